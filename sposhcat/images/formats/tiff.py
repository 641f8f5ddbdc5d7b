"""TIFF and BigTIFF, grey or colour."""

import re

from sposhcat.images.image import ImageFile, ImageFormat
from sposhcat.images.rasters import open_raster


def _open(content: bytes, name: str) -> ImageFile:
    from PIL.TiffImagePlugin import TiffImageFile

    return open_raster(content, TiffImageFile)


FORMAT = ImageFormat(
    "TIFF",
    re.compile(r"\.tiff?$", re.I),
    1,
    lambda head: head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    _open,
)
