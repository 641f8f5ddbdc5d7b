"""What the latest reduction found, what is wrong, and what to type next."""

import shlex
from collections import Counter
from dataclasses import dataclass
from datetime import datetime

from sposhcat.catalogue.nights import tallied_nights
from sposhcat.catalogue.rows import Connection, Row, fetch, scalar
from sposhcat.reduce.core.days import hash_days
from sposhcat.reduce.pipeline import STAGES
from sposhcat.report.alerts import alerts
from sposhcat.report.problems import WORK_NIGHT, is_trouble, problem_line, problem_rows
from sposhcat.report.staleness import due_for_review, open_line, open_nights
from sposhcat.showers.selection import QUALITIES

MOST_SHOWERS, MOST_WARNINGS = 5, 8
_TOUCHED = f"""
    SELECT DISTINCT {WORK_NIGHT} AS night FROM work
    WHERE start_utc IS NOT NULL AND (run_id = (SELECT max(run_id) FROM runs) OR status = 'waiting') ORDER BY 1
"""
_EVENTS = """
    SELECT event_id, quality, shower, v_geo_kms, abs_mag FROM meteors
    WHERE source = 'sposhcat' AND verdict IS DISTINCT FROM 'rejected' AND event_id IN (
        SELECT event_id FROM event_members JOIN stations ON name = station
        WHERE night_of(start_utc, lon_deg) IN (SELECT unnest(?::DATE[]))
    ) ORDER BY quality = 'poor', abs_mag, event_id
"""


@dataclass(frozen=True)
class RunSummary:
    found: list[str]
    warnings: list[str]
    next_commands: list[str]


def last_run(db: Connection) -> RunSummary:
    """Summarise every night that the latest reduction touched, including its earlier results."""
    dates = [row["night"] for row in fetch(db, _TOUCHED)]
    nights = [row for row in tallied_nights(db, hash_days(db, STAGES).nights) if row["night"] in dates]
    if not nights:
        return RunSummary([], [], ["status"])
    events = fetch(db, _EVENTS, [dates])
    found = alerts(db, nights)
    problems = [row for row in problem_rows(db) if row["night"] in dates and is_trouble(row)]
    warnings = [*map(problem_line, problems), *(f"warning: {line}" for line in (*due_for_review(db), *found))]
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"warning: {len(warnings) - MOST_WARNINGS} more; `sposhcat status` has them all"]
    night = next(iter([*(row["night"] for row in problems), *(alert.night for alert in found)]), nights[-1]["night"])
    commands = [f"sheet {night}", *_next_steps(events, problems, nights)]
    return RunSummary([_seen(nights), *_events(events), *map(open_line, open_nights(db))], warnings, commands)


def shift_line(db: Connection, since_utc: datetime) -> str | None:
    """Say how far a reduction that began after some time moved the earlier results. None if there were none."""
    query = "FROM runs WHERE started_utc >= ? AND n_added IS NOT NULL ORDER BY run_id DESC LIMIT 1"
    if not (runs := fetch(db, query, [since_utc])):
        return None
    run = runs[0]
    if not run["n_removed"] and run["n_added"] == scalar(db, "SELECT count(*) FROM events"):
        return None
    moved = (
        "{n_moved} moved, {n_moved_far} of them by more than their errors "
        "(most: {most_moved_event_id}, by {largest_shift_sigma:.2g} sigma)"
    )
    parts = {
        "n_moved": moved,
        "n_reclassed": "{n_reclassed} changed quality or shower",
        "n_removed": "{n_removed} went",
    }
    return "earlier events: " + (
        ", ".join(text.format(**run) for key, text in parts.items() if run[key]) or "none moved"
    )


def _seen(nights: list[Row]) -> str:
    dates = sorted({row["night"] for row in nights})
    total = Counter[str]()
    for row in nights:
        total.update({name: row[name] for name in ("frames", "calibrated", "meteors", "detections", "tracks")})
    when = f"night of {dates[0]}" if len(dates) == 1 else f"{len(dates)} nights, {dates[0]} to {dates[-1]}"
    frames = "{calibrated} of {frames} frames calibrated, {meteors} meteor trails".format_map(total)
    parts = [f"{frames}, {total['detections'] - total['meteors']} other detections"] * bool(total["frames"])
    return f"{when}: " + ", ".join(parts + [f"{total['tracks']} tracks"] * bool(total["tracks"]))


def _events(events: list[Row]) -> list[str]:
    if not events:
        return ["no events: no meteor was seen from two stations"]
    qualities = Counter(row["quality"] for row in events)
    orbits = sum(row["v_geo_kms"] is not None for row in events)
    lines = [f"{len(events)} events, {orbits} with orbits: " + ", ".join(f"{qualities[q]} {q}" for q in QUALITIES)]
    showers = ", ".join(f"{n} {code}" for code, n in _showers(events))
    return lines + [f"showers: {showers}"] * bool(showers)


def _showers(events: list[Row]) -> list[tuple[str, int]]:
    return Counter(row["shower"] for row in events if row["shower"]).most_common(MOST_SHOWERS)


def _next_steps(events: list[Row], problems: list[Row], nights: list[Row]) -> list[str]:
    """Suggest commands: the sheets of a failed calibration and of the brightest event, and the richest shower."""
    failed = {(row["night"], row["station"]) for row in problems if row["stage"] == "calibrate"}
    frames = [
        f"{r['station']}/{r['first_utc']:%Y-%m-%dT%H:%M:%S}" for r in nights if (r["night"], r["station"]) in failed
    ]
    steps = [f"sheet {shlex.quote(name)}" for name in frames[:1] + [row["event_id"] for row in events[:1]]]
    return [*steps, *(f"stats {code}" for code, _ in _showers(events)[:1]), "browse"]
