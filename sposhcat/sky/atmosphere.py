"""Refraction and airmass in a standard atmosphere. The weather's share is absorbed by the calibration."""

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.sky.vectors import Array

HOMOGENEOUS_HEIGHT_KM = 8.3
"""The height of an atmosphere of sea-level density throughout, which is also the scale height of its pressure."""


def _altitude_deg(enu: Array) -> Array:
    return np.degrees(np.arcsin(np.minimum(np.maximum(enu[..., 2], -1), 1)))


def refraction_rad(true_altitude_deg: Array, site_height_m: float) -> Array:
    """Saemundsson's (1986) formula, which holds down to the horizon, scaled by the pressure at the site."""
    altitude = np.maximum(true_altitude_deg, -1.0)
    arcmin = 1.02 / np.tan(np.radians(altitude + 10.3 / (altitude + 5.11))) + 0.0019279
    return np.radians(arcmin / 60) * np.exp(-site_height_m / 1e3 / HOMOGENEOUS_HEIGHT_KM)


def refract(enu: Array, site_height_m: float, source_height_km: ArrayLike = np.inf) -> Array:
    """Where a true direction is seen. A source just above the air is lifted less than a star behind it."""
    fraction = 1 - HOMOGENEOUS_HEIGHT_KM / np.maximum(source_height_km, HOMOGENEOUS_HEIGHT_KM)
    return _raise(enu, fraction * refraction_rad(_altitude_deg(enu), site_height_m))


def unrefract(seen_enu: Array, site_height_m: float) -> Array:
    altitude_deg = seen_deg = _altitude_deg(seen_enu)
    for _ in range(5):
        altitude_deg = seen_deg - np.degrees(refraction_rad(altitude_deg, site_height_m))
    return _raise(seen_enu, -refraction_rad(altitude_deg, site_height_m))


def _raise(enu: Array, angle_rad: Array) -> Array:
    level = np.sqrt(enu[..., 0] ** 2 + enu[..., 1] ** 2)
    up = enu[..., 2]
    cos = np.cos(angle_rad)
    sin = np.sin(angle_rad)
    shrink = cos - up * sin / np.maximum(level, 1e-6)
    raised = enu * shrink[..., None]
    raised[..., 2] = up * cos + level * sin
    return np.asarray(raised)


def airmass(enu: Array) -> Array:
    """Kasten & Young (1989): Hardie's polynomial to 0.3% above 15 degrees, and still rising at the horizon."""
    altitude_deg = np.maximum(_altitude_deg(enu), 0.0)
    return 1 / (np.sin(np.radians(altitude_deg)) + 0.50572 * (altitude_deg + 6.07995) ** -1.6364)
