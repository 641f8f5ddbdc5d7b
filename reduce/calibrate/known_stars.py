"""The catalogue's stars in a frame: where they fall, and how many counts they give."""

from dataclasses import replace
from datetime import datetime

import numpy as np
from scipy.spatial import KDTree

from sposhcat.camera.calibration import Calibration
from sposhcat.reduce.core.patch import KEPT_SIGMAS, Patch
from sposhcat.sky.earth import SPIN_RAD_S
from sposhcat.sky.stars import bundled_stars
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, norm

MOST_STEPS = 12
"""A star that drifts in a long exposure is drawn at up to so many places."""
STAR_ERROR = 0.4
"""Of a star's predicted counts in one pixel: scintillation, colour, thin cloud and the place's error together."""


def stars_near(
    calibration: Calibration, time_utc: datetime, enu: Array, most: int | None = None
) -> tuple[Array, Array]:
    """The pixels of the stars around these directions, and their linear counts a second: NaN with no zero point."""
    stars, enu = bundled_stars(), enu[np.isfinite(enu[:, 0])]
    if not len(enu):
        return np.empty((0, 2)), np.empty(0)
    middle = enu.mean(axis=0) / norm(enu.mean(axis=0))
    radius_rad = (
        np.arccos(min((enu @ middle).min(), 1))
        + 2 * KEPT_SIGMAS * calibration.psf.sigma_px / calibration.camera.focal_px
    )
    near = np.flatnonzero(stars.icrs[:most] @ calibration.site.star_icrs(middle, time_utc) > np.cos(radius_rad))
    enu = calibration.site.star_enu(stars.icrs[near], time_utc)
    mag = np.full(len(near), np.nan)
    if zero_point := calibration.zero_point_at(time_utc):
        mag = stars.v_mag[near] + calibration.loss_mag(enu, stars.v_i[near], stars.b_v[near]) - zero_point[0]
    return calibration.pixels_of(enu), 10 ** (-0.4 * mag)


def without_stars(patch: Patch, calibration: Calibration, start_utc: datetime, exposure_s: float) -> Patch:
    """For a patch of linear counts whose background does not hold its stars: each is taken off, and trusted less."""
    xy = np.column_stack([patch.x, patch.y])
    corners = calibration.enu_of(xy[np.concatenate([xy.argmin(axis=0), xy.argmax(axis=0)])])
    n_steps = min(
        int(SPIN_RAD_S[2] * exposure_s * calibration.camera.focal_px / calibration.psf.sigma_px) + 1, MOST_STEPS
    )
    (model, blurred), pixels = np.zeros((2, len(xy))), KDTree(xy, balanced_tree=False)
    for time_s in (np.arange(n_steps) + 0.5) / n_steps * exposure_s:
        stars_px, rates_dn_s = stars_near(calibration, after(start_utc, time_s), corners)
        sigmas_px = calibration.psf_sigma_px(stars_px)
        is_near = np.isfinite(stars_px.sum(axis=1))
        is_near[is_near] = pixels.query(stars_px[is_near])[0] < KEPT_SIGMAS * sigmas_px[is_near]
        for star_px, sigma_px, rate_dn_s in zip(stars_px[is_near], sigmas_px[is_near], rates_dn_s[is_near]):
            near = np.array(pixels.query_ball_point(star_px, (KEPT_SIGMAS + 1) * sigma_px))
            distance_px, counts = norm(xy[near] - star_px), rate_dn_s * exposure_s / n_steps
            if np.isnan(counts):
                # With no zero point the star cannot be taken off, and what is there must stand in for it.
                peak_dn = 4 * patch.net_counts[near][distance_px**2 < 2 * sigma_px**2].max(initial=0)
                blurred[near] += peak_dn * np.exp(-((distance_px / sigma_px / 2) ** 2))
            else:
                model[near] += counts * calibration.psf_at(star_px, *(xy[near] - star_px).T)
                blurred[near] += counts * calibration.psf.at(distance_px, np.sqrt(3 / 2) * sigma_px)
    variance = patch.variance + (STAR_ERROR * blurred) ** 2
    return replace(patch, net_counts=patch.net_counts - model, background=patch.background + model, variance=variance)
