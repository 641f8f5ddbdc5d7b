"""A sortable list with details beside it, whose rows can be reviewed: the frame of the Events and Review screens."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical, VerticalScroll
from textual.widgets import DataTable, Static

from sposhcat.api import Catalogue
from sposhcat.catalogue.reference import relations
from sposhcat.catalogue.reviews import MOST_AT_ONCE
from sposhcat.tui.dialogs import Ask, Choose
from sposhcat.tui.host import undo_latest
from sposhcat.tui.pane import Pane
from sposhcat.tui.queries import Listing
from sposhcat.tui.tables import PagedTable
from sposhcat.tui.text import lines


class ReviewPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("a", "verdict('accepted')", "Accept"),
        Binding("r", "verdict('rejected')", "Reject"),
        Binding("n", "note", "Note"),
        Binding("e", "correct", "Correct"),
        Binding("u", "undo", "Undo"),
        Binding("p", "sheet", "Draw the sheet", show=False),
        Binding("s", "sort", "Sort", show=False),
        Binding("o", "reverse", "Reverse the order", show=False),
        Binding("v", "verdict(None)", "Withdraw the verdict", show=False),
        Binding("space", "mark", "Mark this row", show=False),
        Binding("A", "mark_all", "Mark all rows", show=False),
        Binding("escape", "back", "Drop the marks or the filter", show=False),
    ]
    VIEW = ""
    KEY, order, descending = "", "", False
    count = 0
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
            yield Static("loading...", classes="summary")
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
        listing = self.listing()
        # A mark must not stay on a row that is no longer in the list.
        if listing.chosen != self.table.listing.chosen:
            self.table.set_marks(set())
        self.table.load(listing)

    def on_paged_table_loaded(self, event: PagedTable.Loaded) -> None:
        if event.error:
            return self.notify(event.error, severity="error", markup=False)
        self.browser.jobs.read((self, "count"), self.table.listing.count, self._sum_up)
        return self.show_details(self.target_id)

    def _sum_up(self, count: int) -> None:
        self.count, marked = count, len(self.table.marked)
        self.query_one(".summary", Static).update(
            lines([f"{marked:,} marked of " * bool(marked) + self.summary(count)])
        )

    def _set_marks(self, names: Iterable[str]) -> None:
        self.table.set_marks(set(names))
        self._sum_up(self.count)

    def action_mark(self) -> None:
        if target_id := self.target_id:
            self._set_marks(self.table.marked ^ {target_id})
            self.table.action_cursor_down()

    def action_mark_all(self) -> None:
        if self.count > MOST_AT_ONCE:
            return self.notify(f"Up to {MOST_AT_ONCE:,} rows can be marked; narrow the filter.", severity="error")
        return self.browser.jobs.read((self, "ids"), self.table.listing.keys, self._set_marks)

    def on_data_table_row_highlighted(self) -> None:
        self.show_details(self.target_id)

    def on_data_table_row_selected(self, event: DataTable.RowSelected) -> None:
        self.add_class("enlarged")
        self.query_one(".details").focus()

    def drop_filter(self) -> None:
        raise NotImplementedError

    def action_back(self) -> None:
        if not self.has_class("enlarged"):
            self._set_marks(()) if self.table.marked else self.drop_filter()
        self.remove_class("enlarged")
        self.table.focus()

    def on_paged_table_sort_asked(self, event: PagedTable.SortAsked) -> None:
        self._sort_by(event.column)

    def action_sort(self) -> None:
        def ask(found: list[Any]) -> None:
            columns = next(relation["columns"] for relation in found if relation["name"] == self.VIEW)
            self.app.push_screen(Choose("Sort by", [(c["name"], c["comment"]) for c in columns]), self._sort_by)

        self.browser.jobs.read("columns", relations, ask)

    def action_reverse(self) -> None:
        self._sort_by(self.order)

    def _sort_by(self, column: str | None) -> None:
        if column:
            self.order, self.descending = column, column == self.order and not self.descending
            self.reload()

    @property
    def targets(self) -> list[str]:
        """The marked rows, or else the one under the cursor."""
        return sorted(self.table.marked) or list(filter(None, [self.target_id]))

    @property
    def target_words(self) -> str:
        return f"{len(self.targets):,} rows" if len(self.targets) > 1 else "".join(self.targets)

    def action_verdict(self, verdict: str | None) -> None:
        self.review(self.targets, "verdict", verdict, verdict or "verdict withdrawn")

    def action_note(self) -> None:
        if targets := self.targets:
            question = Ask(f"A note on {self.target_words}")
            self.app.push_screen(question, lambda text: self.review(targets, "note", text, "noted") if text else None)

    def action_undo(self) -> None:
        self._change(undo_latest, str)

    def review(self, targets: list[str], field: str, value: str | None, words: str) -> None:
        if targets:
            whose = self.target_words
            self._change(lambda catalogue: catalogue.review_many(targets, field, value), lambda _: f"{whose}: {words}")
            self._set_marks(())

    def _change(self, work: Callable[[Catalogue], Any], words: Callable[[Any], str]) -> None:
        def done(result: Any) -> None:
            self.app.clear_notifications()
            self.notify(words(result), timeout=2, markup=False)
            self.browser.catalogue_changed()

        self.browser.jobs.change(work, done)
