"""Trails drawn in half blocks, and plots drawn in braille."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from rich.color import Color
from rich.style import Style
from rich.text import Text
from textual.app import RenderResult
from textual.widget import Widget
from textual_plotext import Plot, PlotextPlot

from sposhcat.report.text import is_ascii_terminal, printable
from sposhcat.sky.vectors import Array

MOST_PX_PER_CELL, MOST_FOLDS = 2.0, 3
"""A long trail is folded onto further lines, since shrinking it would blur the shutter's breaks."""
_GREYS = [Color.from_ansi(number) for number in (16, *range(233, 256, 2), 231)]
_RAMP = "   ..:-=+*#%@@"
COLOURS = ("blue+", "orange", "green", "magenta")


class TrailImages(Widget):
    def __init__(self) -> None:
        super().__init__()
        self.strips: dict[str, Array] = {}

    def show(self, strips: dict[str, Array]) -> None:
        self.strips = strips
        self.display = bool(strips)
        self.refresh(layout=True)

    def get_content_height(self, container: object, viewport: object, width: int) -> int:
        return len(list(self._lines(width)))

    def render(self) -> Text:
        return Text("\n", no_wrap=True).join(self._lines(self.size.width))

    def _lines(self, width: int) -> Iterator[Text]:
        width = max(width, 8)
        for station, strip in self.strips.items():
            yield Text(f"{printable(station)}, {strip.shape[1]} px", "dim")
            folds = int(np.clip(np.ceil(strip.shape[1] / (MOST_PX_PER_CELL * width)), 1, MOST_FOLDS))
            image = resized(strip, 4 if width < 50 or folds > 1 else len(strip), min(folds * width, 2 * strip.shape[1]))
            for start in range(0, image.shape[1], width):
                yield from picture(image[:, start : start + width], white_level(image))


def resized(image: Array, n_rows: int, n_columns: int) -> Array:
    """Resize an image, so that each new pixel is the mean of the area that it covers."""
    for count in (n_columns, n_rows):
        totals = np.pad(np.cumsum(image, axis=1), ((0, 0), (1, 0)))
        edges = np.linspace(0, image.shape[1], count + 1)
        image = (np.diff([np.interp(edges, np.arange(totals.shape[1]), row) for row in totals]) / edges[1]).T
    return image


def white_level(image: Array) -> float:
    return float(max(np.percentile(image.max(axis=0), 90), 2.5))


def picture(image: Array, white: float) -> Iterator[Text]:
    """Two rows of an image, in units of its noise, to a line."""
    # The root lifts faint dashes, and the floor keeps the noise dark.
    floor = min(0.4, 0.15 * white)
    levels = np.sqrt(np.clip((image - floor) / (white - floor), 0, 1))
    for upper, lower in np.rint(levels * (len(_GREYS) - 1)).astype(int).reshape(len(image) // 2, 2, -1):
        yield Text.assemble(*map(_ascii_cell if is_ascii_terminal() else _half_blocks, upper, lower))


@cache
def _half_blocks(upper: int, lower: int) -> tuple[str, Style]:
    return "\N{UPPER HALF BLOCK}", Style(color=_GREYS[upper], bgcolor=_GREYS[lower])


@cache
def _ascii_cell(upper: int, lower: int) -> tuple[str, Style]:
    """Denser letters as well as lighter greys, so that it shows with few colours too."""
    level = (upper + lower) // 2
    return _RAMP[level], Style(color=_GREYS[-1], bgcolor=_GREYS[level * 2 // 3])


class Chart(PlotextPlot):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._limits: dict[str, tuple[float, float]] = {}

    def render(self) -> RenderResult:
        # plotext turns a reversed axis's limits round each time that it draws, so they are set anew for each drawing.
        for axis, (low, high) in self._limits.items():
            getattr(self.plt, f"{axis}lim")(min(low, high), max(low, high))
            getattr(self.plt, f"{axis}reverse")(low > high)
        return super().render()

    def begin(self, title: str) -> Plot:
        """Clear the chart, and return its plot to draw on."""
        self._limits.clear()
        self.plt.clear_figure()
        self.plt.title(printable(title))
        self.refresh()
        return self.plt

    def histogram(self, title: str, values: Array, wrap: bool = False) -> None:
        counts, edges = np.histogram(values, int(np.clip(2 * np.sqrt(len(values)), 4, 40)))
        steps = np.repeat(edges, 2).tolist(), [0, *np.repeat(counts, 2).tolist(), 0]
        self.begin(title).plot(*steps, marker="hd", fillx=True, color=COLOURS[0])
        self.round_ticks("x", edges[0], edges[-1], 4, wrap)
        self.round_ticks("y", 0, max(counts.max(), 4), 4)

    def points(self, title: str, x: Array, y: Array, error: Array, from_zero: bool = False, wrap: bool = False) -> None:
        plot = self.begin(title)
        for place, low, high in zip(x.tolist(), (y - error).tolist(), (y + error).tolist()):
            plot.plot([place, place], [low, high], marker="braille", color="gray")
        plot.scatter(x.tolist(), y.tolist(), marker="\N{BULLET}", color=COLOURS[1])
        margin = 0.03 * np.ptp(x) or 0.01
        self.round_ticks("x", x.min() - margin, x.max() + margin, 4, wrap)
        self.round_ticks("y", 0 if from_zero else (y - error).min() - 1e-4, (y + error).max() + 1e-4, 4)

    def round_ticks(self, axis: str, low: float, high: float, count: int = 5, wrap: bool = False) -> None:
        """Limits in either order, with ticks at round numbers."""
        rough = max(abs(high - low), 1e-9) / count
        step = next(
            s * 10 ** np.floor(np.log10(rough))
            for s in (1, 2, 3, 5, 10)
            if s * 10 ** np.floor(np.log10(rough)) >= rough
        )
        ticks = step * np.arange(np.ceil(min(low, high) / step), np.floor(max(low, high) / step) + 1) + 0.0
        self._limits[axis] = low, high
        getattr(self.plt, f"{axis}ticks")(
            ticks.tolist(), [f"{round(tick % 360 if wrap else tick, 6):.9g}" for tick in ticks]
        )
