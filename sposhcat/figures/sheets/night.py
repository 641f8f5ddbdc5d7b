"""A night's sheet: the sky, the cameras and the meteors against time, with each warning at its place."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sposhcat.catalogue.nights import night_rows
from sposhcat.catalogue.rows import Connection, Row, fetch, scalar
from sposhcat.errors import SposhcatError
from sposhcat.figures.sheets import night_panels as panels
from sposhcat.figures.sheets.page import Page
from sposhcat.figures.style import RED, series
from sposhcat.report.alerts import alerts
from sposhcat.report.problems import WORK_NIGHT
from sposhcat.report.text import hours_line

PANEL_IN, SPACE_IN = 1.08, 0.1
MOST_WARNINGS = 20
_PANELS = {
    "depth": ("Limiting\nmagnitude", panels.depth),
    "cloud": ("Cloud\n(% of sky)", panels.cloud),
    "photometry": ("Zero point\n(mag)", panels.zero_points),
    "site": ("Pointing\n(px moved)", panels.pointing),
    "shutter": ("Shutter\n(breaks/s)", panels.shutter),
    "clock": ("Clock\n(s ahead)", panels.clocks),
    "detections": ("Detections", panels.detections),
    "pairs": ("Events\n(abs. mag)", panels.events),
}
"""Each panel's label and drawing function, under the cause of the warnings that are marked in it."""
_OF_STAGE = {
    "stars": "depth",
    "calibrate": "site",
    "shutter": "shutter",
    "detect": "detections",
    "measure": "detections",
}


@dataclass(frozen=True)
class _Warning:
    panel: str
    text: str
    first_utc: datetime | None = None
    last_utc: datetime | None = None
    """Both times are None for a warning about the whole night."""


def draw_night(figure: Figure, db: Connection, when: date, stations: Sequence[str]) -> None:
    everyone = night_rows(db, when, when)
    rows = [row for row in everyone if not stations or row["station"] in stations]
    if missing := sorted(set(stations) - {row["station"] for row in rows}) or ["any station"] * (not rows):
        raise SposhcatError(
            f"{when}: has no frames or tracks of {missing[0]}; a night has the date of its evening, "
            "and `sposhcat status` lists them"
        )
    night = _night(db, when, rows)
    campaign = scalar(db, "SELECT name FROM campaigns WHERE ?::DATE BETWEEN first_night AND last_night", [when])
    page = Page(figure, f"The night of {when}" + f", campaign {campaign}" * bool(campaign))
    notes = [
        f"note{f' on {name}' * bool(name)}: {text}"
        for name, text in db.execute(
            "SELECT station, note FROM logbook WHERE night = ? ORDER BY made_utc", [when]
        ).fetchall()
        if name in (None, *night.styles)
    ]
    page.down(page.text(page.columns(1)[0], [*map(_totals, rows), *notes]) + 0.4)
    axes = _draw_panels(page, db, night)
    warnings = _warnings(db, everyone, night)
    for number, warning in enumerate(warnings[:MOST_WARNINGS], 1):
        _mark(axes[warning.panel], number, warning, [w.panel for w in warnings[: number - 1]].count(warning.panel))
    words = [f"{number}  {warning.text}" for number, warning in enumerate(warnings[:MOST_WARNINGS], 1)]
    words += [f"and {len(warnings) - MOST_WARNINGS} more; see `sposhcat status`"] * (len(warnings) > MOST_WARNINGS)
    page.down(page.text(page.columns(1)[0], words or ["No warning."]) + 0.2)
    page.close()


def _night(db: Connection, when: date, rows: list[Row]) -> panels.Night:
    query = """
        SELECT min(true_start_utc) AS first_utc, max(true_start_utc) AS last_utc FROM track_times
        WHERE night = ? AND list_contains(?, station)
    """
    names = [row["station"] for row in rows]
    times = [
        row[end] for row in (*rows, *fetch(db, query, [when, names])) for end in ("first_utc", "last_utc") if row[end]
    ]
    margin = max((max(times) - min(times)) / 50, timedelta(seconds=20))
    styles = {name: series(number, name) for number, name in enumerate(names)}
    return panels.Night(min(times) - margin, max(times) + margin, styles)


def _totals(row: Row) -> str:
    frames = "frames {frames}, calibrated {calibrated}, detections {detections}, meteors {meteors}, ".format(**row)
    hours = f"; {hours_line(row)}" if row["hours"] else ""
    tracks = f"tracks {row['tracks']}, " * bool(row["tracks"])
    return f"{row['station']}: {frames * bool(row['frames'])}{tracks}events {row['events']}{hours}"


def _draw_panels(page: Page, db: Connection, night: panels.Night) -> dict[str, Axes]:
    left_in, width_in = page.columns(1)[0]
    drawn = {}
    limits = dates.date2num([night.first_utc, night.last_utc])
    locator = dates.AutoDateLocator(minticks=5, maxticks=14)
    ticks = [t for t in locator.tick_values(*dates.num2date(limits)) if limits[0] <= t <= limits[1]]
    for name, (label, draw) in _PANELS.items():
        drawn[name] = axes = page.axes((left_in + 0.3, width_in - 0.3), PANEL_IN)
        if why := draw(axes, db, night):
            axes.text(0.5, 0.5, why, transform=axes.transAxes, ha="center", va="center", color="0.35")
            axes.set_yticks([])
        else:
            axes.locator_params(axis="y", nbins=4)
        axes.vlines(ticks, 0, 1, "0.9", linewidth=0.5, zorder=0, transform=axes.get_xaxis_transform())
        axes.set(xlim=limits, xticks=[], ylabel=label)
        axes.yaxis.set_label_coords(-0.55 / width_in, 0.5)
        page.down(PANEL_IN + SPACE_IN)
    layout = "%H:%M" if night.last_utc - night.first_utc > timedelta(minutes=6) else "%H:%M:%S"
    axes.set_xticks(ticks, [f"{dates.num2date(tick):{layout}}" for tick in ticks])
    axes.set_xlabel(f"UTC, from {night.first_utc:%Y-%m-%d}")
    handles = [Line2D([], [], **style) for style in night.styles.values()]
    drawn["depth"].legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=10, borderaxespad=0.1)
    page.down(0.5)
    return drawn


def _warnings(db: Connection, rows: list[Row], night: panels.Night) -> list[_Warning]:
    found = []
    for alert in (alert for alert in alerts(db, rows) if alert.station in night.styles):
        query = "SELECT min(time_utc), max(time_utc) FROM events WHERE list_contains(?, event_id)"
        span = db.execute(query, [list(alert.event_ids)]).fetchall()[0] if alert.event_ids else alert.span_utc or ()
        found.append(
            _Warning(alert.cause if alert.cause in _PANELS else "detections", str(alert).partition(" ")[2], *span)
        )
    query = f"""
        SELECT station, stage, status, arg_min(reason, start_utc) AS reason, count(*) AS n, min(start_utc) AS first_utc,
            CASE WHEN stage NOT IN ('calibrate', 'shutter') THEN max(start_utc) ELSE $3 END AS last_utc
        FROM work WHERE reason IS NOT NULL AND {WORK_NIGHT} = $1 AND coalesce(list_contains($2, station), true)
        GROUP BY station, stage, status, reason_code ORDER BY first_utc, stage
    """
    for row in fetch(db, query, [rows[0]["night"], list(night.styles), night.last_utc]):
        what = " ".join(filter(None, (row["station"], row["stage"], row["status"].replace("done", "partly done"))))
        text = what + f" (x{row['n']})" * (row["n"] > 1) + f": {row['reason']}"
        found.append(_Warning(_OF_STAGE.get(row["stage"], "pairs"), text, row["first_utc"], row["last_utc"]))
    return found


def _mark(axes: Axes, number: int, warning: _Warning, n_before: int) -> None:
    first, last = dates.date2num([warning.first_utc, warning.last_utc]) if warning.first_utc else axes.get_xlim()
    axes.axvspan(first, last, facecolor=(RED, 0.1), edgecolor=RED, linewidth=0.8, linestyle=":")
    box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": RED}
    place = (float(np.clip(first, *axes.get_xlim())), 1)
    offset = (9 + 15 * n_before, -9)
    axes.annotate(
        str(number), place, offset, ("data", "axes fraction"), "offset points", ha="center", va="center", bbox=box
    )
