"""How a shower's meteoroids arrive at a place in the air."""

from datetime import datetime

import numpy as np

from sposhcat.errors import Reason, UnsolvableError
from sposhcat.sky.earth import GM_EARTH_KM3_S2, MEAN_RADIUS_KM, SPIN_RAD_S
from sposhcat.sky.timescales import icrs_to_ecef
from sposhcat.sky.vectors import Array, cross, dot, norm, unit


def ground_velocity_kms(radiant_icrs: Array, v_geo_kms: Array, place_ecef_km: Array, time_utc: datetime) -> Array:
    """Return the Earth-fixed velocity of meteoroids from a geocentric radiant.

    It includes Schiaparelli's zenith attraction and the Earth's rotation.
    """
    radiant = radiant_icrs @ icrs_to_ecef(time_utc).T
    up = unit(place_ecef_km)
    speed_kms = attracted_speed_kms(v_geo_kms, norm(place_ecef_km))
    cosine = np.clip(dot(radiant, up), -1, 1)
    far_rad = zenith_rad = np.arccos(cosine)
    for _ in range(8):
        bent_rad = 2 * np.arctan((speed_kms - v_geo_kms) / (speed_kms + v_geo_kms) * np.tan(zenith_rad / 2))
        zenith_rad = (zenith_rad + far_rad - bent_rad) / 2
    level = unit(radiant - up * cosine[..., None] + 1e-15)
    apparent = up * np.cos(zenith_rad)[..., None] + level * np.sin(zenith_rad)[..., None]
    return np.asarray(-speed_kms[..., None] * apparent - cross(SPIN_RAD_S, place_ecef_km))


def attracted_speed_kms(v_geo_kms: Array | float, radius_km: Array | float) -> Array:
    """Return the speed that a meteoroid has reached at this distance from the Earth's centre."""
    return np.asarray(np.sqrt(v_geo_kms**2 + 2 * GM_EARTH_KM3_S2 / radius_km))


def entry_speed_kms(v_geo_kms: float) -> float:
    """Return the speed that a meteoroid has reached at a height of 100 km."""
    return float(attracted_speed_kms(v_geo_kms, MEAN_RADIUS_KM + 100))


def usual_peak_height_km(speed_kms: Array | float) -> Array:
    """Return the height at which ordinary meteors peak, to about 6 km: 85 km at 25 km/s, and 105 km at 65."""
    return 72.5 + 0.5 * np.asarray(speed_kms)


def is_unbound(state: Array) -> bool:
    """Tell whether a geocentric state is faster than the speed of escape."""
    return bool(state[3:] @ state[3:] > 2 * GM_EARTH_KM3_S2 / norm(state[:3]))


def incoming_velocity_kms(state: Array) -> Array:
    """Return the velocity far from a lone Earth, with the speed of escape and Schiaparelli's zenith attraction taken
    off.
    """
    up = unit(state[:3])
    speed = norm(state[3:])
    left = speed**2 - 2 * GM_EARTH_KM3_S2 / norm(state[:3])
    if not is_unbound(state):
        raise UnsolvableError(
            f"{speed:.2f} km/s is below the speed of escape: it orbited the Earth, or had slowed", Reason.NO_ORBIT
        )
    radiant = -state[3:] / speed
    zenith = np.arccos(np.clip(radiant @ up, -1, 1))
    zenith += 2 * np.arctan((speed - np.sqrt(left)) / (speed + np.sqrt(left)) * np.tan(zenith / 2))
    level = radiant - up * (radiant @ up)
    return np.asarray(-np.sqrt(left) * (up * np.cos(zenith) + level / np.maximum(norm(level), 1e-15) * np.sin(zenith)))
