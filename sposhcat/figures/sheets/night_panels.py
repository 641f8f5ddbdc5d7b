"""The panels of a night's sheet. Each draws, or returns the reason why it has nothing to show."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.calibrations import calibrations_between
from sposhcat.catalogue.rows import Connection, Row, fetch, fetch_arrays
from sposhcat.catalogue.setups import Setups
from sposhcat.figures.style import BLUE, RED
from sposhcat.sky.vectors import Array, norm

N_BINS = 60
_HERE = "station = $station AND {} BETWEEN $first AND $last"
_DAY_S = 86400


@dataclass(frozen=True)
class Night:
    first_utc: datetime
    last_utc: datetime
    styles: dict[str, Row]
    """The plotting style of each station."""

    def each(self, db: Connection, query: str, time: str) -> Iterator[tuple[Row, Array, dict[str, Array]]]:
        """Yield the style of each station that has rows, their times as matplotlib counts them, and their columns."""
        for station, style in self.styles.items():
            whole = f"SELECT epoch({time}) / {_DAY_S} AS days, * FROM ({query}) WHERE {_HERE.format(time)} ORDER BY 1"
            columns = fetch_arrays(db, whole, {"station": station, "first": self.first_utc, "last": self.last_utc})
            if len(columns["days"]):
                yield style | {"label": None}, columns["days"] + dates.date2num(datetime(1970, 1, 1)), columns


def _points(axes: Axes, db: Connection, night: Night, source: str, time: str, value: str, error: str = "NULL") -> bool:
    query = (
        f"SELECT station, {time} AS at_utc, {value} AS y, ({error})::DOUBLE AS error FROM {source} WHERE y IS NOT NULL"
    )
    found = list(night.each(db, query, "at_utc"))
    for style, days, columns in found:
        size: Row = {"markersize": 3 if len(days) < 150 else 1.8, "elinewidth": 0.4}
        axes.errorbar(days, columns["y"], None if error == "NULL" else columns["error"], **style, **size)
    return bool(found)


_MIDDLE = "from_utc + (until_utc - from_utc) / 2"


def depth(axes: Axes, db: Connection, night: Night) -> str | None:
    drawn = _points(axes, db, night, "coverage", _MIDDLE, "limiting_mag")
    return None if drawn else "Not measured: that takes calibrated stills and some clear sky."


def cloud(axes: Axes, db: Connection, night: Night) -> str | None:
    axes.set_ylim(-8, 108)
    source = "(FROM coverage WHERE calibration_id IS NOT NULL)"
    return None if _points(axes, db, night, source, _MIDDLE, "100 * (1 - clear_fraction)") else "No zero point."


def zero_points(axes: Axes, db: Connection, night: Night) -> str | None:
    source = "zero_points JOIN (SELECT calibration_id, station FROM calibrations) USING (calibration_id)"
    drawn = _points(axes, db, night, source, "time_utc", "zero_point_mag", "zero_point_err_mag")
    return None if drawn else "No zero point."


def pointing(axes: Axes, db: Connection, night: Night) -> str | None:
    """Draw each calibration against the night's first as a line, and each frame's own stars against its calibration as
    a point.
    """
    found = [c for c in calibrations_between(db, night.first_utc, night.last_utc) if c.station in night.styles]
    for calibration in found:
        first = min((c for c in found if c.station == calibration.station), key=lambda c: c.from_utc)
        days = dates.date2num([calibration.from_utc, calibration.until_utc])
        colour = night.styles[first.station]["color"]
        axes.plot(days, [_moved_px(first, calibration)] * 2, "|-", color=colour, markersize=7)
    source = "(SELECT DISTINCT station, frame_start_utc, pointing_shift_px FROM detections)"
    _points(axes, db, night, source, "frame_start_utc", "pointing_shift_px")
    if found:
        _key(axes, "lines: each calibration against the first; points: one frame's stars against its calibration")
    return None if found else "No calibration."


def _moved_px(first: Calibration, later: Calibration) -> float:
    grid_px = np.array([first.camera.width_px, first.camera.height_px]) * (
        0.3 + 0.2 * np.indices((3, 3)).reshape(2, -1).T
    )
    return float(np.nanmedian(norm(later.camera.project(first.camera.unproject(grid_px)) - grid_px)))


def shutter(axes: Axes, db: Connection, night: Night) -> str | None:
    setups = Setups(db)
    declared = {name: own for name in night.styles if (own := setups.at(name, night.last_utc).shutter)}
    for name, own in declared.items():
        axes.axhline(1 / own.period_s, color=night.styles[name]["color"], linestyle="--", linewidth=0.8)
    source = """(
        SELECT station, first_utc + to_seconds(unnest(times_s)) AS time_utc, unnest(rates_hz) AS hz, rate_err_hz
        FROM shutter_calibrations
    )"""
    drawn = _points(axes, db, night, source, "time_utc", "hz", "rate_err_hz")
    if declared:
        _key(axes, "dashed: declared; " + ("points: from the sky's flicker" if drawn else "the sky shows no flicker"))
    return None if declared or drawn else "No station has a shutter."


def clocks(axes: Axes, db: Connection, night: Night) -> str | None:
    """Draw the clocks' offsets.

    The fit times tracks and video, while stills tell only which frames hold the same meteor.
    """
    fitted = "clock_offsets JOIN (SELECT event_id, time_utc FROM events) USING (event_id)"
    stills = """(
        SELECT station, time_utc, span_s,
            middle_s - (sum(middle_s) OVER event - middle_s) / nullif(count(*) OVER event - 1, 0) AS lead_s
        FROM (
            SELECT event_id, station, min(start_utc) AS time_utc, max(epoch(end_utc - start_utc)) AS span_s,
                (epoch(min(start_utc)) + epoch(max(end_utc))) / 2 AS middle_s
            FROM event_members ANTI JOIN clock_offsets USING (event_id)
            WHERE start_utc BETWEEN $first AND $last GROUP BY ALL
        ) WINDOW event AS (PARTITION BY event_id)
    )"""
    drawn = _points(axes, db, night, fitted, "time_utc", "clock_offset_s", "clock_offset_err_s")
    if _points(axes, db, night, stills, "time_utc", "lead_s"):
        _key(
            axes,
            "the frame that holds each event, against the other stations'; right clocks keep it within an exposure",
        )
    elif not drawn:
        return "No event compares the clocks."
    axes.axhline(0, color="black", linewidth=0.5)
    return None


def detections(axes: Axes, db: Connection, night: Night) -> str | None:
    span_s = (night.last_utc - night.first_utc).total_seconds()
    bin_s = next((step for step in (10, 30, 60, 120, 300, 600) if span_s / step <= N_BINS), 900)
    first, last = dates.date2num([night.first_utc, night.last_utc]) * _DAY_S / bin_s
    edges = np.arange(np.floor(first), last + 1) * bin_s / _DAY_S
    query = "SELECT station, frame_start_utc, kind = 'meteor' AS is_meteor FROM detections"
    found = list(night.each(db, query, "frame_start_utc"))
    for style, days, columns in found:
        meteors, others = (np.histogram(days[columns["is_meteor"] == kind], edges)[0] for kind in (True, False))
        style |= {"linestyle": "-", "drawstyle": "steps-mid"}
        axes.plot((edges[1:] + edges[:-1]) / 2, meteors, **style)
        axes.stairs(others, edges, color=style["color"], linestyle=":")
    if found:
        _key(axes, f"in each {bin_s} s; solid: meteors; dotted: aircraft, satellites and others")
    return None if found else "None."


def events(axes: Axes, db: Connection, night: Night) -> str | None:
    query = """
        SELECT time_utc, abs_mag, quality FROM meteors WHERE source = 'sposhcat' AND time_utc BETWEEN $1 AND $2
            AND event_id IN (SELECT event_id FROM event_members WHERE list_contains($3, station))
    """
    if not (rows := fetch(db, query, [night.first_utc, night.last_utc, list(night.styles)])):
        return "None."
    floor_mag = max((row["abs_mag"] for row in rows if row["abs_mag"] is not None), default=0) + 1
    looks = {"good": ("o", BLUE, BLUE), "fair": ("o", BLUE, "none"), "poor": ("x", RED, RED)}
    for quality, (marker, colour, face) in looks.items():
        own = [row for row in rows if row["quality"] == quality]
        mags = [floor_mag if row["abs_mag"] is None else row["abs_mag"] for row in own]
        days = dates.date2num([row["time_utc"] for row in own])
        axes.plot(days, mags, marker, color=colour, mfc=face, markersize=4, label=f"{len(own)} {quality}")
    if any(row["abs_mag"] is None for row in rows):
        axes.axhline(floor_mag, color="0.6", linewidth=0.5, label="on the line: no magnitude")
    brightest_mag = min((row["abs_mag"] for row in rows if row["abs_mag"] is not None), default=-4)
    axes.set_ylim(floor_mag + 0.6, brightest_mag - 0.4 * (floor_mag - brightest_mag) - 0.3)
    axes.legend(loc="upper right", ncols=4, borderaxespad=0.1)
    return None


def _key(axes: Axes, words: str) -> None:
    axes.set_ymargin(0.1)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.2 * (high - low))
    axes.text(0.997, 0.95, words, transform=axes.transAxes, ha="right", va="top", size=7.5, color="0.3")
