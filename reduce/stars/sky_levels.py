"""The sky's level in cells of each frame. Behind a rotating shutter it flickers, and so times the blades."""

import numpy as np

from sposhcat.images.compiled import compiled
from sposhcat.sky.vectors import Array

N_CELLS = 18
"""Along each side."""
CLIP_SIGMA = 2.5
"""Brighter pixels hold a star or a trail."""
_F = np.float32


def cell_levels(binned_dn: Array, mask: Array | None) -> Array:
    """NaN for a cell that is not all sky."""
    levels_dn = np.empty((N_CELLS, N_CELLS))
    _clipped_means(binned_dn, levels_dn)
    if mask is not None:
        rows, columns = (np.arange(N_CELLS) * -(-side // 4) // N_CELLS for side in mask.shape)
        is_sky = np.logical_and.reduceat(np.logical_and.reduceat(mask[::4, ::4], rows), columns, axis=1)
        levels_dn[~is_sky] = np.nan
    return levels_dn


@compiled
def _clipped_means(image: Array, out: Array) -> None:
    """Of every other row: binning has made neighbouring rows much alike."""
    height, width = image.shape
    limits, means, sums = np.empty(width, _F), np.empty(width, _F), np.empty((3, width), _F)
    counts, totals, squares = sums[0], sums[1], sums[2]
    for row in range(N_CELLS):
        top = row * height // N_CELLS
        for column in range(N_CELLS):
            for x in range(column * width // N_CELLS, (column + 1) * width // N_CELLS):
                limits[x], means[x] = 3e38, image[top, column * width // N_CELLS]
        for _ in range(3):
            for x in range(width):
                counts[x] = totals[x] = squares[x] = 0
            for y in range(top, (row + 1) * height // N_CELLS, 2):
                here = image[y]
                for x in range(width):
                    kept = _F(1) if here[x] <= limits[x] else _F(0)
                    value = kept * (here[x] - means[x])
                    counts[x], totals[x], squares[x] = counts[x] + kept, totals[x] + value, squares[x] + value * value
            for column in range(N_CELLS):
                left, right = np.uint64(column * width // N_CELLS), np.uint64((column + 1) * width // N_CELLS)
                count, total, square = _F(1e-6), _F(0), _F(0)
                for x in range(left, right):
                    count, total, square = count + counts[x], total + totals[x], square + squares[x]
                mean = out[row, column] = means[left] + total / count
                limit = mean + _F(CLIP_SIGMA) * np.sqrt(max(square / count - (total / count) ** 2, _F(0)))
                for x in range(left, right):
                    means[x], limits[x] = mean, limit
