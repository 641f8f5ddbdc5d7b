"""Draw a trail from samples of its path, with the change of each pixel for each parameter."""

import numpy as np
from numba import njit

from sposhcat.camera.shapelets import OVERSAMPLING
from sposhcat.sky.vectors import Array


@njit(cache=True, fastmath=True, nogil=True, error_model="numpy")
def draw(
    index: Array,
    xy: Array,
    sigma: Array,
    halo: Array,
    tables: Array,
    table_of: Array,
    light: Array,
    light_slopes: Array,
    xy_slopes: Array,
    first_basis: Array,
    basis: Array,
    out: Array,
) -> None:
    """Add each sample's PSF to the row of `out` that `index` gives for a pixel; -1 leaves the pixel out.

    The columns of `out` are the model; its change with the logarithm of the PSF's width; one for each column of
    `light_slopes`; one for each of `xy_slopes`; and then one for each basis function of the light curve. A sample
    touches those from its `first_basis` on, with the weights in `basis`. `halo` is the halo's share and width ratio.
    `tables`, if there are any, hold what the PSF's true shape adds, and `table_of` says which serves each sample.
    """
    height, width = index.shape
    n_light, n_xy = light_slopes.shape[1], xy_slopes.shape[2]
    core_x, halo_x = np.empty(width), np.empty(width)
    for k in range(len(light)):
        core_rate, reach = 1 / sigma[k] ** 2, max(4.0, 2.7 * halo[1]) * sigma[k]
        halo_rate = core_rate / halo[1] ** 2
        left, right = max(int(xy[k, 0] - reach + 1), 0), min(int(xy[k, 0] + reach + 1), width)
        for x in range(left, right):
            half_square = -0.5 * (x - xy[k, 0]) ** 2
            core_x[x] = np.exp(half_square * core_rate) * (1 - halo[0]) * core_rate / (2 * np.pi)
            halo_x[x] = np.exp(half_square * halo_rate) * halo[0] * halo_rate / (2 * np.pi)
        start = 2 + n_light + n_xy + first_basis[k]
        for y in range(max(int(xy[k, 1] - reach + 1), 0), min(int(xy[k, 1] + reach + 1), height)):
            dy = y - xy[k, 1]
            core_y, halo_y = np.exp(-0.5 * dy * dy * core_rate), np.exp(-0.5 * dy * dy * halo_rate)
            for x in range(left, right):
                row = index[y, x]
                if row < 0:
                    continue
                core, wing, dx = core_x[x] * core_y, halo_x[x] * halo_y, x - xy[k, 0]
                value, pull = core + wing, light[k] * (core * core_rate + wing * halo_rate)
                extra, by_x, by_y = _looked_up(tables, table_of[k], dx, dy) if len(tables) else (0.0, 0.0, 0.0)
                by_x, by_y = pull * dx - light[k] * by_x, pull * dy - light[k] * by_y
                out[row, 1] += pull * (dx * dx + dy * dy) - 2 * light[k] * value
                value += extra
                out[row, 0] += light[k] * value
                for j in range(n_light):
                    out[row, 2 + j] += light_slopes[k, j] * value
                for j in range(n_xy):
                    out[row, 2 + n_light + j] += by_x * xy_slopes[k, 0, j] + by_y * xy_slopes[k, 1, j]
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
