"""Which days need planning. A day that a reduction has settled needs none until something on it changes.

The hashes are DuckDB's quick ones. If a later DuckDB changes them, every day is planned once more, and no harm is done.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from sposhcat.catalogue.changes import latest_change_id
from sposhcat.catalogue.corrections import TIMED_CORRECTIONS
from sposhcat.catalogue.nights import keep_tallies
from sposhcat.catalogue.rows import Connection, Row
from sposhcat.reduce.core.stage import Stage
from sposhcat.version import __version__

REACH_DAYS = 2
"""A change on one day reaches the nights on either side, and through them the blocks and pairs at their far ends."""
_FOR_EVERY_DAY = "settings", "station_setups", "showers", "stars", "observing_times"
_COMMON = ", ".join(f"(SELECT bit_xor(hash(t)) FROM {table} t)" for table in _FOR_EVERY_DAY)
_INPUTS = f"""
    SELECT day, hash(bit_xor(stamp), $versions, {_COMMON}) AS inputs FROM (
        SELECT first_utc::DATE AS day, hash(station, block, part, digest) AS stamp FROM blocks
        UNION ALL SELECT true_start_utc::DATE, hash(track_id, tracks.station, timed, from_az_alt)
        FROM tracks JOIN track_times USING (track_id)
        UNION ALL SELECT frame_start_utc::DATE, hash(detection_id, verdict)
        FROM (SELECT detection_id, frame_start_utc FROM direct_trails
            UNION ALL SELECT detection_id, frame_start_utc FROM guided_trails)
        JOIN curation ON target_id = detection_id WHERE verdict IS NOT NULL
        UNION ALL SELECT time_utc::DATE, hash(correction_id) FROM {TIMED_CORRECTIONS}
    ) GROUP BY day
"""
_DAYS = f"""
    SELECT day, coalesce(inputs, 0) AS inputs, coalesce(results, 0) AS results, coalesce(is_open, false) AS is_open
    FROM ({_INPUTS}) FULL JOIN (
        SELECT day, bit_xor(stamp) AS results, bool_or(is_open) AS is_open FROM (
            SELECT start_utc::DATE AS day, hash(stage, fingerprint, status) AS stamp,
                status = 'waiting' OR watched IS NOT NULL AS is_open FROM work
            UNION ALL SELECT time_utc::DATE, hash(digest), false FROM events
            UNION ALL SELECT time_utc::DATE, hash(unit, gamma, gamma_err), false FROM pooled_tone_curves
            UNION ALL SELECT time_utc::DATE, hash(unit, scene), false FROM lone_scenes
        ) GROUP BY day
    ) USING (day)
"""
_TIMES = {
    "block_setups": "first_utc", "work": "start_utc", "direct_trails": "frame_start_utc", "trails": "frame_start_utc",
    "events": "time_utc", "trajectories": "time_utc",
}  # fmt: skip
"""The tables that the stages' plans read and that grow with the archive, each with its column of time."""


@dataclass(frozen=True)
class Days:
    """The days whose tasks may be stale."""

    changed: frozenset[date]

    def narrowing(self, query: str, time: str) -> tuple[str, Row]:
        """Limit a query to these days. It reads one day more on each side, so that no task is seen in part."""
        read = self.around(REACH_DAYS + 1)
        within = "{0} >= $first_day AND {0} < $end_day AND {0}::DATE IN (SELECT unnest($days_read))"
        tables = (
            f"{name} AS NOT MATERIALIZED (FROM main.{name} WHERE {within.format(t)})" for name, t in _TIMES.items()
        )
        # A track is stored under its camera's time, which can be days out.
        tracks = (
            f"FROM main.tracks SEMI JOIN (FROM track_times WHERE {within.format('true_start_utc')}) USING (track_id)"
        )
        whole = f"WITH {', '.join(tables)}, tracks AS ({tracks}) FROM ({query})"
        whole += f" WHERE {time}::DATE IN (SELECT unnest($days))"
        span = {"first_day": read[0], "end_day": read[-1] + timedelta(days=1)}
        return whole, span | {"days_read": read, "days": self.around(REACH_DAYS)}

    def around(self, reach: int) -> list[date]:
        return sorted({day + timedelta(days=step) for day in self.changed for step in range(-reach, reach + 1)})


@dataclass(frozen=True)
class DayHashes:
    inputs: dict[date, int]
    """The hash of each day's inputs."""
    unsettled: frozenset[date]
    change_id: int
    """The latest change in the history when they were hashed."""

    @property
    def nights(self) -> set[date]:
        """The nights whose counts a change on an unsettled day can reach."""
        return set(Days(self.unsettled).around(REACH_DAYS + 1))

    @property
    def days(self) -> Days | None:
        """The days to plan, or None if narrowing the plans would save little."""
        few = len(self.unsettled) * (2 * REACH_DAYS + 3) < len(self.inputs)
        return Days(self.unsettled) if few and self.unsettled else None


def hash_days(db: Connection, stages: Sequence[Stage[Any, Any]]) -> DayHashes:
    """Hash each day's inputs and results, and find the days that differ from when they were last settled."""
    query = f"""
        SELECT day, d.inputs, is_open OR (d.inputs = s.inputs AND d.results = s.results) IS NOT TRUE
        FROM ({_DAYS}) d FULL JOIN settled_days s USING (day)
    """
    rows = db.execute(query, {"versions": _versions(stages)}).fetchall()
    unsettled = frozenset(day for day, _, is_open in rows if is_open)
    return DayHashes({day: inputs for day, inputs, _ in rows}, unsettled, latest_change_id(db))


def settle(db: Connection, stages: Sequence[Stage[Any, Any]], before: DayHashes, is_whole: bool = True) -> None:
    """Record the days as settled, after every stage has run.

    One whose inputs changed meanwhile, as by a review, is not. Nor is any that was planned, if a person changed
    anything: a change that was made and undone leaves the inputs as they were, but a task may have seen it. Nor is
    any after a run that was not whole, but put tasks off.
    """
    statement = f"""
        INSERT INTO settled_days (day, inputs, results) SELECT day,
            if(NOT is_open AND NOT coalesce(list_contains($doubted::DATE[], day), true)
                AND (inputs = 0 OR inputs IN (SELECT unnest($inputs::UBIGINT[]))), inputs, NULL), results
        FROM ({_DAYS})
    """
    planned = before.days and before.days.around(REACH_DAYS)
    known = {"versions": _versions(stages), "inputs": list(filter(None, before.inputs.values()))}
    keep_tallies(db, before.nights)
    db.execute("DELETE FROM settled_days")
    db.execute(statement, known | {"doubted": [] if is_whole and latest_change_id(db) == before.change_id else planned})


def _versions(stages: Sequence[Stage[Any, Any]]) -> str:
    return repr([__version__, *((stage.name, stage.version) for stage in stages)])
