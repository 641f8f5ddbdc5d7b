"""The browser: screens as tabs over one catalogue."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, cast

from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.filter import LineFilter
from textual.screen import Screen
from textual.widgets import Footer, Static, TabbedContent, TabPane

from sposhcat.api.freshness import out_of_date
from sposhcat.catalogue.names import find_id
from sposhcat.catalogue.rows import Connection, literal
from sposhcat.errors import SposhcatError
from sposhcat.files import signature, storable
from sposhcat.report.text import is_ascii_terminal
from sposhcat.showers.selection import Selection, parse_filters
from sposhcat.tui.campaigns import CampaignsScreen
from sposhcat.tui.correcting import FrameScreen
from sposhcat.tui.detections import DetectionsPane
from sposhcat.tui.dialogs import Ask, Help
from sposhcat.tui.events import EventsPane
from sposhcat.tui.filtering import FIELDS
from sposhcat.tui.flux import FluxPane
from sposhcat.tui.graphics import Graphics
from sposhcat.tui.history import HistoryPane
from sposhcat.tui.jobs import Finished, Jobs
from sposhcat.tui.live import LivePane
from sposhcat.tui.magnitudes import MagnitudesPane
from sposhcat.tui.nights import NightsPane
from sposhcat.tui.pane import Pane
from sposhcat.tui.plain import AsciiOnly
from sposhcat.tui.showers import ShowersPane
from sposhcat.tui.sql import SqlPane
from sposhcat.tui.streams import StreamsPane

PANES: dict[str, type[Pane]] = {
    **{"Events": EventsPane, "Review": DetectionsPane, "Showers": ShowersPane, "Magnitudes": MagnitudesPane},
    **{"Nights": NightsPane, "SQL": SqlPane, "Flux": FluxPane, "Streams": StreamsPane},
    **{"History": HistoryPane, "Live": LivePane},
}
WATCH_EVERY_S = 2.0
NOTICE_AFTER_S = 0.2
"""Work that takes longer than this is shown as going on."""
ROOMY_COLUMNS = 100


class Browser(App[None]):
    CSS_PATH = "browser.tcss"
    TITLE = "sposhcat"
    COMMAND_PALETTE_BINDING = "ctrl+k"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (130, "-wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(f"{n % 10},f{n}", f"screen('{name.lower()}')", name, show=False) for n, name in enumerate(PANES, 1)),
        Binding("ctrl+k", "command_palette", "Commands", show=False, priority=True),
        Binding("colon", "command_palette", show=False),
        Binding("i", "ask_id", "Go to an id", show=False),
        Binding("E", "ask_frame", "Open any frame, to add a missed trail", show=False),
        Binding("C", "campaigns", "Campaigns", show=False),
        Binding("t", "toggle_dark", "Light or dark", show=False),
        Binding("question_mark", "help", "Help"),
        Binding("q,ctrl+q", "quit", "Quit", key_display="q"),
    ]

    def __init__(self, path: Path, graphics: Graphics | None = None) -> None:
        self.graphics = graphics
        self._ascii_only = [AsciiOnly()] * is_ascii_terminal()
        super().__init__()
        self.path, self.jobs = path, Jobs(self, path, self._show_busy)
        self.panes = {f"tab-{name.lower()}": pane(id=name.lower()) for name, pane in PANES.items()}
        self.filters: dict[str, str] = {}
        self.selection = Selection()
        self.shower: str | None = None
        self._was_working = False
        self._seen = signature(storable(path))
        self._checked = self._seen
        """The file as it was when its results were last checked for being out of date."""
        self._warned = False

    def compose(self) -> ComposeResult:
        self.banner = Static("Another program is writing to the catalogue; this carries on when it lets go.", id="busy")
        self.stale_banner = Static(id="stale", markup=False)
        self.tabs, self.working = TabbedContent(), Static("working...", id="working")
        yield self.banner
        with self.tabs:
            for number, name in enumerate(PANES, 1):
                key, gap = f"tab-{name.lower()}", " " * (self.size.width >= ROOMY_COLUMNS)
                content = self.panes[key] if number == 1 else Static(f"loading {name}...", classes="loading")
                yield TabPane(Content.assemble((str(number % 10), "$accent"), gap + name), content, id=key)
        yield self.stale_banner
        yield self.working
        yield Footer(compact=True)

    def on_mount(self) -> None:
        self.set_interval(WATCH_EVERY_S, self._watch_file)
        self.set_interval(NOTICE_AFTER_S, self._show_work)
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
            tab = self.tabs.get_pane(self.tabs.active)
            await tab.mount(self.pane)
            await tab.remove_children(".loading")
        self._focus_pane()
        self._refresh_pane()

    def _focus_pane(self) -> None:
        if self.pane.is_mounted:
            self.pane.take_focus()

    def set_filters(self, typed: dict[str, str]) -> None:
        self.filters = typed
        self.selection = Selection(**parse_filters(typed))
        self.catalogue_changed()

    def list_events(self, typed: dict[str, str]) -> None:
        self.action_screen("events")
        cast(EventsPane, self.panes["tab-events"]).is_queue = False
        self.set_filters(typed)

    def go_to(self, typed_id: str | None) -> None:
        """Show the event or the detection whose id begins or ends so."""

        def find(db: Connection) -> tuple[str, bool]:
            if not (found := find_id(db, str(typed_id), with_detections=True)):
                raise SposhcatError(f"{typed_id}: no event or detection has this id")
            return found, find_id(db, found) == found

        def show(name: str, is_event: bool) -> None:
            if is_event:
                return self.list_events({"where": f"event_id = {literal(name)}"})
            cast(DetectionsPane, self.panes["tab-review"]).only_id = name
            self.action_screen("review")
            return self.catalogue_changed()

        if typed_id:
            self.jobs.read("id", find, lambda found: show(*found))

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

    def _show_work(self) -> None:
        """The notice goes on whichever screen is in front."""
        is_working = not self.jobs.idle or any(not worker.is_finished for worker in self.workers)
        self.working.display = is_working and self._was_working
        for screen in self.screen_stack[-1:]:  # There is none while the browser is closing.
            screen.set_class(self.working.display, "working")
        self._was_working = is_working

    def _show_busy(self, busy: bool) -> None:
        self.banner.display = busy

    def action_screen(self, name: str) -> None:
        # Focus left in the old tab would pull that tab back.
        self.set_focus(None)
        self.tabs.active = f"tab-{name}"
        self.call_after_refresh(self._focus_pane)

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        """Offer in the palette whatever a key does on this screen, with that key."""
        offered: dict[str, SystemCommand] = {}
        for node in (self.pane, self) if screen is self.screen_stack[0] else ():
            for _, binding in node._bindings:
                if binding.description and binding.action not in ("command_palette", "help_quit"):
                    title = (
                        f"Go to {binding.description}" if binding.action.startswith("screen") else binding.description
                    )
                    run = partial(self.run_action, binding.action, node)
                    offered.setdefault(title, SystemCommand(title, f"key {self.get_key_display(binding)}", run))
        return offered.values()

    def action_ask_id(self) -> None:
        self.push_screen(Ask("The id of an event or a detection; its start or its end is enough"), self.go_to)

    def action_ask_frame(self) -> None:
        def show(subject: str | None) -> None:
            if subject:
                self.push_screen(FrameScreen(subject))

        question = Ask("A frame's file, or STATION/2016-08-12T01:30:00 for the frame at that time")
        self.push_screen(question, show)

    def action_campaigns(self) -> None:
        self.push_screen(CampaignsScreen(), lambda name: self.list_events({"campaign": name}) if name else None)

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
