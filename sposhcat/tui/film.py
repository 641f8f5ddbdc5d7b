"""A detection's picture, between those of the same place in the frames before and after."""

from collections.abc import Iterator

import numpy as np
from rich.text import Text

from sposhcat.tui.pixel_view import Panel, PixelView, label, white_level
from sposhcat.tui.strips import MARGIN_PX, Film

ZOOMS = "trail", "wide", "close"
CONTRAST_STEP, MOST_CONTRAST_STEPS = 1.6, 8
WIDEST_CELLS_PER_PX, LEAST_PX_ACROSS = 2.0, 8
_NAMES = {-1: "frame before", 0: "its frame", 1: "frame after"}


class FilmView(PixelView):
    """A trail in its frame and in those before and after, all on one scale of grey so that they compare."""

    film: Film | None = None
    zoom, contrast, pan_px = ZOOMS[0], 0, 0

    def show(self, film: Film | None) -> None:
        self.film, self.pan_px = film, 0
        self.redraw()

    def change_contrast(self, steps: int) -> None:
        self.contrast = int(np.clip(self.contrast + steps, -MOST_CONTRAST_STEPS, MOST_CONTRAST_STEPS))
        self.redraw()

    def next_zoom(self) -> None:
        self.zoom = ZOOMS[(ZOOMS.index(self.zoom) + 1) % len(ZOOMS)]
        self.pan_px = 0
        self.redraw()

    def pan(self, way: int) -> None:
        if self.film:
            first, last = self._columns(self.film)
            self.pan_px += int(np.clip(way * (last - first) // 3, -first, self.film.strips[0].shape[1] - last))
            self.redraw()

    def panels(self, width: int, height: int) -> list[Panel]:
        return list(self._panels(self.film)) if self.film and width > 8 else []

    def _columns(self, film: Film) -> tuple[int, int]:
        begin, end = film.trail_px
        whole = film.strips[0].shape[1]
        least = int(self.size.width / WIDEST_CELLS_PER_PX)
        count = {"trail": end - begin + 2 * MARGIN_PX, "wide": whole, "close": least}[self.zoom]
        count = min(max(count, least), whole)
        first = int(np.clip((begin + end - count) // 2 + self.pan_px, 0, whole - count))
        return first, first + count

    def _panels(self, film: Film) -> Iterator[Panel]:
        first, last = self._columns(film)
        width = self.size.width
        steps = sorted(film.strips)
        room = max(self.size.height - len(steps), len(steps))
        beside = room // len(steps) - (room > 4 * len(steps))
        own = film.strips[0][:, slice(film.trail_px[0], film.trail_px[1] + 1)]
        white = white_level(own) / CONTRAST_STEP**self.contrast
        for step in steps:
            strip = film.strips[step]
            n_lines = beside if step else room - beside * (len(steps) - 1)
            n_lines = min(n_lines, int(len(strip) * max(width / (last - first), 1) / 2))
            # Square pixels where there is room; a long trail is stretched across, or it would be one line thin.
            half = int(np.clip(n_lines * min((last - first) / width, 1), LEAST_PX_ACROSS / 2, len(strip) / 2))
            shown = strip[len(strip) // 2 - half : len(strip) // 2 + half, first:last]
            yield Panel(shown, n_lines, width, white, self._label(film, step, last - first))

    def _label(self, film: Film, step: int, count: int) -> Text:
        if step:
            return label(_NAMES[step])
        alone = "; no frames beside it can be read" * (len(film.strips) == 1)
        return label(f"{_NAMES[0]}: {count} px ({self.zoom}), contrast {self.contrast:+d}{alone}", "bold")
