"""PNG, grey or colour, of 8 or 16 bits."""

import re

from sposhcat.images.image import ImageFile, ImageFormat
from sposhcat.images.rasters import open_raster


def _open(content: bytes, name: str) -> ImageFile:
    from PIL.PngImagePlugin import PngImageFile

    return open_raster(content, PngImageFile)


FORMAT = ImageFormat("PNG", re.compile(r"\.png$", re.I), 1, lambda head: head.startswith(b"\x89PNG"), _open)
