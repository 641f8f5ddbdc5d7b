"""A page of meteors' trails, side by side."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Grid
from textual.events import Click
from textual.screen import ModalScreen
from textual.widgets import Footer, Static

from sposhcat.catalogue.rows import Connection, Row, among
from sposhcat.showers.selection import Selection
from sposhcat.sky.vectors import Array
from sposhcat.tui.jobs import Jobs
from sposhcat.tui.pixel_view import Panel, PixelView, white_level
from sposhcat.tui.queries import events_listing
from sposhcat.tui.strips import trail_strips
from sposhcat.tui.text import lines

TILE_COLUMNS, TILE_LINES = 38, 7
COLUMNS = "event_id", "time_utc", "shower", "abs_mag", "quality", "verdict"


@dataclass(frozen=True, eq=False)
class _Shown:
    meteor: Row
    strips: dict[str, Array]


class Tile(PixelView):
    def __init__(self, shown: _Shown) -> None:
        super().__init__()
        self.shown, meteor = shown, shown.meteor
        brightness = "" if meteor["abs_mag"] is None else f" {meteor['abs_mag']:+.1f} mag"
        self.border_title = lines([f"{meteor['time_utc']:%m-%d %H:%M:%S} {meteor['shower'] or ''}{brightness}"])
        self.border_subtitle = ", ".join(filter(None, (meteor["quality"], meteor["verdict"])))
        self.set_class(meteor["verdict"] == "rejected", "rejected")

    def panels(self, width: int, height: int) -> list[Panel]:
        strips = list(self.shown.strips.values())[:height]
        return [Panel(one, height // len(strips), min(width, 2 * one.shape[1]), white_level(one)) for one in strips]


class Gallery(ModalScreen[str | None]):
    """Closes with the id of the event that was chosen, if any."""

    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(key, f"move({x}, {y})", show=False) for key, x, y in (("left", -1, 0), ("right", 1, 0))),
        *(Binding(key, f"move({x}, {y})", show=False) for key, x, y in (("up", 0, -1), ("down", 0, 1))),
        Binding("pagedown,space", "page(1)", "Next page", key_display="space"),
        Binding("pageup", "page(-1)", show=False),
        Binding("enter", "choose", "Open"),
        Binding("a", "verdict('accepted')", "Accept"),
        Binding("r", "verdict('rejected')", "Reject"),
        Binding("v", "verdict(None)", "No verdict"),
        Binding("escape,q", "dismiss", "Close", key_display="esc"),
    ]

    def __init__(self, selection: Selection, words: str, jobs: Jobs, changed: Callable[[], None]) -> None:
        super().__init__()
        self.listing = events_listing(replace(selection.of_own(), with_rejected=True), COLUMNS, "time_utc", False)
        self.words, self.jobs, self.changed = words, jobs, changed
        self.place, self.count, self.first = 0, 0, -1
        self.tiles: list[Tile] = []

    def compose(self) -> ComposeResult:
        self.grid = Grid(id="tiles")
        yield from (Static("loading...", classes="summary"), self.grid, Footer(compact=True))

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.app.size.width // TILE_COLUMNS, 1), max((self.app.size.height - 2) // TILE_LINES, 1)

    @property
    def page_size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def event_id(self) -> str | None:
        is_shown = 0 <= self.place - self.first < len(self.tiles)
        return self.tiles[self.place - self.first].shown.meteor["event_id"] if is_shown else None

    def on_screen_resize(self) -> None:
        self._load()

    def on_mount(self) -> None:
        self._load()

    def on_unmount(self) -> None:
        self.jobs.cancel(self)

    def _load(self) -> None:
        def work(db: Connection) -> tuple[int, list[_Shown]]:
            meteors = [dict(zip(COLUMNS, row)) for row in self.listing.page(db, first, size)[1]]
            query = f"SELECT event_id, list(observation_id) FROM event_members WHERE {among('event_id')} GROUP BY 1"
            members = dict(db.execute(query, [[row["event_id"] for row in meteors]]).fetchall())
            return self.listing.count(db), [_Shown(row, trail_strips(db, members[row["event_id"]])) for row in meteors]

        size = self.page_size
        first = self.place - self.place % size
        self.jobs.read(self, work, lambda found: self._fill(first, *found))

    def _fill(self, first: int, count: int, shown: list[_Shown]) -> None:
        self.first, self.count, self.tiles = first, count, list(map(Tile, shown))
        self.grid.styles.grid_size_columns, self.grid.styles.grid_size_rows = self.shape
        self.grid.remove_children()
        self.grid.mount_all(self.tiles)
        span = f"{first + 1} to {first + len(shown)} of {count:,} events" if shown else "No event was reduced here"
        self.query_one(".summary", Static).update(lines([span + self.words]))
        self._go_to(self.place)

    def _go_to(self, place: int) -> None:
        self.place = min(max(place, 0), max(self.count - 1, 0))
        if self.tiles and self.event_id is None:
            self._load()
        for number, tile in enumerate(self.tiles, self.first):
            tile.set_class(number == self.place, "chosen")

    def action_move(self, right: int, down: int) -> None:
        self._go_to(self.place + right + down * self.shape[0])

    def action_page(self, way: int) -> None:
        self._go_to(self.place + way * self.page_size)

    def on_click(self, event: Click) -> None:
        for number, tile in enumerate(self.tiles, self.first):
            if event.screen_offset in tile.region:
                self._go_to(number)

    def action_choose(self) -> None:
        self.dismiss(self.event_id)

    def action_verdict(self, verdict: str | None) -> None:
        def done(_: str) -> None:
            self.changed()
            if self.is_attached:
                self._load()

        if event_id := self.event_id:
            self.jobs.change(lambda catalogue: catalogue.review(event_id, "verdict", verdict), done)
