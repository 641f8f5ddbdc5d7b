"""Read the formats that Pillow decodes: JPEG, PNG and BMP. An orientation tag is ignored."""

import io
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from sposhcat.images.captions import grey_picture, picture
from sposhcat.images.colour import grey
from sposhcat.images.image import Description, ImageFile, check_axes
from sposhcat.images.pixels import Pixels
from sposhcat.images.tags import exif_cards, text_cards
from sposhcat.sky.vectors import Array

Decoder = Callable[[io.BytesIO], Any]
"""A class of Pillow's, used directly because the size limit in Image.open would speak before our plainer message."""


def open_raster(content: bytes, decoder: Decoder) -> ImageFile:
    with warnings.catch_warnings(action="ignore"):
        image = decoder(io.BytesIO(content))
        check_axes([*image.size, getattr(image, "n_frames", 1)])
        header = text_cards(getattr(image, "text", {})) | exif_cards(_exif_tags(image))
    return ImageFile(Description(header, *image.size), lambda: _pixels(content, decoder), True)


def _exif_tags(image: Any) -> dict[str, Any]:
    from PIL import ExifTags

    with suppress(Exception):  # A damaged EXIF block costs the time, which an option can give, and not the frame.
        exif = image.getexif()
        tags = dict(exif) | exif.get_ifd(ExifTags.IFD.Exif)
        return {ExifTags.TAGS.get(tag, ""): value for tag, value in tags.items()}
    return {}


def _pixels(content: bytes, decoder: Decoder) -> Pixels:
    image = decoder(io.BytesIO(content))
    if image.mode != "P" and len(image.getbands()) == 1:
        return grey_picture(np.array(image, np.float32))
    if image.format == "JPEG":
        image.draft("L", None)  # The luminance as it is stored; the colours are stored more coarsely.
        return picture(np.array(image.convert("L"), np.float32))
    low = _low_bytes(decoder(io.BytesIO(content)))
    high = np.array(image.convert("RGB"), np.float32)
    return picture(grey(high if low is None else 256 * high + low))


def _low_bytes(image: Any) -> Array | None:
    """Return the low bytes of 16-bit colours.

    Pillow keeps only the high byte, but gives the low one if told that they are swapped.
    """
    tiles = []
    for tile in image.tile:
        mode, *rest = [tile.args] if isinstance(tile.args, str) else tile.args
        if not re.fullmatch(r"RGB[AX]?;16[BLN]", mode):
            return None
        swapped = mode[:-1] + ("L" if mode.endswith("B") else "B")
        tiles.append(tile._replace(args=swapped if isinstance(tile.args, str) else (swapped, *rest)))
    image.tile = tiles
    return np.array(image.convert("RGB"))
