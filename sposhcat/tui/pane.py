"""What the browser's six screens share."""

from pathlib import Path
from typing import ClassVar, Protocol, cast

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.containers import Container

from sposhcat.studies.formats import printable
from sposhcat.studies.selection import Selection
from sposhcat.tui.dialogs import Ask
from sposhcat.tui.jobs import Jobs
from sposhcat.tui.tables import Table


class Host(Protocol):
    """What a pane may ask of the browser."""

    jobs: Jobs
    filters: dict[str, str]
    selection: Selection

    @property
    def filter_words(self) -> str: ...

    def set_filters(self, typed: dict[str, str]) -> None: ...

    def catalogue_changed(self) -> None: ...

    def action_screen(self, name: str) -> None: ...


def lines(texts: list[str], style: str = "") -> Text:
    """Users' words stay as they were typed: no markup, and no control characters."""
    return Text("\n".join(map(printable, texts)), style)


class Pane(Container):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("x", "export", "Export")]
    stale = True

    @property
    def browser(self) -> Host:
        return cast(Host, self.app)

    def reload(self) -> None:
        """Ask for what it shows again, keeping the cursor."""
        raise NotImplementedError

    def take_focus(self) -> None:
        self.query(Table).first().focus()

    def action_export(self) -> None:
        table = self.app.focused if isinstance(self.app.focused, Table) else self.query(Table).first()

        def write(name: str | None) -> None:
            if name:
                work = table.exporter(Path(name).expanduser())
                self.browser.jobs.read(("export", name), work, lambda _: self.notify(f"wrote {name}", markup=False))

        self.app.push_screen(
            Ask("Export to a .csv, .json, .parquet, .ecsv, .fits or .vot file", f"{table.id}.csv"), write
        )
