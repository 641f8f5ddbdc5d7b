"""A few stars from the very frame of a trail, which show later whether the camera had moved."""

import numpy as np

from sposhcat.images.binning import binned
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.stars.centroids import centroids, place_error_px
from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.vectors import Array

N_CELLS = 12
"""Along each side. The brightest source of each cell is taken, so that they cover the field."""
WORST_ERROR_PX = 0.25


def frame_stars(pixels: Pixels, sigma_px: float, mask: Array | None) -> Array:
    """Rows of x, y and their error."""
    reach = max(4, int(np.ceil(4 * sigma_px)))
    peaks = _brightest_of_cells(binned(pixels.stored))
    near = np.stack(np.meshgrid(np.arange(-1, 3), np.arange(-1, 3)), axis=-1).reshape(-1, 2)
    near = np.clip(2 * peaks[:, None] + near, 0, np.array(pixels.stored.shape[::-1]) - 1)
    peaks = near[np.arange(len(near)), pixels.stored[near[..., 1], near[..., 0]].argmax(axis=1)]
    stamps = Stamps.cut(pixels.stored, peaks if mask is None else peaks[mask[peaks[:, 1], peaks[:, 0]]], reach)
    stamps = stamps.subset(np.isfinite(stamps.light).all(axis=(1, 2)) & (stamps.peak > 0))
    if not len(stamps.sky):
        return np.empty((0, 3))
    xy_px, flux, starlike = centroids(stamps, sigma_px)
    error_px = place_error_px(stamps, flux, sigma_px)
    return np.column_stack([xy_px, error_px])[starlike & (error_px < WORST_ERROR_PX * sigma_px)]


def _brightest_of_cells(image: Array) -> Array:
    """Against the pixels two steps away, so that a slope of the sky or a cloud does not win."""
    contrast = 4 * image[2:-2, 2:-2] - image[:-4, 2:-2] - image[4:, 2:-2] - image[2:-2, :-4] - image[2:-2, 4:]
    height, width = (side // N_CELLS for side in contrast.shape)
    cells = contrast[: N_CELLS * height, : N_CELLS * width].reshape(N_CELLS, height, N_CELLS, width).swapaxes(1, 2)
    y, x = np.divmod(cells.reshape(N_CELLS, N_CELLS, -1).argmax(axis=-1), width)
    corners = np.arange(N_CELLS)
    return np.column_stack([(x + width * corners).ravel(), (y + height * corners[:, None]).ravel()]) + 2
