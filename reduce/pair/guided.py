"""Search one station's frames deeper, where another station's meteor allows it to be."""

from collections.abc import Callable, Iterator
from hashlib import md5

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.rows import Row, plain
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.detect.cutouts import trail_row
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.search import find_trails, lies_on
from sposhcat.reduce.detect.seeds import Seeds
from sposhcat.reduce.detect.window import Window
from sposhcat.reduce.detect.windows import windows
from sposhcat.reduce.measure.work import ends_on_sky, measure_trail
from sposhcat.reduce.pair.sightings import Sighting
from sposhcat.sky.earth import Site, geodetic
from sposhcat.sky.timescales import after, seconds_between
from sposhcat.sky.vectors import Array, norm, unit

HEIGHTS_KM = np.linspace(72, 128, 29)
LATE_PENALTY_SNR = 0.8
"""Added to the threshold in frames that could hold the meteor only if a clock is wrong."""


def guided_trails(guide: Sighting, camera: Row, unit_row: Row, reader: FrameReader) -> Iterator[Row]:
    """Candidates as rows of `trails` and `measurements` in one. `camera` has a station's frames, setup and mask."""
    settings, site = unit_row["settings"], Site.from_row(camera["setup"])
    nearest = min(camera["frames"], key=lambda frame: abs(frame["start_utc"] - guide.start_utc))
    calibration = Calibration.covering(unit_row["calibrations"], camera["station"], nearest["start_utc"], site)
    if calibration is None or not len(allowed_px := _allowed_pixels(guide, calibration)):
        return
    slack_s, exposure_s = settings["pair.max_clock_error_s"], camera["frames"][0]["exposure_s"]
    first_utc, last_utc = after(guide.start_utc, -slack_s - exposure_s), after(guide.end_utc, slack_s)
    for window in windows(camera["frames"], first_utc, last_utc, reader, camera["mask"]):
        start_utc = window.frame["start_utc"]
        on_time = seconds_between(start_utc, guide.start_utc) < exposure_s and start_utc < guide.end_utc
        least_snr = settings["pair.guided_threshold_snr"] + (0 if on_time else LATE_PENALTY_SNR)
        for row in _new_trails(window, calibration, least_snr, _screen(allowed_px), unit_row["trails"]):
            measured = measure_trail(
                row | {"detection_id": None}, calibration, bool(camera["setup"]["shutter_rpm"]), None
            )
            if measured["kind"] in ("aircraft", "satellite"):
                continue
            measured |= {"kind": "meteor", "reason": None} | ends_on_sky([row], calibration)[0]
            yield {key: plain(value) for key, value in (row | measured).items()} | {
                "guided": True,
                "cutout_md5": md5(row["cutout"], usedforsecurity=False).hexdigest(),
            }


def _new_trails(
    window: Window, calibration: Calibration, least_snr: float, screen: Callable[[Seeds], None], known: list[Row]
) -> Iterator[Row]:
    lines = [Line.from_row(row) for row in known if row["frame_id"] == window.frame["frame_id"] and not row["guided"]]
    for trail in find_trails(window, calibration.psf, least_snr, screen):
        if not any(lies_on(line, *trail.line.middle) or lies_on(trail.line, *line.middle) for line in lines):
            row = trail_row(window, calibration.psf, trail)
            if row["shape"] == "line" and row["recurrence_snr"] < 4:
                yield row


def _allowed_pixels(guide: Sighting, calibration: Calibration) -> Array:
    """The guide's arc at each height that a meteor may have, as the other camera sees it."""
    share = np.linspace(-0.1, 1.1, 25)[:, None]
    rays = unit(guide.ends_ecef[0] * (1 - share) + guide.ends_ecef[1] * share)
    ranges_km = np.repeat(HEIGHTS_KM[:, None], len(rays), axis=1)
    for _ in range(6):
        points_km = guide.site.ecef_km + ranges_km[..., None] * rays
        ranges_km = ranges_km * HEIGHTS_KM[:, None] / np.maximum(geodetic(points_km)[2], 5)
    enu = unit((points_km.reshape(-1, 3) - calibration.site.ecef_km) @ calibration.site.ecef_to_enu.T)
    return calibration.pixels_of(enu[calibration.camera.sees(enu) & (enu[:, 2] > 0.1)])


def _screen(allowed_px: Array) -> Callable[[Seeds], None]:
    def screen(seeds: Seeds) -> None:
        ends = seeds.full_size_ends()
        boxed = np.all((ends > allowed_px.min(axis=0) - 20) & (ends < allowed_px.max(axis=0) + 20), axis=(1, 2))
        boxed[boxed] = norm(ends[boxed].mean(axis=1)[:, None] - allowed_px).min(axis=1) < 8
        seeds.snr[~boxed] = 0

    return screen
