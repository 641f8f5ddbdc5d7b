"""Copies that were not finished. Many programs give the file its full length first, so it ends in zero bytes."""

import os

import xxhash

from sposhcat.catalogue.rows import Row
from sposhcat.files import on_disk

SUSPECT_FRACTION = 0.1
"""Padding is far less of a frame's file than this."""
_FIRST_READ_BYTES = 4096


def zero_tail_bytes(path: str) -> int:
    """Return the length of the run of zero bytes that ends a file."""
    with open(on_disk(path), "rb", buffering=0) as file:
        size = end = os.fstat(file.fileno()).st_size
        step = _FIRST_READ_BYTES
        while end:
            start = max(end - step, 0)
            if content := os.pread(file.fileno(), end - start, start).rstrip(b"\0"):
                return size - start - len(content)
            end, step = start, min(8 * step, 1 << 22)
    return size


def completes(path: str, frame: Row) -> bool:
    """Tell whether a frame that was ingested is this very file with its end still unwritten."""
    if not (n_zeros := frame["zero_tail_bytes"]):
        return False
    try:
        with open(on_disk(path), "rb") as file:
            begun = file.read(frame["size_bytes"] - n_zeros)
    except OSError:
        return False
    return bool(xxhash.xxh3_128_hexdigest(begun + bytes(n_zeros)) == frame["frame_id"])
