"""Take a night, a station or an imported source out of the catalogue. Files and reviews are never touched."""

from datetime import date

from sposhcat.catalogue.rows import Connection, scalar
from sposhcat.catalogue.stations import setups_of
from sposhcat.errors import SposhcatError

_CHOSEN = """
    JOIN station_setups s ON s.station = o.station AND {time} >= from_utc AND {time} < until_utc
    WHERE o.station = coalesce($station, o.station)
        AND night_of({time}, lon_deg) = coalesce($night, night_of({time}, lon_deg))
"""
_BY_UNIT = (
    *("calibrations", "zero_points", "calibration_stars", "direct_measurements", "shutter_calibrations"),
    *("coverage", "associations", "tone_curves", "trail_magnitudes", "break_measurements", "path_fits", "camera_fits"),
    *(
        "events",
        "event_members",
        "trajectories",
        "trajectory_flags",
        "light_curves",
        "parallaxes",
        "clock_offsets",
        "orbits",
        "findings",
        "work",
    ),
)
_BY_FRAME = "star_samples", "sky_levels", "sky_samples", "unsearched_frames", "direct_trails", "guided_trails", "frames"
"""Only the pixels could rebuild these, and after a change of clock their units hold other frames than they did."""


def remove(db: Connection, station: str | None, night: date | None, source: str | None, really: bool) -> dict[str, int]:
    """Return how many rows of each kind match, and delete them if `really`."""
    if (source is None) == (station is None and night is None):
        raise SposhcatError("say what to remove: --night, --station or both; or else --source")
    counts = _remove_source(db, source, really) if source else _remove_observed(db, station, night, really)
    if not any(counts.values()):
        raise SposhcatError("nothing in the catalogue matches; `sposhcat status` shows its nights and sources")
    return counts


def _remove_source(db: Connection, source: str, really: bool) -> dict[str, int]:
    verb = "DELETE" if really else "SELECT count(*)"
    return {"imported meteors": scalar(db, f"{verb} FROM imported_meteors WHERE source = ?", [source])}


def _remove_observed(db: Connection, station: str | None, night: date | None, really: bool) -> dict[str, int]:
    if station is not None:
        setups_of(db, station)
    _mark(db, {"station": station, "night": night})
    counted = {
        "frames": "gone_frames",
        "tracks": "gone_tracks",
        "detections": "trails SEMI JOIN gone_frames USING (frame_id)",
        "calibrations": "calibrations SEMI JOIN gone_units USING (unit)",
        "events": "(SELECT DISTINCT event_id FROM event_members SEMI JOIN gone_observations USING (observation_id))",
    }
    counts = {name: scalar(db, f"SELECT count(*) FROM {source}") for name, source in counted.items()}
    counts["stations"] = int(night is None)
    if really:
        for table in _BY_UNIT:
            db.execute(f"DELETE FROM {table} WHERE unit IN (FROM gone_units)")
        for table in _BY_FRAME:
            db.execute(f"DELETE FROM {table} WHERE frame_id IN (FROM gone_frames)")
        db.execute("DELETE FROM guided_measurements WHERE detection_id IN (FROM gone_observations)")
        db.execute("DELETE FROM tracks WHERE track_id IN (FROM gone_tracks)")
        db.execute("DELETE FROM blocks WHERE (station, block) IN (SELECT (station, block) FROM gone_blocks)")
        db.execute("DELETE FROM skipped_files WHERE copy_of IN (FROM gone_frames)")
        for table in ("station_setups", "skipped_files", "observing_times") if night is None else ():
            db.execute(f"DELETE FROM {table} WHERE station = ?", [station])
    return counts


def _mark(db: Connection, choice: dict[str, object]) -> None:
    """List what is to go in temporary tables.

    A task of the pair stage that loses any observation goes whole, with its events. The next `reduce` restores the
    rest.
    """
    chosen = "station = coalesce($station, station) AND night = coalesce($night, night)"
    db.execute(
        "CREATE TEMP TABLE gone_blocks AS SELECT station, block, unit, night_unit FROM block_setups "
        f"WHERE (station, block) IN (SELECT (station, block) FROM block_setups WHERE {chosen})",
        choice,
    )
    db.execute(
        f"CREATE TEMP TABLE gone_tracks AS SELECT track_id FROM tracks o {_CHOSEN.format(time='o.start_utc')}", choice
    )
    db.execute("""
        CREATE TEMP TABLE gone_frames AS
        SELECT frame_id FROM frames f SEMI JOIN gone_blocks b ON b.station = f.station
            AND b.block = block_of(start_utc);
        CREATE TEMP TABLE gone_observations AS
        SELECT detection_id AS observation_id FROM trails SEMI JOIN gone_frames USING (frame_id) UNION FROM gone_tracks;
        CREATE TEMP TABLE gone_units AS
        SELECT unit FROM gone_blocks UNION SELECT night_unit FROM gone_blocks
        UNION SELECT unit FROM trails SEMI JOIN gone_frames USING (frame_id)
        UNION FROM gone_observations
        UNION SELECT unit FROM event_members SEMI JOIN gone_observations USING (observation_id);
        INSERT INTO gone_units SELECT unit FROM work w SEMI JOIN gone_blocks b
            ON stage IN ('shutter', 'check', 'associate') AND b.block = block_of(start_utc)
            AND b.station = coalesce(w.station, b.station);
        INSERT INTO gone_units SELECT event_id FROM events SEMI JOIN gone_units USING (unit);
    """)
