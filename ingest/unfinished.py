"""Copies that were not finished. Many programs give the file its full length first, so it ends in zero bytes."""

import os

import xxhash

from sposhcat.catalogue.rows import Row
from sposhcat.files import on_disk, zero_tail_bytes

SUSPECT_FRACTION = 0.1
"""Padding is far less of a frame's file than this."""


def zero_tail_of(path: str) -> int:
    with open(on_disk(path), "rb", buffering=0) as file:
        number = file.fileno()
        return zero_tail_bytes(os.fstat(number).st_size, lambda start, end: os.pread(number, end - start, start))


def is_suspect(frame: Row) -> bool:
    return bool(frame["zero_tail_bytes"] > SUSPECT_FRACTION * frame["size_bytes"])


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
