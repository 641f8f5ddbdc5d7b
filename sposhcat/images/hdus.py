"""Find the images in a FITS file.

Astropy refuses some malformed cards, and takes 3.9 ms to open a frame of 1024 x 1024 where this takes 0.08 ms. So the
headers are walked here, and a test holds the two to each other. Astropy still unpacks tile-compressed images.
"""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import isfinite, prod

import numpy as np

from sposhcat.errors import SposhcatError
from sposhcat.images.image import RESTORE, Header
from sposhcat.images.pixels import Pixels
from sposhcat.sky.vectors import Array

RECORD = 2880
_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_CARD = re.compile(r"(?:HIERARCH )?\s*([\w.\- ]+?)\s*=\s*(?:'((?:[^']|'')*)'?|([^/]*))\s*/?(.*)", re.S)


@dataclass(frozen=True)
class Hdu:
    index: int
    header: Header
    offset: int
    n_bytes: int

    @property
    def tiled(self) -> bool:
        return self.header.get("ZIMAGE") == "T"

    @cached_property
    def axes(self) -> list[int]:
        """The lengths of the axes, or nothing unless this is an image."""
        if not self.tiled and self.header.get("XTENSION", "IMAGE") not in ("IMAGE", "IUEIMAGE"):
            return []
        return _axes(self.header, "ZNAXIS" if self.tiled else "NAXIS")

    def require_whole(self, size_bytes: int) -> None:
        if size_bytes < self.offset + self.n_bytes:
            raise SposhcatError(f"is cut short, at {size_bytes} of {self.offset + self.n_bytes} bytes; {RESTORE}")


def images(content: bytes) -> Iterator[Hdu]:
    """Yield the file's images, each with the primary header's cards under its own."""
    inherited: Header = {}
    for hdu in _hdus(content):
        if len(hdu.axes) >= 2 and min(hdu.axes) > 0:
            yield Hdu(hdu.index, inherited | hdu.header, hdu.offset, hdu.n_bytes)
        elif hdu.index == 0:
            inherited = {key: text for key, text in hdu.header.items() if key not in ("BZERO", "BSCALE", "BLANK")}


def first_image(content: bytes) -> Hdu | None:
    return next(images(content), None)


def pixels(content: bytes, hdu: Hdu) -> Pixels:
    """Return an image's pixels, without the axes of length 1."""
    shape = [size for size in reversed(hdu.axes) if size > 1]
    if hdu.tiled:
        return Pixels(_untiled(content, hdu).reshape(shape))
    dtype = _DTYPES[_integer(hdu.header, "BITPIX")]
    raw = np.frombuffer(content, dtype, prod(shape), hdu.offset).reshape(shape)
    scale = number(hdu.header, "BSCALE", 1)
    zero = number(hdu.header, "BZERO")
    if raw.itemsize <= 2 and scale == 1 and "BLANK" not in hdu.header:
        return Pixels(raw if raw.itemsize == 2 else raw.astype(np.int16), zero)
    image = raw.astype(float) * scale + zero
    if raw.dtype.kind != "f" and "BLANK" in hdu.header:
        image[raw == number(hdu.header, "BLANK")] = np.nan
    return Pixels(image.astype(np.float32))


def _untiled(content: bytes, hdu: Hdu) -> Array:
    from astropy.io import fits

    with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(content), ignore_missing_end=True) as file:
        return np.array(file[hdu.index].data, np.float32)


def _hdus(content: bytes) -> Iterator[Hdu]:
    offset = index = 0
    while content[offset : offset + 8] in (b"SIMPLE  ", b"XTENSION"):
        header, end = _header(content, offset)
        if end is None:
            return
        if _integer(header, "BITPIX") not in _DTYPES:
            raise SposhcatError(f"has BITPIX = {header.get('BITPIX')}, which FITS does not define; mend the header")
        n_values = prod(_axes(header, "NAXIS") or [0]) + _integer(header, "PCOUNT")
        hdu = Hdu(index, header, _padded(end), max(n_values, 0) * abs(_integer(header, "BITPIX")) // 8)
        yield hdu
        offset = _padded(hdu.offset + hdu.n_bytes)
        index = index + 1


def _header(content: bytes, offset: int) -> tuple[Header, int | None]:
    header: Header = {}
    for start in range(offset, min(len(content), offset + 500 * RECORD) - 79, 80):
        if (card := _card(content[start : start + 80])) is None:
            return header, start + 80
        for key, text in card:
            header.setdefault(key, text)
    return header, None


@lru_cache(4096)
def _card(raw: bytes) -> tuple[tuple[str, str], ...] | None:
    """Return a card's value and comment, or None at the header's end.

    It is cached, since a camera repeats most cards.
    """
    if (card := raw.decode("latin-1"))[:8].strip(" \0") == "END":
        return None
    if "=" not in card or card.startswith(("COMMENT", "HISTORY")) or not (found := _CARD.match(card)):
        return ()
    key, text, bare, comment = found.groups()
    value = (bare if text is None else text.replace("''", "'")).strip(" \0")
    return (key.upper(), value), (key.upper() + "/", comment.strip())


def _axes(header: Header, key: str) -> list[int]:
    return [_integer(header, f"{key}{axis + 1}") for axis in range(min(_integer(header, key), 99))]


def _padded(size: int) -> int:
    return -(-size // RECORD) * RECORD


def _integer(header: Header, key: str) -> int:
    return int(number(header, key))


def number(header: Header, key: str, default: float = 0) -> float:
    try:
        value = float(header.get(key, "").upper().replace("D", "E") or default)
    except ValueError:
        value = np.nan
    if not isfinite(value):
        raise SposhcatError(f"has {key} = {header[key]!r}, which is no number; mend the header")
    return value
