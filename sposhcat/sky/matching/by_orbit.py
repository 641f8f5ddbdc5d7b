"""Match meteors to showers by their geocentric radiants and speeds."""

from collections.abc import Sequence

import numpy as np

from sposhcat.sky.matching.records import MatchLimits, Memberships, Radiants
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import Array, east_north, from_angles

LARGEST_ERRORS = np.array([2.0, 2.0, 0.1])
"""The largest errors that count: east and north in degrees, and of the speed as a fraction.

Larger ones are not linear, and would let a badly measured meteor belong to everything. Such a meteor is matched by its
great circles instead.
"""


def classify(meteors: Radiants, showers: Sequence[Shower], limits: MatchLimits) -> Memberships:
    """Find each meteor's two nearest active showers by Mahalanobis distance.

    It belongs to the nearest, if that is within the limit.
    """
    sol_lon_deg, speed_kms = meteors.sol_lon_deg, meteors.v_geo_kms
    radiants = from_angles(meteors.ra_geo_deg, meteors.dec_geo_deg)
    axes = np.stack([*east_north(radiants), radiants], axis=1)
    covariance = _capped(meteors.covariance(limits.assumed_radiant_err_deg, limits.assumed_speed_err_share))
    distances = np.full((2, len(speed_kms)), np.inf)
    nearest = np.full((2, len(speed_kms)), len(showers))
    for number, shower in enumerate(showers):
        active = np.flatnonzero(shower.is_active(sol_lon_deg, limits.activity_margin_deg))
        if not len(active):
            continue
        distance = _mahalanobis_distance(
            shower, sol_lon_deg[active], axes[active], speed_kms[active], covariance[active]
        )
        second, first = distance < distances[1, active], distance < distances[0, active]
        for table, new in ((distances, distance), (nearest, number)):
            table[1, active] = np.where(first, table[0, active], np.where(second, new, table[1, active]))
            table[0, active] = np.where(first, new, table[0, active])
    codes = np.array([*(shower.code for shower in showers), None], object)
    member = np.where(distances[0] <= limits.max_distance, nearest[0], len(showers))
    distances[np.isinf(distances)] = np.nan
    return Memberships(codes[member], codes[nearest[0]], distances[0], codes[nearest[1]], distances[1])


def has_precise_radiant(meteors: Radiants) -> Array:
    """Tell whether each meteor has an orbit with errors that are small enough to be linear."""
    variances = np.diagonal(meteors.covariance(0, 0), axis1=1, axis2=2)
    return np.asarray(np.isfinite(meteors.v_geo_kms) & np.all(variances <= LARGEST_ERRORS**2, axis=1))


def _capped(covariance: Array) -> Array:
    """Limit the errors to LARGEST_ERRORS along the error ellipsoid's own axes, which keeps its direction."""
    scale = np.outer(LARGEST_ERRORS, LARGEST_ERRORS)
    large = np.trace(covariance / scale, axis1=1, axis2=2) > 1
    variances, axes = np.linalg.eigh(covariance[large] / scale)
    covariance[large] = (axes * np.clip(variances, 0, 1)[:, None]) @ axes.swapaxes(1, 2) * scale
    return covariance


def _mahalanobis_distance(
    shower: Shower, sol_lon_deg: Array, axes: Array, speed_kms: Array, covariance: Array
) -> Array:
    """Return each meteor's distance from a shower in sigmas.

    It is found by elimination, since a general solver takes five times as long on a million small matrices.
    """
    east, north, along = np.einsum("nij,nj->in", axes, shower.radiant_icrs(sol_lon_deg))
    aside = np.hypot(east, north) + 1e-300
    x, y = np.array([east, north]) * np.degrees(np.arctan2(aside, along)) / aside
    z = shower.v_geo_kms / speed_kms - 1
    spread = shower.radiant_sigma_deg(sol_lon_deg) ** 2
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = covariance.transpose(1, 2, 0)
    xx = xx + spread
    zz = zz + (shower.speed_spread_kms / speed_kms) ** 2
    y = y - x * xy / xx
    z = z - x * xz / xx
    yy = yy + spread - xy**2 / xx
    yz = yz - xy * xz / xx
    zz = zz - xz**2 / xx
    return np.asarray(np.sqrt(x**2 / xx + y**2 / yy + (z - y * yz / yy) ** 2 / (zz - yz**2 / yy)))
