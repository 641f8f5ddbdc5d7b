"""Gather the full-size pixels around a line, take their background off, and measure their noise."""

from collections.abc import Sequence

import numpy as np

from sposhcat.camera.noise import WHITE_SIGMA_RATIO
from sposhcat.images.line import Line, evenly
from sposhcat.reduce.core.patch import Patch
from sposhcat.reduce.detect import patch_kernels
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.sky.vectors import Array

DEAD_QUARTILES = 9.0
"""Below the sky; 6 sigma, for Gaussian noise."""


def band(line: Line, half_width: float, margin: float, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Columns and rows of the image's pixels beside the line and up to `margin` past its ends."""
    n_points = 2 + int(4 * np.sqrt(abs(line.bow))) + 4 * len(line.bend)
    xy_px = line.at(evenly(-margin, line.length + margin, n_points))
    return patch_kernels.band(xy_px, float(half_width), *shape)


def gather(
    background_model: BackgroundModel,
    line: Line,
    half_width: float,
    margin: float,
    hidden: Sequence[tuple[Line, float]] = (),
) -> Patch | None:
    """Without the pixels beside the hidden lines, each with its half width."""
    x, y = band(line, half_width, margin, background_model.shape)
    counts, net_counts = background_model.counts_at(x, y)
    counts, net_counts = counts + (background_model.polarity - 1) * net_counts, background_model.polarity * net_counts
    usable = np.isfinite(net_counts)
    if background_model.mask is not None:
        usable &= background_model.mask[y, x]
    # Smoothing, demosaicing and codecs have no neighbours to go by at the border, and invent them.
    if border_px := min(round(3 * background_model.correlation.blur_px), 3):
        rows, columns = background_model.shape
        usable &= np.minimum(np.minimum(x, columns - 1 - x), np.minimum(y, rows - 1 - y)) >= border_px
    for other, half_width_px in hidden:
        usable &= other.distance_px(x, y) > half_width_px
    if not usable.any():
        return None
    usable &= ~_dead(np.minimum(counts, counts - net_counts), net_counts, usable)
    if not usable.all():
        x, y, counts, net_counts = x[usable], y[usable], counts[usable], net_counts[usable]
    x_px, y_px, net_counts = x.astype(float), y.astype(float), net_counts.astype(float)
    along, across = line.coordinates(x_px, y_px)
    sigma = patch_kernels.level_and_noise(
        net_counts, (along - along.min()).astype(np.int64), np.abs(across) > 0.55 * half_width
    )
    factor = WHITE_SIGMA_RATIO * background_model.dn_per_binned * background_model.correlation.trail_excess**0.5
    variance = patch_kernels.variances(x, y, sigma, background_model.noise, factor, background_model.weight)
    return Patch(x_px, y_px, net_counts, counts - net_counts, variance) if sigma else None


def _dead(darkest_dn: Array, net_counts: Array, usable: Array) -> Array:
    """Far darker than the sky, as a dead column or a roof is. Left in, each would pass for a gap in the trail."""
    levels, sizes = np.sort(darkest_dn[usable][::3]), np.sort(np.abs(net_counts[usable][::3]))
    low, sky, noise = levels[len(levels) // 4], levels[len(levels) // 2], sizes[len(sizes) // 2]
    return np.asarray(darkest_dn < sky - DEAD_QUARTILES * max(sky - low, noise))
