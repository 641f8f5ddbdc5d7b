"""The screen on which a person corrects a frame's trails, and the window that shows what a correction changed."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import Label, Static

from sposhcat.api import Catalogue
from sposhcat.api.corrections import Corrected
from sposhcat.catalogue.rows import Connection, Row
from sposhcat.errors import SposhcatError
from sposhcat.figures.sheets.subjects import find_frame
from sposhcat.images.frame import Frame
from sposhcat.report.corrected import side_by_side
from sposhcat.tui.frame_view import FrameView, ShownFrame, frame_beside, frame_of_next_station, line_of, shown_frame
from sposhcat.tui.host import Host, host_of, undo_latest
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines

KEYS = (
    "arrows move (shift: far)  z Z zoom  space point  t trail  [ ] frame  tab station",
    "a add  m move ends  s split  x X leave out  k keep: j join p pair d part  u undo",
)
_ARROWS = {"left": (-1, 0), "right": (1, 0), "up": (0, -1), "down": (0, 1)}


class Outcome(ModalScreen[bool]):
    """Closes with True if the correction is to be undone."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape,enter,q", "dismiss(False)", priority=True),
        Binding("u", "dismiss(True)"),
    ]

    def __init__(self, done: Corrected) -> None:
        super().__init__()
        self.done = done

    def compose(self) -> ComposeResult:
        self.rows, self.table = side_by_side(self.done.before, self.done.after), Table("corrected")
        notes = self.done.notes or ["No event has changed."] * (not self.rows)
        with Vertical(classes="dialog"):
            yield Static(lines([self.done.summary, *notes]), id="correction")
            yield self.table
            yield Label("Enter keeps it, u undoes it", classes="hint")

    def on_mount(self) -> None:
        self.table.show(self.rows)
        self.table.display = bool(self.rows)


def make_correction(browser: Host, work: Callable[[Catalogue], Corrected], then: Callable[[], None]) -> None:
    """Make a correction, and show its event's values before and after. `then` is called after each change."""

    def changed(_: object = None) -> None:
        browser.catalogue_changed()
        then()

    def decided(is_undone: bool | None) -> None:
        if is_undone:
            browser.jobs.change(undo_latest, changed)

    def done(found: Corrected) -> None:
        changed()
        browser.push_screen(Outcome(found), decided)

    browser.jobs.change(work, done)


class FrameScreen(ModalScreen[None]):
    """An action takes the trail that is nearest to the cursor, and the two points that were set last."""

    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(key, f"move({x}, {y})") for key, (x, y) in _ARROWS.items()),
        *(Binding(f"shift+{key}", f"move({8 * x}, {4 * y})") for key, (x, y) in _ARROWS.items()),
        *(Binding(key, f"zoom({factor})") for key, factor in (("z", 2), ("Z", 0.5))),
        *(Binding(key, f"contrast({way})") for key, way in (("plus,equals_sign", 1), ("minus", -1))),
        *(Binding(key, f"frame({way})") for key, way in (("left_square_bracket", -1), ("right_square_bracket", 1))),
        *(Binding(key, name) for key, name in (("space", "point"), ("t", "next_trail"), ("k", "keep"), ("u", "undo"))),
        *(Binding(key, name) for key, name in (("a", "add"), ("m", "ends"), ("s", "split"), ("x", "exclude_stretch"))),
        *(Binding(key, f"link('{name}')") for key, name in (("j", "join"), ("p", "pair"), ("d", "unpair"))),
        Binding("X", "exclude"),
        Binding("tab", "station", priority=True),
        Binding("escape,q", "dismiss"),
    ]

    def __init__(self, subject: str) -> None:
        """The subject is a frame as `sheet` takes it. If it is a detection, the view starts on that."""
        super().__init__()
        self.subject, self.view = subject, FrameView()
        self.kept_id: str | None = None

    def compose(self) -> ComposeResult:
        yield Static("loading...", id="frame-title")
        yield from (self.view, Static(id="pointing"), Static(lines(list(KEYS)), classes="hint"))

    def on_mount(self) -> None:
        def find(db: Connection) -> Frame:
            if frame := find_frame(db, self.subject):
                return frame
            raise SposhcatError(f"{self.subject}: is no frame; give its file, or STATION/2016-08-12T01:30:00")

        self._load(find, self.subject)

    def on_unmount(self) -> None:
        host_of(self).jobs.cancel(self)

    def _load(self, find: Callable[[Connection], Frame], detection_id: str = "") -> None:
        def done(shown: ShownFrame) -> None:
            self.view.show(shown)
            for trail in (trail for trail in shown.trails if trail["detection_id"] == detection_id):
                self._go_to(trail)
            unread = "; its file cannot be read" * (shown.image is None)
            title = f"{shown.frame.station} {shown.frame.start_utc:%Y-%m-%d %H:%M:%S.%f}"[:-5] + f" UTC{unread}"
            self.query_one("#frame-title", Static).update(lines([f"{title}; Esc closes"], "bold"))
            self._say()

        host_of(self).jobs.read(self, lambda db: shown_frame(db, find(db)), done, self._say)

    def _reload(self) -> None:
        if self.is_attached:
            self.action_frame(0)

    def _say(self, message: str = "") -> None:
        words = "{:.0f},{:.0f}".format(*self.view.cursor_px)
        if trail := self.view.trail_near(self.view.cursor_px):
            words += "  {detection_id} {kind}, SNR {snr:.0f}".format(**trail) + f", in {trail['event_id']}" * bool(
                trail["event_id"]
            )
        words += f"; kept {self.kept_id}" * bool(self.kept_id)
        self.query_one("#pointing", Static).update(lines([message], "bold red") if message else lines([words]))

    def _go_to(self, trail: Row) -> None:
        """Put the cursor on a trail, and zoom until it fills about half of the view."""
        line, view = line_of(trail), self.view
        view.zoom, span_px = 1, np.abs(line.end - line.start) + 10
        view.zoom = max(2 ** np.floor(np.log2(np.min(view.cell_px * view.size / span_px) / 1.5)), 1)
        view.move_to(line.middle, centred=True)

    def action_move(self, right: int, down: int) -> None:
        self.view.move_to(self.view.cursor_px + self.view.cell_px * [right, down])
        self._say()

    def action_zoom(self, factor: float) -> None:
        self.view.zoom_by(factor)

    def action_contrast(self, steps: int) -> None:
        self.view.contrast = int(np.clip(self.view.contrast + steps, -8, 4))
        self.view.redraw()

    def action_frame(self, way: int) -> None:
        if shown := self.view.shown:
            self._load(lambda db: frame_beside(db, shown.frame, way))

    def action_station(self) -> None:
        if shown := self.view.shown:
            self._load(lambda db: frame_of_next_station(db, shown.frame))

    def action_point(self) -> None:
        self.view.points_px = [*self.view.points_px[-1:], self.view.cursor_px]
        self.action_move(0, 0)

    def on_frame_view_pointed(self) -> None:
        self.action_point()

    def action_next_trail(self) -> None:
        if trails := self.view.shown.trails if self.view.shown else []:
            is_here = [np.allclose(line_of(trail).middle, self.view.cursor_px, atol=0.5) for trail in trails]
            self._go_to(trails[(is_here.index(True) + 1) % len(trails) if any(is_here) else 0])
        self._say("" if trails else "This frame has no trail.")

    def _trail(self, between_points: bool = False) -> Row | None:
        place_px = np.mean(self.view.points_px, axis=0) if between_points else self.view.cursor_px
        if not (trail := self.view.trail_near(place_px)):
            self._say("No trail is here. Move the cursor onto one, or press t.")
        return trail

    def _points(self) -> list[tuple[float, float]]:
        if len(self.view.points_px) < 2:
            self._say("Set two points first: move the cursor and press space, or click.")
            return []
        return [(float(x), float(y)) for x, y in self.view.points_px]

    def _correct(self, work: Callable[[Catalogue], Corrected]) -> None:
        make_correction(host_of(self), work, self._reload)

    def action_add(self) -> None:
        if (points := self._points()) and (shown := self.view.shown):
            self._correct(lambda catalogue: catalogue.correct_add(shown.frame.frame_id, *points))

    def action_ends(self) -> None:
        if (points := self._points()) and (trail := self._trail(between_points=True)):
            self._correct(lambda catalogue: catalogue.correct_ends(trail["detection_id"], *points))

    def action_split(self) -> None:
        x_px, y_px = self.view.cursor_px
        if trail := self._trail():
            self._correct(lambda catalogue: catalogue.correct_split(trail["detection_id"], (x_px, y_px)))

    def action_keep(self) -> None:
        if trail := self._trail():
            self.kept_id = trail["detection_id"]
            self._say()

    def action_link(self, kind: str) -> None:
        if not (kept_id := self.kept_id):
            self._say("First keep one trail with k. Then go to the other, in any frame or station.")
        elif trail := self._trail():
            self.kept_id = None
            self._correct(lambda catalogue: getattr(catalogue, f"correct_{kind}")(kept_id, trail["detection_id"]))

    def action_exclude(self) -> None:
        self._exclude(self._trail(), None)

    def action_exclude_stretch(self) -> None:
        if points := self._points():
            self._exclude(self._trail(between_points=True), points)

    def _exclude(self, trail: Row | None, points: list[tuple[float, float]] | None) -> None:
        def work(catalogue: Catalogue) -> Corrected:
            from sposhcat.reduce.correcting import points_between

            with catalogue._store.read() as db:
                numbers = points_between(db, name, *points) if points else None
            return catalogue.correct_exclude(event_id, name, numbers)

        if trail and not trail["event_id"]:
            self._say("This trail is in no event, so it cannot be left out of one.")
        elif trail:
            event_id, name = trail["event_id"], trail["detection_id"]
            self._correct(work)

    def action_undo(self) -> None:
        def done(summary: str) -> None:
            self.notify(summary, markup=False)
            host_of(self).catalogue_changed()
            self._reload()

        host_of(self).jobs.change(undo_latest, done)
