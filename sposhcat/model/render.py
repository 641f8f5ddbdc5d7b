"""Draw a trail from samples of its path, with the change of each pixel for each parameter."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.shapelets import OVERSAMPLING
from sposhcat.images.compiled import compiled, inlined
from sposhcat.model.simd import LANES, add_scaled
from sposhcat.sky.vectors import Array

CORNER_REACH = 1.05
"""The PSF is drawn in a square, less the corners beyond this many times its half side."""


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
        if used.all():
            return self
        return Samples(*(values.compress(used, axis=0) for values in vars(self).values()))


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
        self._by_place = 2 + _in_fours(n_by_counts)
        self._by_curve = self._by_place + _in_fours(n_by_place)
        self._all = np.zeros((n_pixels, self._by_curve + n_curve + LANES - 1))
        self.model_dn, self.by_curve = self._all[:, 0], self._all[:, self._by_curve : self._by_curve + n_curve]

    def draw(self, index: Array, corner_px: Array, samples: Samples, optics: Optics) -> None:
        """`index` is an image of each pixel's row, or -1 to leave it out, whose first pixel lies at `corner_px`."""
        by_counts, by_place, basis = map(_padded, (samples.counts_jacobian, samples.xy_jacobian, samples.basis))
        _draw(
            index, samples.xy_px - corner_px, optics.sigma_px, optics.halo, optics.tables, optics.table_of,
            samples.counts_dn, by_counts, by_place, self._by_curve + samples.first_basis, basis, self._all,
        )  # fmt: skip

    def jacobian(self, columns: list[Array], n_columns: int, weight: Array) -> Array:
        """Weighted. `columns` are the places in it of the width, and of the parameters of counts, place and curve."""
        starts = 1, 2, self._by_place, self._by_curve
        sources = np.full(n_columns, self._all.shape[1] - 1)  # A spare column, of zeros.
        for places, start in zip(columns, starts):
            sources[places] = np.arange(start, start + len(places))
        return _weighted(self._all, sources, weight)


def _in_fours(count: int) -> int:
    return -(-count // LANES) * LANES


def _padded(values: Array) -> Array:
    padded = np.zeros((*values.shape[:-1], _in_fours(values.shape[-1])))
    padded[..., : values.shape[-1]] = values
    return padded


@compiled
def _weighted(table: Array, sources: Array, weight: Array) -> Array:
    out = np.empty((len(table), len(sources)))
    for row in range(len(table)):
        for column in range(len(sources)):
            out[row, column] = weight[row] * table[row, np.uint64(sources[column])]
    return out


@compiled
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
    basis_column: Array,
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
        for y in range(max(int(xy[k, 1] - reach + 1), 0), min(int(xy[k, 1] + reach + 1), height)):
            dy = y - xy[k, 1]
            core_y, halo_y = np.exp(-0.5 * dy * dy * core_rate), np.exp(-0.5 * dy * dy * halo_rate)
            chord = np.sqrt(max(CORNER_REACH**2 * reach**2 - dy * dy, 0.0))
            for x in range(
                np.uint64(max(int(xy[k, 0] - chord + 1), left)),
                np.uint64(max(min(int(xy[k, 0] + chord + 1), right), 0)),
            ):
                if index[y, x] < 0:
                    continue
                row, core, wing, dx = np.uint64(index[y, x]), core_x[x] * core_y, halo_x[x] * halo_y, x - xy[k, 0]
                value, pull = core + wing, counts_dn[k] * (core * core_rate + wing * halo_rate)
                extra, by_x, by_y = _looked_up(tables, table_of[k], dx, dy) if len(tables) else (0.0, 0.0, 0.0)
                by_x, by_y = pull * dx - counts_dn[k] * by_x, pull * dy - counts_dn[k] * by_y
                out[row, 1] += pull * (dx * dx + dy * dy) - 2 * counts_dn[k] * value
                value += extra
                out[row, 0] += counts_dn[k] * value
                start = index[y, x] * out.shape[1]
                for j in range(0, n_counts, LANES):
                    add_scaled(out, start + 2 + j, counts_jacobian, k * n_counts + j, value)
                for j in range(0, n_xy, LANES):
                    add_scaled(out, start + 2 + n_counts + j, xy_jacobian, 2 * k * n_xy + j, by_x)
                    add_scaled(out, start + 2 + n_counts + j, xy_jacobian, (2 * k + 1) * n_xy + j, by_y)
                add_scaled(out, start + basis_column[k], basis, k * LANES, value)


@inlined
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
