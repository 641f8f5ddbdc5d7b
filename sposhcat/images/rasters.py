"""What the formats that Pillow reads have in common: their tags, EXIF among them, and their colours."""

import io
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from sposhcat.images.captions import picture
from sposhcat.images.colour import demosaiced, grey, is_mosaic
from sposhcat.images.image import Description, Header, ImageFile, check_axes
from sposhcat.images.pixels import Pixels
from sposhcat.sky.vectors import Array

Decoder = Callable[[io.BytesIO], Any]
"""A class of Pillow's. Its own size limit, in Image.open, would warn or raise before the plainer message here."""


def open_raster(content: bytes, decoder: Decoder) -> ImageFile:
    with warnings.catch_warnings(action="ignore"):
        image = decoder(io.BytesIO(content))
        check_axes([*image.size, getattr(image, "n_frames", 1)])
        header = _texts(image) | _exif_cards(image)
    return ImageFile(Description(header, *image.size), lambda: _pixels(content, decoder), True)


def _texts(image: Any) -> Header:
    from PIL import TiffTags

    tags = {TiffTags.lookup(tag).name: value for tag, value in getattr(image, "tag_v2", {}).items()}
    texts = tags or getattr(image, "text", {})
    header = {str(key).upper(): value.strip() for key, value in texts.items() if isinstance(value, str)}
    for text in list(header.values()):
        header |= {key.upper(): value.strip() for key, value in re.findall(r"^([\w-]+) *= *'?([^'\n]*)", text, re.M)}
    return header


def _exif_cards(image: Any) -> Header:
    """Each time is joined with its fraction of a second and its zone, which EXIF keeps in tags of their own."""
    from PIL import ExifTags

    tags = {}
    with suppress(Exception):  # A damaged EXIF block costs the time, which an option can give, and not the frame.
        exif = image.getexif()
        tags = {
            ExifTags.TAGS.get(tag, ""): value for tag, value in (dict(exif) | exif.get_ifd(ExifTags.IFD.Exif)).items()
        }
    cards = {name.upper(): value.strip(" \0") for name, value in tags.items() if isinstance(value, str)}
    for kind in ("", "ORIGINAL", "DIGITIZED"):
        if re.fullmatch(r"[\d:-]{10} [\d:]{8}", cards.get(f"DATETIME{kind}", "")):
            fraction, zone = cards.get(f"SUBSECTIME{kind}", ""), cards.get(f"OFFSETTIME{kind}", "")
            cards[f"DATETIME{kind}"] += f".{fraction}" * fraction.isdigit() + zone * zone.startswith(("+", "-"))
    with suppress(KeyError, TypeError, ValueError, ZeroDivisionError):
        cards["EXPOSURETIME"] = f"{float(tags['ExposureTime']):.9f} s"
    return cards


def _pixels(content: bytes, decoder: Decoder) -> Pixels:
    image = decoder(io.BytesIO(content))
    if image.mode != "P" and len(image.getbands()) == 1:
        values = np.array(image, np.float32)
        return picture(demosaiced(values) if is_mosaic(values) else values)
    if image.format == "JPEG":
        image.draft("L", None)  # The luminance as it is stored; the colours are stored more coarsely.
        return picture(np.array(image.convert("L"), np.float32))
    low = _low_bytes(decoder(io.BytesIO(content)))
    high = np.array(image.convert("RGB"), np.float32)
    return picture(grey(high if low is None else 256 * high + low))


def _low_bytes(image: Any) -> Array | None:
    """Pillow keeps only the high byte of 16-bit colours. Told that the bytes are swapped, it gives the low one."""
    tiles = []
    for tile in image.tile:
        mode, *rest = [tile.args] if isinstance(tile.args, str) else tile.args
        if not re.fullmatch(r"RGB[AX]?;16[BLN]", mode):
            return None
        swapped = mode[:-1] + ("L" if mode.endswith("B") else "B")
        tiles.append(tile._replace(args=swapped if isinstance(tile.args, str) else (swapped, *rest)))
    image.tile = tiles
    return np.array(image.convert("RGB"))
