"""The Events screen."""

import os
from dataclasses import replace
from typing import ClassVar

import numpy as np
from rich.columns import Columns
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import Static

from sposhcat.catalogue.rows import Connection
from sposhcat.files import on_disk
from sposhcat.report.event import Event, described, event, headline, light_series
from sposhcat.report.flags import flag_lines
from sposhcat.sky.vectors import Array
from sposhcat.tui.charts import COLOURS, Chart
from sposhcat.tui.dialogs import Choose
from sposhcat.tui.event_menu import offer_corrections
from sposhcat.tui.pane import FILTER
from sposhcat.tui.queries import QUEUE, Listing, events_listing
from sposhcat.tui.reviewing import ReviewPane
from sposhcat.tui.strips import trail_strips
from sposhcat.tui.text import lines
from sposhcat.tui.trail_images import TrailImages

COLUMNS = (
    *("event_id", "verdict", "time_utc", "shower", "abs_mag", "v_geo_kms", "quality", "ra_geo_deg", "dec_geo_deg"),
    *("sol_lon_deg", "convergence_deg", "q_au", "e", "i_deg", "source"),
)
EMPTY = [
    "This catalogue has no events yet.", "", "To fill it from frames:",
    "  sposhcat station add ...", "  sposhcat ingest DIR --station ...",
    "  sposhcat reduce", "", "From another network:",
    "  sposhcat import FILE", "", "To see one at work:", "  sposhcat demo",
]  # fmt: skip


class EventsPane(ReviewPane):
    BINDINGS: ClassVar[list[BindingType]] = [
        FILTER,
        Binding("h", "shower", "Shower"),
        Binding("c", "clear_shower", "Clear the shower", show=False),
        Binding("b", "parents", "Parent bodies", show=False),
        Binding("g", "gallery", "Gallery of the listed events", show=False),
        Binding("w", "queue", "Queue of what most needs a look", show=False),
    ]
    VIEW, KEY, order = "meteors", "event_id", "time_utc"
    is_queue = False
    HIDDEN = "abs_mag_err", "v_geo_err_kms", "ra_geo_err_deg", "dec_geo_err_deg", "q_err_au", "e_err", "i_err_deg"

    def listing(self) -> Listing:
        columns = (*COLUMNS[:3], *["why"] * self.is_queue, *COLUMNS[3:], *self.HIDDEN)
        order = "time_utc" if self.order == "why" and not self.is_queue else self.order
        listing = events_listing(replace(self.browser.selection, with_rejected=True), columns, order, self.descending)
        return replace(listing, source=QUEUE) if self.is_queue else listing

    def summary(self, count: int) -> str:
        return f"{count:,} events{' most need a look' * self.is_queue}{self.browser.filter_words()}"

    def details(self) -> ComposeResult:
        yield Static(id="headline")
        yield TrailImages()
        yield Static(id="values")
        yield Chart(id="light")
        yield Static(id="flags")
        yield Static(id="origin")

    def show_details(self, target_id: str | None) -> None:
        def work(db: Connection) -> tuple[Event, dict[str, Array], list[str]]:
            found = event(db, str(target_id))
            return found, trail_strips(db, [row["observation_id"] for row in found.observations]), _origin(found)

        if target_id:
            return self.browser.jobs.read(
                "event", work, lambda result: self._fill(*result), lambda message: self._blank([message])
            )
        self.browser.jobs.cancel("event")
        if self.is_queue:
            return self._blank(["No event needs a look.", "w lists them all again."])
        return self._blank(
            ["No event passes the filter.", "Esc drops it, f changes it."] if self.browser.filters else EMPTY
        )

    def _blank(self, words: list[str]) -> None:
        for part in self.query(".details > *"):
            part.display = part.id == "headline"
        self.query_one("#headline", Static).update(lines(words))

    def _fill(self, found: Event, strips: dict[str, Array], origin: list[str]) -> None:
        for part in self.query(".details > *"):
            part.display = True
        head = lines(headline(found))
        head.stylize("bold", 0, len(found.meteor["event_id"]))
        self.query_one("#headline", Static).update(head)
        values = [Text.assemble((f"{label:<10}", "dim"), text) for label, text in described(found.meteor)]
        self.query_one("#values", Static).update(Columns(values, padding=(0, 3), column_first=True))
        self.query_one("#flags", Static).update(lines(flag_lines(found.flags)))
        self.query_one("#flags").display = bool(found.meteor["flags"])
        self.query_one("#origin", Static).update(lines(origin))
        self.query_one(TrailImages).show(strips)
        self._draw_light(light_series(found))

    def _draw_light(self, series: dict[str, Array]) -> None:
        chart = self.query_one(Chart)
        plot = chart.begin("Abs mag against seconds")
        chart.display = bool(series)
        for number, (station, points) in enumerate(series.items()):
            time_s, mag = points[:2, np.isfinite(points[1])].tolist()
            plot.scatter(
                time_s, mag, marker="\N{BULLET}o+x"[number % 4], color=COLOURS[number % 4], label=lines([station]).plain
            )
        if series:
            time_s, mag, *_ = np.hstack(list(series.values()))
            chart.round_ticks("x", 0, np.nanmax(time_s) + 0.01, 4)
            chart.round_ticks("y", np.nanmax(mag) + 0.2, np.nanmin(mag) - 0.2, 4)

    def drop_filter(self) -> None:
        self.is_queue = False
        self.browser.set_filters({})

    def action_queue(self) -> None:
        self.is_queue = not self.is_queue
        self.reload()

    def action_gallery(self) -> None:
        self.show_gallery(self.browser.selection, self.browser.filter_words())

    def action_correct(self) -> None:
        def offer(found: Event) -> None:
            if found.imported_from:
                return self.notify("An imported event has no observations to correct.", severity="error")
            return offer_corrections(self.browser, found)

        if target_id := self.target_id:
            self.browser.jobs.read("corrections", lambda db: event(db, target_id), offer)

    def action_shower(self) -> None:
        def ask(showers: list[tuple[str, str]]) -> None:
            choices = Choose(f"The shower of {self.target_words}", [("sporadic", "of no shower"), *showers])
            self.app.push_screen(
                choices, lambda code: self.review(targets, "shower", code, f"shower {code}") if code else None
            )

        if targets := self.targets:
            self.browser.jobs.read(
                "codes", lambda db: db.execute("SELECT code, name FROM showers ORDER BY code").fetchall(), ask
            )

    def action_clear_shower(self) -> None:
        self.review(self.targets, "shower", None, "shower as classified")


def _origin(found: Event) -> list[str]:
    if found.imported_from:
        return ["Imported, so it has no images or light curve."]
    frames = [
        f"{row['station']}: {row['path']}" + " (offline)" * (not os.path.exists(on_disk(row["path"] or "")))
        for row in found.observations
    ]
    fits = {
        f"calibration {r['calibration_id']}: {r['n_stars']} stars, {r['residual_px']:.3f} px": 0
        for r in found.observations
        if r["n_stars"]
    }
    runs = {
        f"run {run['run_id']}, {run['started_utc']:%Y-%m-%d %H:%M}, sposhcat {run['software_version']}": 0
        for run in found.runs
    }
    return [*frames, *fits, *runs]
