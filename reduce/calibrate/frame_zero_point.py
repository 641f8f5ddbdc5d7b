"""The zero point of a trail's own frame. Gain, dew and haze can move it either way between the samples."""

from datetime import datetime

import numpy as np
from scipy.spatial import KDTree

from sposhcat.camera.calibration import Calibration, FrameZeroPoint
from sposhcat.reduce.calibrate.known_stars import stars_near
from sposhcat.reduce.calibrate.photometry import LEAST_SCATTER_MAG, MIN_STARS, clear_sky_weights
from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, robust_sigma

CLEAR_PERCENTILE, N_ROUNDS = 75, 5
"""The search for the level starts among the stars that lost least, since cloud only dims."""


def frame_zero_point(
    extras: dict[str, Array], calibration: Calibration, start_utc: datetime, exposure_s: float
) -> FrameZeroPoint | None:
    """Return the zero point where the frame's sky is clearest, or None if too few of its stars can be measured."""
    middle_utc = after(start_utc, exposure_s / 2)
    if "star_stamps" not in extras or not (sampled := calibration.zero_point_at(middle_utc)):
        return None
    excess_mag = _excess_mag(extras, calibration, middle_utc, exposure_s)
    if len(excess_mag) < MIN_STARS:
        return None
    level_mag = np.percentile(excess_mag, CLEAR_PERCENTILE)
    for _ in range(N_ROUNDS):
        clearer = excess_mag[excess_mag >= level_mag] - level_mag
        scatter_mag = max(robust_sigma(np.append(clearer, -clearer)), calibration.losses.scatter_mag, LEAST_SCATTER_MAG)
        weight = clear_sky_weights(level_mag - excess_mag, scatter_mag)
        level_mag = np.average(excess_mag, weights=weight)
    # Where most stars are dimmer than that, nobody knows which of them the meteor's sky was like.
    error_mag = np.hypot(weight.sum() ** -0.5, level_mag - np.median(excess_mag))
    return FrameZeroPoint(float(sampled[0] + level_mag), float(error_mag))


def _excess_mag(extras: dict[str, Array], calibration: Calibration, time_utc: datetime, exposure_s: float) -> Array:
    """Return how much brighter each star is than the calibration expects. Its neighbours in the aperture count too."""
    stamps, camera, psf = Stamps.of(extras["star_centres"], extras["star_stamps"]), calibration.camera, calibration.psf
    sources_px = extras["frame_stars"][:, :2]
    xy_px = sources_px[KDTree(sources_px).query(stamps.centres)[1]]
    counts = stamps.linearised(calibration.response).aperture_flux(xy_px, psf, (camera.height_px, camera.width_px))
    stars_px, rate_dn_s = stars_near(calibration, time_utc, calibration.enu_of(xy_px))
    is_known = np.isfinite(rate_dn_s) & camera.contains(stars_px)
    rate_dn_s, known = rate_dn_s[is_known], KDTree(stars_px[is_known], balanced_tree=False, compact_nodes=False)
    expected = exposure_s * np.array([rate_dn_s[own].sum() for own in known.query_ball_point(xy_px, 2 * psf.sigma_px)])
    usable = (expected > 0) & (counts > 0)
    return np.asarray(2.5 * np.log10(counts[usable] / expected[usable]))
