"""What a frame's sheet draws on the image: directions, stars, the mask and the trails."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patheffects import withStroke
from scipy import ndimage

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.rows import Row
from sposhcat.figures.style import BLUE, GREEN, ORANGE, PINK, RED
from sposhcat.images.line import Line
from sposhcat.sky.atmosphere import refract
from sposhcat.sky.vectors import Array, enu_from_az_alt, robust_sigma

SEEN_SIGMAS = 4.0
KINDS = {"meteor": (ORANGE, "-"), "aircraft": (PINK, "--"), "satellite": (PINK, ":"), "other": (PINK, "-.")}
_GLOW = [withStroke(linewidth=2, foreground="white")]
_COMPASS = {0: "N", 90: "E", 180: "S", 270: "W"}


def draw_grid(axes: Axes, calibration: Calibration, label: str) -> None:
    """Draw a grid of azimuth and altitude, with the horizon."""
    camera = calibration.camera
    step = next(s for s in (1, 2, 5, 10, 15, 30) if s == 30 or np.degrees(camera.width_px / camera.focal_px) < 9 * s)
    round_deg = np.linspace(0, 360, 1441)
    up_deg = np.linspace(0, 90 - step / 2, 361)
    lines = {f"{alt}\N{DEGREE SIGN}": (round_deg, alt) for alt in range(step, 90, step)}
    lines |= {_COMPASS.get(az, f"az {az}"): (az, up_deg) for az in range(0, 360, min(2 * step, 30))}  # type: ignore[misc]
    drawn = [_pixels(calibration, *line) for line in lines.values()]
    axes.plot(*np.vstack([[*xy, [np.nan] * 2] for xy in drawn]).T, color=BLUE, linewidth=0.4, label=label)
    for text, xy_px in zip(lines, drawn):
        if len(inside := xy_px[camera.contains(xy_px, 0.025 * camera.width_px)]):
            x, y = inside[len(inside) // 8 if text[0].isdigit() else 0]
            axes.text(x, y, text, color=BLUE, size=7, ha="center", va="center", path_effects=_GLOW)
    if np.isfinite(horizon := _pixels(calibration, round_deg, 0)).any():
        axes.plot(*horizon.T, color=BLUE, linewidth=1.8, label="horizon")


def _pixels(calibration: Calibration, az_deg: Array | float, alt_deg: Array | float) -> Array:
    seen_enu = refract(enu_from_az_alt(az_deg, alt_deg), calibration.site.height_m)
    return np.where(calibration.camera.sees(seen_enu)[:, None], calibration.camera.project(seen_enu), np.nan)


def stars_seen(image: Array, xy_px: Array, sigma_px: float) -> Array:
    """Tell whether a point stands out within a pixel or so of each place.

    The calibration itself uses a stack of frames.
    """
    reach = int(np.ceil(4 * sigma_px)) + 3
    offsets = np.arange(-reach, reach + 1)
    columns, rows = (
        np.clip(np.rint(v).astype(int)[:, None] + offsets, 0, n - 1) for v, n in zip(xy_px.T, image.shape[::-1])
    )
    stamps = np.nan_to_num(image[rows[:, :, None], columns[:, None, :]])
    narrow, wide = (ndimage.gaussian_filter(stamps, (0, s, s)) for s in (sigma_px, 2 * sigma_px))
    contrast = narrow - wide
    distance_px = np.hypot(*np.meshgrid(offsets, offsets))
    around = contrast[:, distance_px > reach - 3]
    noise = np.maximum([robust_sigma(own) for own in around], 0.7 * robust_sigma(around)) if len(around) else 0
    return np.asarray(contrast[:, distance_px < 1.5].max(axis=1) > SEEN_SIGMAS * noise)


def draw_stars(axes: Axes, xy_px: Array, is_seen: Array) -> None:
    label = "{} stars {}".format
    axes.plot(*xy_px[is_seen].T, "o", color=GREEN, mfc="none", ms=6.5, mew=0.6, label=label(is_seen.sum(), "matched"))
    axes.plot(*xy_px[~is_seen].T, "x", color=RED, ms=5, mew=0.9, label=label((~is_seen).sum(), "missing"))


def draw_mask(axes: Axes, sky: Array) -> None:
    step = max(1, max(sky.shape) // 512)
    extent = -0.5, sky.shape[1] - 0.5, -0.5, sky.shape[0] - 0.5
    hidden = np.where(sky[::step, ::step], np.nan, 1)
    axes.imshow(hidden, ListedColormap([RED]), alpha=0.3, extent=extent, origin="lower", interpolation="nearest")
    axes.fill([], [], color=RED, alpha=0.3, label="masked")


def draw_detections(axes: Axes, detections: list[Row], width_px: int) -> None:
    """Draw a box around each detection, so that the trail itself stays in view."""
    clearance_px = width_px / 90
    for number, row in enumerate(detections, 1):
        start_px, end_px = (np.array([row[f"x{end}_px"], row[f"y{end}_px"]]) for end in "12")
        line = Line(start_px, end_px, row["bow_px"], row["bend_px"] or ())
        along = np.linspace(-clearance_px, line.length + clearance_px, 20)
        box = np.vstack(
            [line.at(along, -clearance_px), line.at(along[::-1], clearance_px), line.at(along[:1], -clearance_px)]
        )
        colour, dashes = KINDS[row["kind"]]
        axes.plot(*box.T, color=colour, linestyle=dashes, linewidth=1.3)
        on_left = box[:, 0].max() > 0.85 * width_px
        x, y = box[box[:, 0].argmin() if on_left else box[:, 0].argmax()]
        place: Row = {"ha": "right" if on_left else "left", "va": "center", "clip_on": True}
        axes.text(x, y, f" {number} {row['kind']} ", size=8, path_effects=_GLOW, **place)
