"""Draw a trail from samples of its path, with the change of each pixel for each parameter."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from sposhcat.camera.shapelets import OVERSAMPLING
from sposhcat.sky.vectors import Array


@dataclass(frozen=True, eq=False)
class Samples:
    """Points along the path. Each array has a row for each."""

    xy_px: Array
    counts_dn: Array
    counts_jacobian: Array
    xy_jacobian: Array
    first_basis: Array
    basis: Array
    """A sample adds to the light curve's basis functions from its `first_basis` on, with these weights."""

    def subset(self, used: Array) -> "Samples":
        return Samples(*(values[used] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Optics:
    sigma_px: Array
    halo: Array
    """Its fraction of the light, and its width over the core's."""
    tables: Array
    """What the PSF's true shape adds, if that was measured."""
    table_of: Array
    """Which table serves each sample."""


class Canvas:
    """A row for each pixel: the model and its Jacobian, side by side so that a pixel is fetched once."""

    def __init__(self, n_pixels: int, n_by_counts: int, n_by_place: int, n_curve: int) -> None:
        ends = np.cumsum([1, 1, n_by_counts, n_by_place, n_curve])
        self._all = np.zeros((n_pixels, ends[-1]))
        model, width, self.by_counts, self.by_place, self.by_curve = np.hsplit(self._all, ends[:-1])
        self.model_dn, self.by_width = model[:, 0], width[:, 0]

    def draw(self, index: Array, corner_px: Array, samples: Samples, optics: Optics) -> None:
        """`index` is an image of each pixel's row, or -1 to leave it out, whose first pixel lies at `corner_px`."""
        _draw(
            index, samples.xy_px - corner_px, optics.sigma_px, optics.halo, optics.tables, optics.table_of,
            samples.counts_dn, samples.counts_jacobian, samples.xy_jacobian, samples.first_basis, samples.basis,
            self._all,
        )  # fmt: skip


@njit(cache=True, fastmath=True, nogil=True, error_model="numpy")
def _draw(
    index: Array,
    xy: Array,
    sigma: Array,
    halo: Array,
    tables: Array,
    table_of: Array,
    counts_dn: Array,
    counts_jacobian: Array,
    xy_jacobian: Array,
    first_basis: Array,
    basis: Array,
    out: Array,
) -> None:
    """Add each sample's PSF to `out`, whose columns are a Canvas's. The width's is for its logarithm."""
    height, width = index.shape
    n_counts, n_xy = counts_jacobian.shape[1], xy_jacobian.shape[2]
    core_x, halo_x = np.empty(width), np.empty(width)
    for k in range(len(counts_dn)):
        core_rate, reach = 1 / sigma[k] ** 2, max(4.0, 2.7 * halo[1]) * sigma[k]
        halo_rate = core_rate / halo[1] ** 2
        left, right = max(int(xy[k, 0] - reach + 1), 0), min(int(xy[k, 0] + reach + 1), width)
        for x in range(left, right):
            half_square = -0.5 * (x - xy[k, 0]) ** 2
            core_x[x] = np.exp(half_square * core_rate) * (1 - halo[0]) * core_rate / (2 * np.pi)
            halo_x[x] = np.exp(half_square * halo_rate) * halo[0] * halo_rate / (2 * np.pi)
        start = 2 + n_counts + n_xy + first_basis[k]
        for y in range(max(int(xy[k, 1] - reach + 1), 0), min(int(xy[k, 1] + reach + 1), height)):
            dy = y - xy[k, 1]
            core_y, halo_y = np.exp(-0.5 * dy * dy * core_rate), np.exp(-0.5 * dy * dy * halo_rate)
            for x in range(left, right):
                row = index[y, x]
                if row < 0:
                    continue
                core, wing, dx = core_x[x] * core_y, halo_x[x] * halo_y, x - xy[k, 0]
                value, pull = core + wing, counts_dn[k] * (core * core_rate + wing * halo_rate)
                extra, by_x, by_y = _looked_up(tables, table_of[k], dx, dy) if len(tables) else (0.0, 0.0, 0.0)
                by_x, by_y = pull * dx - counts_dn[k] * by_x, pull * dy - counts_dn[k] * by_y
                out[row, 1] += pull * (dx * dx + dy * dy) - 2 * counts_dn[k] * value
                value += extra
                out[row, 0] += counts_dn[k] * value
                for j in range(n_counts):
                    out[row, 2 + j] += counts_jacobian[k, j] * value
                for j in range(n_xy):
                    out[row, 2 + n_counts + j] += by_x * xy_jacobian[k, 0, j] + by_y * xy_jacobian[k, 1, j]
                for j in range(basis.shape[1]):
                    out[row, start + j] += basis[k, j] * value


@njit(cache=True, fastmath=True, nogil=True, error_model="numpy", inline="always")
def _looked_up(tables: Array, number: int, dx: float, dy: float) -> tuple[float, float, float]:
    """The value at an offset from the table's middle, and its gradient, by bilinear interpolation."""
    side = tables.shape[1]
    u, v = dx * OVERSAMPLING + side // 2, dy * OVERSAMPLING + side // 2
    if not (0 <= u < side - 1 and 0 <= v < side - 1):
        return 0.0, 0.0, 0.0
    i, j = int(u), int(v)
    a, b, c, d = tables[number, j, i], tables[number, j, i + 1], tables[number, j + 1, i], tables[number, j + 1, i + 1]
    upper, lower = a + (u - i) * (b - a), c + (u - i) * (d - c)
    return (
        upper + (v - j) * (lower - upper),
        (b - a + (v - j) * (d - c - b + a)) * OVERSAMPLING,
        (lower - upper) * OVERSAMPLING,
    )
