"""A list of the showers that pass the filter, with a panel for one: the frame of the Showers and Flux screens."""

from dataclasses import replace
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.widgets import DataTable, Static

from sposhcat.catalogue.rows import Row
from sposhcat.showers.membership import shower_counts
from sposhcat.showers.selection import Selection
from sposhcat.tui.pane import FILTER, Pane
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines


class ShowerListPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [FILTER, Binding("escape", "back", "Drop the filter", show=False)]

    def details(self) -> ComposeResult:
        raise NotImplementedError

    def show_details(self, members: Selection | None) -> None:
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        self.counts = Table("showers" if self.id == "showers" else f"{self.id}-showers")
        self.counts.add_class("counts")
        yield Static("loading...", classes="summary")
        with Horizontal():
            yield self.counts
            with VerticalScroll():
                yield from self.details()

    @property
    def subject(self) -> str | None:
        return str(row["code"]) if (row := self.counts.current) else None

    def reload(self) -> None:
        selection = self.browser.selection
        self.browser.jobs.read(self.counts, lambda db: shower_counts(db, selection), self._listed)

    def _listed(self, rows: list[Row]) -> None:
        total = f"{sum(row['n'] for row in rows):,} classified meteors{self.browser.filter_words()}"
        self.query_one(".summary", Static).update(lines([total]))
        self.counts.show(rows)
        self.choose()

    def choose(self) -> None:
        self.show_details(replace(self.browser.selection, shower=self.subject) if self.subject else None)

    def on_data_table_row_highlighted(self, event: DataTable.RowHighlighted) -> None:
        if event.data_table is self.counts:
            self.choose()

    def on_data_table_row_selected(self, event: DataTable.RowSelected) -> None:
        if event.data_table is self.counts and (code := self.subject):
            self.browser.list_events(self.browser.filters | {"shower": "sporadic" if code == "SPO" else code})

    def action_back(self) -> None:
        if self.browser.filters:
            self.browser.set_filters({})

    def nothing_listed(self) -> str:
        if self.browser.filters:
            return "No meteor passes the filter. Esc drops it, f changes it."
        return "No meteor has an orbit yet. Reduce or import some."
