"""The Showers screen."""

from typing import Any, ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, VerticalScroll
from textual.widgets import DataTable, Static

from sposhcat.catalogue.rows import Connection, Row
from sposhcat.catalogue.settings import read_settings
from sposhcat.sky.vectors import Array, wrap_deg
from sposhcat.studies.browsing import radiant_map
from sposhcat.studies.means import mean_angle_deg
from sposhcat.studies.membership import shower_counts
from sposhcat.studies.selection import Selection
from sposhcat.tui.limits import LimitsForm
from sposhcat.tui.pane import Pane, lines
from sposhcat.tui.pictures import COLOURS, Chart
from sposhcat.tui.tables import Table


class ShowersPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("m", "frame", "Map frame"),
        Binding("z", "zoom", "Zoom"),
        Binding("l", "limits", "Limits"),
    ]
    sun_centred, close_up = False, True

    def compose(self) -> ComposeResult:
        self.counts = Table("showers")
        yield self.counts
        with VerticalScroll():
            with Container(id="charts"):
                yield Chart(id="map")
                yield Chart(id="speeds")
            yield Table("mean-orbit")
            yield Static(id="words")

    def reload(self) -> None:
        self.browser.jobs.read("counts", shower_counts, self._listed)

    def _listed(self, rows: list[Row]) -> None:
        self.counts.show(rows)
        self._choose()

    def on_data_table_row_highlighted(self, event: DataTable.RowHighlighted) -> None:
        if event.data_table is self.counts:
            self._choose()

    def on_data_table_row_selected(self, event: DataTable.RowSelected) -> None:
        if event.data_table is self.counts and (row := self.counts.current):
            self.browser.action_screen("events")
            self.browser.set_filters({"shower": row["code"].replace("SPO", "sporadic")})

    def _choose(self) -> None:
        row, sun_centred = self.counts.current, self.sun_centred
        self.query_one("#charts").display = self.query_one("#mean-orbit").display = bool(row)
        if row is None:
            return self.query_one("#words", Static).update("No meteor has an orbit yet. Reduce or import some.")

        def work(db: Connection) -> tuple[Any, ...]:
            from sposhcat.studies.stats import orbit_table, sentences, shower_stats

            selection = Selection(row["code"])
            stats, speeds = shower_stats(db, selection), selection.columns(db, "v_geo_kms")["v_geo_kms"]
            return (
                sentences(stats),
                orbit_table(stats),
                speeds[np.isfinite(speeds)],
                *radiant_map(db, row["code"], sun_centred),
            )

        return self.browser.jobs.read("shower", work, lambda found: self._fill(row["code"], *found))

    def _fill(self, code: str, words: list[str], orbit: list[Row], speeds: Array, members: Row, others: Row) -> None:
        self.query_one("#words", Static).update(lines(words))
        self.query_one("#mean-orbit", Table).show(orbit)
        if len(speeds) and len(members["lon"]):
            self._draw_map(code, members, others)
            self._draw_speeds(speeds)

    def _draw_map(self, code: str, members: Row, others: Row) -> None:
        chart = self.query_one("#map", Chart)
        plot = chart.begin(f"{code}: " + ("Sun-centred ecliptic" if self.sun_centred else "RA and Dec"))
        lon, lat, wide, high = 270.0 if self.sun_centred else 180.0, 0.0, 180.0, 90.0
        if self.close_up and code != "SPO":
            lon, lat = mean_angle_deg(members["lon"]), float(members["lat"].mean())
            wide, high = np.abs(wrap_deg(members["lon"] - lon)).max() + 10, np.abs(members["lat"] - lat).max() + 6
        for points, marker, colour in ((others, "braille", "gray"), (members, "hd", COLOURS[1])):
            x, y = wrap_deg(points["lon"] - lon), points["lat"]
            shown = (np.abs(x) <= wide) & (np.abs(y - lat) <= high)
            plot.scatter((lon + x[shown]).tolist(), y[shown].tolist(), marker=marker, color=colour)
        chart.round_ticks("x", lon + wide, lon - wide, wrap=True)
        chart.round_ticks("y", max(lat - high, -90), min(lat + high, 90))

    def _draw_speeds(self, speeds: Array) -> None:
        chart = self.query_one("#speeds", Chart)
        counts, edges = np.histogram(speeds, int(np.clip(2 * np.sqrt(len(speeds)), 4, 40)))
        chart.begin("Geocentric speed, km/s").plot(
            np.repeat(edges, 2).tolist(),
            [0, *np.repeat(counts, 2).tolist(), 0],
            marker="hd",
            fillx=True,
            color=COLOURS[0],
        )
        chart.round_ticks("x", edges[0], edges[-1])
        chart.round_ticks("y", 0, max(counts.max(), 4), 4)

    def action_frame(self) -> None:
        self.sun_centred = not self.sun_centred
        self._choose()

    def action_zoom(self) -> None:
        self.close_up = not self.close_up
        self._choose()

    def action_limits(self) -> None:
        def apply(typed: dict[str, str] | None) -> None:
            if typed:
                changes: dict[str, float | None] = {key: float(text) for key, text in typed.items()}
                jobs.change(lambda catalogue: catalogue.configure(changes), lambda _: self.browser.catalogue_changed())

        def ask(settings: dict[str, float]) -> None:
            self.app.push_screen(LimitsForm(settings, jobs), apply)

        jobs = self.browser.jobs
        jobs.read("settings", read_settings, ask)
