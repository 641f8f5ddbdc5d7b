"""Images in the terminal: real pixels where it can draw them, and otherwise two to a character."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.color import Color
from rich.style import Style
from rich.text import Text
from textual.app import ComposeResult
from textual.widget import Widget

from sposhcat.report.text import is_ascii_terminal, printable
from sposhcat.sky.vectors import Array
from sposhcat.tui.graphics import Graphics

if TYPE_CHECKING:
    from PIL.Image import Image

_GREYS = [Color.from_ansi(number) for number in (16, *range(233, 256, 2), 231)]
_RAMP = "   ..:-=+*#%@@"


@dataclass(frozen=True)
class Sign:
    """A character that is laid over an image, at a place in characters from its top left corner."""

    column: float
    line: float
    sign: str
    colour: str


@dataclass(frozen=True, eq=False)
class Panel:
    """An image in units of its noise, stretched over some characters, under a line of text if it has a label."""

    image: Array
    n_lines: int
    n_columns: int
    white: float
    label: Text | None = None
    marks: Sequence[Sign] = ()

    def levels(self, image: Array) -> Array:
        """Return greys from 0 to 1. The root lifts faint dashes, and the floor keeps the noise dark."""
        floor = min(0.4, 0.15 * self.white)
        return np.sqrt(np.clip((image - floor) / (self.white - floor), 0, 1))


class PixelView(Widget):
    """Shows the panels that a subclass lays out, one below the other."""

    _picture: Any = None

    @property
    def graphics(self) -> Graphics | None:
        return getattr(self.app, "graphics", None)

    def panels(self, width: int, height: int) -> list[Panel]:
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        if self.graphics:
            self._picture = self.graphics.widget(classes="picture")
            yield self._picture

    def on_resize(self) -> None:
        self.redraw()

    def redraw(self) -> None:
        if self.graphics and self._picture and self.size.area:
            self._picture.image = _real_picture(self.panels(*self.size), self.size, self.graphics.cell_px)
        self.refresh()

    def render(self) -> Text:
        panels = self.panels(*self.size) if self.size.area and not self._picture else []
        return Text("\n", no_wrap=True, overflow="crop").join(line for panel in panels for line in _lines(panel))


def label(words: str, style: str = "dim") -> Text:
    return Text(printable(words), style)


def resized(image: Array, n_rows: int, n_columns: int) -> Array:
    """Resize an image, so that each new pixel is the mean of the area that it covers."""
    for count in (n_columns, n_rows):
        totals = np.pad(np.cumsum(image, axis=1), ((0, 0), (1, 0)))
        edges = np.linspace(0, image.shape[1], count + 1)
        image = (np.diff([np.interp(edges, np.arange(totals.shape[1]), row) for row in totals]) / edges[1]).T
    return image


def white_level(image: Array) -> float:
    return float(max(np.percentile(image.max(axis=0), 90), 2.5))


def _lines(panel: Panel) -> Iterator[Text]:
    yield from filter(None, [panel.label])
    levels = np.rint(panel.levels(resized(panel.image, 2 * panel.n_lines, panel.n_columns)) * (len(_GREYS) - 1))
    marks = {(int(mark.line // 1), int(mark.column // 1)): mark for mark in panel.marks}
    for line, (upper, lower) in enumerate(levels.astype(int).reshape(panel.n_lines, 2, -1)):
        cells = list(map(_ascii_cell if is_ascii_terminal() else _half_blocks, upper, lower))
        for (_, column), mark in (
            item for item in marks.items() if item[0][0] == line and 0 <= item[0][1] < len(cells)
        ):
            cells[column] = mark.sign, Style(color=mark.colour, bgcolor=_GREYS[lower[column] // 2], bold=True)
        yield Text.assemble(*cells)


@cache
def _half_blocks(upper: int, lower: int) -> tuple[str, Style]:
    return "\N{UPPER HALF BLOCK}", Style(color=_GREYS[upper], bgcolor=_GREYS[lower])


@cache
def _ascii_cell(upper: int, lower: int) -> tuple[str, Style]:
    """Denser letters as well as lighter greys, so that it shows with few colours too."""
    level = (upper + lower) // 2
    return _RAMP[level], Style(color=_GREYS[-1], bgcolor=_GREYS[level * 2 // 3])


def _real_picture(panels: list[Panel], size: tuple[int, int], cell_px: tuple[int, int]) -> "Image":
    from PIL import Image, ImageDraw, ImageFont

    (cell_width, cell_height), top = cell_px, 0
    picture = Image.new("RGB", (size[0] * cell_width, size[1] * cell_height))
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(0.75 * cell_height)
    for panel in panels:
        if panel.label:
            pen.text((0, top), panel.label.plain, "silver", font)
            top += cell_height
        width, height = panel.n_columns * cell_width, panel.n_lines * cell_height
        grey = Image.fromarray(np.rint(255 * panel.levels(panel.image)).astype(np.uint8))
        picture.paste(grey.resize((width, height), Image.Resampling.BOX), (0, top))
        for mark in panel.marks:
            pen.text((mark.column * cell_width, top + mark.line * cell_height), mark.sign, mark.colour, font, "mm")
        top += height
    return picture
