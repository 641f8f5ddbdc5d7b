"""The Nights screen."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.widgets import Static

from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.report.text import hours_line, with_error
from sposhcat.tui.charts import Chart
from sposhcat.tui.pane import SHEET, Pane, night_filter
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines

if TYPE_CHECKING:
    from sposhcat.report.status import Status

COLUMNS = (
    *("night", "station", "frames", "calibrated", "meteors", "events", "limiting_mag", "rate_hz"),
    *("residual_px", "stars", "zero_point_mag", "detections", "tracks", "pending", "failed", "campaign"),
)
_SHUTTERS = """
    SELECT night_of(c.from_utc, lon_deg) AS night, c.* EXCLUDE (sweep), shutter_rpm * shutter_blades / 60 AS declared_hz
    FROM shutter_calibrations c ASOF JOIN station_setups s ON s.station = c.station AND c.from_utc >= s.from_utc
"""


def _status(db: Connection) -> tuple["Status", list[Row]]:
    from sposhcat.report.status import status

    return status(db), fetch(db, _SHUTTERS)


class NightsPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        SHEET,
        Binding("g", "gallery", "Gallery"),
        Binding("c", "app.campaigns", "Campaigns"),
    ]
    state: "Status | None" = None

    def compose(self) -> ComposeResult:
        self.table = Table("nights")
        self.chart = Chart()
        self.shutters: dict[tuple[object, object], Row] = {}
        yield self.table
        with Horizontal():
            with VerticalScroll():
                yield Static("loading...", id="reasons")
            yield self.chart

    @property
    def subject(self) -> str | None:
        return str(row["night"]) if (row := self.table.current) else None

    def reload(self) -> None:
        self.browser.jobs.read("status", _status, lambda found: self._fill(*found))

    def _fill(self, state: "Status", shutters: list[Row]) -> None:
        self.state = state
        self.shutters = {(row["night"], row["station"]): row for row in shutters}
        rows = [row | {"rate_hz": self._shutter(row).get("rate_hz")} for row in state.nights]
        self.table.show([{name: row[name] for name in COLUMNS} for row in rows])
        self.on_data_table_row_highlighted()

    def on_data_table_row_selected(self) -> None:
        if row := self.table.current:
            self.browser.list_events(night_filter(row["night"]))

    def action_gallery(self) -> None:
        if row := self.table.current:
            self.show_gallery_of(row["night"])

    def _shutter(self, night: Row | None) -> Row:
        return self.shutters.get((night["night"], night["station"]), {}) if night else {}

    def on_data_table_row_highlighted(self) -> None:
        row = self.table.current
        shutter = self._shutter(self.table.current)
        words = ["No frames or tracks yet. Add a station, then `sposhcat ingest` its frames."]
        if row and self.state:
            words = _about_night(row, self.state) + (_about_shutter(shutter) if shutter else [])
        self.query_one("#reasons", Static).update(lines(words))
        self.chart.display = bool(shutter)
        if shutter:
            minutes = np.array(shutter["times_s"]) / 60
            rates_hz = np.array(shutter["rates_hz"])
            self.chart.points("Breaks/s against minutes", minutes, rates_hz, 0 * rates_hz + shutter["rate_err_hz"])


def _about_night(row: Row, state: "Status") -> list[str]:
    where = f"{row['night']} {row['station']}"
    words = ["{0}: {meteors} meteors, {events} events, {pending} pending, {failed} failed".format(where, **row)]
    words += [
        hours_line(n)
        for n in state.nights
        if (n["night"], n["station"]) == (row["night"], row["station"]) and n["hours"]
    ]
    notes = (n for n in state.notes if n["night"] in (row["night"], None) and n["station"] in (row["station"], None))
    words += [f"note: {note['note']}" for note in notes]
    words += ["pending work is done by `sposhcat reduce`"] * bool(row["pending"])
    own = (p for p in state.problems if p["night"] in (row["night"], None) and p["station"] in (row["station"], None))
    words += [f"{p['stage']} {p['status']} (x{p['units']}): {p['reason']}" for p in own]
    warnings = (line for line in state.warnings if line.startswith(where + ":") or not line[0].isdigit())
    return words + [f"warning: {line.removeprefix(where + ': ')}" for line in warnings]


def _about_shutter(row: Row) -> list[str]:
    declared = f"; declared {row['declared_hz']:.4f}" if row["declared_hz"] else ""
    return [
        f"shutter, from the flicker of {row['n_frames']} frames:",
        f"{with_error(row['rate_hz'], row['rate_err_hz'])} breaks/s, wandering by {row['wander_hz']:.2g}{declared}",
        f"open for {with_error(row['duty_cycle'], row['duty_cycle_err'])} of the time",
        f"the blades cross the field in {row['sweep_cycles']:.2f} cycle",
        f"the alias at {row['mirror_rate_hz']:.3f} is {row['mirror_probability']:.0%} likely",
    ]
