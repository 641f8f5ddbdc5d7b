"""Between a heliocentric orbit and the radiant that it gives at the Earth."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sposhcat.sky import ephemeris
from sposhcat.sky.ecliptic import ICRS_TO_ECLIPTIC, from_sun_centred
from sposhcat.sky.timescales import DAY_S, after
from sposhcat.sky.vectors import Array, from_angles, norm, to_angles, wrap_deg

EARTH_SPEED_KMS = 29.785
"""The Earth's speed on a circle of 1 au."""
FARTHEST_MISS_AU = 0.3
_N_STEPS, _CHUNK = 720, 2000
_YEAR_S = 365.25636 * DAY_S


@dataclass(frozen=True, eq=False)
class Encounters:
    """Each array has a value for each close approach."""

    orbit: Array
    """The index of each approach's orbit among those given."""
    miss_au: Array
    sol_lon_deg: Array
    ra_geo_deg: Array
    dec_geo_deg: Array
    v_geo_kms: Array


def orbit_of_radiant(ra_deg: float, dec_deg: float, v_geo_kms: float, sol_lon_deg: float) -> tuple[float, ...]:
    """q in au, e, and then i, the argument of perihelion and the node in degrees. The year hardly matters."""
    time_utc = datetime(2020, 7, 1)
    for _ in range(3):
        time_utc = after(
            time_utc, _YEAR_S * float(wrap_deg(sol_lon_deg - ephemeris.solar_longitude_deg(time_utc))) / 360
        )
    return orbit_at_time(ra_deg, dec_deg, v_geo_kms, time_utc)


def orbit_at_time(ra_deg: float, dec_deg: float, v_geo_kms: float, time_utc: datetime) -> tuple[float, ...]:
    """Do as `orbit_of_radiant` does, for a meteoroid at the Earth's centre at this time."""
    state = ephemeris.heliocentric_state(ephemeris.EARTH, ephemeris.ephemeris_time_s(time_utc)).reshape(2, 3)
    state = (state - np.outer([0, v_geo_kms], from_angles(ra_deg, dec_deg))) @ ICRS_TO_ECLIPTIC.T
    q_km, e, *angles_rad = ephemeris.conic_elements(state.ravel())
    i_deg, node_deg, peri_deg = map(float, np.degrees(angles_rad))
    return float(q_km / ephemeris.AU_KM), float(e), i_deg, peri_deg, node_deg


def encounters(q_au: Array, e: Array, i_deg: Array, peri_deg: Array, node_deg: Array) -> Encounters:
    """Where each orbit comes nearest to a circle of 1 au, and the radiant by Opik's theory (Valsecchi et al. 1999).

    That keeps the orbit's energy and its angular momentum, and moves it onto the Earth's.
    """
    near = np.flatnonzero(q_au < 1 + FARTHEST_MISS_AU)
    elements = np.array([q_au, e, np.radians(i_deg), np.radians(peri_deg), np.radians(node_deg)])
    found = [_approaches(some, elements) for some in np.array_split(near, len(near) // _CHUNK + 1)]
    orbit, miss_au, anomaly = (np.concatenate(parts) for parts in zip(*found))
    q_au, e, i, peri, node = elements[:, orbit]
    p_au = q_au * (1 + e)
    latitude = peri + anomaly
    outward = np.sqrt(np.maximum(2 - (1 - e) / q_au - p_au, 0)) * np.sign(np.sin(anomaly))
    forward = np.sqrt(p_au) * np.cos(i) - 1
    north = np.sqrt(p_au) * np.sin(i) * np.sign(np.cos(latitude))
    sol_lon_deg = np.degrees(node + np.arctan2(np.cos(i) * np.sin(latitude), np.cos(latitude)) + np.pi) % 360
    # The Sun lies inward, and the apex at a Sun-centred longitude of 270 deg.
    radiant = np.column_stack([outward, forward, -north])
    ra_deg, dec_deg = from_sun_centred(*to_angles(radiant), sol_lon_deg)
    return Encounters(orbit, miss_au, sol_lon_deg, ra_deg, dec_deg, EARTH_SPEED_KMS * norm(radiant))


def _approaches(chosen: Array, elements: Array) -> tuple[Array, Array, Array]:
    """The orbit, the distance and the true anomaly of each local minimum."""
    q_au, e, i, peri, _ = elements[:, chosen, None].astype(np.float32)
    anomaly = ((np.arange(_N_STEPS) + 0.5) * 2 * np.pi / _N_STEPS).astype(np.float32)
    r_au = q_au * (1 + e) / np.maximum(1 + e * np.cos(anomaly), 1e-6)
    height = np.sin(i) * np.sin(peri + anomaly)
    miss_au = np.hypot(r_au * np.sqrt(1 - height**2) - 1, r_au * height)
    least = (miss_au < np.roll(miss_au, 1, axis=1)) & (miss_au <= np.roll(miss_au, -1, axis=1))
    rows, steps = np.nonzero(least & (miss_au < FARTHEST_MISS_AU))
    return chosen[rows], miss_au[rows, steps].astype(float), anomaly[steps].astype(float)
