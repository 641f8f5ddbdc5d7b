"""Whether the terminal can draw real images, by kitty's protocol or as sixels."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Graphics:
    widget: Callable[..., Any]
    """The class of textual-image's widget for this terminal. Its `image` takes a picture from Pillow."""
    cell_px: tuple[int, int]
    """The width and the height of a character."""


def terminal_graphics() -> Graphics | None:
    """Ask the terminal. This must be done before the browser starts, as that would swallow the answer."""
    if os.environ.get("SPOSHCAT_GRAPHICS", "").lower() in ("0", "no", "off"):
        return None
    # The library logs a traceback for each question that a terminal leaves unanswered.
    logging.getLogger("textual_image").setLevel(logging.ERROR)
    with suppress(OSError, ValueError, ZeroDivisionError):
        from textual_image import renderable, widget

        if renderable.Image in (renderable.SixelImage, renderable.TGPImage):
            return Graphics(widget.Image, widget.get_cell_size())
    return None
