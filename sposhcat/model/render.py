"""The one renderer: it draws point sources with the measured PSF, and on request their derivatives for a fit.

A trail is a row of such sources, closer together than the PSF is wide.
"""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.camera.shapelets import OVERSAMPLING
from sposhcat.images.compiled import compiled, inlined
from sposhcat.model.simd import LANES, add_scaled
from sposhcat.sky.vectors import Array

CORE_REACH, HALO_REACH = 4.0, 2.7
"""The PSF is drawn to so many sigmas of its core or its halo, whichever is farther. About 2% of the halo is lost."""
SHAPE_STEP_PX = 40
"""Along a trail, the PSF's shape is looked up once in this distance."""
CORNER_REACH = 1.05
"""The PSF is drawn in a square, less the corners beyond this many times its half side."""


@dataclass(frozen=True, eq=False)
class TrailSamples:
    """Points along the path. Each array has a row for each."""

    xy_px: Array
    counts_dn: Array
    counts_jacobian: Array
    xy_jacobian: Array
    first_basis: Array
    basis: Array
    """A sample adds to the light curve's basis functions from its `first_basis` on, with these weights."""

    def subset(self, used: Array) -> "TrailSamples":
        if used.all():
            return self
        return TrailSamples(*(values.compress(used, axis=0) for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class PsfSamples:
    """The PSF at each sample of a trail."""

    sigma_px: Array
    halo: Array
    """The halo's fraction of the light, and its width over the core's."""
    tables: Array
    """Images of what the PSF's measured shape adds to the round one. There are none if it was not measured."""
    table_of: Array
    """The number of the table that serves each sample."""

    @classmethod
    def along(cls, calibration: Calibration, xy_px: Array) -> "PsfSamples":
        """Look up the PSF for samples in their order along a trail. Its shape changes slowly, so a few tables serve."""
        psf, shapelets = calibration.psf, calibration.shapelets
        n_tables = int(np.ptp(xy_px, axis=0).max() / SHAPE_STEP_PX) + 1
        middles = ((np.arange(n_tables) + 0.5) * len(xy_px) / n_tables).astype(int)
        return cls(
            calibration.psf_sigma_px(xy_px),
            np.array([psf.halo_fraction, psf.halo_ratio]),
            shapelets.tables(xy_px[middles]) if shapelets else np.zeros((0, 1, 1)),
            np.arange(len(xy_px)) * n_tables // len(xy_px),
        )

    def subset(self, used: Array, width_factor: float) -> "PsfSamples":
        """Return the PSF of some of the samples, with its round part made wider by a factor."""
        return replace(self, sigma_px=self.sigma_px[used] * width_factor, table_of=self.table_of[used])


def reach_px(calibration: Calibration, xy_px: Array) -> float:
    """Return how far from any of these sources the renderer puts light."""
    return float(max(CORE_REACH, HALO_REACH * calibration.psf.halo_ratio) * calibration.psf_sigma_px(xy_px).max())


def render_image(
    calibration: Calibration, xy_px: Array, counts_dn: Array, shape: tuple[int, ...], corner_px: Array | float = 0.0
) -> Array:
    """Return an image of sources, by row and column, without noise.

    Its first pixel lies at `corner_px` in the frame.
    """
    image = np.zeros((shape[0] * shape[1], 1))
    if count := len(counts_dn):
        psf = PsfSamples.along(calibration, xy_px)
        index = np.arange(len(image)).reshape(shape)
        no_jacobian = np.zeros((count, 0)), np.zeros((count, 2, 0)), np.zeros(count, np.int64), np.zeros((count, 0))
        places_px, counts_dn = (np.ascontiguousarray(values, float) for values in (xy_px - corner_px, counts_dn))
        _draw(index, places_px, psf.sigma_px, psf.halo, psf.tables, psf.table_of, counts_dn, *no_jacobian, image)
    return image.reshape(shape)


class Canvas:
    """A row for each pixel, which holds the model and its Jacobian side by side so that a pixel is fetched once."""

    def __init__(self, n_pixels: int, n_by_counts: int, n_by_place: int, n_curve: int) -> None:
        self._by_place = 2 + _whole_lanes(n_by_counts)
        self._by_curve = self._by_place + _whole_lanes(n_by_place)
        self._all = np.zeros((n_pixels, self._by_curve + n_curve + LANES - 1))
        self.model_dn, self.by_curve = self._all[:, 0], self._all[:, self._by_curve : self._by_curve + n_curve]

    def draw(self, index: Array, corner_px: Array, samples: TrailSamples, psf: PsfSamples) -> None:
        """Add a trail.

        `index` is an image of each pixel's row, or -1 to leave it out, and its first pixel lies at `corner_px`.
        """
        by_counts, by_place, basis = map(_padded, (samples.counts_jacobian, samples.xy_jacobian, samples.basis))
        _draw(
            index, samples.xy_px - corner_px, psf.sigma_px, psf.halo, psf.tables, psf.table_of,
            samples.counts_dn, by_counts, by_place, self._by_curve + samples.first_basis, basis, self._all,
        )  # fmt: skip

    def jacobian(self, columns: list[Array], n_columns: int, weight: Array) -> Array:
        """Return the weighted Jacobian.

        `columns` place the width in it, and then the parameters of counts, place and curve.
        """
        starts = 1, 2, self._by_place, self._by_curve
        sources = np.full(n_columns, self._all.shape[1] - 1)  # A spare column, of zeros.
        for places, start in zip(columns, starts):
            sources[places] = np.arange(start, start + len(places))
        return _weighted(self._all, sources, weight)


def _whole_lanes(count: int) -> int:
    return -(-count // LANES) * LANES


def _padded(values: Array) -> Array:
    padded = np.zeros((*values.shape[:-1], _whole_lanes(values.shape[-1])))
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
    """Add each sample's PSF to `out`, which has a Canvas's columns, or only the image's.

    The derivative for the width is by its logarithm.
    """
    height, width = index.shape
    n_counts, n_xy = counts_jacobian.shape[1], xy_jacobian.shape[2]
    is_image_alone = out.shape[1] == 1
    core_x, halo_x = np.empty(width), np.empty(width)
    for k in range(len(counts_dn)):
        core_rate = 1 / sigma[k] ** 2
        reach = max(CORE_REACH, HALO_REACH * halo[1]) * sigma[k]
        halo_rate = core_rate / halo[1] ** 2
        left = max(int(xy[k, 0] - reach + 1), 0)
        right = min(int(xy[k, 0] + reach + 1), width)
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
                row = np.uint64(index[y, x])
                core = core_x[x] * core_y
                wing = halo_x[x] * halo_y
                dx = x - xy[k, 0]
                value = core + wing
                pull = counts_dn[k] * (core * core_rate + wing * halo_rate)
                extra, by_x, by_y = _interpolated(tables, table_of[k], dx, dy) if len(tables) else (0.0, 0.0, 0.0)
                if is_image_alone:
                    out[row, 0] += counts_dn[k] * (value + extra)
                    continue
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
def _interpolated(tables: Array, number: int, dx: float, dy: float) -> tuple[float, float, float]:
    """Return the value and the gradient at an offset from a table's middle, by bilinear interpolation."""
    side = tables.shape[1]
    u, v = dx * OVERSAMPLING + side // 2, dy * OVERSAMPLING + side // 2
    if not (0 <= u < side - 1 and 0 <= v < side - 1):
        return 0.0, 0.0, 0.0
    i, j = int(u), int(v)
    a = tables[number, j, i]
    b = tables[number, j, i + 1]
    c = tables[number, j + 1, i]
    d = tables[number, j + 1, i + 1]
    upper, lower = a + (u - i) * (b - a), c + (u - i) * (d - c)
    return (
        upper + (v - j) * (lower - upper),
        (b - a + (v - j) * (d - c - b + a)) * OVERSAMPLING,
        (lower - upper) * OVERSAMPLING,
    )
