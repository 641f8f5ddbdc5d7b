"""All the trails in a window's frame, as rows."""

from collections.abc import Callable, Iterator

import numpy as np

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.rows import Row
from sposhcat.reduce.detection.line import Line
from sposhcat.reduce.detection.seeds import Seeds, find_seeds
from sposhcat.reduce.detection.trace import Trail, recurrence_snr, shape_of, trace
from sposhcat.reduce.detection.window import Window
from sposhcat.sky.vectors import Array

SEED_SHARE = 0.74
"""The transform's segments have fixed ends and lengths, so the best of them may hold only half of a trail."""
MOST_SEEDS = 30
GAUSSIAN_SNR = 5.2
"""What the strongest few of a frame's millions of segments reach by chance."""
SURROUNDINGS_PX = 32
"""The stars this near to a trail show whether cloud dimmed it."""


def find_trails(
    window: Window, psf: Psf, least_snr: float, screen: Callable[[Seeds], None] | None = None
) -> list[Trail]:
    """Strongest first. `screen` may rule seeds out before they are traced."""
    trails: list[Trail] = []
    # A row of the transform gives only its best segment, so a long trail can hide a parallel one until it is erased.
    for _ in range(3):
        seeds = find_seeds(window.z, SEED_SHARE * min(least_snr, 10))
        if screen:
            screen(seeds)
        before = len(trails)
        for trail in _traced(window, seeds, psf, least_snr, trails):
            trails.append(trail)
        if not any(trail.line.length > 16 for trail in trails[before:]):
            break
    weak = sum(trail.snr < 5 * least_snr for trail in trails)
    least_snr *= _clutter(window) if weak > 4 and not screen else 1
    return [trail for trail in trails if trail.snr >= least_snr]


def _clutter(window: Window) -> float:
    """How much stronger the dark streaks are than Gaussian noise makes them. Bright ones by chance are no rarer."""
    dark = -window.z
    seeds, strength = find_seeds(dark, GAUSSIAN_SNR), GAUSSIAN_SNR
    # The third strongest, in case a frame of the background holds a trail or two.
    for _ in range(3):
        strength = float(seeds.snr.max(initial=0))
        if seed := seeds.take_best(GAUSSIAN_SNR):
            seeds.erase(dark, seed, 8)
    return max(strength / GAUSSIAN_SNR, 1.0) ** 2


def _traced(window: Window, seeds: Seeds, psf: Psf, least_snr: float, known: list[Trail]) -> Iterator[Trail]:
    for _ in range(MOST_SEEDS):
        if (seed := seeds.take_best(SEED_SHARE * min(least_snr, 10))) is None:
            return
        trail = trace(window, seed, _sigma_px(window, psf, seed), least_snr, known)
        if not (trail and trail.snr >= least_snr and lies_on(trail.line, *seed.middle)):
            seeds.erase(window.z, seed, 3)
        if trail and trail.snr >= least_snr:
            seeds.erase(window.z, trail.line, trail.half_width_px + 2)
            yield trail


def _sigma_px(window: Window, psf: Psf, line: Line) -> float:
    return max(float(psf.sigma_at(line.middle, window.shape[1], window.shape[0])), 0.6)


def trail_row(window: Window, psf: Psf, trail: Trail) -> Row:
    """A row of `trails`, but for its id."""
    frame, sigma_px = window.frame, _sigma_px(window, psf, trail.line)
    shape = shape_of(trail, sigma_px)
    recurrence = recurrence_snr(window, trail.line) if shape == "line" else 0.0
    row = {key: frame[key] for key in ("frame_id", "station", "exposure_s")} | trail.line.as_row()
    row |= {"frame_start_utc": frame["start_utc"], "snr": trail.snr, "sigma_px": trail.sigma_px, "shape": shape}
    cutout = _cutout(window, trail, max(sigma_px, trail.sigma_px), shape, recurrence)
    return row | {"recurrence_snr": recurrence, "guided": False, "cutout": cutout}


def _cutout(window: Window, trail: Trail, sigma_px: float, shape: str, recurrence: float) -> bytes:
    """With room to fit a meteor in, if it may be one or a part of one."""
    may_be_meteor = shape in ("line", "point") and recurrence < 8
    along, across = trail.line.coordinates(trail.patch.x, trail.patch.y)
    margin = max(25, 0.3 * trail.line.length) if may_be_meteor else 6
    keep = (np.abs(across) < max(5.5, 5 * sigma_px)) & (along > -margin) & (along < trail.line.length + margin)
    extras = _surroundings(window, trail.line) if may_be_meteor and shape == "line" else {}
    return trail.patch.subset(keep).packed(frame_size=np.array(window.shape[::-1]), **extras)


def _surroundings(window: Window, line: Line) -> dict[str, Array]:
    x, y = line.shrunk().band(SURROUNDINGS_PX / 2, SURROUNDINGS_PX / 2, window.z.shape)
    box = np.full((np.ptp(y) + 1, np.ptp(x) + 1), np.nan)
    step = 2.0 ** np.floor(np.log2(window.noise.min() / 8))
    box[y - y.min(), x - x.min()] = np.rint(window.background[y, x] / step) * step
    return {"surroundings": box, "surroundings_corner": np.array([x.min(), y.min()])}


def named(rows: list[Row], earlier_names: list[Row], in_use: set[str], mark: str = "") -> list[Row]:
    """Give one frame's trails their ids, and return the names that are new. A trail found again keeps its id."""
    new: list[Row] = []
    for row in rows:
        line = Line.from_row(row)
        free = [
            name
            for name in earlier_names
            if name["detection_id"] not in in_use and lies_on(line, name["x_px"], name["y_px"])
        ]
        if not free:
            stem = f"{row['frame_id'][:16]}-{mark}"
            number = sum(name["detection_id"].removeprefix(stem).isdigit() for name in earlier_names + new) + 1
            place = {"frame_id": row["frame_id"], "x_px": line.middle[0], "y_px": line.middle[1]}
            new.append(place | {"detection_id": f"{stem}{number}"})
        row["detection_id"] = (free[0] if free else new[-1])["detection_id"]
        in_use.add(row["detection_id"])
    return new


def lies_on(line: Line, x_px: float, y_px: float, beside_px: float = 3, beyond_px: float = 3) -> bool:
    along, across = line.coordinates(np.array(x_px), np.array(y_px))
    return bool(abs(across) < beside_px and -beyond_px < along < line.length + beyond_px)
