"""A sortable list with details beside it, whose rows can be reviewed: the frame of the Events and Review screens."""

from collections.abc import Callable
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.widgets import DataTable, Static

from sposhcat.api import Catalogue
from sposhcat.catalogue.reference import relations
from sposhcat.tui.dialogs import Ask, Choose
from sposhcat.tui.pane import SHEET, Pane
from sposhcat.tui.queries import Listing
from sposhcat.tui.tables import PagedTable
from sposhcat.tui.text import lines


class ReviewPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        SHEET,
        Binding("s", "sort", "Sort"),
        Binding("o", "reverse", "Reverse", show=False),
        Binding("a", "verdict('accepted')", "Accept"),
        Binding("r", "verdict('rejected')", "Reject"),
        Binding("v", "verdict(None)", "No verdict", show=False),
        Binding("n", "note", "Note", show=False),
        Binding("u", "undo", "Undo"),
        Binding("escape", "back", "Back", show=False),
    ]
    KEY, order, descending = "", "", False
    HIDDEN: tuple[str, ...] = ()

    def listing(self) -> Listing:
        raise NotImplementedError

    def summary(self, count: int) -> str:
        raise NotImplementedError

    def details(self) -> ComposeResult:
        raise NotImplementedError

    def show_details(self, target_id: str | None) -> None:
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        self.table = PagedTable(str(self.id), self.browser.jobs, hidden=[self.KEY, *self.HIDDEN])
        with Vertical(classes="list"):
            yield Static(classes="summary")
            yield self.table
        with VerticalScroll(classes="details"):
            yield from self.details()

    @property
    def target_id(self) -> str | None:
        return str(row[self.KEY]) if (row := self.table.current) else None

    @property
    def subject(self) -> str | None:
        return self.target_id

    def reload(self) -> None:
        self.table.load(self.listing())

    def on_paged_table_loaded(self, event: PagedTable.Loaded) -> None:
        if event.error:
            return self.notify(event.error, severity="error", markup=False)
        summary = self.query_one(".summary", Static)
        self.browser.jobs.read(
            summary, self.table.listing.count, lambda count: summary.update(lines([self.summary(count)]))
        )
        return self.show_details(self.target_id)

    def on_data_table_row_highlighted(self) -> None:
        self.show_details(self.target_id)

    def on_data_table_row_selected(self, event: DataTable.RowSelected) -> None:
        self.add_class("enlarged")
        self.query_one(".details").focus()

    def action_back(self) -> None:
        self.remove_class("enlarged")
        self.table.focus()

    def on_paged_table_sort_asked(self, event: PagedTable.SortAsked) -> None:
        self._sort_by(event.column)

    def action_sort(self) -> None:
        def ask(found: list[Any]) -> None:
            columns = next(relation["columns"] for relation in found if relation["name"] == self.listing().source)
            self.app.push_screen(Choose("Sort by", [(c["name"], c["comment"]) for c in columns]), self._sort_by)

        self.browser.jobs.read("columns", relations, ask)

    def action_reverse(self) -> None:
        self._sort_by(self.order)

    def _sort_by(self, column: str | None) -> None:
        if column:
            self.order, self.descending = column, column == self.order and not self.descending
            self.reload()

    def action_verdict(self, verdict: str | None) -> None:
        self.review(self.target_id, "verdict", verdict, verdict or "verdict withdrawn")

    def action_note(self) -> None:
        if target_id := self.target_id:
            self.app.push_screen(
                Ask(f"A note on {target_id}"),
                lambda text: self.review(target_id, "note", text, "noted") if text else None,
            )

    def action_undo(self) -> None:
        self._change(Catalogue.undo_review, lambda row: f"{row['target_id']}: undid the {row['field']}")

    def review(self, target_id: str | None, field: str, value: str | None, words: str) -> None:
        if target_id:
            self._change(lambda catalogue: catalogue.review(target_id, field, value), lambda _: f"{target_id}: {words}")

    def _change(self, work: Callable[[Catalogue], Any], words: Callable[[Any], str]) -> None:
        def done(result: Any) -> None:
            self.app.clear_notifications()
            self.notify(words(result), timeout=2, markup=False)
            self.browser.catalogue_changed()

        self.browser.jobs.change(work, done)
