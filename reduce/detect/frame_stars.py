"""A few stars from the very frame of a trail, which show later whether the camera had moved."""

import numpy as np

from sposhcat.images.binning import binned
from sposhcat.images.compiled import compiled
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.stars.centroids import centroids, place_error_px
from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.vectors import Array

N_CELLS = 12
"""Along each side. The brightest source of each cell is taken, so that they cover the field."""
WORST_ERROR_PX = 0.25


def frame_stars(pixels: Pixels, halved: Array | None, sigma_px: float, mask: Array | None) -> Array:
    """Rows of x, y and their error. `halved` is the binned frame, if that is at hand."""
    reach = max(4, int(np.ceil(4 * sigma_px)))
    peaks = brightest_of_cells(binned(pixels.stored) if halved is None else halved, N_CELLS)
    near = np.stack(np.meshgrid(np.arange(-1, 3), np.arange(-1, 3)), axis=-1).reshape(-1, 2)
    near = np.clip(2 * peaks[:, None] + near, 0, np.array(pixels.stored.shape[::-1]) - 1)
    peaks = near[np.arange(len(near)), pixels.stored[near[..., 1], near[..., 0]].argmax(axis=1)]
    stamps = Stamps.cut(pixels.stored, peaks if mask is None else peaks[mask[peaks[:, 1], peaks[:, 0]]], reach)
    stamps = stamps.subset(np.isfinite(stamps.net_counts).all(axis=(1, 2)) & (stamps.peak > 0))
    if not len(stamps.sky):
        return np.empty((0, 3))
    xy_px, flux, starlike = centroids(stamps, sigma_px)
    error_px = place_error_px(stamps, flux, sigma_px)
    return np.column_stack([xy_px, error_px])[starlike & (error_px < WORST_ERROR_PX * sigma_px)]


def brightest_of_cells(image: Array, n_cells: int) -> Array:
    """Row by row. Against the pixels two steps away, so that a slope of the sky or a cloud does not win."""
    size, corner = _cells(image.shape, n_cells)
    return _brightest(np.ascontiguousarray(image, np.float32), n_cells, *size.tolist(), *corner.tolist())


@compiled
def _brightest(image: Array, n_cells: int, height: int, width: int, top: int, left: int) -> Array:
    found, most, four = np.zeros((n_cells * n_cells, 2), np.int64), np.empty(n_cells * width, np.float32), np.float32(4)
    rows = np.empty(n_cells * width, np.int32)
    for cell_row in range(n_cells):
        for y in range(top + cell_row * height, top + (cell_row + 1) * height):
            above, below, here = image[y - 2, left:], image[y + 2, left:], image[y, left:]
            before, after, is_first = image[y, left - 2 :], image[y, left + 2 :], y == top + cell_row * height
            for x in range(len(most)):
                contrast = four * here[x] - above[x] - below[x] - before[x] - after[x]
                is_best = is_first | (contrast > most[x])
                most[x], rows[x] = contrast if is_best else most[x], np.int32(y) if is_best else rows[x]
        for cell in range(n_cells):
            best = cell * width
            for x in range(best, best + width):
                best = x if most[x] > most[best] else best
            found[cell_row * n_cells + cell, 0], found[cell_row * n_cells + cell, 1] = left + best, rows[best]
    return found


def cell_numbers(xy_px: Array, shape: tuple[int, int], n_cells: int) -> Array:
    """Of full-size pixels in a frame of this shape, as `brightest_of_cells` counts them; -1 in the margin."""
    size, corner = _cells((shape[0] // 2, shape[1] // 2), n_cells)
    cells = (np.rint((xy_px[:, ::-1] - 0.5) / 2) - corner) // size
    return np.where(np.all((cells >= 0) & (cells < n_cells), axis=1), cells @ [n_cells, 1], -1).astype(int)


def _cells(shape: tuple[int, ...], n_cells: int) -> tuple[Array, Array]:
    """Their height and width, and the first one's corner."""
    size, spare = np.divmod(np.subtract(shape, 4), n_cells)
    return size, spare // 2 + 2
