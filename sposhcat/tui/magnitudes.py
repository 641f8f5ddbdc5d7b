"""The Magnitudes screen."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.widgets import Static

from sposhcat.catalogue.rows import Connection, Row
from sposhcat.tui.charts import COLOURS, Chart
from sposhcat.tui.pane import FILTER, Pane
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines

STEP_MAG = 0.25


class MagnitudesPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        FILTER,
        Binding("left", "move(-1)", "Brighter", priority=True),
        Binding("right", "move(1)", "Fainter", priority=True),
        Binding("a", "automatic", "Find limit"),
        Binding("s", "next_source", "Source"),
        Binding("h", "all_showers", "All"),
    ]
    limit_mag: float | None = None
    _shown_mag: float | None = None
    _shown_shower: str | None = None
    _source_number = 0
    """Each source has its own cameras and limit, so one is shown at a time. The richest is 0."""

    def compose(self) -> ComposeResult:
        yield Static("loading...", id="fit")
        with Horizontal():
            yield Chart()
            yield Table("magnitudes")

    def take_focus(self) -> None:
        self.stale |= self._shown_shower != self.browser.shower
        super().take_focus()

    def reload(self) -> None:
        def work(db: Connection) -> tuple[Row, list[str]]:
            from sposhcat.report.shower import population_sentences
            from sposhcat.showers.meteors import TRUSTED_MAG, Meteors
            from sposhcat.showers.source_indexes import magnitude_stats

            meteors = Meteors.load(db, selection, TRUSTED_MAG)
            sources = sorted(meteors.split("source").items(), key=lambda pair: -len(pair[1]))
            name, own = sources[number % len(sources)] if sources else ("no source", meteors)
            found = magnitude_stats(own, limit_mag)
            count = found["magnitudes"][-1]["cumulative"] if found["magnitudes"] else 0
            others = f" (s shows {len(sources) - 1} more)" * (len(sources) > 1)
            how = "limit found from the data" if limit_mag is None else f"limit set to {limit_mag:g}"
            subject = f"{count:,} magnitudes of {selection.code or 'all showers'} from {name}{others}{words}; {how}"
            return found, [subject, *population_sentences(found)]

        browser, self._shown_shower = self.browser, self.browser.shower
        selection = replace(browser.selection, shower=browser.selection.shower or browser.shower)
        limit_mag, number, words = self.limit_mag, self._source_number, browser.filter_words()
        browser.jobs.read("magnitudes", work, lambda result: self._fill(*result))

    def _fill(self, found: Row, words: list[str]) -> None:
        bins, self._shown_mag = [row for row in found["magnitudes"] if row["n"]], found["completeness_limit_mag"]
        self.query_one("#fit", Static).update(lines(words))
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

    def action_next_source(self) -> None:
        self._source_number += 1
        self.action_automatic()

    def action_all_showers(self) -> None:
        self.browser.shower = None
        self.reload()
