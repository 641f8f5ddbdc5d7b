"""FITS: the first image in the file, which may be grey, three colour planes or a Bayer mosaic."""

import re

import numpy as np

from sposhcat.errors import SposhcatError
from sposhcat.images import hdus
from sposhcat.images.captions import picture
from sposhcat.images.colour import demosaiced, grey, is_mosaic
from sposhcat.images.image import RESTORE, Description, ImageFile, ImageFormat, check_axes
from sposhcat.images.pixels import Pixels

_BAYER_KEYS = ("BAYERPAT", "COLORTYP", "CFAPAT", "BAYER")


def _open(content: bytes, name: str) -> ImageFile:
    if (hdu := hdus.first_image(content)) is None:
        raise SposhcatError(f"holds no image, or is cut short in its header; {RESTORE}")
    description = _described(hdu)
    hdu.require_whole(len(content))
    return ImageFile(description, lambda: _pixels(content, hdu), hdu.tiled)


def _peek(head: bytes, size_bytes: int) -> Description | None:
    if (hdu := hdus.first_image(head)) is None:
        return None
    description = _described(hdu)
    return description if not hdu.tiled and hdu.offset + hdu.n_bytes <= size_bytes else None


def _colour_axis(hdu: hdus.Hdu) -> int | None:
    """Return the axis that holds three colours, if any, counted as FITS counts: the fastest first."""
    axes = [size for size in hdu.axes if size > 1]
    return next((axis for axis in (2, 0) if len(axes) == 3 and axes[axis] == 3), None)


def _described(hdu: hdus.Hdu) -> Description:
    colour = _colour_axis(hdu)
    axes = hdu.axes if colour is None else [size for size in hdu.axes if size > 3]
    check_axes(axes if len(axes) > 1 else hdu.axes)
    return Description(hdu.header, axes[0], axes[1])


def _pixels(content: bytes, hdu: hdus.Hdu) -> Pixels:
    pixels = hdus.pixels(content, hdu)
    colour = _colour_axis(hdu)
    if colour is not None:
        return picture(grey(np.moveaxis(pixels.values(), 2 - colour, -1)))
    declared = any(re.fullmatch("[RGB]{4}", hdu.header.get(key, "").upper()) for key in _BAYER_KEYS)
    if declared or is_mosaic(pixels.stored):
        pixels = Pixels(demosaiced(pixels.values()))
    return picture(pixels.values()) if hdu.header.get("ZBITPIX", hdu.header["BITPIX"]) == "8" else pixels


FORMAT = ImageFormat(
    "FITS", re.compile(r"\.(fits?|fts|fz)$", re.I), 1, lambda head: head.startswith(b"SIMPLE"), _open, _peek
)
