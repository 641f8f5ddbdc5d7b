"""How much cloud dimmed a trail, from the stars beside it."""

from datetime import datetime

import numpy as np

from sposhcat.reduce.calibration.model import Calibration
from sposhcat.sky.stars import bundled_stars
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, robust_sigma

_N_STARS = 9000
_STAR_SCATTER = 0.1


def dimming_mag(
    extras: dict[str, Array], calibration: Calibration, start_utc: datetime, exposure_s: float
) -> float | None:
    """Against the night's zero point; 0 unless it is significant, None if no star is bright enough to tell."""
    box, time_utc = extras["surroundings"], after(start_utc, exposure_s / 2)
    xy, expected = _expected_stars(calibration, time_utc, extras["surroundings_corner"], box.shape)
    reach = int(np.ceil(1.3 * calibration.psf.sigma_px)) + 1
    offsets = np.arange(-reach, reach + 1)
    padded = np.pad(box, reach, constant_values=np.nan)
    stamps = padded[(xy[:, 1, None] + reach + offsets)[:, :, None], (xy[:, 0, None] + reach + offsets)[:, None, :]]
    whole = np.isfinite(stamps).all(axis=(1, 2))
    if not whole.any():
        return None
    stamps, expected = stamps[whole], expected[whole] * exposure_s
    rim = np.hstack([stamps[:, 0], stamps[:, -1], stamps[:, 1:-1, 0], stamps[:, 1:-1, -1]])
    sky = np.median(rim, axis=1)
    counts = 4 * (stamps[:, 1:-1, 1:-1] - sky[:, None, None]).sum(axis=(1, 2))
    noise = 4 * 2 * (2 * reach - 1) * robust_sigma(rim - sky[:, None])
    weight = 1 / ((noise / expected) ** 2 + _STAR_SCATTER**2)
    share, error = np.average(np.minimum(counts / expected, 1.5), weights=weight), weight.sum() ** -0.5
    if error > 0.25:
        return None
    return float(-2.5 * np.log10(max(share, error))) if share < 1 - max(3 * error, 0.25) else 0.0


def _expected_stars(
    calibration: Calibration, time_utc: datetime, corner: Array, shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Their shrunk pixels within the box, and their counts a second."""
    stars, zero_point = bundled_stars(), calibration.zero_point_at(time_utc)
    middle = calibration.enu_of(2 * (corner + np.array(shape[::-1]) / 2))
    if zero_point is None or not np.isfinite(middle).all():
        return np.empty((0, 2), int), np.empty(0)
    radius_rad = 1.5 * np.hypot(shape[0], shape[1]) / calibration.camera.focal_px
    near = np.flatnonzero(stars.icrs[:_N_STARS] @ calibration.site.star_icrs(middle, time_utc) > np.cos(radius_rad))
    enu = calibration.site.star_enu(stars.icrs[near], time_utc)
    xy = np.rint((calibration.pixels_of(enu) - 0.5) / 2 - corner).astype(int)
    inside = np.all((xy >= 0) & (xy < shape[::-1]), axis=1)
    mag = stars.v_mag[near] + calibration.loss_mag(enu, stars.v_i[near], stars.b_v[near])
    return xy[inside], 10 ** (0.4 * (zero_point[0] - mag[inside]))
