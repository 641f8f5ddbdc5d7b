"""What a round PSF leaves over: coma, astigmatism, trailing, or the dark ring of a camera's sharpening.

It is a sum of Cartesian shapelets (Refregier 2003), which can take any shape, each weighted by a quadratic across the
field.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sposhcat.sky.vectors import Array

ORDER = 8
_ORDERS = np.array([(nx, ny) for nx in range(ORDER + 1) for ny in range(ORDER + 1 - nx)])
ORDER_OF_EACH = _ORDERS.sum(axis=1)
N_FIELD_TERMS = 6
SCALE = 1.3
"""The shapelets' width over that of the PSF's core. They then span detail from 0.4 to 4 times the core's width."""
OVERSAMPLING = 6
"""The renderer's tables are this much finer than the pixels.

Linear interpolation then errs by under 1% for a core of 0.6 px.
"""


def basis(dx_px: Array, dy_px: Array, sigma_px: float) -> Array:
    """Return every shapelet at each offset from a source, along a new last axis."""
    scale_px = SCALE * sigma_px
    across, down = _hermite_functions(dx_px / scale_px), _hermite_functions(dy_px / scale_px)
    return np.asarray(across[..., _ORDERS[:, 0]] * down[..., _ORDERS[:, 1]] / (2 * np.pi * scale_px**2))


def field_terms(xy_px: Array, width_px: int, height_px: int) -> Array:
    x, y = np.moveaxis((xy_px - np.array([width_px - 1, height_px - 1]) / 2) / (max(width_px, height_px) / 2), -1, 0)
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)


def _hermite_functions(u: Array) -> Array:
    values = [np.exp(-0.5 * u * u), np.sqrt(2) * u * np.exp(-0.5 * u * u)]
    for n in range(2, ORDER + 1):
        values.append(np.sqrt(2 / n) * u * values[-1] - np.sqrt((n - 1) / n) * values[-2])
    return np.stack(values, axis=-1)


@dataclass(frozen=True, eq=False)
class Shapelets:
    coefficients: Array
    """A row for each field term."""
    sigma_px: float
    width_px: int
    height_px: int

    def at(self, source_xy_px: Array, dx_px: Array, dy_px: Array) -> Array:
        """Return what the shapelets add to a source of unit flux, at offsets from it."""
        return np.asarray(basis(dx_px, dy_px, self.sigma_px) @ self._local(source_xy_px))

    def tables(self, source_xy_px: Array) -> Array:
        """Return an image for each source, OVERSAMPLING times as fine as the pixels, with the source in its middle."""
        return np.ascontiguousarray(np.moveaxis(self._grid @ self._local(source_xy_px).T, -1, 0))

    def _local(self, xy_px: Array) -> Array:
        return field_terms(xy_px, self.width_px, self.height_px) @ self.coefficients

    @cached_property
    def _grid(self) -> Array:
        reach = int(np.ceil((np.sqrt(2 * ORDER + 1) + 1) * SCALE * self.sigma_px * OVERSAMPLING))
        offsets_px = np.arange(-reach, reach + 1) / OVERSAMPLING
        return basis(offsets_px[None, :], offsets_px[:, None], self.sigma_px)
