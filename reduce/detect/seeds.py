"""The quick search of a whole frame for segments that hold more light than chance allows."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sposhcat.camera.noise import WHITE_CORRELATION, Correlation
from sposhcat.reduce.detect import kernels
from sposhcat.reduce.detect.kernels import STRIP, Z_STEPS
from sposhcat.reduce.detect.line import Line
from sposhcat.sky.vectors import Array

_MOST_PER_QUADRANT = 3000
_LENGTHS = 2 ** np.floor(np.log2(np.maximum(np.arange(2 * STRIP), 2)))
"""The length that each sum of length and slant stands for."""


@dataclass(eq=False)
class Seeds:
    ends: Array
    """x1, y1, x2, y2 in the binned image."""
    lengths: Array
    noise: Array
    snr: Array

    def full_size_ends(self) -> Array:
        return 2 * self.ends.reshape(-1, 2, 2) + 0.5

    def take_best(self, least_snr: float) -> Line | None:
        if not len(self.snr) or self.snr[best := self.snr.argmax()] < least_snr:
            return None
        self.snr[best] = 0
        return Line(*(2 * self.ends[best].reshape(2, 2) + 0.5))

    def erase(self, z: Array, line: Line, half_width_px: float) -> None:
        """Blank a trail, and take its light out of the seeds that cross it."""
        before = kernels.segment_sums(z, self.ends, self.lengths)
        x, y = line.binned().band(half_width_px / 2, half_width_px / 2, z.shape)
        z[y, x] = 0
        self.snr -= np.maximum(before - kernels.segment_sums(z, self.ends, self.lengths), 0) / self.noise


def find_seeds(z: Array, least_snr: float, correlation: Correlation) -> Seeds:
    """The transform covers an eighth of a turn, so it runs on four mirrorings of the image."""
    # A short segment has fewer neighbours for its pixels to err together with.
    noise, found = _noise_of_sums() * np.sqrt(1 + (correlation.line_excess - 1) * (1 - 1.5 / _LENGTHS)), []
    # A short segment that holds part of a trail has a longer one that holds more, so it need not be as eager.
    limits = np.minimum(least_snr * noise * (1 + 0.6 / _LENGTHS), 32000).astype(np.int16)
    hits = np.empty((_MOST_PER_QUADRANT, 5), np.int64)
    for transposed, image in enumerate((z, kernels.transposed(z))):
        buffers = np.zeros((2, STRIP, image.shape[1] + 2 * STRIP), np.int16)
        for flipped in (False, True):
            if count := kernels.search_lines(image, flipped, limits, buffers, hits):
                found.append(_in_image(hits[:count], flipped, bool(transposed), len(image)))
    table = np.concatenate(found) if found else np.empty((0, 7))
    lengths, spread = table[:, 4].astype(np.int64), noise[(table[:, 4] + table[:, 5]).astype(int)]
    return Seeds(np.ascontiguousarray(table[:, :4]), lengths, spread, table[:, 6] / spread)


def _in_image(hits: Array, flipped: bool, transposed: bool, height: int) -> Array:
    row, column, length, slant, total = hits.T
    rows = (height - 1 - row, height - row - length) if flipped else (row, row + length - 1)
    ends = [rows[0], column, rows[1], column + slant] if transposed else [column, rows[0], column + slant, rows[1]]
    return np.array([*ends, length, slant, total], float).T


@cache
def _noise_of_sums() -> Array:
    """For each length plus slant. A diagonal step meets less of the correlation than a straight one."""
    length, slant, rho = _LENGTHS, np.maximum(np.arange(2 * STRIP) - _LENGTHS, 0), WHITE_CORRELATION
    return Z_STEPS * np.sqrt(length + 2 * rho * (length - 1 - slant) + 2 * rho**2 * slant)
