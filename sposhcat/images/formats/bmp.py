"""Windows bitmaps, in which RMS keeps its masks and some older programs their frames."""

import re

from sposhcat.images.image import ImageFile, ImageFormat
from sposhcat.images.rasters import open_raster


def _open(content: bytes, name: str) -> ImageFile:
    from PIL.BmpImagePlugin import BmpImageFile

    return open_raster(content, BmpImageFile)


FORMAT = ImageFormat(
    "BMP", re.compile(r"\.bmp$", re.I), 3, lambda head: head[:2] == b"BM" and head[6:10] == bytes(4), _open
)
