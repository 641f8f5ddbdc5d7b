"""The brightest source in each cell of a frame: a quick sample of the stars that covers the whole field."""

import numpy as np

from sposhcat.images.binning import binned
from sposhcat.images.compiled import compiled
from sposhcat.sky.vectors import Array

N_CELLS = 12
"""The usual number of cells along each side."""
LEAST_SIDE_PX = 128
"""A smaller frame has no room for cells."""


def cell_peaks(image: Array, halved: Array | None = None) -> Array:
    """Return the column and row of the brightest source's peak in each cell. `halved` is the binned image."""
    peaks = brightest_of_cells(binned(image) if halved is None else halved, N_CELLS)
    near = np.stack(np.meshgrid(np.arange(-1, 3), np.arange(-1, 3)), axis=-1).reshape(-1, 2)
    near = np.clip(2 * peaks[:, None] + near, 0, np.array(image.shape[::-1]) - 1)
    return np.asarray(near[np.arange(len(near)), image[near[..., 1], near[..., 0]].argmax(axis=1)])


def brightest_of_cells(image: Array, n_cells: int) -> Array:
    """Row by row. Against the pixels two steps away, so that a slope of the sky or a cloud does not win."""
    size, corner = _cells(image.shape, n_cells)
    return _brightest(np.ascontiguousarray(image, np.float32), n_cells, *size.tolist(), *corner.tolist())


@compiled
def _brightest(image: Array, n_cells: int, height: int, width: int, top: int, left: int) -> Array:
    found = np.zeros((n_cells * n_cells, 2), np.int64)
    most = np.empty(n_cells * width, np.float32)
    four = np.float32(4)
    rows = np.empty(n_cells * width, np.int32)
    for cell_row in range(n_cells):
        for y in range(top + cell_row * height, top + (cell_row + 1) * height):
            above = image[y - 2, left:]
            below = image[y + 2, left:]
            here = image[y, left:]
            before = image[y, left - 2 :]
            after = image[y, left + 2 :]
            is_first = y == top + cell_row * height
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
