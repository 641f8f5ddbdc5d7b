"""The browser: screens as tabs over one catalogue."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.filter import LineFilter
from textual.widgets import Footer, Static, TabbedContent, TabPane

from sposhcat.api.freshness import out_of_date
from sposhcat.files import signature, storable
from sposhcat.report.text import is_ascii_terminal
from sposhcat.showers.selection import Selection, parse_filters
from sposhcat.tui.detections import DetectionsPane
from sposhcat.tui.dialogs import Help
from sposhcat.tui.events import EventsPane
from sposhcat.tui.filtering import FIELDS
from sposhcat.tui.flux import FluxPane
from sposhcat.tui.jobs import Finished, Jobs
from sposhcat.tui.magnitudes import MagnitudesPane
from sposhcat.tui.nights import NightsPane
from sposhcat.tui.pane import Pane
from sposhcat.tui.plain import AsciiOnly
from sposhcat.tui.showers import ShowersPane
from sposhcat.tui.sql import SqlPane
from sposhcat.tui.streams import StreamsPane

PANES: dict[str, type[Pane]] = {
    **{"Events": EventsPane, "Review": DetectionsPane, "Showers": ShowersPane},
    **{"Magnitudes": MagnitudesPane, "Nights": NightsPane, "SQL": SqlPane, "Flux": FluxPane, "Streams": StreamsPane},
}
WATCH_EVERY_S = 2.0


class Browser(App[None]):
    CSS_PATH = "browser.tcss"
    TITLE = "sposhcat"
    ENABLE_COMMAND_PALETTE = False
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (130, "-wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(f"{n},f{n}", f"screen('{name.lower()}')", name, show=False) for n, name in enumerate(PANES, 1)),
        Binding("question_mark", "help", "Help", show=False),
        Binding("t", "toggle_dark", "Theme", show=False),
        Binding("q,ctrl+q", "quit", "Quit", show=False),
    ]

    def __init__(self, path: Path) -> None:
        self._ascii_only = [AsciiOnly()] * is_ascii_terminal()
        super().__init__()
        self.path, self.jobs = path, Jobs(self, path, self._show_busy)
        self.panes = {f"tab-{name.lower()}": pane(id=name.lower()) for name, pane in PANES.items()}
        self.filters: dict[str, str] = {}
        self.selection = Selection()
        self._seen = signature(storable(path))
        self._checked = self._seen
        """The file as it was when its results were last checked for being out of date."""
        self._warned = False

    def compose(self) -> ComposeResult:
        self.banner = Static("Another program is writing to the catalogue; this carries on when it lets go.", id="busy")
        self.stale_banner = Static(id="stale", markup=False)
        self.tabs = TabbedContent()
        yield self.banner
        with self.tabs:
            for number, name in enumerate(PANES, 1):
                first = [self.panes[f"tab-{name.lower()}"]] * (number == 1)
                yield TabPane(f"{number} {name}", *first, id=f"tab-{name.lower()}")
        yield self.stale_banner
        yield Static("? help", id="corner")
        yield Footer(compact=True)

    def on_mount(self) -> None:
        self.set_interval(WATCH_EVERY_S, self._watch_file)
        self._check_freshness()

    def on_unmount(self) -> None:
        self.jobs.close()

    def on_finished(self, event: Finished) -> None:
        if self.is_running and self.tabs.is_attached:
            event.action()

    @property
    def pane(self) -> Pane:
        return self.panes[self.tabs.active or "tab-events"]

    def filter_words(self, *ignored: str) -> str:
        """Saying which of the filters a screen cannot obey."""
        used, unused = (
            [
                f"{label.lower()} {self.filters[key]}"
                for key, label, _ in FIELDS
                if key in self.filters and (key in ignored) == off
            ]
            for off in (False, True)
        )
        return "".join(f"; {words}" for words in used) + f"; not applied here: {', '.join(unused)}" * bool(unused)

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._ascii_only]

    async def on_tabbed_content_tab_activated(self) -> None:
        """A screen is built when it is first shown, so that the first comes up sooner."""
        if not self.pane.is_attached:
            await self.tabs.get_pane(self.tabs.active).mount(self.pane)
        self._focus_pane()
        self._refresh_pane()

    def _focus_pane(self) -> None:
        if self.pane.is_mounted:
            self.pane.take_focus()

    def set_filters(self, typed: dict[str, str]) -> None:
        self.filters = typed
        self.selection = Selection(**parse_filters(typed))
        self.catalogue_changed()

    def catalogue_changed(self) -> None:
        self._seen = signature(storable(self.path))
        for pane in self.panes.values():
            pane.stale = True
        self._refresh_pane()

    def _refresh_pane(self) -> None:
        if self.pane.stale and self.pane.is_mounted:
            self.pane.stale = False
            self.pane.reload()

    def _watch_file(self) -> None:
        """Notice when another program changes the catalogue, by its size and time of change, which can be read without
        a lock.
        """
        if self.jobs.idle and signature(storable(self.path)) != self._seen:
            self.catalogue_changed()
        elif self.jobs.idle and self._checked != self._seen:
            self._check_freshness()

    def _check_freshness(self) -> None:
        def show(line: str | None) -> None:
            self.stale_banner.display = bool(line)
            self.stale_banner.update((line or "").partition(", once")[0].capitalize())

        self._checked = self._seen
        self.jobs.read("freshness", lambda db: out_of_date(db, Selection()), show)

    def _show_busy(self, busy: bool) -> None:
        self.banner.display = busy

    def action_screen(self, name: str) -> None:
        # Focus left in the old tab would pull that tab back.
        self.set_focus(None)
        self.tabs.active = f"tab-{name}"
        self.call_after_refresh(self._focus_pane)

    def action_help(self) -> None:
        self.push_screen(Help())

    async def action_quit(self) -> None:
        if self.jobs.unsaved and not self._warned:
            self._warned = True
            return self.notify(
                f"{self.jobs.unsaved} changes are not stored yet. Wait, or press q again to drop them.",
                severity="warning",
            )
        return self.exit()
