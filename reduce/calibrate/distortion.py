"""What the lens's polynomial leaves over, as a map, and how well the two place stars that they were not fitted to."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from sposhcat.camera.field_map import spans_of
from sposhcat.reduce.calibrate.astrometry import LEAST_FLOOR_PX, OUTLIER_VARIANCES, CameraFit, fit_camera
from sposhcat.reduce.calibrate.map_fit import fit_map
from sposhcat.sky.vectors import Array, norm, robust_sigma

N_NEIGHBOURS = 6
LEAST_SYSTEMATIC_PX = 0.005
LEAST_VARIANCE_RATIO = 0.5
"""Held-out stars that miss by even less show that their own noise was overstated, and say little of the map."""


@dataclass(frozen=True, eq=False)
class MappedFit:
    fit: CameraFit
    residual_px: float
    """The median residual of one measurement of a star, from a map that was fitted without that star."""
    systematic_px: float
    """The part of such residuals that neighbouring stars share, per axis."""


def with_distortion_map(fit: CameraFit, seen_enu: Array, xy_px: Array, error_px: Array, star: Array) -> MappedFit:
    """Add a map of what the lens's polynomial leaves over.

    A star's measurements within one span of the map count as one point, since its unseen neighbours pull them all
    alike.
    """
    size_px = fit.camera.width_px, fit.camera.height_px
    keys = np.column_stack([star, spans_of(xy_px, *size_px).astype(int)])
    _, first, point = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    weight = 1 / (error_px**2 + LEAST_FLOOR_PX**2)
    total = np.bincount(point, weight)
    place_px, mean_px = (
        np.column_stack([np.bincount(point, weight * column) / total for column in values.T])
        for values in (xy_px, fit.residuals_px)
    )
    own_px = _less_neighbours(place_px, mean_px, star[first])
    variance = 1 / total + max(robust_sigma(own_px) ** 2 - np.median(1 / total), LEAST_FLOOR_PX**2)
    found = fit_map(place_px, mean_px, variance + (own_px**2).sum(axis=1) / OUTLIER_VARIANCES, star[first], size_px)
    residual_px = float(np.median(norm(fit.residuals_px + (found.held_out - mean_px)[point])))
    if found.field_map:
        # Scaling all variances alike leaves the map as it is, and the held-out stars give that scale (Bachoc 2013).
        expected_px2 = variance + found.field_map.error_at(place_px) ** 2
        ratio = max(np.mean(found.held_out**2 / expected_px2[:, None]), LEAST_VARIANCE_RATIO)
        scaled = found.field_map.with_errors_scaled(np.sqrt(ratio))
        fit = fit_camera(replace(fit.camera, distortion_map=scaled), seen_enu, xy_px, error_px, slack=3)
    once = np.unique(star[first], return_index=True)[1]
    return MappedFit(fit, residual_px, _shared_px(place_px[once], found.held_out[once]))


def _less_neighbours(xy_px: Array, residuals_px: Array, star: Array) -> Array:
    """Return each point's residual less those of its neighbours: its own error, whatever the lens does there."""
    once = np.unique(star, return_index=True)[1]
    near = KDTree(xy_px[once]).query(xy_px, min(N_NEIGHBOURS + 1, len(once)))[1]
    return residuals_px - np.median(residuals_px[once][near[:, 1:]], axis=1)


def _shared_px(xy_px: Array, residuals_px: Array) -> float:
    limit = 3 * np.median(norm(residuals_px))
    clipped = np.clip(residuals_px, -limit, limit)
    near = KDTree(xy_px).query(xy_px, min(N_NEIGHBOURS + 1, len(xy_px)))[1]
    products = clipped[:, None] * clipped[near[:, 1:]]
    # Their mean is lowered by its standard error, or noise alone would often pass for a shared error. Pairs come twice.
    shared_px2 = products.mean() - products.std() / np.sqrt(products.size / 2)
    return float(np.sqrt(max(shared_px2, LEAST_SYSTEMATIC_PX**2)))
