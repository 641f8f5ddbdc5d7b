"""Take in observations with their results: from another catalogue, or back from the schema `removed`.

What the catalogue has is never replaced. Each task comes with its fingerprint, so the next `reduce` redoes exactly
those whose inputs differ here.
"""

from collections.abc import Callable

from sposhcat.catalogue import ownership
from sposhcat.catalogue.rows import Connection, copy_rows, scalar, temporary
from sposhcat.catalogue.stations import retime_frames

Offered = Callable[[str], str]
"""A function from a table's name to SQL for the rows that are offered for it."""
_COMPUTED = "SELECT (stage, unit) FROM work WHERE fingerprint IS NOT NULL"


def adopt(db: Connection, offered: Offered) -> dict[str, int]:
    """Copy in what is new, and return the number of new rows of each table of observed rows, and of `events`.

    The new keys of each table of observed rows are left in the temporary table `new_TABLE`.
    """
    counts = {}
    for table, key in ownership.KEYS.items():
        counts[table] = temporary(
            db, f"new_{table}", f"SELECT {key} FROM {offered(table)} ANTI JOIN {table} USING ({key})"
        )
        for name in (table, *ownership.DEPENDENTS.get(table, ())):
            _copy(db, offered, name, f"{key} IN (FROM new_{table})")
    query = "SELECT station, min(stamp_utc), max(stamp_utc) FROM frames WHERE frame_id IN (FROM new_frames) GROUP BY 1"
    for span in db.execute(query).fetchall():
        retime_frames(db, *span)
    _choose_tasks_on_frames(db, offered)
    _copy_trails(db, offered)
    counts["events"] = _choose_events(db, offered)
    _copy_results(db, offered)
    return counts


def same_start(db: Connection, offered: Offered) -> list[tuple[str, int, str, str]]:
    """Find offered frames and tracks that have the station and the start of another one here.

    Each row gives a station, their number, and the paths of the first offered one and of its rival.
    """
    clashes = " UNION ALL ".join(
        f"""SELECT station, theirs.path AS path, ours.path AS rival
        FROM (FROM {offered(table)} ANTI JOIN {table} USING ({key})) theirs
        JOIN {table} ours USING (station, {start})"""
        for table, key, start in (("frames", "frame_id", "stamp_utc"), ("tracks", "track_id", "start_utc"))
    )
    query = f"SELECT station, count(*), min(path), arg_min(rival, path) FROM ({clashes}) GROUP BY 1 ORDER BY 1"
    return db.execute(query).fetchall()


def _copy(db: Connection, offered: Offered, table: str, condition: str, on_conflict: str = "") -> None:
    copy_rows(db, table, f"(FROM {offered(table)} WHERE {condition})", on_conflict)


def _of_stage(stage: str) -> str:
    return f"unit IN (SELECT unit FROM new_tasks WHERE stage = '{stage}')"


def _choose_tasks_on_frames(db: Connection, offered: Offered) -> None:
    """List the tasks of blocks and nights that have no result here, on the days that gain frames or their search."""
    query = f"""
        WITH days AS (
            SELECT start_utc::DATE AS day FROM frames WHERE frame_id IN (FROM new_frames)
            UNION SELECT first_utc::DATE FROM block_setups WHERE ('detect', unit) NOT IN ({_COMPUTED})
        )
        SELECT stage, unit FROM {offered("work")}
        WHERE stage IN {(*ownership.BLOCK_STAGES, *ownership.NIGHT_STAGES)} AND (stage, unit) NOT IN ({_COMPUTED})
            AND start_utc::DATE IN (FROM days UNION SELECT day - 1 FROM days)
    """
    temporary(db, "new_tasks", query)
    for table, stage in (ownership.OF_FRAMES | ownership.OF_NIGHTS).items():
        db.execute(f"DELETE FROM new_tasks WHERE stage = '{stage}' AND unit IN (SELECT unit FROM {table})")


def _copy_trails(db: Connection, offered: Offered) -> None:
    is_new = "frame_id IN (FROM new_frames)"
    query = f"""
        SELECT detection_id FROM {offered("direct_trails")} WHERE {is_new} OR {_of_stage("detect")}
        UNION SELECT detection_id FROM {offered("guided_trails")}
        WHERE {is_new} OR detection_id IN (SELECT observation_id FROM {offered("event_members")})
        EXCEPT SELECT detection_id FROM trails
    """
    temporary(db, "new_detections", query)
    for table in ("direct_trails", "guided_trails"):
        _copy(db, offered, table, "detection_id IN (FROM new_detections)")
    for table, stage in ownership.OF_FRAMES.items():
        if table != "direct_trails":
            _copy(db, offered, table, f"{is_new} OR {_of_stage(stage)}")


def _choose_events(db: Connection, offered: Offered) -> int:
    """List the pairings that hold a new observation and clash with no event here, and return their events' number."""
    query = f"""
        WITH news AS (FROM new_detections UNION ALL FROM new_tracks), members AS (FROM {offered("event_members")})
        SELECT 'pair', unit FROM {offered("work")} WHERE stage = 'pair'
            AND unit IN (FROM news UNION ALL SELECT unit FROM members WHERE observation_id IN (FROM news))
            AND unit NOT IN (
                SELECT unit FROM events UNION ALL SELECT unit FROM members
                WHERE observation_id IN (SELECT observation_id FROM event_members)
                    OR event_id IN (SELECT event_id FROM events)
                    OR observation_id NOT IN (SELECT detection_id FROM trails UNION ALL SELECT track_id FROM tracks)
            )
    """
    db.execute(f"INSERT INTO new_tasks {query}")
    temporary(db, "new_events", f"SELECT event_id FROM {offered('events')} WHERE {_of_stage('pair')}")
    db.execute(f"""
        INSERT INTO new_tasks SELECT stage, unit FROM {offered("work")}
        WHERE (stage IN {ownership.EVENT_STAGES} AND unit IN (FROM new_events))
            OR (stage = 'magnitudes' AND unit IN (FROM new_detections))
    """)
    return int(scalar(db, "SELECT count(*) FROM new_events"))


def _copy_results(db: Connection, offered: Offered) -> None:
    # A pairing here that had nothing to pair gives way, and so do the fits of an event that has gone.
    db.execute(f"DELETE FROM pair_evidence WHERE {_of_stage('pair')}")
    for table in ownership.OF_EVENTS:
        db.execute(f"DELETE FROM {table} WHERE event_id IN (FROM new_events)")
        _copy(db, offered, table, "event_id IN (FROM new_events)")
    for table, stage in ownership.OF_DETECTIONS.items():
        chosen = f"(detection_id IN (FROM new_detections) OR {_of_stage(stage)})"
        trails = "guided_trails" if table == "guided_measurements" else "trails"
        lacking = f"SELECT detection_id FROM {trails} EXCEPT SELECT detection_id FROM {table}"
        _copy(db, offered, table, f"{chosen} AND detection_id IN ({lacking})")
    for table, stage in ownership.OF_NIGHTS.items():
        _copy(db, offered, table, _of_stage(stage), "OR IGNORE" * (table in ("calibrations", "associations")))
    _copy(db, offered, "work", "(stage, unit) IN (SELECT (stage, unit) FROM new_tasks)", "OR REPLACE")
