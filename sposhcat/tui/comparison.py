"""The screen that compares groups of a shower's meteors."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Footer, Static

from sposhcat.catalogue.rows import Connection, Row
from sposhcat.showers.selection import Selection
from sposhcat.tui.host import host_of
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines

GROUPINGS = "year", "source", "campaign"
MOST_TABLES = 4


class ComparisonScreen(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("b", "next_grouping", "By year, source or campaign"),
        Binding("escape,q", "dismiss", "Close", key_display="esc"),
    ]

    def __init__(self, members: Selection) -> None:
        super().__init__()
        self.members, self.by = members, GROUPINGS[0]

    def compose(self) -> ComposeResult:
        with VerticalScroll():
            yield Static(id="compared")
            yield from (Table(f"compared-{number}") for number in range(MOST_TABLES))
        yield Footer(compact=True)

    def on_mount(self) -> None:
        def work(db: Connection) -> tuple[list[str], list[list[Row]]]:
            from sposhcat.report.shower import comparison_sentences
            from sposhcat.report.shower_tables import paper_tables
            from sposhcat.showers.stats import shower_stats

            stats = shower_stats(db, self.members, by=by)
            return [f"{stats['shower']}: {stats['n']} meteors by {by}", *comparison_sentences(stats)], paper_tables(
                stats
            )

        by = self.by
        self.query_one("#compared", Static).update(f"comparing by {by}...")
        host_of(self).jobs.read("comparison", work, lambda found: self._fill(*found))

    def on_unmount(self) -> None:
        host_of(self).jobs.cancel("comparison")

    def _fill(self, words: list[str], tables: list[list[Row]]) -> None:
        self.query_one("#compared", Static).update(lines(words))
        for table, rows in zip(self.query(Table), [*tables, *[[]] * MOST_TABLES]):
            table.show(rows)
            table.display = bool(rows)

    def action_next_grouping(self) -> None:
        self.by = GROUPINGS[(GROUPINGS.index(self.by) + 1) % len(GROUPINGS)]
        self.on_mount()
