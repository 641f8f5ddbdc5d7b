"""The Magnitudes screen."""

from typing import ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.widgets import Static

from sposhcat.catalogue.rows import Connection, Row
from sposhcat.tui.pane import FILTER, Pane
from sposhcat.tui.pictures import COLOURS, Chart
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines

STEP_MAG = 0.25


class MagnitudesPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        FILTER,
        Binding("left", "move(-1)", "Brighter limit", priority=True),
        Binding("right", "move(1)", "Fainter limit", priority=True),
        Binding("a", "automatic", "Find limit"),
    ]
    limit_mag: float | None = None
    _shown_mag: float | None = None

    def compose(self) -> ComposeResult:
        yield Static(id="fit")
        with Horizontal():
            yield Chart()
            yield Table("magnitudes")

    def reload(self) -> None:
        selection, limit_mag = self.browser.selection, self.limit_mag

        def work(db: Connection) -> tuple[Row, list[str]]:
            from sposhcat.report.shower import population_sentences
            from sposhcat.showers.meteors import TRUSTED_MAG, Meteors
            from sposhcat.showers.source_indexes import magnitude_stats

            found = magnitude_stats(Meteors.load(db, selection, TRUSTED_MAG), limit_mag)
            return found, population_sentences(found)

        self.browser.jobs.read("magnitudes", work, lambda result: self._fill(*result))

    def _fill(self, found: Row, words: list[str]) -> None:
        bins, self._shown_mag = found["magnitudes"], found["completeness_limit_mag"]
        how = "limit found from the data" if self.limit_mag is None else f"limit set to {self.limit_mag:g}"
        count = bins[-1]["cumulative"] if bins else 0
        self.query_one("#fit", Static).update(
            lines([f"{count:,} magnitudes{self.browser.filter_words()}; {how}", *words])
        )
        self.query_one(Table).show(bins)
        self.query_one(Chart).display = bool(bins)
        if bins:
            self._draw(found, np.array([list(row.values()) for row in bins]).T)

    def _draw(self, found: Row, table: np.ndarray) -> None:
        edges, counts, totals = table
        chart = self.query_one(Chart)
        plot = chart.begin("Meteors against absolute magnitude")
        top = np.log10(totals[-1]) + 0.3
        if (limit_mag := found["completeness_limit_mag"]) is not None:
            ends = np.log10(found["n_complete"]) / np.log10(found["population_index"])
            first_mag = max(limit_mag - ends, edges[0] - 0.5)
            heights = np.log10(found["n_complete"]) + np.log10(found["population_index"]) * np.array(
                [first_mag - limit_mag, 0]
            )
            plot.plot([first_mag, limit_mag], heights.tolist(), marker="braille", color="red", label="fit")
            plot.vertical_line(limit_mag, "red")
        plot.scatter(
            (edges[counts > 0] - 0.25).tolist(),
            np.log10(counts[counts > 0]).tolist(),
            marker="\N{BLACK SQUARE}",
            color=COLOURS[0],
            label="in each bin",
        )
        plot.scatter(
            edges.tolist(), np.log10(totals).tolist(), marker="\N{BLACK CIRCLE}", color=COLOURS[1], label="cumulative"
        )
        chart.round_ticks("x", edges[0] - 0.5, edges[-1] + 0.25, 8)
        plot.ylim(-0.1, top)
        plot.yticks(list(range(int(top) + 1)), [str(10**power) for power in range(int(top) + 1)])

    def action_move(self, way: int) -> None:
        start = self._shown_mag if self.limit_mag is None else self.limit_mag
        self.limit_mag = (round((start or 0) / STEP_MAG) + way) * STEP_MAG
        self.reload()

    def action_automatic(self) -> None:
        self.limit_mag = None
        self.reload()
