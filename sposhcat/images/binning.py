"""Halve an image. This touches every pixel of every frame, so it is compiled.

skimage.transform.pyramid_reduce takes over twenty times as long. A test holds this to scipy's convolution.
"""

import numpy as np

from sposhcat.images.compiled import compiled, inlined
from sposhcat.sky.vectors import Array

_F, _I, _U = np.float32, np.int32, np.uint32


def binned(stored: Array, out: Array | None = None, zero: float = 0.0) -> Array:
    """Smooth an image by (1, 3, 3, 1)/8 and halve it, so that pixel i lies at 2i + 0.5.

    Missing values take the median.
    """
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
        a = image[max(2 * y - 1, 0)]
        b = image[2 * y]
        c = image[2 * y + 1]
        d = image[min(2 * y + 2, 2 * height - 1)]
        for x in range(width):
            even[x] = a[2 * x] + d[2 * x] + _F(3) * (b[2 * x] + c[2 * x])
            odd[x + 1] = a[2 * x + 1] + d[2 * x + 1] + _F(3) * (b[2 * x + 1] + c[2 * x + 1])
        _halve(even, odd, zero, out[y])


@compiled
def _bin_swapped(pairs: Array, zero: np.float32, out: Array) -> None:
    """Bin straight from a FITS file's big-endian bytes, which saves a copy.

    Each row also leaves its part of the next.
    """
    height, width = out.shape
    even = np.empty(width + 1, _F)
    odd = np.empty(width + 1, _F)
    next_even = np.zeros(width, _I)
    next_odd = np.zeros(width, _I)
    later = odd[1:]
    for y in range(-1, height):
        upper = pairs[max(2 * y + 1, 0)]
        lower = pairs[min(2 * y + 2, 2 * height - 1)]
        for x in range(width):
            (a, b), (c, d) = _pixels(upper[x]), _pixels(lower[x])
            even[x], later[x] = _I(next_even[x] + _I(3) * a + c), _I(next_odd[x] + _I(3) * b + d)
            next_even[x], next_odd[x] = a + _I(3) * c, b + _I(3) * d
        _halve(even, odd, zero, out[max(y, 0)])


@inlined
def _pixels(pair: np.uint32) -> tuple[np.int32, np.int32]:
    """The casts keep numba from widening to 64 bits, which would halve the speed."""
    swapped = _U(_U(_U(pair & _U(0x00FF00FF)) << _U(8)) | _U(_U(pair >> _U(8)) & _U(0x00FF00FF)))
    return _I(_I(_U(swapped << _U(16))) >> _I(16)), _I(_I(swapped) >> _I(16))


@compiled
def _halve(even: Array, odd: Array, zero: np.float32, row: Array) -> None:
    """The odd pixels start one place late, so that both lists have room for a copy of the edge."""
    odd[0], even[-1] = even[0], odd[-1]
    next_even, own_odd = even[1:], odd[1:]
    for x in range(len(row)):
        row[x] = (odd[x] + next_even[x] + _F(3) * (even[x] + own_odd[x])) * _F(1 / 64) + zero
