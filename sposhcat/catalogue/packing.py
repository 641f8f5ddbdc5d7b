"""Arrays as blobs: a zlib stream of a JSON line of shapes, then each float32 array's bytes, plane by plane."""

import json
import math
import zlib
from typing import Any

import numpy as np

from sposhcat.sky.vectors import Array


def pack(**arrays: Any) -> bytes:
    floats = {name: np.asarray(array, "<f4") for name, array in arrays.items()}
    header = json.dumps({name: array.shape for name, array in floats.items()}).encode()
    # Bytes of like significance compress far better side by side.
    planes = (array.ravel().view(np.uint8).reshape(-1, 4).T.tobytes() for array in floats.values())
    return zlib.compress(b"".join([header, b"\n", *planes]), 1)


def rounded(values: Array, finest: float) -> Array:
    """Round values to a power of two no larger than `finest`. Digits far below the noise would only fill the disk."""
    step = 2.0 ** float(np.floor(np.log2(finest)))
    return np.rint(values / step) * step


def unpack(blob: bytes) -> dict[str, Array]:
    header, _, body = zlib.decompress(blob).partition(b"\n")
    arrays = {}
    offset = 0
    for name, shape in json.loads(header).items():
        size = 4 * math.prod(shape)
        planes = np.frombuffer(body, np.uint8, size, offset).reshape(4, -1)
        arrays[name] = planes.T.copy().view("<f4").reshape(shape).astype(float)
        offset += size
    return arrays
