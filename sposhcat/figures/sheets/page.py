"""What the sheets share: a page that is filled from the top, in inches.

Matplotlib's own layout would measure every label twice, which takes longer than all the rest of a sheet.
"""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Row
from sposhcat.report.text import printable, wrapped

WIDTH_IN, MARGIN_IN, GAP_IN, LINE_IN = 14.0, 0.7, 0.7, 0.165
_LETTERS_PER_IN = 15.0
STYLE: Row = {
    **{"font.size": 8.5, "axes.titlesize": 9, "legend.fontsize": 7.5, "axes.titlelocation": "left", "axes.titley": 1.0},
    **{
        "xtick.top": False,
        "ytick.right": False,
        "savefig.dpi": 120,
        "lines.markersize": 3,
        "legend.handletextpad": 0.3,
    },
    **{"legend.frameon": True, "legend.edgecolor": "none", "legend.framealpha": 0.7, "text.hinting": "no_hinting"},
    "figure.constrained_layout.use": False,
}


class Page:
    def __init__(self, figure: Figure, title: str) -> None:
        self.figure, self.top_in = figure, 0.55
        self._axes: list[tuple[Axes, float, float, float, float]] = []
        self._texts: list[tuple[str, float, float, Row]] = [(printable(title), MARGIN_IN, 0.2, {"size": 13})]

    def columns(self, count: int) -> list[tuple[float, float]]:
        """Return the left edge and the width of each column."""
        width_in = (WIDTH_IN - MARGIN_IN - 0.3 - (count - 1) * GAP_IN) / count
        return [(MARGIN_IN + number * (width_in + GAP_IN), width_in) for number in range(count)]

    def axes(self, column: tuple[float, float], height_in: float, below_in: float = 0) -> Axes:
        axes = self.figure.add_axes((0, 0, 1, 1))
        # Fixed places for the labels spare measuring the ticks.
        axes.yaxis.set_label_coords(-0.45 / column[1], 0.5)
        axes.xaxis.set_label_coords(0.5, -0.22 / height_in)
        self._axes.append((axes, column[0], self.top_in + below_in, column[1], height_in))
        return axes

    def text(self, column: tuple[float, float], paragraphs: Sequence[str], below_in: float = 0) -> float:
        """Write paragraphs in a column, and return their height."""
        letters = int(column[1] * _LETTERS_PER_IN)
        lines = [line for words in paragraphs for line in wrapped(printable(words), letters, rest="    ")]
        self._texts.append(("\n".join(lines), column[0], self.top_in + below_in, {"linespacing": 1.35}))
        return len(lines) * LINE_IN

    def down(self, height_in: float) -> None:
        self.top_in += height_in

    def close(self) -> None:
        """Place everything on the page, whose height is known only now."""
        whole_in = self.top_in
        self.figure.set_size_inches(WIDTH_IN, whole_in)
        for axes, left, top, width, height in self._axes:
            axes.set_position((left / WIDTH_IN, 1 - (top + height) / whole_in, width / WIDTH_IN, height / whole_in))
        for words, left, top, style in self._texts:
            self.figure.text(left / WIDTH_IN, 1 - top / whole_in, words, va="top", **style)
