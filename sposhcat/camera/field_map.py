"""Quantities that vary smoothly across the frame, in no form that is known beforehand."""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.sky.vectors import Array

N_SPANS = 20
"""The number of the spline's spans along each side of the frame."""
N_NODES = N_SPANS + 3


@dataclass(frozen=True, eq=False)
class FieldMap:
    """A cubic B-spline over the frame."""

    coefficients: Array
    """For each quantity, an image of N_NODES by N_NODES. The last holds the others' standard error."""
    width_px: int
    height_px: int

    @classmethod
    def of(cls, stored: list[float] | None, width_px: int, height_px: int) -> "FieldMap | None":
        return cls(np.reshape(stored, (-1, N_NODES, N_NODES)), width_px, height_px) if stored else None

    def at(self, xy_px: Array) -> Array:
        """Return the quantities at pixels, along the last axis. Beyond the frame they keep their values at its edge."""
        return self._spline(xy_px, self.coefficients[:-1])

    def error_at(self, xy_px: Array) -> Array:
        return self._spline(xy_px, self.coefficients[-1:])[..., 0]

    def with_errors_scaled(self, factor: float) -> "FieldMap":
        return replace(self, coefficients=np.vstack([self.coefficients[:-1], factor * self.coefficients[-1:]]))

    def _spline(self, xy_px: Array, images: Array) -> Array:
        from scipy.ndimage import map_coordinates  # Planning imports this file, and must stay quick.

        places = (1 + spans_of(xy_px, self.width_px, self.height_px)).reshape(-1, 2).T[::-1]
        values = [map_coordinates(image, places, order=3, prefilter=False, mode="nearest") for image in images]
        return np.stack(values, axis=-1).reshape(*xy_px.shape[:-1], len(images))


def spans_of(xy_px: Array, width_px: int, height_px: int) -> Array:
    """Convert pixels to units of the spline's spans."""
    return np.asarray(N_SPANS * np.clip((np.nan_to_num(xy_px) + 0.5) / [width_px, height_px], 0, 1))
