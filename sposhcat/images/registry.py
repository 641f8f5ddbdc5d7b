"""Open a frame in whichever format it turns out to have, plain or inside gzip or bzip2."""

import bz2
import gzip
import importlib
import io
import os
import pkgutil
import threading
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import xxhash

from sposhcat.errors import SposhcatError, first_line
from sposhcat.files import on_disk, signature
from sposhcat.images import formats
from sposhcat.images.frame import Frame
from sposhcat.images.image import (
    HEAD_BYTES,
    MAX_BYTES,
    MAX_PIXELS,
    RESTORE,
    Description,
    ImageFile,
    ImageFormat,
    refusing,
)
from sposhcat.images.pixels import Pixels

_CHUNK_BYTES = 1 << 22
"""A usual frame is read in one piece, since after each piece a thread waits for its turn at the interpreter."""


@cache
def known_formats() -> list[ImageFormat]:
    names = (f"{formats.__name__}.{module.name}" for module in pkgutil.iter_modules(formats.__path__))
    return sorted((importlib.import_module(name).FORMAT for name in names), key=lambda found: found.rank)


def format_names() -> str:
    return ", ".join(found.name for found in known_formats())


@lru_cache(1 << 16)
def rank_of_name(name: str) -> int | None:
    """Return the rank of the format that a file's name suggests, or None unless it is named as a frame."""
    plain = name[: name.rindex(".")] if name.lower().endswith((".gz", ".bz2")) else name
    return next((found.rank for found in known_formats() if found.file_name.search(plain)), None)


def frames_among(names: Iterable[str]) -> set[str]:
    """Return which of one folder's files are frames. Capture programs leave previews and plots beside them."""
    ranks = {name: rank for name in names if (rank := rank_of_name(os.path.basename(name))) is not None}
    counts = Counter(ranks.values())
    # A mask or a few darks among a night of JPEGs make no previews of those.
    previews = {rank for rank in counts if any(4 * counts[lower] >= counts[rank] for lower in counts if lower < rank)}
    # RMS, whose files come first in rank, draws dozens of plots of a night however few files it keeps.
    previews |= {rank for rank in counts if rank and 0 in counts}
    return {name for name, rank in ranks.items() if rank not in previews}


def open_image(path: str) -> ImageFile:
    return _opened(_unpacked(path), path)


def peek(path: str) -> Description | None:
    """Return what a frame says of itself, if its first bytes show that and that it is whole."""
    with suppress(OSError, SposhcatError), open(on_disk(path), "rb", buffering=0) as file:
        size_bytes = os.fstat(file.fileno()).st_size
        for length in (HEAD_BYTES // 8, HEAD_BYTES) if size_bytes <= MAX_BYTES else ():
            head = os.pread(file.fileno(), length, 0)
            with suppress(SposhcatError):
                if (found := _format_of(head)) and (description := found.peek(head, size_bytes)):
                    return description
    return None


def identify(path: str) -> tuple[str, Description]:
    """Check that a frame is whole, and return its id and what it says of itself."""
    with suppress(OSError), open(on_disk(path), "rb", buffering=0) as file:
        chunk = _buffer(threading.get_ident())
        size = file.readinto(chunk)
        size_bytes = os.fstat(file.fileno()).st_size
        head = bytes(chunk[: min(size, HEAD_BYTES)])
        if size_bytes <= MAX_BYTES and (found := _format_of(head)) and (description := found.peek(head, size_bytes)):
            if size == size_bytes < len(chunk):
                return xxhash.xxh3_128_hexdigest(chunk[:size]), description
            digest = xxhash.xxh3_128(chunk[:size])
            while size := file.readinto(chunk):
                digest.update(chunk[:size])
            return digest.hexdigest(), description
    image = _opened(content := _unpacked(path), path)
    if image.packed:
        image.pixels()
    return xxhash.xxh3_128_hexdigest(content), image.description


@lru_cache(8)
def _buffer(thread: int) -> memoryview:
    return memoryview(bytearray(_CHUNK_BYTES))


def read_frame(frame: Frame) -> Pixels:
    """Read a frame's pixels, provided that the file is still the one that was ingested."""
    return _decoded(frame, _unpacked(frame.path))


def read_with_content(frame: Frame) -> tuple[Pixels, bytes]:
    """Do as `read_frame` does, and return the file's content too."""
    return _decoded(frame, content := _unpacked(frame.path)), content


def _decoded(frame: Frame, content: bytes) -> Pixels:
    image = _opened(content, frame.path)
    touched = signature(frame.path) != (frame.size_bytes, frame.modified_ns)
    if touched and xxhash.xxh3_128_hexdigest(content) != frame.frame_id:
        raise SposhcatError(
            f"has changed since it was ingested; {RESTORE}, or ingest it again if its copy was unfinished"
        )
    pixels = image.pixels(bool(frame.is_turned))
    if pixels.stored.shape != frame.shape:
        height_px, width_px = pixels.stored.shape
        raise SposhcatError(
            f"has {width_px} x {height_px} pixels, but its thumbnail of {frame.width_px} x {frame.height_px} "
            "was ingested; take its night out with `sposhcat remove`, and ingest it again"
        )
    return pixels


def _format_of(head: bytes) -> ImageFormat | None:
    return next((found for found in known_formats() if found.recognises(head)), None)


def _opened(content: bytes, path: str) -> ImageFile:
    if not content:
        raise SposhcatError(f"is empty; {RESTORE}")
    if (found := _format_of(content[:HEAD_BYTES])) is None:
        raise SposhcatError(f"is no frame ({format_names()}) and no GFE track; leave it out, or convert it")
    with refusing("cannot be read as an image"):
        return found.open(content, os.path.basename(path))


def _unpacked(path: str) -> bytes:
    try:
        with open(on_disk(path), "rb", buffering=0) as file:
            magic = os.pread(file.fileno(), 3, 0)
            opener: Any = gzip.open if magic.startswith(b"\x1f\x8b") else bz2.open if magic == b"BZh" else None
            if not opener and os.fstat(file.fileno()).st_size <= MAX_PIXELS:
                return file.readall()
            with refusing("is cut short or damaged"):
                return _read_within_limit(opener(file) if opener else io.BufferedReader(file))
    except OSError as error:
        raise SposhcatError(f"cannot be read ({first_line(error)}); check the disk and the permissions") from error


def _read_within_limit(stream: Any) -> bytes:
    with stream:
        chunks = [stream.read(HEAD_BYTES)]
        if (found := _format_of(chunks[0])) is None:
            return bytes(chunks[0])
        found.peek(chunks[0], 0)  # Refuses an image past the limit before it is unpacked.
        while chunk := stream.read(1 << 22):
            chunks.append(chunk)
            if len(chunks) << 22 > MAX_BYTES + (1 << 23):
                raise SposhcatError(f"holds more than the limit of {MAX_BYTES >> 20} MB; keep one frame in a file")
    return b"".join(chunks)
