"""Frames as files: FITS, TIFF or PNG, plain or inside gzip or bzip2.

Messages here leave the file's name to the caller.
"""

import bz2
import gzip
import io
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import xxhash

from sposhcat.errors import SposhcatError, first_line
from sposhcat.files import on_disk, signature
from sposhcat.ingest import fits
from sposhcat.sky.pixels import Pixels

MAX_PIXELS = 8192 * 8192
MAX_BYTES = 8 * MAX_PIXELS + (1 << 22)
MIN_SIDE_PX = 32
SUFFIX = re.compile(r"\.(fits?|fts|fz|tiff?|png)(\.(gz|bz2|fz))?$", re.I)
_HEAD_BYTES, _CHUNK_BYTES = 1 << 16, 1 << 18
_RESTORE = "restore it from a good copy"


@dataclass(frozen=True)
class ImageFile:
    content: bytes
    header: fits.Header
    width_px: int
    height_px: int
    decode: Callable[[], Pixels]
    packed: bool
    """Whether only decoding shows that the pixels are whole."""

    @property
    def frame_id(self) -> str:
        return xxhash.xxh3_128(self.content).hexdigest()

    def pixels(self) -> Pixels:
        with _refusing("its pixels cannot be unpacked"):
            return self.decode()


def open_image(path: str, as_grey: bool = False) -> ImageFile:
    """`as_grey` takes a colour picture too, as a painted mask often is."""
    content = _unpacked(path)
    if content.startswith(b"SIMPLE"):
        return _fits_file(content)
    if content.startswith((b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        with _refusing("cannot be read as an image"):
            return _raster_file(content, as_grey)
    if not content:
        raise SposhcatError(f"is empty; {_RESTORE}")
    raise SposhcatError("is no FITS, TIFF or PNG frame, nor a GFE track; leave it out, or convert it")


def identify(path: str) -> tuple[str, fits.Header, int, int]:
    """A whole frame's id, header, width and height."""
    with suppress(OSError), open(on_disk(path), "rb", buffering=0) as file:
        chunk = memoryview(bytearray(_CHUNK_BYTES))
        size = file.readinto(chunk)
        hdu = fits.first_image(bytes(chunk[: min(size, _HEAD_BYTES)]))
        if hdu and not hdu.tiled and hdu.offset + hdu.n_bytes <= os.fstat(file.fileno()).st_size <= MAX_BYTES:
            _check_axes(hdu.axes)
            # Plain FITS is hashed in pieces that stay in the processor's cache, which nearly halves the time.
            digest = xxhash.xxh3_128(chunk[:size])
            while size := file.readinto(chunk):
                digest.update(chunk[:size])
            return digest.hexdigest(), hdu.header, hdu.axes[0], hdu.axes[1]
    image = open_image(path)
    if image.packed:
        image.pixels()
    return image.frame_id, image.header, image.width_px, image.height_px


def read_frame(frame: Mapping[str, Any]) -> Pixels:
    """The pixels of a row of `frames`, provided that the file is still the one that was ingested."""
    image = open_image(frame["path"])
    touched = signature(frame["path"]) != (frame["size_bytes"], frame["modified_ns"])
    if touched and image.frame_id != frame["frame_id"]:
        raise SposhcatError(f"has changed since it was ingested; {_RESTORE}")
    return image.pixels()


@contextmanager
def _refusing(cause: str) -> Iterator[None]:
    """Decoders raise all manner of exceptions over damaged bytes."""
    try:
        yield
    except (SposhcatError, MemoryError):
        raise
    except Exception as error:
        raise SposhcatError(f"{cause} ({first_line(error)}); {_RESTORE}") from error


def _unpacked(path: str) -> bytes:
    try:
        with open(on_disk(path), "rb", buffering=0) as file:
            magic = os.pread(file.fileno(), 3, 0)
            opener: Any = gzip.open if magic.startswith(b"\x1f\x8b") else bz2.open if magic == b"BZh" else None
            if not opener and os.fstat(file.fileno()).st_size <= MAX_PIXELS:
                return file.readall()
            with _refusing("is cut short or damaged"):
                return _read_within_limit(opener(file) if opener else io.BufferedReader(file))
    except OSError as error:
        raise SposhcatError(f"cannot be read ({first_line(error)}); check the disk and the permissions") from error


def _read_within_limit(stream: Any) -> bytes:
    with stream:
        chunks = [stream.read(_HEAD_BYTES)]
        if not chunks[0].startswith((b"SIMPLE", b"\x89PNG", b"II", b"MM")):
            return bytes(chunks[0])
        if hdu := fits.first_image(chunks[0]):
            _check_axes(hdu.axes)
        while chunk := stream.read(1 << 22):
            chunks.append(chunk)
            if len(chunks) << 22 > MAX_BYTES + (1 << 23):
                raise SposhcatError(f"holds more than the limit of {MAX_BYTES >> 20} MB; keep one frame in a file")
    return b"".join(chunks)


def _check_axes(axes: list[int]) -> None:
    size = f"{axes[0]} x {axes[1]} pixels"
    if axes[0] * axes[1] > MAX_PIXELS:
        raise SposhcatError(f"has {size}, past the limit of 8192 x 8192; bin or crop it")
    if prod(axes[2:]) > 1:
        raise SposhcatError(f"has {prod(axes[2:])} planes or colours; save one grey plane in each file")
    if min(axes[:2]) < MIN_SIDE_PX:
        raise SposhcatError(f"has {size}, too few for a frame of the sky; leave it out")


def _fits_file(content: bytes) -> ImageFile:
    hdu = fits.first_image(content)
    if hdu is None:
        raise SposhcatError(f"holds no image, or is cut short in its header; {_RESTORE}")
    _check_axes(hdu.axes)
    if len(content) < hdu.offset + hdu.n_bytes:
        raise SposhcatError(f"is cut short, at {len(content)} of {hdu.offset + hdu.n_bytes} bytes; {_RESTORE}")
    return ImageFile(content, hdu.header, hdu.axes[0], hdu.axes[1], lambda: fits.pixels(content, hdu), hdu.tiled)


def _raster_file(content: bytes, as_grey: bool) -> ImageFile:
    from PIL import PngImagePlugin, TiffImagePlugin, TiffTags

    # Pillow's own size limit, in Image.open, would warn or raise before the plainer message here.
    reader: Any = PngImagePlugin.PngImageFile if content.startswith(b"\x89") else TiffImagePlugin.TiffImageFile
    with warnings.catch_warnings(action="ignore"):
        image = reader(io.BytesIO(content))
        colours = 3 if image.mode == "P" else len(image.getbands())
        _check_axes([*image.size, 1 if as_grey else colours, getattr(image, "n_frames", 1)])
        tags = {TiffTags.lookup(tag).name: value for tag, value in getattr(image, "tag_v2", {}).items()}
        texts = tags or image.text
    header = {str(key).upper(): value.strip() for key, value in texts.items() if isinstance(value, str)}
    for text in list(header.values()):
        header |= {key.upper(): value.strip() for key, value in re.findall(r"^([\w-]+) *= *'?([^'\n]*)", text, re.M)}
    image = image.convert("L") if colours > 1 else image
    return ImageFile(content, header, image.width, image.height, lambda: Pixels(np.array(image, np.float32)), True)
