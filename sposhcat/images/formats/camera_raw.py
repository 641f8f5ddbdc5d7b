"""Cameras' raw files that are built on TIFF: DNG, NEF, CR2, ARW and PEF. LibRaw decodes them, through rawpy.

The frame is the sensor's own linear counts. Read as a plain TIFF, such a file would give only its thumbnail.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sposhcat.errors import SposhcatError
from sposhcat.images.colour import demosaiced, grey
from sposhcat.images.image import Description, ImageFile, ImageFormat, check_axes
from sposhcat.images.pixels import Pixels
from sposhcat.images.tiff_pages import TIFF_MAGIC, header_of, require_whole, tiff_pages

_FILE_NAME = re.compile(r"\.(dng|nef|nrw|cr2|arw|pef|cr3|raf|orf|rw2)$", re.I)
_RAW_PHOTOMETRICS = 32803, 34892
"""The values of PhotometricInterpretation for a colour filter array, and for linear raw planes."""
_NOT_TIFF = {"CR3": (4, b"ftypcrx "), "RAF": (0, b"FUJIFILMCCD-RAW"), "ORF": (0, b"IIRO"), "RW2": (0, b"IIU\0")}
"""The offset and the bytes that mark the raw formats whose time stamps cannot be read here."""


def is_raw(content: bytes, name: str, pages: list[Any]) -> bool:
    """Tell whether a TIFF file is a camera's raw file."""
    has_mosaic = any(page.photometric in _RAW_PHOTOMETRICS for page in pages)
    return has_mosaic or "DNGVersion" in pages[0].tags or content[8:10] == b"CR" or bool(_FILE_NAME.search(name))


def _other_kind(head: bytes) -> str | None:
    return next((kind for kind, (offset, mark) in _NOT_TIFF.items() if head.startswith(mark, offset)), None)


def _open(content: bytes, name: str) -> ImageFile:
    if not content.startswith(TIFF_MAGIC):
        raise SposhcatError(
            f"is a camera's raw file ({_other_kind(content)}) of a kind that is not read; convert it to DNG"
        )
    with tiff_pages(content) as pages:
        for page in pages:
            require_whole(page, len(content))
        header = header_of(pages[0])
    with _libraw(content, name) as raw:
        width_px, height_px = raw.sizes.width, raw.sizes.height
    check_axes([width_px, height_px])
    return ImageFile(Description(header, width_px, height_px), lambda: _pixels(content, name), True)


@contextmanager
def _libraw(content: bytes, name: str) -> Iterator[Any]:
    suffix = _FILE_NAME.search(name)
    what = f"a camera's raw file ({suffix[1].upper()})" if suffix else "a camera's raw file"
    try:
        import rawpy
    except ImportError:
        raise SposhcatError(
            f"is {what}, which needs rawpy; install that with pip install '.[raw]' in sposhcat's folder"
        ) from None
    try:
        with rawpy.imread(io.BytesIO(content)) as raw:
            yield raw
    except rawpy.LibRawError:
        raise SposhcatError(f"is {what} that LibRaw cannot decode; convert it to DNG or to a 16-bit TIFF") from None


def _pixels(content: bytes, name: str) -> Pixels:
    with _libraw(content, name) as raw:
        counts = raw.raw_image_visible
        if counts.ndim == 3:
            return Pixels(grey(counts) if raw.num_colors >= 3 else counts[..., 0].astype("f4"))
        if raw.num_colors == 1:
            return Pixels(counts.astype("f4"))
        if raw.raw_pattern.shape != (2, 2):
            raise SposhcatError(
                "is a camera's raw file whose colour filter is no Bayer mosaic; convert it to a 16-bit TIFF"
            )
        return Pixels(demosaiced(counts))


# Last in rank, so that a folder with a JPEG beside each raw file gives each exposure once, and needs no rawpy.
FORMAT = ImageFormat("camera raw", _FILE_NAME, 4, lambda head: bool(_other_kind(head)), _open)
