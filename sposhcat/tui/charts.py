"""Plots drawn in braille."""

from typing import Any

import numpy as np
from textual.app import RenderResult
from textual_plotext import Plot, PlotextPlot

from sposhcat.report.text import printable
from sposhcat.sky.vectors import Array

COLOURS = ("blue+", "orange", "green", "magenta")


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
