"""TIFF and BigTIFF: grey or colour, integer or floating point, with the colours together or in separate planes.

The frame is the largest page, and smaller ones are its thumbnails. Its pixels stay in their stored order, as a JPEG's
do: a camera that points at the zenith sets its orientation tag by chance, and differently from one frame to the next.
"""

import re
from functools import partial
from typing import Any

import numpy as np

from sposhcat.errors import SposhcatError
from sposhcat.images.captions import grey_picture, picture
from sposhcat.images.colour import grey
from sposhcat.images.formats import camera_raw
from sposhcat.images.image import Description, ImageFile, ImageFormat, check_axes
from sposhcat.images.pixels import Pixels
from sposhcat.images.tiff_pages import TIFF_MAGIC, header_of, require_whole, tiff_pages
from sposhcat.sky.vectors import Array

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
"""Values of the tag PhotometricInterpretation (TIFF 6.0)."""
_JPEG_COMPRESSIONS = 6, 7


def _open(content: bytes, name: str) -> ImageFile:
    with tiff_pages(content) as pages:
        if camera_raw.is_raw(content, name, pages):
            return camera_raw.FORMAT.open(content, name)
        page = _largest(pages)
        n_alike = sum(other.shape == page.shape for other in pages)
        check_axes([page.imagewidth, page.imagelength, n_alike * page.imagedepth])
        require_whole(page, len(content))
        description = Description(header_of(pages[0], page), page.imagewidth, page.imagelength)
        orientation = int(page.tags.valueof("Orientation", 1))
    return ImageFile(description, partial(_pixels, content, 1), True, partial(_pixels, content, orientation))


def _largest(pages: list[Any]) -> Any:
    return max(pages, key=lambda page: page.imagewidth * page.imagelength)


def _pixels(content: bytes, orientation: int) -> Pixels:
    with tiff_pages(content) as pages:
        page = _largest(pages)
        planes = _planes(page)
    planes = _turned(planes, orientation)
    return picture(grey(planes)) if planes.shape[-1] >= 3 else grey_picture(np.ascontiguousarray(planes[..., 0]))


def _planes(page: Any) -> Array:
    """Return a page by row, column and colour, as grey or as RGB. Transparency may follow in a further plane."""
    stored = page.asarray(maxworkers=1)
    values = np.moveaxis(stored, page.axes.index("S"), -1) if "S" in page.axes else stored[..., None]
    if page.photometric == _PALETTE:
        return np.asarray(page.colormap.T[values[..., 0].astype(int)] / 257, np.float32)
    values = values.astype(np.float32)
    white = 1 if stored.dtype.kind == "f" else 2**page.bitspersample - 1
    if page.photometric == _WHITE_IS_ZERO:
        return white - values
    if page.photometric == _CMYK:
        return (white - values[..., :3]) * (1 - values[..., 3:4] / white)
    if page.photometric == _YCBCR:
        # The JPEG decoder has made RGB of it. Otherwise the first plane is the luminance.
        return values if page.compression in _JPEG_COMPRESSIONS else values[..., :1]
    if page.photometric not in (_BLACK_IS_ZERO, _RGB):
        raise SposhcatError(
            f"has its colours as {getattr(page.photometric, 'name', 'unknown')}; save it as grey or RGB"
        )
    return values


def _turned(planes: Array, orientation: int) -> Array:
    """Turn or mirror an image as the values 1 to 8 of the orientation tag say."""
    if orientation in (5, 6, 7, 8):
        planes = planes.swapaxes(0, 1)
    return planes[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


FORMAT = ImageFormat("TIFF", re.compile(r"\.tiff?$", re.I), 1, lambda head: head.startswith(TIFF_MAGIC), _open)
