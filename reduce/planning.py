"""Which units of work are stale. All of it is SQL over small tables, so that a run with nothing to do is quick."""

import json

from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.catalogue.settings import Settings
from sposhcat.files import signature
from sposhcat.reduce.core.stage import Stage
from sposhcat.reduce.stages import events, pixels

STAGES = (pixels.STARS, pixels.CALIBRATE, pixels.DETECT, pixels.MEASURE, events.PAIR, events.SOLVE, events.ORBIT)


def stale_units(db: Connection, stage: Stage, settings: Settings) -> tuple[list[Row], list[str]]:
    """The units to compute, and the names of those that have vanished."""
    rows = fetch(db, *stale_query(db, stage, settings))
    return [row for row in rows if row["fingerprint"]], [row["unit"] for row in rows if not row["fingerprint"]]


def stale_query(db: Connection, stage: Stage, settings: Settings) -> tuple[str, Row]:
    """A unit that has vanished has no fingerprint."""
    plan, parameters = _planned(stage, settings)
    query = f"""
        SELECT coalesce(p.unit, w.unit) AS unit, p.* EXCLUDE (unit, inputs), md5($salt || inputs) AS fingerprint
        FROM ({plan}) p FULL JOIN (SELECT * FROM work WHERE stage = $stage) w ON p.unit = w.unit
        WHERE w.fingerprint IS DISTINCT FROM md5($salt || inputs) OR w.status = 'waiting'
            OR p.unit IN (SELECT unnest($mended::VARCHAR[]))
        ORDER BY p.start_utc, p.unit
    """
    salt = json.dumps([stage.version, *(float(settings[key]) for key in stage.settings)])
    return query, parameters | {"salt": salt, "stage": stage.name, "mended": _mended(db, stage)}


def _planned(stage: Stage, settings: Settings) -> tuple[str, Row]:
    """A plan names a setting as $group_name."""
    named = {key.replace(".", "_"): settings[key] for key in stage.settings}
    return stage.plan, {name: value for name, value in named.items() if f"${name}" in stage.plan}


def _mended(db: Connection, stage: Stage) -> list[str]:
    """Units with a frame that could not be read, and whose file has changed since."""
    rows = db.execute("SELECT unit, watched FROM work WHERE stage = ? AND watched IS NOT NULL", [stage.name]).fetchall()
    watched = {unit: json.loads(text) for unit, text in rows}
    if not watched:
        return []
    ids = [frame_id for frames in watched.values() for frame_id in frames]
    paths = dict(db.execute("SELECT frame_id, path FROM frames WHERE frame_id IN (SELECT unnest(?))", [ids]).fetchall())
    return [
        unit
        for unit, frames in watched.items()
        if any((now := signature(paths.get(key, ""))) and list(now) != then for key, then in frames.items())
    ]
