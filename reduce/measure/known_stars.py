"""The catalogue's stars in a frame: where they fall, and how many counts they give."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.reduce.detect.patch import Patch
from sposhcat.sky.earth import SPIN_RAD_S
from sposhcat.sky.stars import bundled_stars
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, norm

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
    radius_rad = np.arccos(min((enu @ middle).min(), 1)) + 12 / calibration.camera.focal_px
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
    n_steps = int(SPIN_RAD_S[2] * exposure_s * calibration.camera.focal_px / calibration.psf.sigma_px) + 1
    model, blurred = np.zeros((2, len(xy)))
    for time_s in (np.arange(min(n_steps, 12)) + 0.5) / min(n_steps, 12) * exposure_s:
        for star_px, rate_dn_s in zip(*stars_near(calibration, after(start_utc, time_s), corners)):
            sigma_px, distance = float(calibration.psf_sigma_px(star_px)), norm(xy - star_px)
            if not (near := distance < 6 * sigma_px).any():
                continue
            counts = rate_dn_s * exposure_s / min(n_steps, 12)
            if np.isnan(counts):
                # With no zero point the star cannot be taken off, and what is there must stand in for it.
                blurred[near] += _measured_peak(patch, distance, sigma_px) * np.exp(
                    -0.25 * (distance[near] / sigma_px) ** 2
                )
            else:
                model[near] += counts * calibration.psf_at(star_px, *(xy[near] - star_px).T)
                blurred[near] += counts * calibration.psf.at(distance[near], 1.25 * sigma_px)
    variance = patch.variance + (STAR_ERROR * blurred) ** 2
    return replace(patch, net_counts=patch.net_counts - model, background=patch.background + model, variance=variance)


def _measured_peak(patch: Patch, distance_px: Array, sigma_px: float) -> float:
    return 4 * float(patch.net_counts[distance_px < 1.5 * sigma_px].max(initial=0))
