"""The light of a steady mover in the frames around a trail, where it may be too faint to be found by itself."""

import numpy as np

from sposhcat.camera.noise import WHITE_CORRELATION
from sposhcat.sky.vectors import Array

PACES = np.arange(0.5, 3, 1 / 8)
"""The strides that are tried, in lengths of the trail. A mover that glints lights only a part of its stride."""


def trial_shifts(length: int, lags: Array) -> Array:
    """Return the steps by which the trail would have moved in each other frame, for each pace in both directions."""
    return np.rint(np.outer(np.append(PACES, -PACES) * max(length, 4), lags)).astype(int)


def stacked_snr(z: Array, weight: Array, starts: Array, length: int) -> float:
    """Return the SNR of the best pace, by shifting and adding.

    `z` has a row along the line for each frame, and `starts` the trail's first step in it for each pace.
    """
    sums, weights = np.cumsum(np.pad(z, ((0, 0), (1, 0))), axis=1), np.append(0, np.cumsum(weight))
    rows = np.arange(len(z))
    variance = (1 + 2 * WHITE_CORRELATION) * (weights[starts + length] - weights[starts]) + 1
    snr = np.sort((sums[rows, starts + length] - sums[rows, starts]) / np.sqrt(variance), axis=1)
    # Some other trail may cross the line in a frame or two, so the best two count for little more than the next.
    return float(np.max(np.minimum(snr, snr[:, [max(len(z) - 3, 0)]] + 1).sum(axis=1)) / np.sqrt(len(z)))
