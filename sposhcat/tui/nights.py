"""The Nights screen."""

from typing import TYPE_CHECKING

from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.widgets import Static

from sposhcat.catalogue.rows import Connection
from sposhcat.tui.pane import Pane, lines
from sposhcat.tui.tables import Table

if TYPE_CHECKING:
    from sposhcat.studies.status import Status

COLUMNS = (
    *("night", "station", "frames", "calibrated", "residual_px", "stars", "zero_point_mag", "limiting_mag"),
    *("meteors", "detections", "tracks", "events", "pending", "failed"),
)


def _status(db: Connection) -> "Status":
    from sposhcat.studies.status import status

    return status(db)


class NightsPane(Pane):
    state: "Status | None" = None

    def compose(self) -> ComposeResult:
        yield Table("nights")
        with VerticalScroll():
            yield Static(id="reasons")

    def reload(self) -> None:
        self.browser.jobs.read("status", _status, self._fill)

    def _fill(self, state: "Status") -> None:
        self.state = state
        self.query_one(Table).show([{name: row[name] for name in COLUMNS} for row in state.nights])
        self.on_data_table_row_highlighted()

    def on_data_table_row_highlighted(self) -> None:
        row, words = (
            self.query_one(Table).current,
            ["No frames or tracks yet. Add a station, then `sposhcat ingest` its frames."],
        )
        if row and self.state:
            where = f"{row['night']} {row['station']}"
            words = [
                f"{where}: {row['meteors']} meteors, {row['events']} events, {row['pending']} pending, "
                f"{row['failed']} failed"
            ]
            words += ["pending work is done by `sposhcat reduce`"] * bool(row["pending"])
            own = (
                p
                for p in self.state.problems
                if p["night"] in (row["night"], None) and p["station"] in (row["station"], None)
            )
            words += [f"{p['stage']} {p['status']} (x{p['units']}): {p['reason']}" for p in own]
            words += [
                f"warning: {line.removeprefix(where + ': ')}"
                for line in self.state.warnings
                if line.startswith(where + ":") or not line[0].isdigit()
            ]
        self.query_one("#reasons", Static).update(lines(words))
