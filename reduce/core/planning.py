"""Which tasks are stale. All of it is SQL over small tables, so that a run with nothing to do is quick."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection, Row, among, fetch
from sposhcat.catalogue.settings import Settings
from sposhcat.images.frame import Frame
from sposhcat.reduce.core.days import Days
from sposhcat.reduce.core.sources import Task
from sposhcat.reduce.core.stage import Input, Stage


@dataclass(frozen=True)
class Planned:
    task: Task
    fingerprint: str
    stamps: Row
    """The stamp of each field of the input."""
    back_as_stored: bool = False
    """It waited after a change that has since been undone, so its stored rows hold again."""
    computed: tuple[datetime, datetime] | None = None
    """The span that its stored outcome was computed for, if it has one that is whole."""


@dataclass(frozen=True)
class Vanished:
    """A task that was stored, and is no longer planned."""

    name: str
    station: str
    first_utc: datetime


def stale_tasks(
    db: Connection, stage: Stage[Any, Any], settings: Settings, days: Days | None = None
) -> tuple[list[Planned], list[Vanished]]:
    query, parameters = stale_query(stage, settings, _readable_again(db, stage.name), days)
    rows = fetch(db, f"{query} ORDER BY start_utc, unit", parameters)
    vanished = [Vanished(row["unit"], row["station"] or "", row["start_utc"]) for row in rows if not row["fingerprint"]]
    return [_planned(row) for row in rows if row["fingerprint"]], vanished


def stale_query(
    stage: Stage[Any, Any], settings: Settings, also: list[str] | None = None, days: Days | None = None
) -> tuple[str, Row]:
    """Return SQL for a stage's stale tasks, and its parameters. A task that has vanished has no fingerprint."""
    plan, parameters = _fingerprinted(stage, settings)
    query = f"""
        SELECT coalesce(p.unit, w.unit) AS unit, coalesce(p.station, w.station) AS station,
            coalesce(first_utc, w.start_utc) AS start_utc, last_utc, stamps, p.fingerprint,
            w.fingerprint = p.fingerprint AND watched IS NULL AS back_as_stored,
            CASE WHEN w.status != 'waiting' AND w.fingerprint != 'redo' AND computed_until_utc IS NOT NULL
                THEN (w.start_utc, computed_until_utc) END AS computed
        FROM ({plan}) p FULL JOIN (SELECT * FROM work WHERE stage = $stage) w ON p.unit = w.unit
        WHERE (w.fingerprint = p.fingerprint) IS NOT TRUE OR w.status = 'waiting' OR {among("p.unit", "$also")}
    """
    query, more = days.narrowing(query, "start_utc") if days else (f"FROM ({query})", {})
    return query, parameters | more | {"stage": stage.name, "also": also or []}


def chosen_tasks(db: Connection, stage: Stage[Any, Any], settings: Settings, names: list[str]) -> list[Planned]:
    """Return some tasks by name, stale or not, in order of time."""
    plan, parameters = _fingerprinted(stage, settings)
    query = f"SELECT *, first_utc AS start_utc FROM ({plan}) WHERE {among('unit', '$names')} ORDER BY first_utc, unit"
    return [_planned(row) for row in fetch(db, query, parameters | {"names": names})]


def load_inputs(db: Connection, stage: Stage[Input, Any], plans: list[Planned]) -> list[Input]:
    return stage.load(db, [plan.task for plan in plans], [plan.stamps for plan in plans]) if plans else []


def _fingerprinted(stage: Stage[Any, Any], settings: Settings) -> tuple[str, Row]:
    stamps = ", ".join(f'"{name}" := {source.stamp}' for name, source in stage.sources.items())
    query = f"""
        SELECT *, md5(concat_ws('/', {stage.version}, unit, station, first_utc, last_utc, stamps)) AS fingerprint
        FROM (SELECT unit, station, first_utc, last_utc, struct_pack({stamps}) AS stamps FROM ({stage.plan}))
    """
    named = {key.replace(".", "_"): value for key, value in settings.items()}
    return query, {name: value for name, value in named.items() if f"${name}" in query}


def _planned(row: Row) -> Planned:
    task = Task(row["unit"], row["station"] or "", row["start_utc"], row["last_utc"])
    return Planned(task, row["fingerprint"], row["stamps"], bool(row.get("back_as_stored")), row.get("computed"))


def _readable_again(db: Connection, stage: str) -> list[str]:
    """Return the tasks that lacked a frame which can now be read.

    A network disk fails and recovers with no file changed.
    """
    rows = db.execute("SELECT unit, watched FROM work WHERE stage = ? AND watched IS NOT NULL", [stage]).fetchall()
    if not (unread := {name: list(json.loads(text)) for name, text in rows}):
        return []
    from sposhcat.reduce.core.reading import FrameReader

    ids = [frame_id for frames in unread.values() for frame_id in frames]
    frames = {f.frame_id: f for f in fetch_as(Frame, db, f"FROM frames WHERE {among('frame_id')}", [ids])}
    return [
        name for name, own in unread.items() if any(FrameReader().read(frames[key]) for key in own if key in frames)
    ]
