"""An event's trail as each station saw it."""

import numpy as np

from sposhcat.sky.vectors import Array
from sposhcat.tui.pixel_view import Panel, PixelView, label, white_level

MOST_PX_PER_CELL, MOST_FOLDS = 2.0, 3
"""In characters a long trail is folded onto further lines, since shrinking it would blur the shutter's breaks."""


class TrailImages(PixelView):
    def __init__(self) -> None:
        super().__init__()
        self.strips: dict[str, Array] = {}

    def show(self, strips: dict[str, Array]) -> None:
        self.strips, self.display = strips, bool(strips)
        self.redraw()

    def redraw(self) -> None:
        self.styles.height = sum(panel.n_lines + bool(panel.label) for panel in self.panels(self.size.width, 0))
        super().redraw()

    def panels(self, width: int, height: int) -> list[Panel]:
        width, panels = max(width, 8), []
        for station, strip in self.strips.items():
            length_px = strip.shape[1]
            folds = 1 if self.graphics else int(np.clip(np.ceil(length_px / (MOST_PX_PER_CELL * width)), 1, MOST_FOLDS))
            n_lines, n_columns = 2 if width < 50 or folds > 1 else 3, min(width, 2 * length_px)
            for number, fold in enumerate(np.array_split(strip, folds, axis=1)):
                words = None if number else label(f"{station}, {length_px} px")
                panels.append(Panel(fold, n_lines, n_columns, white_level(strip), words))
        return panels
