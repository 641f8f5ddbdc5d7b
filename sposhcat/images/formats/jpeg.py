"""JPEG, with the time and the exposure in its EXIF tags."""

import re

from sposhcat.images.image import ImageFile, ImageFormat
from sposhcat.images.rasters import open_raster


def _open(content: bytes, name: str) -> ImageFile:
    from PIL.JpegImagePlugin import JpegImageFile

    return open_raster(content, JpegImageFile)


FORMAT = ImageFormat("JPEG", re.compile(r"\.jpe?g$", re.I), 2, lambda head: head.startswith(b"\xff\xd8\xff"), _open)
