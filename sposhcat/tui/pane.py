"""What the browser's screens share."""

import os
import shutil
import subprocess
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any, ClassVar, cast

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Static

from sposhcat.errors import SposhcatError
from sposhcat.figures.sheets.subjects import file_name
from sposhcat.showers.selection import Selection, parse_filters
from sposhcat.tui import background
from sposhcat.tui.dialogs import Ask
from sposhcat.tui.filtering import FilterForm
from sposhcat.tui.gallery import Gallery
from sposhcat.tui.graphics import Graphics
from sposhcat.tui.host import Host, host_of
from sposhcat.tui.parents import ParentsScreen
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines

FILTER = Binding("f,slash", "filter", "Filter", key_display="f")
SHEET, PARENTS = Binding("p", "sheet", "Sheet"), Binding("b", "parents", "Parents")


class SheetScreen(ModalScreen[None]):
    """A sheet, in a terminal that can draw it."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,q,p", "dismiss")]

    def __init__(self, graphics: Graphics, path: Path) -> None:
        super().__init__()
        self.graphics, self.path = graphics, path

    def compose(self) -> ComposeResult:
        yield Static(lines([f"{self.path.name}; the arrows scroll, Esc closes"]), classes="summary")
        with VerticalScroll():
            yield self.graphics.widget(self.path, id="sheet")


class Pane(Container):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("x", "export", "Export the table", show=False)]
    stale = True

    @property
    def browser(self) -> Host:
        return host_of(self)

    @property
    def subject(self) -> str | None:
        """What the cursor is on, as `sheet` or `parents` takes it."""
        return None

    def reload(self) -> None:
        """Ask for what it shows again, keeping the cursor."""
        raise NotImplementedError

    def take_focus(self) -> None:
        self.query(Table).first().focus()

    def send(
        self,
        task: background.BackgroundCall,
        done: Callable[[background.Answer], None],
        say: Callable[[str], None] | None = None,
    ) -> None:
        """Start a long task in the background.

        `say` takes its progress and its failure. An earlier task of the same kind is stopped.
        """

        async def wait() -> None:
            try:
                done(await background.run(self.browser.path, task, say or (lambda _: None)))
            except SposhcatError as error:
                say(str(error)) if say else self.notify(str(error), severity="error", markup=False)

        self.run_worker(cast(Any, wait), group=task.method, exclusive=bool(say))

    def action_filter(self) -> None:
        form = FilterForm(self.browser.filters, self.browser.jobs)
        self.app.push_screen(form, lambda typed: None if typed is None else self.browser.set_filters(typed))

    def action_parents(self) -> None:
        if self.subject:
            self.app.push_screen(ParentsScreen(self.subject, self.browser.jobs))

    def action_sheet(self) -> None:
        def done(_: background.Answer) -> None:
            self.app.clear_notifications()
            self.notify(f"wrote {target.name}", timeout=10, markup=False)
            if graphics := self.browser.graphics:
                self.app.push_screen(SheetScreen(graphics, target))
            else:
                _open_if_on_a_desktop(target)

        if self.subject:
            target = file_name(self.subject).absolute()
            self.notify(f"drawing the sheet of {self.subject}", markup=False)
            self.send(background.BackgroundCall("sheet", (self.subject, target)), done)

    def show_gallery(self, selection: Selection, words: str) -> None:
        browser = self.browser
        browser.push_screen(Gallery(selection, words, browser.jobs, browser.catalogue_changed), browser.go_to)

    def show_gallery_of(self, night: date) -> None:
        self.show_gallery(Selection(**parse_filters(night_filter(night))), f" of the night of {night}")

    def action_export(self) -> None:
        table = self.app.focused if isinstance(self.app.focused, Table) else self.query(Table).first()

        def write(name: str | None) -> None:
            if name:
                work = table.exporter(Path(name).expanduser())
                self.browser.jobs.read(("export", name), work, lambda _: self.notify(f"wrote {name}", markup=False))

        self.app.push_screen(
            Ask("Export to a .csv, .json, .parquet, .ecsv, .fits or .vot file", f"{table.id}.csv"), write
        )


def night_filter(night: date) -> dict[str, str]:
    return {"source": "sposhcat", "where": f"night = '{night}'"}


def _open_if_on_a_desktop(path: Path) -> None:
    if (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")) and (opener := shutil.which("xdg-open")):
        nowhere = subprocess.DEVNULL
        subprocess.Popen([opener, path], stdin=nowhere, stdout=nowhere, stderr=nowhere, start_new_session=True)
