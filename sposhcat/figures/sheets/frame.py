"""A frame's sheet: to check a calibration, or to learn why a meteor was missed."""

import shlex
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sposhcat.camera.calibration import Calibration, Pointing
from sposhcat.catalogue.calibrations import calibrations_where
from sposhcat.catalogue.frames import frames_around, pixels_if_there
from sposhcat.catalogue.masks import mask_by_id
from sposhcat.catalogue.packing import unpack
from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.rows import Connection, Row, fetch, scalar
from sposhcat.catalogue.settings import read_settings
from sposhcat.catalogue.setups import Setup, Setups
from sposhcat.errors import SposhcatError
from sposhcat.figures.sheets import overlays
from sposhcat.figures.sheets.page import Page
from sposhcat.figures.style import ORANGE, say_instead
from sposhcat.images.frame import Frame
from sposhcat.images.pixels import Pixels
from sposhcat.images.registry import read_frame
from sposhcat.reduce.calibrate.sky_map import stars_in_field
from sposhcat.reduce.core.patch import Patch
from sposhcat.report.text import cell
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, robust_sigma

MOST_STARS, MOST_SOURCES, MOST_LISTED = 300, 300, 20
WIDEST_IMAGE_PX = 1100
_BLOCK = "SELECT unit, night_unit FROM block_setups WHERE station = $1 AND $2 BETWEEN first_utc AND last_utc"
_NEAREST = """
    calibration_id = (
        SELECT calibration_id FROM calibrations WHERE station = $1 AND width_px = $3 AND height_px = $4
        ORDER BY greatest(epoch(from_utc - $2), epoch($2 - until_utc)), calibration_id LIMIT 1
    )
"""


@dataclass(frozen=True, eq=False)
class _Known:
    frame: Frame
    setup: Setup
    pixels: Pixels | None
    why_unread: str | None
    calibration: Calibration | None
    """The frame's own calibration, or else the station's nearest in time, which shows whether the camera has moved."""
    sky: Array | None
    detections: list[Row]

    @property
    def is_calibrated(self) -> bool:
        return bool(
            self.calibration and self.calibration.from_utc <= self.frame.start_utc <= self.calibration.until_utc
        )


def draw_frame(figure: Figure, db: Connection, frame: Frame) -> None:
    known = _known(db, frame)
    page = Page(figure, f"{frame.station}   {cell(frame.start_utc)} UTC   {frame.exposure_s:g} s")
    columns = page.columns(2)
    page.down(0.25)
    height_in = min(columns[0][1] * frame.height_px / frame.width_px, 8)
    image, changes = (page.axes(column, height_in) for column in columns)
    _draw_image(image, db, known)
    _draw_changes(changes, db, known)
    page.down(height_in + 0.85)
    texts = [*_about(db, known), *_troubles(db, known)], _about_detections(db, known)
    page.down(max(page.text(column, words) for column, words in zip(columns, texts)) + 0.2)
    page.close()


def _known(db: Connection, frame: Frame) -> _Known:
    setup = Setups(db).at(frame.station, frame.start_utc)
    pixels = None
    why = None
    try:
        pixels = read_frame(frame)
    except SposhcatError as error:
        why = str(error)
    query = """
        SELECT d.*, bow_px, bend_px, cutout, pointing_step, pointing_covariance
        FROM (FROM detections WHERE frame_id = $1) d
        JOIN (FROM trails WHERE frame_id = $1) USING (detection_id) JOIN measurements USING (detection_id)
        ORDER BY d.kind != 'meteor', d.snr DESC
    """
    detections = fetch(db, query, [frame.frame_id])
    mask = mask_by_id(db, setup.mask_id)
    nearest = calibrations_where(db, _NEAREST, [frame.station, frame.start_utc, frame.width_px, frame.height_px])
    pointing = next((from_row(Pointing, row) for row in detections if row["pointing_step"]), None)
    sky = mask.sky if mask and mask.sky.shape == frame.shape else None
    return _Known(frame, setup, pixels, why, nearest[0].repointed(pointing) if nearest else None, sky, detections)


def _draw_image(axes: Axes, db: Connection, known: _Known) -> None:
    image = known.pixels.values() if known.pixels else None
    calibration = known.calibration
    if image is not None:
        _show(axes, _stretched(image), 0, 1)
    axes.set_title("The frame, in negative" if image is not None else "The frame cannot be read")
    if calibration:
        other = f"the calibration of {calibration.from_utc:%Y-%m-%d %H:%M}"
        overlays.draw_grid(axes, calibration, "azimuth and altitude" if known.is_calibrated else other)
    if calibration and image is not None:
        xy_px = _expected_stars(db, known, calibration)
        overlays.draw_stars(axes, xy_px, overlays.stars_seen(image, xy_px, calibration.psf.sigma_px))
    if not known.is_calibrated or image is None:
        _draw_sources(axes, db, known.frame)
    _finish(axes, known)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="upper left",
            bbox_to_anchor=(0, -0.32 / (6.15 * known.frame.height_px / known.frame.width_px)),
            ncols=5,
            columnspacing=0.8,
        )


def _stretched(image: Array) -> Array:
    """Stretch an image so that the sky comes out light grey, whatever lies around it, and the stars black."""
    sample = image[::4, ::4][np.isfinite(image[::4, ::4])]
    if not len(sample):
        return image
    low, sky, glow, star = np.percentile(sample, [1, 50, 97, 99.95])
    return np.asarray(np.interp(image, [low, sky, glow, max(star, 2 * glow - sky)], [0, 0.17, 0.42, 1]))


def _expected_stars(db: Connection, known: _Known, calibration: Calibration) -> Array:
    """Return the pixels of the brighter half of the calibration's stars, which one clear frame shows by itself."""
    reached = scalar(db, "SELECT n_stars FROM calibrations WHERE calibration_id = ?", [calibration.calibration_id])
    middle_utc = after(known.frame.start_utc, known.frame.exposure_s / 2)
    xy_px = calibration.camera.project(stars_in_field(calibration, middle_utc, min(reached // 2 + 10, MOST_STARS)))
    return xy_px if known.sky is None else xy_px[known.sky[*np.rint(xy_px).astype(int).T[::-1]]]


def _draw_sources(axes: Axes, db: Connection, frame: Frame) -> None:
    """Mark the point sources that the calibration had to go by."""
    query = """
        SELECT time_utc, sources FROM star_samples WHERE station = $1 AND abs(epoch(time_utc - $2)) < 1800
        ORDER BY abs(epoch(time_utc - $2)) LIMIT 1
    """
    for row in fetch(db, query, [frame.station, frame.start_utc]):
        xy_px = unpack(row["sources"])["sources"][:, :2]
        count = f"{MOST_SOURCES} of {len(xy_px)}" if len(xy_px) > MOST_SOURCES else len(xy_px)
        label = f"{count} point sources at {row['time_utc']:%H:%M:%S}"
        axes.plot(*xy_px[:MOST_SOURCES].T, "s", color=ORANGE, mfc="none", ms=5, mew=0.7, label=label)


def _draw_changes(axes: Axes, db: Connection, known: _Known) -> None:
    if (changes := _changes(db, known)) is None:
        return say_instead(axes, "No frame beside it can be read, and it has no detection.")
    axes.set_title(changes[0])
    values = changes[1][np.isfinite(changes[1])]
    noise = robust_sigma(values[:: len(values) // 50_000 + 1]) or float(np.std(values))
    _show(axes, changes[1], -2.5 * noise, 8 * noise)
    return _finish(axes, known)


def _changes(db: Connection, known: _Known) -> tuple[str, Array] | None:
    """Return a title and an image of what is new in the frame, much as the detector sees it."""
    pixels = known.pixels
    around = frames_around(db, known.frame, 1)
    if pixels and pixels.video:
        image = pixels.video.peak_dn - pixels.values()
        return "Each pixel's peak, less its mean", image - np.median(image[::4, ::4])
    for step, words in ((-1, "before"), (1, "after")):
        if pixels and not pixels.is_blank and (other := pixels_if_there(around.get(step))) and not other.is_blank:
            image = pixels.values() - other.values()
            return f"Less the frame {words}: what is new is dark", image - np.nanmedian(image[::4, ::4])
    image = np.full(known.frame.shape, np.nan, np.float32)
    for patch, _ in (Patch.unpacked(row["cutout"]) for row in known.detections):
        image[patch.y.astype(int), patch.x.astype(int)] = patch.net_counts
    return ("The pixels that the catalogue keeps", image) if known.detections else None


def _show(axes: Axes, image: Array, low: float, high: float) -> None:
    step = -(-max(image.shape) // WIDEST_IMAGE_PX)
    rows, columns = (side // step for side in image.shape)
    small = image[: rows * step, : columns * step].reshape(rows, step, columns, step).mean(axis=(1, 3))
    extent = -0.5, columns * step - 0.5, -0.5, rows * step - 0.5
    axes.imshow(
        small, "gray_r", vmin=low, vmax=max(high, low + 1e-9), extent=extent, origin="lower", interpolation_stage="data"
    )


def _finish(axes: Axes, known: _Known) -> None:
    frame = known.frame
    if known.sky is not None:
        overlays.draw_mask(axes, known.sky)
    overlays.draw_detections(axes, known.detections, frame.width_px)
    # FITS counts its rows from the bottom; pictures and video from the top.
    upright = ".fit" in frame.path.lower()[-12:] and not frame.n_video_frames
    rows = (-0.5, frame.height_px - 0.5)[:: 1 if upright else -1]
    axes.set(xlim=(-0.5, frame.width_px - 0.5), ylim=rows, aspect=1, xlabel="x (px)", ylabel="y (px)")


def _about(db: Connection, known: _Known) -> list[str]:
    frame, site = known.frame, known.setup.site
    moon_deg, lit = site.moon(frame.start_utc)
    lines = [frame.path + f": {known.why_unread}" * bool(known.why_unread)]
    lines.append(
        f"At that time and site ({site.lat_deg:.4f}, {site.lon_deg:.4f}) the Sun stood at "
        f"{site.sun_altitude_deg(frame.start_utc):.0f} deg, and the Moon, {lit:.0%} lit, at {moon_deg:.0f} deg."
    )
    if known.calibration and known.is_calibrated:
        (row,) = fetch(db, "FROM calibrations WHERE calibration_id = ?", [known.calibration.calibration_id])
        words = "Calibration {calibration_id}: {n_stars} stars, median residual {residual_px:.2f} px, "
        lines.append((words + "axis at azimuth {axis_az_deg:.1f} and altitude {axis_alt_deg:.1f} deg.").format(**row))
    query = "FROM coverage WHERE station = $1 AND $2 >= from_utc AND $2 < until_utc AND calibration_id IS NOT NULL"
    for row in (r for r in fetch(db, query, [frame.station, frame.start_utc]) if r["clear_fraction"] is not None):
        depth = f", and stars show to magnitude {row['limiting_mag']:.1f}" if row["limiting_mag"] else ""
        lines.append(f"In this minute {row['clear_fraction']:.0%} of the sky is clear{depth}.")
    if known.is_calibrated and not known.setup.mask_id:
        command = f"sposhcat station mask {shlex.quote(frame.station)} mask.png"
        lines.append(f"It has no mask. `{command}` drafts one, from where stars are never seen.")
    return lines


def _troubles(db: Connection, known: _Known) -> list[str]:
    query = f"""
        SELECT stage, status, reason FROM work, ({_BLOCK}) b
        WHERE work.unit IN (b.unit, night_unit) AND stage IN ('stars', 'calibrate', 'detect', 'measure') ORDER BY stage
    """
    work = fetch(db, query, [known.frame.station, known.frame.start_utc])
    lines = [f"{row['stage']} {row['status']}: {row['reason']}" for row in work if row["reason"]]
    if not any(row["stage"] == "detect" for row in work):
        lines.append("It has not been searched yet; run `sposhcat reduce`.")
    elif scalar(db, "SELECT count(*) FROM unsearched_frames WHERE frame_id = ?", [known.frame.frame_id]):
        lines.append("It was not searched: it is blank, repeats another, or could not be read.")
    if not known.is_calibrated:
        lines.append(
            "It has no calibration. If the squares are not on stars, the cause is cloud, lamps or hot pixels, and a "
            "mask may help. If they are, check the site and the time."
        )
    return lines


def _about_detections(db: Connection, known: _Known) -> list[str]:
    lines = []
    for number, row in enumerate(known.detections[:MOST_LISTED], 1):
        fate = row["reason"] or (
            f"part of {row['event_id']}" if row["event_id"] else "no other station's trail fits it"
        )
        chance = "" if row["p_meteor"] is None else f", p_meteor {row['p_meteor']:.2f}"
        lines.append(f"{number}  {row['kind']}, SNR {row['snr']:.0f}{chance}, {row['detection_id']}: {fate}")
    lines += [f"and {len(known.detections) - MOST_LISTED} more"] * (len(known.detections) > MOST_LISTED)
    threshold = read_settings(db)["detect.threshold_snr"]
    return [
        *(lines or ["No detection."]),
        f"A trail with no box is masked, or under SNR {threshold:g} (detect.threshold_snr).",
    ]
