"""The History screen."""

from collections.abc import Iterator
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.widgets import Static

from sposhcat.catalogue.edits import Edits
from sposhcat.catalogue.rows import Row, fetch
from sposhcat.tui.pane import Pane
from sposhcat.tui.queries import Listing
from sposhcat.tui.tables import PagedTable
from sposhcat.tui.text import lines

_CHANGES = "(SELECT *, CASE WHEN undone THEN 'undone' ELSE '' END AS state FROM history)"
COLUMNS = "change_id", "time_utc", "state", "summary"
MOST_ROWS_SHOWN = 10


class HistoryPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("u", "undo", "Undo this change")]

    def compose(self) -> ComposeResult:
        self.table = PagedTable("changes", self.browser.jobs)
        yield self.table
        with VerticalScroll(id="change-box"):
            yield Static(id="change")

    def reload(self) -> None:
        self.table.load(Listing(_CHANGES, COLUMNS, order="change_id", descending=True))

    def on_paged_table_loaded(self) -> None:
        self.on_data_table_row_highlighted()

    def on_data_table_row_highlighted(self) -> None:
        def show(rows: list[Row]) -> None:
            words = list(_words(rows[0])) if rows else ["No change has been made yet."]
            self.query_one("#change", Static).update(lines(words))

        change_id = (self.table.current or {}).get("change_id")
        self.browser.jobs.read("change", lambda db: fetch(db, "FROM history WHERE change_id = ?", [change_id]), show)

    def action_undo(self) -> None:
        def done(record: Row) -> None:
            self.notify(f"{record['summary']}; undoing that makes it again", markup=False)
            self.browser.catalogue_changed()

        if row := self.table.current:
            self.browser.jobs.change(lambda catalogue: catalogue.undo(row["change_id"]), done)


def _words(change: Row) -> Iterator[str]:
    yield change["summary"]
    yield f"by {change['author']}" + f", with: {change['command']}" * bool(change["command"])
    edits = Edits.of(change)
    for side, tables in (("before", edits.before), ("after", edits.after)):
        for table, rows in tables.items():
            for row in rows[:MOST_ROWS_SHOWN]:
                yield f"{side}, in {table}: " + ", ".join(f"{key} {v}" for key, v in row.items() if v is not None)
            yield from [f"and {len(rows) - MOST_ROWS_SHOWN} more"] * (len(rows) > MOST_ROWS_SHOWN)
