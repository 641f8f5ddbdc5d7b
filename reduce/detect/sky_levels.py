"""The sky's level in cells of each frame. Behind a rotating shutter it flickers, and so times the blades."""

import numpy as np

from sposhcat.images.compiled import compiled
from sposhcat.sky.vectors import Array

N_CELLS = 18
"""Along each side."""
CLIP_SIGMA = 2.5
"""Brighter pixels hold a star or a trail."""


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
    for row in range(N_CELLS):
        for column in range(N_CELLS):
            left, right = column * width // N_CELLS, (column + 1) * width // N_CELLS
            limit, mean = np.float32(3e38), np.float32(image[row * height // N_CELLS, left])
            for _ in range(3):
                count, total, squares = np.float32(1e-6), np.float32(0), np.float32(0)
                for y in range(row * height // N_CELLS, (row + 1) * height // N_CELLS, 2):
                    for x in range(left, right):
                        kept = np.float32(image[y, x] <= limit)
                        value = kept * (image[y, x] - mean)
                        count, total, squares = count + kept, total + value, squares + value * value
                spread = np.sqrt(max(squares / count - (total / count) ** 2, np.float32(0)))
                mean += total / count
                limit = mean + np.float32(CLIP_SIGMA) * spread
            out[row, column] = mean
