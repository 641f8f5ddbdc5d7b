"""Directions as unit vectors. Coordinates run along the last axis."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
SIGMA_PER_MAD = 1.4826
"""The standard deviation of a Gaussian over its median absolute deviation."""
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
_FEW = 300
"""With fewer numbers than this, vecdot is quicker than einsum."""


def dot(a: Array, b: Array) -> Array:
    return np.vecdot(a, b) if np.size(a) < _FEW and np.size(b) < _FEW else np.einsum("...i,...i->...", a, b)


def cross(a: ArrayLike, b: ArrayLike) -> Array:
    """Return the cross product. np.cross takes ten times as long over a few vectors."""
    a, b = np.asarray(a), np.asarray(b)
    return np.asarray(a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1))


def norm(vector: Array) -> Array:
    return np.sqrt(dot(vector, vector))


def unit(vector: Array) -> Array:
    return vector / norm(vector)[..., None]


def from_angles(lon_deg: ArrayLike, lat_deg: ArrayLike) -> Array:
    lon, lat = np.broadcast_arrays(np.radians(lon_deg), np.radians(lat_deg))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def to_angles(vector: Array) -> tuple[Array, Array]:
    """Longitude in [0, 360) and latitude, in degrees."""
    x = vector[..., 0]
    y = vector[..., 1]
    z = vector[..., 2]
    return np.degrees(np.arctan2(y, x)) % 360 % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def enu_from_az_alt(az_deg: ArrayLike, alt_deg: ArrayLike) -> Array:
    return from_angles(90 - np.asarray(az_deg), alt_deg)


def az_alt_from_enu(enu: Array) -> tuple[Array, Array]:
    return to_angles(enu[..., [1, 0, 2]])


def separation_deg(a: Array, b: Array) -> Array:
    return np.degrees(np.arctan2(norm(cross(a, b)), dot(a, b)))


def wrap_deg(angle_deg: ArrayLike) -> Array:
    """The same angle in [-180, 180)."""
    return (np.asarray(angle_deg) + 180) % 360 - 180


def east_north(direction: Array) -> tuple[Array, Array]:
    """Return the axes of the tangent plane at a direction. At a pole they are those of longitude 0."""
    lon_deg, lat_deg = to_angles(direction)
    return from_angles(lon_deg + 90, 0), from_angles(lon_deg, lat_deg + 90)


def offsets_deg(directions: Array, centre: Array) -> Array:
    """Return the angles by which directions lie east and north of a centre."""
    return np.degrees(np.arctan2(directions @ np.transpose(east_north(centre)), (directions @ centre)[..., None]))


def offset_by_deg(centre: Array, offsets: Array) -> Array:
    """The inverse of `offsets_deg`."""
    return unit(centre + np.tan(np.radians(offsets)) @ np.array(east_north(centre)))


def rotation_matrix(rotation_vector_rad: Array) -> Array:
    x, y, z = rotation_vector_rad
    skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    angle = max(np.sqrt(x * x + y * y + z * z), 1e-100)
    return np.eye(3) + np.sin(angle) / angle * skew + 2 * (np.sin(angle / 2) / angle) ** 2 * skew @ skew


def robust_sigma(residuals: Array) -> float:
    """Standard deviation about zero from the median size, which outliers barely move."""
    return float(SIGMA_PER_MAD * np.median(np.abs(residuals)))


def great_circle(directions: Array, weight_per_rad2: Array) -> tuple[Array, Array]:
    """Fit a great circle.

    Return its unit pole, about which the directions run anticlockwise, and the pole's covariance.
    """
    if norm(cross(directions[0], directions[-1])) < 1e-9:
        return east_north(directions[0])[0], np.eye(3)
    values, vectors = np.linalg.eigh((directions.T * weight_per_rad2) @ directions)
    pole = vectors[:, 0] * np.sign(vectors[:, 0] @ cross(directions[0], directions[-1]) or 1)
    return unit(pole), (vectors[:, 1:] / np.maximum(values[1:], 1.0)) @ vectors[:, 1:].T
