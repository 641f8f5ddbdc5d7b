"""Halve an image. This touches every pixel of every frame, so it is compiled.

skimage.transform.pyramid_reduce takes over twenty times as long. A test holds this to scipy's convolution.
"""

import numpy as np

from sposhcat.images.compiled import compiled
from sposhcat.sky.vectors import Array

_F = np.float32


def binned(stored: Array, out: Array | None = None, zero: float = 0.0) -> Array:
    """Smoothed by (1, 3, 3, 1)/8 and halved: pixel i lies at 2i + 0.5. Missing values take the median."""
    if stored.dtype.kind == "f" and not np.isfinite(stored.sum()):
        known = np.isfinite(stored)
        stored = np.where(known, stored, np.median(stored[known]) if known.any() else 0).astype(_F)
    out = np.empty((stored.shape[0] // 2, stored.shape[1] // 2), _F) if out is None else out
    if stored.dtype.isnative or stored.shape[1] % 2:
        _bin(np.ascontiguousarray(stored, _F), _F(zero), out)
    else:
        _bin_swapped(stored.view("<u4"), _F(zero), out)
    return out


@compiled
def _bin(image: Array, zero: np.float32, out: Array) -> None:
    height, width = out.shape
    even, odd = np.empty(width + 1, _F), np.empty(width + 1, _F)
    for y in range(height):
        a, b, c, d = image[max(2 * y - 1, 0)], image[2 * y], image[2 * y + 1], image[min(2 * y + 2, 2 * height - 1)]
        for x in range(width):
            even[x] = a[2 * x] + d[2 * x] + _F(3) * (b[2 * x] + c[2 * x])
            odd[x + 1] = a[2 * x + 1] + d[2 * x + 1] + _F(3) * (b[2 * x + 1] + c[2 * x + 1])
        _halve(even, odd, zero, out[y])


@compiled
def _bin_swapped(pairs: Array, zero: np.float32, out: Array) -> None:
    """Straight from a FITS file's big-endian bytes, two pixels at a time, which saves a copy of every frame."""
    height, width = out.shape
    even, odd = np.empty(width + 1, _F), np.empty(width + 1, _F)
    for y in range(height):
        a, b, c, d = pairs[max(2 * y - 1, 0)], pairs[2 * y], pairs[2 * y + 1], pairs[min(2 * y + 2, 2 * height - 1)]
        later = odd[1:]
        for x in range(width):
            even[x] = _pixel(a[x], 0) + _pixel(d[x], 0) + _F(3) * (_pixel(b[x], 0) + _pixel(c[x], 0))
            later[x] = _pixel(a[x], 16) + _pixel(d[x], 16) + _F(3) * (_pixel(b[x], 16) + _pixel(c[x], 16))
        _halve(even, odd, zero, out[y])


@compiled
def _pixel(pair: np.uint32, shift: int) -> np.float32:
    half = np.uint16(pair >> shift)
    return _F(np.int16(np.uint16(half << 8) | np.uint16(half >> 8)))


@compiled
def _halve(even: Array, odd: Array, zero: np.float32, row: Array) -> None:
    """The odd pixels start one place late, so that both lists have room for a copy of the edge."""
    odd[0], even[-1] = even[0], odd[-1]
    next_even, own_odd = even[1:], odd[1:]
    for x in range(len(row)):
        row[x] = (odd[x] + next_even[x] + _F(3) * (even[x] + own_odd[x])) * _F(1 / 64) + zero
