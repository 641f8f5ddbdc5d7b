"""Ecliptic and Sun-centred ecliptic coordinates, in which a shower's radiant barely drifts."""

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.sky.vectors import Array, from_angles, rotation_matrix, to_angles, wrap_deg

ICRS_TO_ECLIPTIC = rotation_matrix(np.radians([-84381.448 / 3600, 0, 0]))
"""The rotation by the IAU 1976 obliquity, which defines JPL's J2000 ecliptic."""


def to_sun_centred(ra_deg: ArrayLike, dec_deg: ArrayLike, sol_lon_deg: ArrayLike) -> tuple[Array, Array]:
    """Ecliptic longitude less the Sun's, and ecliptic latitude."""
    lon_deg, lat_deg = to_angles(from_angles(ra_deg, dec_deg) @ ICRS_TO_ECLIPTIC.T)
    return (lon_deg - np.asarray(sol_lon_deg)) % 360, lat_deg


def from_sun_centred(lon_deg: ArrayLike, lat_deg: ArrayLike, sol_lon_deg: ArrayLike) -> tuple[Array, Array]:
    return to_angles(from_angles(np.add(lon_deg, sol_lon_deg), lat_deg) @ ICRS_TO_ECLIPTIC)


def sun_centred_drift(
    ra_deg: ArrayLike, dec_deg: ArrayLike, sol_lon_deg: ArrayLike, ra_drift: ArrayLike, dec_drift: ArrayLike
) -> tuple[Array, Array]:
    """What is left of a radiant's drift, in degrees for each degree of solar longitude."""
    step = 0.01
    lon_deg, lat_deg = to_sun_centred(ra_deg, dec_deg, sol_lon_deg)
    moved = np.add(ra_deg, np.multiply(ra_drift, step)), np.add(dec_deg, np.multiply(dec_drift, step))
    later_lon_deg, later_lat_deg = to_sun_centred(*moved, np.add(sol_lon_deg, step))
    return wrap_deg(later_lon_deg - lon_deg) / step, (later_lat_deg - lat_deg) / step


def daily_motion_deg(sol_lon_deg: float) -> float:
    """Return the Sun's daily motion, by Kepler's second law.

    The Earth's eccentricity is 0.0167, and perihelion is at 282.9 deg.
    """
    return float(0.98602 * (1 + 0.0167 * np.cos(np.radians(sol_lon_deg - 282.9))) ** 2)
