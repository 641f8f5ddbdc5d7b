"""Take observations out of the catalogue, with the results that rest on them. Files and reviews are never touched.

The rows go to the schema `removed`, from which `undo` brings them back.
"""

from dataclasses import dataclass
from datetime import date, datetime

from sposhcat.catalogue import ownership
from sposhcat.catalogue.blocks import refresh_blocks
from sposhcat.catalogue.changes import Change, worded_counts
from sposhcat.catalogue.rows import Connection, Parameters, scalar, temporary
from sposhcat.catalogue.stations import setups_of
from sposhcat.errors import SposhcatError


@dataclass(frozen=True)
class Removal:
    """What to remove: a night, a station or a station's night; or else an imported source."""

    station: str | None = None
    night: date | None = None
    source: str | None = None

    def __post_init__(self) -> None:
        if (self.source is None) == (self.station is None and self.night is None):
            raise SposhcatError("say what to remove: --night, --station or both; or else --source")
        for option, value in vars(self).items():
            if isinstance(value, str) and not value.strip():
                raise SposhcatError(f"--{option} is empty, so nothing was removed; give it a value")

    def __str__(self) -> str:
        named = ("source", self.source), ("station", self.station), ("the night of", self.night)
        return ", ".join(f"{name} {value}" for name, value in named if value is not None)


def count_removal(db: Connection, removal: Removal) -> dict[str, int]:
    """Return how many rows of each kind would go, and leave them listed in temporary tables."""
    if removal.source is not None:
        query = "SELECT count(*) FROM imported_meteors WHERE source = ?"
        counts = {"imported meteors": scalar(db, query, [removal.source])}
    else:
        counts = _count_observed(db, removal)
    if not any(counts.values()):
        raise SposhcatError("nothing in the catalogue matches; `sposhcat status` shows its nights and sources")
    return counts


def remove(db: Connection, change: Change, removal: Removal) -> dict[str, int]:
    counts = count_removal(db, removal)
    change.summary = f"removed {removal}: {worded_counts(counts)}"
    if removal.source is not None:
        change.take_out(db, "imported_meteors", "source = ?", [removal.source])
        return counts
    take_out_marked(db, change)
    for table in ("station_setups", "skipped_files", "observing_times") if removal.night is None else ():
        db.execute(f"DELETE FROM {table} WHERE station = ?", [removal.station])
    return counts


def _count_observed(db: Connection, removal: Removal) -> dict[str, int]:
    if removal.station is not None:
        setups_of(db, removal.station)
    night = removal.night.date() if isinstance(removal.night, datetime) else removal.night
    chosen = "station = coalesce($station, station) AND night = coalesce($night::DATE, night)"
    frames = f"""
        SELECT frame_id FROM frames
        WHERE (station, block_of(start_utc)) IN (SELECT (station, block) FROM block_setups WHERE {chosen})
    """
    mark(db, frames, f"SELECT track_id FROM track_times WHERE {chosen}", {"station": removal.station, "night": night})
    counted = {
        "frames": "gone_frames",
        "tracks": "gone_tracks",
        "detections": "gone_detections",
        "calibrations": "calibrations WHERE unit IN (SELECT night_unit FROM gone_blocks)",
        "events": "(SELECT DISTINCT event_id FROM event_members WHERE observation_id IN (FROM gone_observations))",
    }
    counts = {name: scalar(db, f"SELECT count(*) FROM {source}") for name, source in counted.items()}
    return counts | {"stations": int(night is None)}


def mark(db: Connection, frames: str, tracks: str, parameters: Parameters = None) -> None:
    """List in temporary tables the frames and tracks that two queries name, and what rests on them.

    A task of the pair stage that loses any observation goes whole, with its events. The next `reduce` pairs the rest.
    """
    temporary(db, "gone_frames", f"SELECT frame_id FROM frames WHERE frame_id IN ({frames})", parameters)
    temporary(db, "gone_tracks", f"SELECT track_id FROM tracks WHERE track_id IN ({tracks})", parameters)
    lists = {
        "gone_blocks": """
            SELECT station, block, unit, night, night_unit, first_utc, last_utc FROM block_setups
            WHERE (station, block) IN (
                SELECT (station, block_of(start_utc)) FROM frames WHERE frame_id IN (FROM gone_frames)
            )""",
        "gone_detections": "SELECT detection_id FROM trails WHERE frame_id IN (FROM gone_frames)",
        "gone_observations": "FROM gone_detections UNION ALL FROM gone_tracks",
        "gone_pairings": """
            SELECT unit FROM event_members WHERE observation_id IN (FROM gone_observations)
            UNION SELECT unit FROM pair_evidence WHERE detection_id IN (FROM gone_detections)
            UNION FROM gone_observations""",
        "gone_events": "SELECT event_id FROM events WHERE unit IN (FROM gone_pairings)",
        # After a change of clock, stored rows stay under their old blocks until the next reduction.
        "cut_blocks": """
            SELECT unit FROM gone_blocks UNION SELECT unit FROM direct_trails WHERE frame_id IN (FROM gone_frames)
            UNION SELECT unit FROM star_samples WHERE frame_id IN (FROM gone_frames)""",
    }
    for name, query in lists.items():
        temporary(db, name, query)


def take_out_marked(db: Connection, change: Change) -> None:
    """Take out what `mark` has listed."""
    query = "SELECT station FROM gone_blocks UNION SELECT station FROM tracks WHERE track_id IN (FROM gone_tracks)"
    change.stations |= {name for (name,) in db.execute(query).fetchall()}
    for table in ownership.OF_EVENTS:
        change.take_out(db, table, "event_id IN (FROM gone_events)")
    for table in ownership.OF_DETECTIONS:
        of_pairings = " OR unit IN (FROM gone_pairings)" * (table == "pair_evidence")
        change.take_out(db, table, f"detection_id IN (FROM gone_detections){of_pairings}")
    for table in (*ownership.OF_FRAMES, "guided_trails", "frames"):
        change.take_out(db, table, "frame_id IN (FROM gone_frames)")
    change.take_out(db, "tracks", "track_id IN (FROM gone_tracks)")
    db.execute("DELETE FROM skipped_files WHERE copy_of IN (FROM gone_frames)")
    for span in db.execute("SELECT station, min(first_utc), max(last_utc) FROM gone_blocks GROUP BY 1").fetchall():
        refresh_blocks(db, *span)
    _take_out_tasks(db, change)


def _take_out_tasks(db: Connection, change: Change) -> None:
    """Take out the tasks that have nothing left. A block that keeps some frames must be searched again."""
    query = f"""
        SELECT stage, unit FROM work w WHERE CASE
            WHEN stage IN {ownership.BLOCK_STAGES} THEN unit IN (
                FROM cut_blocks EXCEPT SELECT unit FROM block_setups
                EXCEPT SELECT unit FROM direct_trails EXCEPT SELECT unit FROM star_samples
            )
            WHEN stage IN {ownership.EVENT_STAGES} THEN unit IN (FROM gone_events)
            WHEN stage = 'pair' THEN unit IN (FROM gone_pairings)
            WHEN stage NOT IN {ownership.NIGHT_STAGES} THEN unit IN (FROM gone_detections)
            WHEN station IS NULL THEN unit IN (SELECT night::VARCHAR FROM gone_blocks)
            ELSE (station, block_of(start_utc)) IN (
                SELECT (station, block) FROM gone_blocks ANTI JOIN block_setups USING (night_unit)
            ) END
    """
    temporary(db, "gone_tasks", query)
    for table, stage in ownership.OF_NIGHTS.items():
        change.take_out(db, table, "unit IN (SELECT unit FROM gone_tasks WHERE stage = ?)", [stage])
    change.take_out(db, "work", "(stage, unit) IN (SELECT (stage, unit) FROM gone_tasks)")
    db.execute(
        f"UPDATE work SET fingerprint = 'redo' WHERE stage IN {ownership.BLOCK_STAGES} AND unit IN (FROM cut_blocks)"
    )
