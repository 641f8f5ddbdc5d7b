"""The window that ranks the parent bodies of a shower, a stream or an event."""

from typing import TYPE_CHECKING, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import Label, Static

from sposhcat.catalogue.rows import Connection
from sposhcat.tui.jobs import Jobs
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines

if TYPE_CHECKING:
    from sposhcat.showers.parents import Parents

CRITERIA = "d_sh", "d_d", "d_h", "d_n"
N_RANKED = 10


class ParentsScreen(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,q,b", "dismiss"), Binding("d", "next_criterion")]

    def __init__(self, subject: str, jobs: Jobs) -> None:
        super().__init__()
        self.subject = subject
        self.jobs = jobs
        self.by = CRITERIA[0]

    def compose(self) -> ComposeResult:
        self.notes = Static(id="notes")
        self.table = Table("parents")
        with Vertical(classes="dialog") as box:
            box.border_title = "Parent bodies"
            yield self.notes
            yield self.table
            yield Label("d ranks by the next criterion, Esc closes", classes="hint")

    def on_mount(self) -> None:
        def work(db: Connection) -> "Parents":
            from sposhcat.showers.parents import rank_parents

            return rank_parents(db, self.subject, by, N_RANKED, None, None)

        by = self.by
        self._say(f"ranking by {by}...")
        self.jobs.read("parents", work, self._fill, self._say)

    def on_unmount(self) -> None:
        self.jobs.cancel("parents")

    def _say(self, *words: str) -> None:
        self.notes.update(lines(list(words)))

    def _fill(self, found: "Parents") -> None:
        self._say(*found.notes)
        self.table.show([{name: row[name] for name in ("name", *CRITERIA, "chance")} for row in found.rows])

    def action_next_criterion(self) -> None:
        self.by = CRITERIA[(CRITERIA.index(self.by) + 1) % len(CRITERIA)]
        self.on_mount()
