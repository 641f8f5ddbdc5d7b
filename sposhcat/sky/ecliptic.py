"""Ecliptic and Sun-centred ecliptic coordinates, in which a shower's radiant barely drifts."""

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.sky.vectors import Array, from_angles, rotation_matrix, to_angles

ICRS_TO_ECLIPTIC = rotation_matrix(np.radians([-84381.448 / 3600, 0, 0]))


def to_sun_centred(ra_deg: ArrayLike, dec_deg: ArrayLike, sol_lon_deg: ArrayLike) -> tuple[Array, Array]:
    """Ecliptic longitude less the Sun's, and ecliptic latitude."""
    lon_deg, lat_deg = to_angles(from_angles(ra_deg, dec_deg) @ ICRS_TO_ECLIPTIC.T)
    return (lon_deg - np.asarray(sol_lon_deg)) % 360, lat_deg


def from_sun_centred(lon_deg: ArrayLike, lat_deg: ArrayLike, sol_lon_deg: ArrayLike) -> tuple[Array, Array]:
    return to_angles(from_angles(np.add(lon_deg, sol_lon_deg), lat_deg) @ ICRS_TO_ECLIPTIC)
