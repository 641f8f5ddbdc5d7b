"""Which shower a meteor belongs to, by its Sun-centred radiant and its speed."""

from collections.abc import Mapping

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.sky.ecliptic import from_sun_centred, sun_centred_drift, to_sun_centred
from sposhcat.sky.vectors import Array, from_angles, norm, wrap_deg

INPUTS = ("sol_lon_deg", "ra_geo_deg", "dec_geo_deg", "v_geo_kms", "ra_geo_err_deg", "dec_geo_err_deg", "v_geo_err_kms")
USUAL_HALF_WIDTH_DEG = 5.0
"""Of a shower's activity, where none is given."""
LEAST_SPREAD_DEG, LEAST_SPEED_SPREAD = 1.0, 0.035
"""The IAU states no spreads. With these floors, 3 sigma is 3 deg or a tenth of the speed."""
DRIFT_DOUBT = 0.03
"""In degrees for each degree from the peak: a straight drift is only a guess far out."""
LARGEST_ERR_DEG, LARGEST_SPEED_ERR_SHARE = 2.0, 0.1
"""Larger errors count as these, or a badly measured meteor would belong to everything."""


def classify(meteors: Mapping[str, Array], showers: list[Row], settings: Mapping[str, float]) -> dict[str, Array]:
    """From columns named as INPUTS to the shower columns of `orbits`. Missing codes are None and distances NaN."""
    sol_lon_deg, speed_kms = meteors["sol_lon_deg"], meteors["v_geo_kms"]
    radiants = from_angles(*to_sun_centred(meteors["ra_geo_deg"], meteors["dec_geo_deg"], sol_lon_deg))
    radiant_err_deg, speed_err_kms = _errors(meteors, settings)
    distances, nearest = np.full((2, len(speed_kms)), np.inf), np.full((2, len(speed_kms)), len(showers))
    for number, shower in enumerate(showers):
        active = np.flatnonzero(_is_active(shower, sol_lon_deg, settings["classify.activity_margin_deg"]))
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
    codes = np.array([*(shower["code"] for shower in showers), None], object)
    member = np.where(distances[0] <= settings["classify.max_distance"], nearest[0], len(showers))
    distances[np.isinf(distances)] = np.nan
    found = {"auto_shower": codes[member], "nearest_shower": codes[nearest[0]], "shower_distance": distances[0]}
    return found | {"runner_up": codes[nearest[1]], "runner_up_distance": distances[1]}


def usual_shower(ra_deg: float, dec_deg: float, v_geo_kms: float, peak_sol_lon_deg: float) -> Row:
    """A row of `showers` for a radiant of which no more is known: it keeps its place against the Sun."""
    moved = from_sun_centred(*to_sun_centred(ra_deg, dec_deg, peak_sol_lon_deg), peak_sol_lon_deg + 0.1)
    row = {"ra_deg": ra_deg, "dec_deg": dec_deg, "v_geo_kms": v_geo_kms, "peak_sol_lon_deg": peak_sol_lon_deg}
    row |= {
        "ra_drift": float(np.clip(10 * wrap_deg(moved[0] - ra_deg), -20, 20)),
        "dec_drift": float(10 * (moved[1] - dec_deg)),
    }
    row |= {
        f"{end}_sol_lon_deg": (peak_sol_lon_deg + way * USUAL_HALF_WIDTH_DEG) % 360
        for end, way in (("begin", -1), ("end", 1))
    }
    return row | {"radiant_spread_deg": LEAST_SPREAD_DEG, "speed_spread_kms": max(LEAST_SPEED_SPREAD * v_geo_kms, 0.8)}


def sun_centred_radiant(shower: Row, sol_lon_deg: Array) -> tuple[Array, Array]:
    peak = shower["ra_deg"], shower["dec_deg"], shower["peak_sol_lon_deg"]
    (lon_deg, lat_deg), later_deg = to_sun_centred(*peak), wrap_deg(sol_lon_deg - peak[2])
    lon_drift, lat_drift = sun_centred_drift(*peak, shower["ra_drift"], shower["dec_drift"])
    return lon_deg + lon_drift * later_deg, lat_deg + lat_drift * later_deg


def _errors(meteors: Mapping[str, Array], settings: Mapping[str, float]) -> tuple[Array, Array]:
    """Of the radiant on each axis, and of the speed."""
    east_deg = meteors["ra_geo_err_deg"] * np.cos(np.radians(meteors["dec_geo_deg"]))
    radiant_deg = np.hypot(east_deg, meteors["dec_geo_err_deg"]) / np.sqrt(2)
    radiant_deg = np.nan_to_num(
        np.minimum(radiant_deg, LARGEST_ERR_DEG), nan=settings["classify.assumed_radiant_err_deg"]
    )
    share = np.minimum(meteors["v_geo_err_kms"] / meteors["v_geo_kms"], LARGEST_SPEED_ERR_SHARE)
    return radiant_deg, np.nan_to_num(share, nan=settings["classify.assumed_speed_err_share"]) * meteors["v_geo_kms"]


def _is_active(shower: Row, sol_lon_deg: Array, margin_deg: float) -> Array:
    width_deg = shower["end_sol_lon_deg"] - shower["begin_sol_lon_deg"]
    width_deg += 360 * (width_deg < 0)
    return np.asarray((sol_lon_deg - shower["begin_sol_lon_deg"] + margin_deg) % 360 <= width_deg + 2 * margin_deg)


def _distance(
    shower: Row, sol_lon_deg: Array, radiants: Array, speed_kms: Array, err_deg: Array, err_kms: Array
) -> Array:
    expected, later_deg = (
        from_angles(*sun_centred_radiant(shower, sol_lon_deg)),
        wrap_deg(sol_lon_deg - shower["peak_sol_lon_deg"]),
    )
    apart_deg = np.degrees(2 * np.arcsin(np.minimum(norm(radiants - expected) / 2, 1)))
    in_place = apart_deg**2 / (shower["radiant_spread_deg"] ** 2 + err_deg**2 + (DRIFT_DOUBT * later_deg) ** 2)
    return np.sqrt(in_place + (speed_kms - shower["v_geo_kms"]) ** 2 / (shower["speed_spread_kms"] ** 2 + err_kms**2))
