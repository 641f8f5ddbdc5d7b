"""Mean radiants and orbits, safe across 0/360 degrees and near a parabola."""

from collections.abc import Mapping

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.sky.vectors import Array, from_angles, offsets_deg, to_angles, unit, wrap_deg

FEWEST_FOR_DRIFT = 10
NARROWEST_FOR_DRIFT_DEG = 0.3


def mean_angle_deg(angles_deg: Array) -> float:
    """The arithmetic mean, taken on the side of the circle where the angles gather."""
    rough = to_angles(from_angles(angles_deg, 0).sum(axis=0))[0]
    return float((rough + wrap_deg(angles_deg - rough).mean()) % 360)


def mean_radiant(meteors: Mapping[str, Array]) -> Row:
    """At the mean solar longitude. The spreads are about the drifting radiant, and on the sky."""
    radiants, sol_lon_deg = (
        from_angles(meteors["ra_geo_deg"], meteors["dec_geo_deg"]),
        mean_angle_deg(meteors["sol_lon_deg"]),
    )
    centre, later_deg, n = unit(radiants.mean(axis=0)), wrap_deg(meteors["sol_lon_deg"] - sol_lon_deg), len(radiants)
    ra_deg, dec_deg = to_angles(centre)
    to_angle = np.array([1 / np.cos(np.radians(dec_deg)), 1])
    places_deg = offsets_deg(radiants, centre)
    drifts = n >= FEWEST_FOR_DRIFT and later_deg.std() > NARROWEST_FOR_DRIFT_DEG
    drift = later_deg @ places_deg / (later_deg @ later_deg) if drifts else np.zeros(2)
    spread_deg = _deviation(places_deg - np.outer(later_deg, drift), 1 + drifts)
    drift, drift_err = (drift, spread_deg / np.sqrt(later_deg @ later_deg)) if drifts else np.full((2, 2), np.nan)
    row: Row = {"sol_lon_deg": sol_lon_deg, "ra_geo_deg": ra_deg, "dec_geo_deg": dec_deg}
    for name, values in (("geo_err_deg", spread_deg / np.sqrt(n)), ("drift", drift), ("drift_err", drift_err)):
        row |= dict(zip((f"ra_{name}", f"dec_{name}"), values * to_angle))
    speed_spread = _deviation(meteors["v_geo_kms"])
    row |= {
        "v_geo_kms": meteors["v_geo_kms"].mean(),
        "v_geo_err_kms": speed_spread / np.sqrt(n),
        "speed_spread_kms": speed_spread,
    }
    return row | {"east_spread_deg": spread_deg[0], "north_spread_deg": spread_deg[1]}


def mean_orbit(meteors: Mapping[str, Array]) -> Row:
    """Means of q, of 1/a, of the orbits' poles and of the directions to their perihelia. Errors are of the means."""
    q_au, e, i_deg, peri_deg, node_deg = (meteors[name] for name in ("q_au", "e", "i_deg", "peri_deg", "node_deg"))
    poles, nodes = from_angles(node_deg - 90, 90 - i_deg), from_angles(node_deg, 0)
    peri_rad, inv_a = np.radians(peri_deg)[:, None], (1 - e) / q_au
    perihelion = (nodes * np.cos(peri_rad) + np.cross(poles, nodes) * np.sin(peri_rad)).mean(axis=0)
    pole = unit(poles.mean(axis=0))
    lon_deg, lat_deg = to_angles(pole)
    node = from_angles(lon_deg + 90, 0)
    row: Row = {"q_au": q_au.mean(), "inv_a_per_au": inv_a.mean(), "e": 1 - q_au.mean() * inv_a.mean()}
    row |= {"a_au": 1 / inv_a.mean() if inv_a.mean() else None, "i_deg": 90 - lat_deg, "node_deg": (lon_deg + 90) % 360}
    row["peri_deg"] = np.degrees(np.arctan2(perihelion @ np.cross(pole, node), perihelion @ node)) % 360
    scattered = {"q_err_au": q_au, "inv_a_err_per_au": inv_a, "e_err": e, "i_err_deg": i_deg}
    scattered |= {
        "peri_err_deg": wrap_deg(peri_deg - row["peri_deg"]),
        "node_err_deg": wrap_deg(node_deg - row["node_deg"]),
    }
    return row | {name: _deviation(values) / np.sqrt(len(values)) for name, values in scattered.items()}


def _deviation(values: Array, fitted: int = 1) -> Array:
    return values.std(axis=0, ddof=fitted) if len(values) > fitted else np.full(values.shape[1:], np.nan)
