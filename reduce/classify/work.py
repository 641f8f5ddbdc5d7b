"""Which shower a meteor belongs to, by its Sun-centred radiant and its speed."""

from collections.abc import Sequence

import numpy as np

from sposhcat.reduce.classify.records import Limits, Memberships, Radiants
from sposhcat.sky.ecliptic import to_sun_centred
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import Array, from_angles, norm, wrap_deg

DRIFT_SIGMA = 0.03
"""In degrees for each degree from the peak: a straight drift is only a guess far out."""
LARGEST_ERR_DEG, LARGEST_SPEED_ERR_FRACTION = 2.0, 0.1
"""Larger errors count as these, or a badly measured meteor would belong to everything."""


def classify(meteors: Radiants, showers: Sequence[Shower], limits: Limits) -> Memberships:
    sol_lon_deg, speed_kms = meteors.sol_lon_deg, meteors.v_geo_kms
    radiants = from_angles(*to_sun_centred(meteors.ra_geo_deg, meteors.dec_geo_deg, sol_lon_deg))
    radiant_err_deg, speed_err_kms = _errors(meteors, limits)
    distances, nearest = np.full((2, len(speed_kms)), np.inf), np.full((2, len(speed_kms)), len(showers))
    for number, shower in enumerate(showers):
        active = np.flatnonzero(shower.is_active(sol_lon_deg, limits.activity_margin_deg))
        distance = _distance(
            shower,
            sol_lon_deg[active],
            radiants[active],
            speed_kms[active],
            radiant_err_deg[active],
            speed_err_kms[active],
        )
        second, first = distance < distances[1, active], distance < distances[0, active]
        for table, new in ((distances, distance), (nearest, number)):
            table[1, active] = np.where(first, table[0, active], np.where(second, new, table[1, active]))
            table[0, active] = np.where(first, new, table[0, active])
    codes = np.array([*(shower.code for shower in showers), None], object)
    member = np.where(distances[0] <= limits.max_distance, nearest[0], len(showers))
    distances[np.isinf(distances)] = np.nan
    return Memberships(codes[member], codes[nearest[0]], distances[0], codes[nearest[1]], distances[1])


def _errors(meteors: Radiants, limits: Limits) -> tuple[Array, Array]:
    """Of the radiant on each axis, and of the speed."""
    east_deg = meteors.ra_geo_err_deg * np.cos(np.radians(meteors.dec_geo_deg))
    radiant_deg = np.hypot(east_deg, meteors.dec_geo_err_deg) / np.sqrt(2)
    radiant_deg = np.nan_to_num(np.minimum(radiant_deg, LARGEST_ERR_DEG), nan=limits.assumed_radiant_err_deg)
    fraction = np.minimum(meteors.v_geo_err_kms / meteors.v_geo_kms, LARGEST_SPEED_ERR_FRACTION)
    return radiant_deg, np.nan_to_num(fraction, nan=limits.assumed_speed_err_share) * meteors.v_geo_kms


def _distance(
    shower: Shower, sol_lon_deg: Array, radiants: Array, speed_kms: Array, err_deg: Array, err_kms: Array
) -> Array:
    expected, later_deg = (
        from_angles(*shower.sun_centred_radiant(sol_lon_deg)),
        wrap_deg(sol_lon_deg - shower.peak_sol_lon_deg),
    )
    apart_deg = np.degrees(2 * np.arcsin(np.minimum(norm(radiants - expected) / 2, 1)))
    in_place = apart_deg**2 / (shower.radiant_spread_deg**2 + err_deg**2 + (DRIFT_SIGMA * later_deg) ** 2)
    return np.sqrt(in_place + (speed_kms - shower.v_geo_kms) ** 2 / (shower.speed_spread_kms**2 + err_kms**2))
