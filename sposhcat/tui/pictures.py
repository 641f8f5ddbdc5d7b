"""Trails drawn in half blocks, and plots drawn in braille."""

from collections.abc import Iterator

import numpy as np
from rich.color import Color
from rich.style import Style
from rich.text import Text
from textual.widget import Widget
from textual_plotext import Plot, PlotextPlot

from sposhcat.sky.vectors import Array
from sposhcat.studies.formats import printable

MOST_PX_PER_CELL, MOST_FOLDS = 2.0, 3
"""A long trail is folded onto further lines, since shrinking it would blur the shutter's breaks."""
_GREYS = [Color.from_ansi(number) for number in (16, *range(233, 256, 2), 231)]
COLOURS = ("blue+", "orange", "green", "magenta")


class TrailImages(Widget):
    def __init__(self) -> None:
        super().__init__()
        self.strips: dict[str, Array] = {}

    def show(self, strips: dict[str, Array]) -> None:
        self.strips, self.display = strips, bool(strips)
        self.refresh(layout=True)

    def get_content_height(self, container: object, viewport: object, width: int) -> int:
        return len(list(self._lines(width)))

    def render(self) -> Text:
        return Text("\n", no_wrap=True).join(self._lines(self.size.width))

    def _lines(self, width: int) -> Iterator[Text]:
        for station, strip in self.strips.items():
            yield Text(f"{printable(station)}, {strip.shape[1]} px", "dim")
            shades = _shades(strip, max(width, 8))
            for start in range(0, shades.shape[1], max(width, 8)):
                for upper, lower in shades[:, start : start + width].reshape(len(shades) // 2, 2, -1):
                    yield Text.assemble(
                        *(
                            ("\N{UPPER HALF BLOCK}", Style(color=_GREYS[a], bgcolor=_GREYS[b]))
                            for a, b in zip(upper, lower)
                        )
                    )


def _shades(strip: Array, width: int) -> Array:
    folds = int(np.clip(np.ceil(strip.shape[1] / (MOST_PX_PER_CELL * width)), 1, MOST_FOLDS))
    columns = min(folds * width, 2 * strip.shape[1])
    totals = np.pad(np.cumsum(strip, axis=1), ((0, 0), (1, 0)))
    edges = np.linspace(0, strip.shape[1], columns + 1)
    image = np.diff([np.interp(edges, np.arange(totals.shape[1]), row) for row in totals]) / edges[1]
    image = image.reshape(4, -1, columns).mean(axis=1) if width < 50 or folds > 1 else image
    # The root lifts faint dashes, and the floor keeps the noise dark.
    top = max(np.percentile(image.max(axis=0), 90), 2.5)
    return np.asarray(np.rint(np.sqrt(np.clip((image - 0.4) / (top - 0.4), 0, 1)) * (len(_GREYS) - 1)).astype(int))


class Chart(PlotextPlot):
    def begin(self, title: str) -> Plot:
        """Cleared, to be drawn on."""
        self.plt.clear_figure()
        self.plt.title(printable(title))
        self.refresh()
        return self.plt

    def round_ticks(self, axis: str, low: float, high: float, count: int = 5, wrap: bool = False) -> None:
        """Limits in either order, with ticks at round numbers."""
        rough = max(abs(high - low), 1e-9) / count
        step = next(
            s * 10 ** np.floor(np.log10(rough))
            for s in (1, 2, 3, 5, 10)
            if s * 10 ** np.floor(np.log10(rough)) >= rough
        )
        ticks = step * np.arange(np.ceil(min(low, high) / step), np.floor(max(low, high) / step) + 1) + 0.0
        getattr(self.plt, f"{axis}lim")(min(low, high), max(low, high))
        getattr(self.plt, f"{axis}reverse")(low > high)
        getattr(self.plt, f"{axis}ticks")(
            ticks.tolist(), [f"{round(tick % 360 if wrap else tick, 6):g}" for tick in ticks]
        )
