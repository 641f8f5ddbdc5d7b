"""How much cloud dimmed a trail, from the stars beside it."""

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.reduce.calibrate.known_stars import stars_near
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.stars.binned import BinnedStars
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array

_N_STARS = 9000
LEAST_STAR_SCATTER = 0.1
"""Of one star's counts in one look, as a fraction; more where the calibration found more."""
LEAST_STAR_SNR = 5.0
"""Video compression and noise reduction wipe out fainter stars under a clear sky too."""
DEAD_SIGMA = 5.0
CLEARANCE_SIGMAS = 4.0
"""A star nearer to the trail has some of the meteor's light in its aperture."""
LEAST_DIMMING = 0.25
"""As a fraction of the light. Less is within what a few stars scatter by under a clear sky."""


def dimming_mag(extras: dict[str, Array], calibration: Calibration, trail: Trail) -> float | None:
    """Return the loss against the frame's zero point: 0 unless it is significant, and None if no star can tell."""
    start_utc, exposure_s = trail.frame_start_utc, trail.exposure_s
    box, corner = calibration.response.linear(extras["surroundings"]), extras["surroundings_corner"]
    corners_px = 2 * (corner + np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * box.shape[::-1])
    xy_px, rate_dn_s = stars_near(
        calibration, after(start_utc, exposure_s / 2), calibration.enu_of(corners_px), _N_STARS
    )
    xy = np.rint((xy_px - 0.5) / 2 - corner).astype(int)
    inside = np.all((xy >= 0) & (xy < box.shape[::-1]), axis=1) & np.isfinite(rate_dn_s)
    inside &= trail.line.distance_px(*xy_px.T) > CLEARANCE_SIGMAS * (trail.sigma_px + calibration.psf.sigma_px)
    apertures = BinnedStars.cut(box, xy[inside], calibration.psf)
    if not (whole := apertures.is_whole).any():
        return None
    stars = apertures.subset(whole)
    enclosed, counts, noise = stars.enclosed(calibration.psf), stars.counts, stars.counts_err
    expected = rate_dn_s[inside][whole] * exposure_s * enclosed
    # Cloud never makes a pixel darker than the sky beside it; a dead column or a twig does.
    usable = stars.stamps.min(axis=(1, 2)) > stars.sky - DEAD_SIGMA * stars.sigma
    usable &= expected > LEAST_STAR_SNR * noise * (not calibration.is_linear)
    scatter = max(LEAST_STAR_SCATTER, calibration.losses.scatter_mag)
    weight = usable / ((noise / expected) ** 2 + scatter**2)
    if weight.sum() < LEAST_DIMMING**-2:
        return None
    fraction, error = np.average(np.minimum(counts / expected, 1.5), weights=weight), weight.sum() ** -0.5
    return float(-2.5 * np.log10(max(fraction, error))) if fraction < 1 - max(3 * error, LEAST_DIMMING) else 0.0
