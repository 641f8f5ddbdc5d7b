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
    peaks = brightest_of_cells(binned(pixels.stored), N_CELLS)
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


def brightest_of_cells(image: Array, n_cells: int) -> Array:
    """Row by row. Against the pixels two steps away, so that a slope of the sky or a cloud does not win."""
    contrast = 4 * image[2:-2, 2:-2] - image[:-4, 2:-2] - image[4:, 2:-2] - image[2:-2, :-4] - image[2:-2, 4:]
    (height, width), (top, left) = _cells(image.shape, n_cells)
    cells = contrast[top - 2 :, left - 2 :][: n_cells * height, : n_cells * width].reshape(
        n_cells, height, n_cells, width
    )
    y, x = np.divmod(cells.swapaxes(1, 2).reshape(n_cells, n_cells, -1).argmax(axis=-1), width)
    corners = np.arange(n_cells)
    return np.column_stack([(x + width * corners).ravel() + left, (y + height * corners[:, None]).ravel() + top])


def cell_numbers(xy_px: Array, shape: tuple[int, int], n_cells: int) -> Array:
    """Of full-size pixels in a frame of this shape, as `brightest_of_cells` counts them; -1 in the margin."""
    size, corner = _cells((shape[0] // 2, shape[1] // 2), n_cells)
    cells = (np.rint((xy_px[:, ::-1] - 0.5) / 2) - corner) // size
    return np.where(np.all((cells >= 0) & (cells < n_cells), axis=1), cells @ [n_cells, 1], -1).astype(int)


def _cells(shape: tuple[int, ...], n_cells: int) -> tuple[Array, Array]:
    """Their height and width, and the first one's corner."""
    size, spare = np.divmod(np.subtract(shape, 4), n_cells)
    return size, spare // 2 + 2
