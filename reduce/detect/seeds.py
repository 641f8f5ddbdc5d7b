"""The quick search of a whole frame for segments that hold more light than chance allows."""

import threading
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from sposhcat.camera.noise import WHITE_CORRELATION, Correlation
from sposhcat.images.line import Line
from sposhcat.reduce.detect import kernels
from sposhcat.reduce.detect.kernels import STRIP, Z_STEPS
from sposhcat.reduce.detect.patch import band
from sposhcat.sky.vectors import Array

_MOST_PER_QUADRANT = 3000
_LINE_VALUES = 32
"""In one line of the processor's cache."""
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
        x, y = band(line.binned(), half_width_px / 2, half_width_px / 2, z.shape)
        z[y, x] = 0
        self.snr -= np.maximum(before - kernels.segment_sums(z, self.ends, self.lengths), 0) / self.noise


def find_seeds(z: Array, least_snr: float, correlation: Correlation) -> Seeds:
    """The transform covers an eighth of a turn, so it runs on four mirrorings of the image."""
    (noise, limits), hits, found = _limits(least_snr, correlation), np.empty((_MOST_PER_QUADRANT, 5), np.int64), []
    for transposed, image in enumerate((z, _transposed(z))):
        width = z.shape[1 - transposed]
        buffers = _buffers(width, threading.get_ident())
        for flipped in (False, True):
            if count := kernels.search_lines(image, width, flipped, limits, buffers, hits):
                found.append(_in_image(hits[:count], flipped, bool(transposed), len(image)))
    table = np.concatenate(found) if found else np.empty((0, 7))
    lengths, spread = table[:, 4].astype(np.int64), noise[(table[:, 4] + table[:, 5]).astype(int)]
    return Seeds(np.ascontiguousarray(table[:, :4]), lengths, spread, table[:, 6] / spread)


@lru_cache(4)
def _limits(least_snr: float, correlation: Correlation) -> tuple[Array, Array]:
    """For each length plus slant: the noise of a sum, and what it must pass."""
    # A short segment has fewer neighbours for its pixels to err together with.
    noise = _noise_of_sums() * np.sqrt(1 + (correlation.line_excess - 1) * (1 - 1.5 / _LENGTHS))
    # A short segment that holds part of a trail has a longer one that holds more, so it need not be as eager.
    return noise, np.minimum(least_snr * noise * (1 + 0.6 / _LENGTHS), 32000).astype(np.int16)


def _transposed(z: Array) -> Array:
    """With spare columns, which keep its rows from sharing the same lines of the processor's cache."""
    if z.shape[0] % 4 or z.shape[1] % 4:
        return np.ascontiguousarray(z.T)
    out = np.empty((z.shape[1], z.shape[0] + _LINE_VALUES), np.int16)
    kernels.transpose_fours(z.view(np.uint64), out.view(np.uint64))
    return out


@lru_cache(16)
def _buffers(width: int, thread: int) -> Array:
    """Each row starts on a line of the cache, and ends in zeros that the search never writes over."""
    size = STRIP * -(-(width + 2 * STRIP) // _LINE_VALUES) * _LINE_VALUES
    space = np.zeros(2 * size + _LINE_VALUES, np.int16)
    return space[-space.ctypes.data % 64 // 2 :][: 2 * size].reshape(2, size)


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
