"""A whole frame, less what is always there, with a cursor to point at its trails."""

from dataclasses import dataclass

import numpy as np
from textual.events import Click, MouseScrollDown, MouseScrollUp
from textual.message import Message

from sposhcat.catalogue.frames import frames_around, pixels_if_there
from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.images.frame import Frame
from sposhcat.images.line import Line
from sposhcat.sky.vectors import Array, robust_sigma
from sposhcat.tui.pixel_view import Panel, PixelView, Sign

FINEST_PX_PER_CELL = 0.5
WHITE_SIGMAS = 12.0
_TRAILS = """
    SELECT detection_id, x1_px, y1_px, x2_px, y2_px, bow_px, snr, kind, event_id FROM detections
    JOIN (SELECT detection_id, bow_px FROM trails WHERE frame_start_utc = $1) USING (detection_id)
    WHERE frame_start_utc = $1 AND frame_id = $2 ORDER BY kind != 'meteor', snr DESC
"""


@dataclass(frozen=True, eq=False)
class ShownFrame:
    frame: Frame
    image: Array | None
    """What is new in the frame, in counts. None if its file cannot be read."""
    trails: list[Row]
    """Its rows of `detections`, the meteors first."""


def shown_frame(db: Connection, frame: Frame) -> ShownFrame:
    trails = fetch(db, _TRAILS, [frame.start_utc, frame.frame_id])
    if (pixels := pixels_if_there(frame)) is None:
        return ShownFrame(frame, None, trails)
    image = pixels.values().astype(np.float32)
    if pixels.video:
        return ShownFrame(frame, pixels.video.peak_dn - image, trails)
    beside = [p.values() for step, f in frames_around(db, frame, 1).items() if step and (p := pixels_if_there(f))]
    # The darker of the two neighbours holds the stars, and not the rest of a meteor that ran on into one of them.
    return ShownFrame(frame, image - np.min(beside, axis=0) if beside else image, trails)


def frame_beside(db: Connection, frame: Frame, way: int) -> Frame:
    """Return the station's next or previous frame, or the same one if there is none that day."""
    query = """
        FROM frames WHERE station = $1 AND start_utc BETWEEN $2 - INTERVAL 1 DAY AND $2 + INTERVAL 1 DAY
            AND $3 * epoch(start_utc - $2) > 0 ORDER BY abs(epoch(start_utc - $2)) LIMIT 1
    """
    return next(iter(fetch_as(Frame, db, query, [frame.station, frame.start_utc, way])), frame)


def frame_of_next_station(db: Connection, frame: Frame) -> Frame:
    """Return another station's frame of the same time: one with a meteor of this frame, or else the nearest."""
    query = """
        FROM frames WHERE station != $1 AND start_utc BETWEEN $2 - INTERVAL 1 MINUTE AND $2 + INTERVAL 1 MINUTE
        ORDER BY station < $1, station, frame_id NOT IN (
            SELECT frame_id FROM detections
            WHERE frame_start_utc BETWEEN $2 - INTERVAL 1 MINUTE AND $2 + INTERVAL 1 MINUTE
                AND event_id IN (SELECT event_id FROM detections WHERE frame_start_utc = $2 AND station = $1)
        ), abs(epoch(start_utc - $2)) LIMIT 1
    """
    return next(iter(fetch_as(Frame, db, query, [frame.station, frame.start_utc])), frame)


def line_of(trail: Row) -> Line:
    return Line(
        np.array([trail["x1_px"], trail["y1_px"]]), np.array([trail["x2_px"], trail["y2_px"]]), trail.get("bow_px", 0)
    )


class FrameView(PixelView):
    """`cell_px` is a character's width and height in the frame's pixels. The frame's first row is at the top."""

    class Pointed(Message):
        """The mouse has moved the cursor."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: ShownFrame | None = None
        self.cursor_px, self.centre_px = np.zeros(2), np.zeros(2)
        self.points_px: list[Array] = []
        self.zoom, self.contrast = 1.0, 0
        self._drawn: tuple[object, Array] | None = None

    def show(self, shown: ShownFrame) -> None:
        if self.shown is None or self.shown.frame.station != shown.frame.station:
            self.zoom, self.cursor_px = 1.0, (np.array(shown.frame.shape[::-1]) - 1) / 2
        self.shown, self.points_px = shown, []
        self.move_to(self.cursor_px)

    @property
    def cell_px(self) -> Array:
        height_px, width_px = self.shown.frame.shape if self.shown else (1, 1)
        whole = max(width_px / max(self.size.width, 1), height_px / max(2 * self.size.height, 1))
        return np.array([1, 2]) * max(whole / self.zoom, FINEST_PX_PER_CELL)

    @property
    def corner_px(self) -> Array:
        return np.asarray(self.centre_px - self.cell_px * self.size / 2)

    def trail_near(self, xy_px: Array) -> Row | None:
        """Return the nearest trail, if it is within a few characters. A meteor wins over a cosmic ray beside it."""
        near = [
            (line_of(trail).distance_px(*xy_px) + self.cell_px[1] * (trail["kind"] != "meteor"), number)
            for number, trail in enumerate(self.shown.trails if self.shown else [])
        ]
        return self.shown.trails[min(near)[1]] if self.shown and near and min(near)[0] < 4 * self.cell_px[1] else None

    def move_to(self, xy_px: Array, centred: bool = False) -> None:
        """Move the cursor. The view follows when it leaves, and shows no more than it must beyond the frame."""
        if self.shown:
            size_px, half_px = np.array(self.shown.frame.shape[::-1]), self.cell_px * self.size / 2
            self.cursor_px = np.clip(xy_px, 0, size_px - 1)
            if centred or np.any(np.abs(self.cursor_px - self.centre_px) >= half_px):
                self.centre_px = self.cursor_px
            free_px = np.maximum(size_px / 2 - half_px, 0)
            self.centre_px = np.clip(self.centre_px, size_px / 2 - free_px, size_px / 2 + free_px)
        self.redraw()

    def zoom_by(self, factor: float) -> None:
        if factor < 1 or self.cell_px[0] > FINEST_PX_PER_CELL:
            self.zoom = max(self.zoom * factor, 1)
        self.move_to(self.cursor_px, centred=True)

    def on_resize(self) -> None:
        self.move_to(self.cursor_px)

    def on_click(self, event: Click) -> None:
        self.move_to(self.corner_px + (np.array(event.screen_offset - self.region.offset) + 0.5) * self.cell_px)
        self.post_message(self.Pointed())

    def on_mouse_scroll_up(self, _event: MouseScrollUp) -> None:
        self.zoom_by(2)

    def on_mouse_scroll_down(self, _event: MouseScrollDown) -> None:
        self.zoom_by(0.5)

    def panels(self, width: int, height: int) -> list[Panel]:
        if self.shown is None:
            return []
        key = self.shown, *self.corner_px, *self.cell_px, width, height
        if self._drawn is None or self._drawn[0] != key:
            self._drawn = key, self._visible(self.shown.image, width, height)
        return [Panel(self._drawn[1], height, width, WHITE_SIGMAS / 1.6**self.contrast, marks=self._marks(self.shown))]

    def _visible(self, image: Array | None, width: int, height: int) -> Array:
        """Return the part in view, in units of its noise. Each pixel shown is the brightest of those that it covers."""
        from scipy import ndimage

        per_cell = self.graphics.cell_px[0] if self.graphics else 1
        step_px, shown = self.cell_px[0] / per_cell, np.zeros((2 * height * per_cell, width * per_cell))
        if image is None:
            return shown
        x, y = (
            np.rint(first + step_px * np.arange(n)).astype(int) for first, n in zip(self.corner_px, shown.shape[::-1])
        )
        in_x, in_y = (x >= 0) & (x < image.shape[1]), (y >= 0) & (y < len(image))
        x, y, reach = x[in_x], y[in_y], int(np.ceil(step_px))
        part = image[y[0] : y[-1] + reach, x[0] : x[-1] + reach]
        # A trail is a few pixels wide, and a hot pixel is not.
        part = ndimage.uniform_filter(part, 3) if step_px > 2 else part
        part = np.maximum.reduceat(np.maximum.reduceat(part, y - y[0], axis=0), x - x[0], axis=1)
        shown[np.ix_(in_y, in_x)] = (part - np.median(part)) / (robust_sigma(part.ravel()) or 1)
        return shown

    def _marks(self, shown: ShownFrame) -> list[Sign]:
        def mark(xy_px: Array, sign: str, colour: str) -> Sign:
            column, line = (xy_px - self.corner_px) / self.cell_px
            return Sign(column, line, sign, colour)

        chosen = self.trail_near(self.cursor_px)
        ends = [
            mark(xy_px, "o", "yellow" if trail is chosen else "green" if trail["kind"] == "meteor" else "blue")
            for trail in shown.trails[::-1]
            if trail is chosen or line_of(trail).length > self.cell_px[0] or trail["kind"] == "meteor"
            for xy_px in (line_of(trail).start, line_of(trail).end)
        ]
        points = [mark(xy_px, str(number), "cyan") for number, xy_px in enumerate(self.points_px, 1)]
        return [*ends, mark(self.cursor_px, "+", "red"), *points]
