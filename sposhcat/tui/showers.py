"""The Showers screen."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container
from textual.widgets import Static

from sposhcat.catalogue.rows import Connection, Row
from sposhcat.catalogue.settings import read_settings
from sposhcat.showers.means import mean_angle_deg
from sposhcat.showers.selection import Selection
from sposhcat.sky.vectors import Array, wrap_deg
from sposhcat.tui.charts import COLOURS, Chart
from sposhcat.tui.comparison import ComparisonScreen
from sposhcat.tui.limits import LimitsForm
from sposhcat.tui.pane import PARENTS
from sposhcat.tui.queries import radiant_map
from sposhcat.tui.shower_list import ShowerListPane
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines


class ShowersPane(ShowerListPane):
    BINDINGS: ClassVar[list[BindingType]] = [
        PARENTS,
        Binding("c", "compare", "Compare"),
        Binding("m", "frame", "Map frame"),
        Binding("z", "zoom", "Zoom"),
        Binding("l", "limits", "Limits"),
    ]
    sun_centred, close_up = False, True

    def details(self) -> ComposeResult:
        with Container(id="charts"):
            yield Chart(id="map")
            yield Chart(id="speeds")
        yield Table("mean-orbit")
        yield Static(id="words")

    def show_details(self, members: Selection | None) -> None:
        sun_centred, self.browser.shower = self.sun_centred, members.shower if members else None
        self.query_one("#charts").display = self.query_one("#mean-orbit").display = bool(members)
        if members is None:
            self.browser.jobs.cancel("shower")
            return self.query_one("#words", Static).update(self.nothing_listed())

        def work(db: Connection) -> tuple[Any, ...]:
            from sposhcat.report.shower import sentences
            from sposhcat.report.shower_tables import orbit_table
            from sposhcat.showers.stats import shower_stats

            stats = shower_stats(db, members)
            speeds = members.columns(db, "v_geo_kms")["v_geo_kms"]
            maps = radiant_map(db, members, sun_centred)
            return sentences(stats), orbit_table(stats), speeds[np.isfinite(speeds)], *maps

        return self.browser.jobs.read("shower", work, lambda found: self._fill(str(members.code), *found))

    def _fill(self, code: str, words: list[str], orbit: list[Row], speeds: Array, members: Row, others: Row) -> None:
        self.query_one("#words", Static).update(lines(words))
        self.query_one("#mean-orbit", Table).show(orbit)
        self.query_one("#charts").display = has_orbits = bool(len(speeds) and len(members["lon"]))
        if has_orbits:
            self._draw_map(code, members, others)
            self.query_one("#speeds", Chart).histogram("Speed, km/s", speeds)

    def _draw_map(self, code: str, members: Row, others: Row) -> None:
        chart = self.query_one("#map", Chart)
        plot = chart.begin(f"{code}: " + ("Sun-centred ecliptic" if self.sun_centred else "RA and Dec"))
        lon = 270.0 if self.sun_centred else 180.0
        lat = 0.0
        wide = 180.0
        high = 90.0
        if self.close_up and code != "SPO":
            lon = mean_angle_deg(members["lon"])
            lat = float(members["lat"].mean())
            wide, high = np.abs(wrap_deg(members["lon"] - lon)).max() + 10, np.abs(members["lat"] - lat).max() + 6
        for points, marker, colour in ((others, "braille", "gray"), (members, "hd", COLOURS[1])):
            x = wrap_deg(points["lon"] - lon)
            y = points["lat"]
            shown = (np.abs(x) <= wide) & (np.abs(y - lat) <= high)
            plot.scatter((lon + x[shown]).tolist(), y[shown].tolist(), marker=marker, color=colour)
        chart.round_ticks("x", lon + wide, lon - wide, wrap=True)
        chart.round_ticks("y", max(lat - high, -90), min(lat + high, 90))

    def action_compare(self) -> None:
        if self.subject:
            self.app.push_screen(ComparisonScreen(replace(self.browser.selection, shower=self.subject)))

    def action_frame(self) -> None:
        self.sun_centred = not self.sun_centred
        self.choose()

    def action_zoom(self) -> None:
        self.close_up = not self.close_up
        self.choose()

    def action_limits(self) -> None:
        def apply(typed: dict[str, str] | None) -> None:
            if typed:
                changes: dict[str, float | None] = {key: float(text) for key, text in typed.items()}
                jobs.change(lambda catalogue: catalogue.configure(changes), lambda _: self.browser.catalogue_changed())

        def ask(settings: dict[str, float]) -> None:
            self.app.push_screen(LimitsForm(settings, jobs), apply)

        jobs = self.browser.jobs
        jobs.read("settings", read_settings, ask)
