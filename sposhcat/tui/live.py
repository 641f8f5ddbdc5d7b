"""The Live screen: the latest night, as `watch` adds to it."""

import time
from dataclasses import dataclass
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.widgets import DataTable, Static

from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.report.text import duration
from sposhcat.tui.pane import Pane
from sposhcat.tui.tables import Table
from sposhcat.tui.text import lines

LOOK_EVERY_S = 5.0
_STATIONS = """
    SELECT station, night, sum(n_frames)::BIGINT AS frames, max(last_utc) AS frame_start_utc FROM block_setups
    WHERE night = (SELECT max(night) FROM block_setups) GROUP BY ALL ORDER BY station
"""
_FRAMES = """
    FROM frames WHERE station = $1 AND start_utc BETWEEN $2 - INTERVAL 1 HOUR AND $2 ORDER BY start_utc DESC LIMIT 30
"""
_EVENTS = """
    SELECT event_id, verdict, time_utc, shower, abs_mag, v_geo_kms, v_geo_err_kms, quality, flags FROM meteors
    WHERE source = 'sposhcat' AND night = ? ORDER BY time_utc DESC LIMIT 200
"""


@dataclass(frozen=True)
class _LatestNight:
    stations: list[Row]
    written_s: dict[str, float]
    """When each station's latest file was written, as Unix time."""
    warnings: list[str]
    events: list[Row]


def _latest_night(db: Connection) -> _LatestNight:
    from sposhcat.report.live import Bulletin

    stations, warnings = fetch(db, _STATIONS), list[str]()
    frames = {row["station"]: fetch(db, _FRAMES, [row["station"], row["frame_start_utc"]]) for row in stations}
    bulletin = Bulletin(db, frames, warnings.append)
    bulletin.heard([frame for own in frames.values() for frame in own])
    bulletin.tell_of_the_sky(db)
    written_s = {station: own[0]["modified_ns"] / 1e9 for station, own in frames.items()}
    return _LatestNight(stations, written_s, warnings, fetch(db, _EVENTS, [stations[0]["night"]]) if stations else [])


class LivePane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("g", "gallery", "Gallery")]
    night = _LatestNight([], {}, [], [])

    def compose(self) -> ComposeResult:
        self.events = Table("latest", hidden=["event_id", "v_geo_err_kms"])
        self.cameras = Static("loading...", id="cameras")
        yield from (self.cameras, self.events)

    def on_mount(self) -> None:
        self.set_interval(LOOK_EVERY_S, self._describe)

    def reload(self) -> None:
        self.browser.jobs.read("live", _latest_night, self._fill)

    def _fill(self, night: _LatestNight) -> None:
        self.night, follows_newest = night, self.events.cursor_row == 0
        self.events.show(night.events)
        if follows_newest:
            self.events.move_cursor(row=0)
        self._describe()

    def _describe(self) -> None:
        is_watched = self.browser.jobs.store.is_watched()
        words = [
            "`sposhcat watch` is running" if is_watched else "`sposhcat watch` is not running; this is the latest night"
        ]
        for row in self.night.stations:
            age = duration(max(time.time() - self.night.written_s[row["station"]], 0) / 3600)
            line = "{station}: {frames:,} frames, the last at {frame_start_utc:%Y-%m-%d %H:%M:%S} UTC".format(**row)
            words.append(line + f", written {age} ago" * is_watched)
        text = lines([*words, *self.night.warnings])
        text.highlight_regex(r"(?m)^warning:", "bold red")
        self.cameras.update(text)

    def on_data_table_row_selected(self, _event: DataTable.RowSelected) -> None:
        self.browser.go_to((self.events.current or {}).get("event_id"))

    def action_gallery(self) -> None:
        if self.night.stations:
            self.show_gallery_of(self.night.stations[0]["night"])
