"""Turn a picture's tags, EXIF among them, into a header under FITS-like keywords."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from sposhcat.images.image import Header


def text_cards(tags: Mapping[Any, Any]) -> Header:
    """Return the tags that hold text, and any lines of KEYWORD = value inside them, as capture programs write."""
    header = {str(key).upper(): value.strip() for key, value in tags.items() if isinstance(value, str)}
    for text in list(header.values()):
        header |= {key.upper(): value.strip() for key, value in re.findall(r"^([\w-]+) *= *'?([^'\n]*)", text, re.M)}
    return header


def exif_cards(tags: Mapping[str, Any]) -> Header:
    """Return EXIF's texts and the exposure. Each time is joined with its fraction of a second and its zone."""
    cards = {name.upper(): value.strip(" \0") for name, value in tags.items() if isinstance(value, str)}
    for kind in ("", "ORIGINAL", "DIGITIZED"):
        if re.fullmatch(r"[\d:-]{10} [\d:]{8}", cards.get(f"DATETIME{kind}", "")):
            if (fraction := cards.get(f"SUBSECTIME{kind}", "")).isdigit():
                cards[f"DATETIME{kind}"] += f".{fraction}"
            if (zone := cards.get(f"OFFSETTIME{kind}", "")).startswith(("+", "-")):
                cards[f"DATETIME{kind}"] += zone
    with suppress(KeyError, TypeError, ValueError, ZeroDivisionError):
        exposure = tags["ExposureTime"]
        exposure_s = exposure[0] / exposure[1] if isinstance(exposure, tuple) else float(exposure)
        cards["EXPOSURETIME"] = f"{exposure_s:.9f} s"
    return cards
