"""Colour planes and Bayer mosaics as one grey plane: (R + 2 G + B) / 4, on the sensor's own pixels."""

import numpy as np

from sposhcat.sky.vectors import Array

_WEIGHTS = np.array([0.25, 0.5, 0.25], np.float32)


def grey(rgb: Array) -> Array:
    """Return the grey of an image by row, column and colour. A fourth plane is taken for transparency, and left out."""
    return np.asarray(rgb[..., :3].astype(np.float32) @ _WEIGHTS)


def demosaiced(mosaic: Array) -> Array:
    """Return the grey of a Bayer mosaic.

    The filter (1, 2, 1)/4 on both axes weighs the colours alike at every pixel.
    """
    padded = np.pad(mosaic.astype(np.float32), 1, "reflect")
    rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return np.asarray((rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / 16)


def is_mosaic(image: Array) -> bool:
    """Tell whether an image is a Bayer mosaic: in each 2 x 2 cell one diagonal, the greens, agrees, and the rest stand
    apart.
    """
    height, width = image.shape
    rows = slice(height // 8 * 2, 3 * height // 8 * 2, max(height // 32, 1) * 2)
    cells = np.array([image[y:][rows, x : width - 1 + x : 8] for y in (0, 1) for x in (0, 1)], np.float32).reshape(
        4, -1
    )
    cells -= cells.sum(axis=0) / 4
    means = cells.sum(axis=1) / cells.shape[1]
    levels = means.tolist()
    spread = np.ptp(means)
    noise = np.abs(cells - means[:, None]).sum() / cells.size
    greens_apart = min(abs(levels[0] - levels[3]), abs(levels[1] - levels[2]))
    return bool(spread > noise * (0.7 + 8 / np.sqrt(cells.shape[1])) and greens_apart < 0.25 * spread)
