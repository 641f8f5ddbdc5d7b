"""What one binned image shows of its own sky: the glow, and the round things on it."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.transform import resize

from sposhcat.sky.vectors import Array, norm

_CELL, _CELLS = 4, 5
"""The sky is the median over so many cells of so many binned pixels: 40 px, over twice the width of a fireball."""
RING_RADIUS = 1.8
"""In binned pixels. A source is compared with a ring of this radius, and with one twice as wide."""
MOST_UNEVENNESS = 0.22
"""Of the ring around a round source, over its height. A trail three times as long as it is wide has 0.4."""
LEAST_PEAK_SIGMA = 3.5
"""Noise alone gives one such peak in some thousands of pixels."""
CHANCE_OF_ROW, ROW_NEIGHBOURS = 1e-3, 8
"""Three peaks in a row are a shutter's dots if stars so bright line up so this seldom, or if their rings touch."""


def smooth_sky(binned: Array) -> Array:
    """Medians ignore stars and trails, and follow the edge of a roof or a cloud without overshooting it."""
    padded = np.pad(binned, [(0, -side % _CELL) for side in binned.shape], "edge")
    rows, columns = (side // _CELL for side in padded.shape)
    cells = np.sort(padded.reshape(rows, _CELL, columns, _CELL).transpose(0, 2, 1, 3).reshape(rows, columns, -1))
    coarse = ndimage.median_filter(cells[..., _CELL:-_CELL].mean(axis=-1), _CELLS, mode="nearest")
    return np.asarray(resize(coarse, padded.shape, order=1, mode="edge")[: len(binned), : binned.shape[1]], np.float32)


def at_full_size(binned: Array, x: Array, y: Array) -> Array:
    return ndimage.map_coordinates(binned, [(y - 0.5) / 2, (x - 0.5) / 2], order=1, mode="nearest")


def round_sources(z: Array) -> Array:
    """A rough image of the stars, planets and hot pixels in an image of significance. A row of dashes is not in it."""
    peaks = np.argwhere((z > LEAST_PEAK_SIGMA) & (z == ndimage.maximum_filter(z, 3)))
    height = z[tuple(peaks.T)]
    (_, near_unevenness), (far, far_unevenness) = (_ring(z, peaks, n * RING_RADIUS) for n in (1, 2))
    # A trail runs on to two sides, but a star's light falls off alike all round, however wide it is.
    keep = np.maximum(near_unevenness, far_unevenness) < MOST_UNEVENNESS * height + np.sqrt(2)
    keep &= far < height * 2 / 3
    keep[keep] = ~_in_a_row(peaks[keep], height[keep], z.size)
    points = np.zeros(z.shape, np.float32)
    points[tuple(peaks[keep].T)] = height[keep] * 2 * np.pi * RING_RADIUS**2
    # A narrow star's image is smaller than a wide one's, and the frame itself shows by how much.
    own = ndimage.gaussian_filter(z, 1)
    return np.asarray(np.clip(2 * own, 0, ndimage.gaussian_filter(points, RING_RADIUS, output=points), out=own))


def _ring(z: Array, peaks: Array, radius: float) -> tuple[Array, Array]:
    """Around each peak: the mean, and the spread between the means of opposite places."""
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    places = peaks.T[:, :, None] + radius * np.array([np.sin(angles), np.cos(angles)])[:, None]
    values = (
        ndimage.map_coordinates(z, places, order=1, mode="nearest")
        .reshape(len(peaks), 2, len(angles) // 2)
        .mean(axis=1)
    )
    return values.mean(axis=1), np.ptp(values, axis=1)


def _in_a_row(peaks: Array, height: Array, area: int) -> Array:
    """Tell for each peak whether it is one of three that are evenly spaced on a line, and of like height."""
    found = np.zeros(len(peaks), bool)
    if len(peaks) > 2:
        tree = KDTree(peaks)
        neighbours = tree.query(peaks, min(ROW_NEIGHBOURS + 1, len(peaks)))[1][:, 1:]
        first, second = np.repeat(np.arange(len(peaks)), neighbours.shape[1]), neighbours.ravel()
        miss, third = tree.query(2 * peaks[second] - peaks[first])
        trio = np.array([first, second, third])
        lowest = height[trio].min(axis=0)
        even = (miss < RING_RADIUS) & (third != second) & (height[trio].max(axis=0) < 3 * lowest)
        spacing = norm(peaks[second] - peaks[first])
        density = (len(peaks) - np.searchsorted(np.sort(height), lowest)) / area
        chance = (np.pi * density * spacing * RING_RADIUS) ** 2
        found[trio[:, even & ((spacing <= 4 * RING_RADIUS) | (chance < CHANCE_OF_ROW))]] = True
    return found
