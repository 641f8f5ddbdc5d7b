"""Copies of a trail's line, laid where no meteor is. Their light shows what this part of this frame gives by chance."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, special

from sposhcat.camera.noise import WHITE_CORRELATION
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.kernels import TILE
from sposhcat.reduce.detect.trace import WIDEST_BREAK_SIGMAS, Traced

QUANTILE = 0.8
"""Of the decoys' strengths. It is high enough to feel a few branches or struts, and passes over another meteor."""


def clutter(background_model: BackgroundModel, trail: Traced, sigma_px: float, others: Sequence[Traced]) -> float:
    """Return the scatter of the ridges along parallel lines around a trail, over what the frame's noise explains.

    It is near 1 on plain sky, and more among branches, struts, flares or streaks of cloud. Radar keeps its rate of
    false alarms the same on any background in this way (Rohling 1983). NaN if there is no room for decoys.
    """
    small, reach = trail.line.binned(), WIDEST_BREAK_SIGMAS * max(sigma_px, 1) / 2
    along, across = np.meshgrid(np.arange(-reach, small.length + reach), np.arange(-reach, reach) * 1.0, indexing="ij")
    across += np.sign(across) * trail.half_width_px / 2
    x, y = np.rint(small.at(along, across)).astype(int).transpose(2, 0, 1)
    rows, columns = background_model.z.shape
    inside = (x >= 0) & (x < columns) & (y >= 0) & (y < rows)
    x, y = x.clip(0, columns - 1), y.clip(0, rows - 1)
    inside &= background_model.weight[y, x] > 0
    # A long, stronger trail that crosses this one would cross every decoy too.
    for other in others:
        if other.snr > trail.snr and other.line.length > reach:
            inside &= other.line.distance_px(2 * x + 0.5, 2 * y + 0.5) > other.half_width_px
    z = background_model.new_at(x, y) / background_model.noise[y // TILE, x // TILE]
    ridges = inside * (z - ndimage.median_filter(z, (1, TILE + 1), mode="nearest"))
    length = int(np.clip(small.length, 2, 2 * reach))
    sums, cover = (ndimage.uniform_filter1d(values, length, axis=0) for values in (ridges, inside * 1.0))
    if not (is_whole := cover > QUANTILE).any():
        return np.nan
    # The noise of a mean along the line, from the correlation that binning leaves. The median takes a part of it away.
    neighbours = (1 + 2 * WHITE_CORRELATION) * background_model.correlation.line_excess
    noise = np.sqrt(neighbours / length * max(1 - neighbours / (TILE + 1), 0.5))
    return float(np.quantile(np.abs(sums[is_whole]), QUANTILE) / special.ndtri((1 + QUANTILE) / 2) / noise)
