"""The state of each night and station, and what about it should worry its keeper."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from sposhcat.catalogue.reviews import LOST_REVIEWS, OUTGROWN_REVIEWS
from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.catalogue.settings import read_settings
from sposhcat.reduce.classify.stage import count_stale
from sposhcat.reduce.core.planning import stale_query
from sposhcat.reduce.pipeline import STAGES
from sposhcat.studies.alerts import alerts

_NIGHT = "night_of({0}, (SELECT lon_deg FROM stations WHERE name = station))"
_NIGHTS = f"""
    WITH shot AS (
        SELECT night, station, sum(n_frames)::BIGINT AS frames, min(first_utc) AS first_utc, max(last_utc) AS last_utc
        FROM block_setups GROUP BY ALL
    ), fitted AS (
        SELECT *, {_NIGHT.format("from_utc")} AS night FROM calibrations
    ), covered AS (
        SELECT night, c.station, count(*) AS calibrated FROM (SELECT station, start_utc FROM frames) f
        ASOF JOIN (SELECT station, night, from_utc, until_utc AS last_utc FROM fitted) c ON c.station = f.station
            AND f.start_utc >= c.from_utc
        WHERE f.start_utc <= last_utc GROUP BY ALL
    ), fits AS (
        SELECT night, station, max(residual_px) AS residual_px, max(n_stars) AS stars FROM fitted GROUP BY ALL
    ), depths AS (
        SELECT night, station, median(zero_point_mag) AS zero_point_mag, median(limiting_mag) AS limiting_mag
        FROM zero_points JOIN fitted USING (calibration_id) GROUP BY ALL
    ), seen AS (
        SELECT {_NIGHT.format("frame_start_utc")} AS night, station, count(*) AS detections,
            count(*) FILTER (kind = 'meteor') AS meteors
        FROM detections GROUP BY ALL
    ), timed AS (
        SELECT {_NIGHT.format("start_utc")} AS night, station, count(*) AS tracks FROM tracks GROUP BY ALL
    ), paired AS (
        SELECT {_NIGHT.format("start_utc")} AS night, station, count(DISTINCT event_id) AS events FROM event_members
            GROUP BY ALL
    )
    SELECT night, station, coalesce(COLUMNS('^(frames|calibrated|tracks|detections|meteors|events)$'), 0),
        residual_px, stars, zero_point_mag, limiting_mag, first_utc, last_utc
    FROM shot FULL JOIN timed USING (night, station) LEFT JOIN covered USING (night, station)
    LEFT JOIN fits USING (night, station)
    LEFT JOIN depths USING (night, station) LEFT JOIN seen USING (night, station)
    LEFT JOIN paired USING (night, station)
    ORDER BY night, station
"""
_WORK_NIGHT = (
    "night_of(start_utc, coalesce((SELECT lon_deg FROM stations WHERE name = station), "
    "(SELECT median(lon_deg) FROM stations)))"
)


@dataclass(frozen=True)
class Status:
    nights: list[Row]
    """A row for each night and station, with its pending and failed units of work."""
    problems: list[Row]
    """Failed or waiting work and refused files, with their reasons."""
    warnings: list[str]
    sources: dict[str, int]
    """The number of meteors from each source."""
    pending: int


def status(db: Connection) -> Status:
    nights, problems, pending = fetch(db, _NIGHTS), _problems(db), _pending(db)
    failed = Counter[tuple[object, object]]()
    for problem in (problem for problem in problems if problem["status"] == "failed"):
        failed[problem["night"], problem["station"]] += problem["units"]
    for row in nights:
        for name, counts in (("pending", pending), ("failed", failed)):
            row[name] = counts[row["night"], row["station"]] + counts[row["night"], None]
    query = (
        "SELECT 'sposhcat', count(*) FROM events UNION ALL (SELECT source, count(*) FROM imported_meteors "
        "GROUP BY 1 ORDER BY 1)"
    )
    sources = {name: count for name, count in db.execute(query).fetchall() if count}
    return Status(
        nights, problems, [*alerts(db, nights), *_review_warnings(db)], sources, pending.total() + count_stale(db)
    )


def _review_warnings(db: Connection) -> Iterator[str]:
    for row in fetch(db, LOST_REVIEWS):
        what = row["verdict"] or "a note or a shower"
        yield f"the review of {row['target_id']} ({what}) is kept, but its event or detection has gone"
    for row in fetch(db, OUTGROWN_REVIEWS):
        yield (
            f"{row['target_id']} was reviewed with {', '.join(row['departed'])}, which it no longer holds; "
            "look at it, and review it again"
        )


def _pending(db: Connection) -> Counter[tuple[object, object]]:
    """By night and station; work on events has no station."""
    pending, settings = Counter[tuple[object, object]](), read_settings(db)
    for stage in STAGES:
        query, parameters = stale_query(stage, settings)
        rows = db.execute(f"SELECT {_WORK_NIGHT}, station, count(*) FROM ({query}) GROUP BY ALL", parameters).fetchall()
        pending.update({(night, station): count for night, station, count in rows})
    return pending


def _problems(db: Connection) -> list[Row]:
    query = f"""
        SELECT night, station, stage, replace(status, 'done', 'partly done') AS status, count(*) AS units,
            arg_min(CASE WHEN stage IN ('solve', 'orbit') THEN unit || ': ' || reason ELSE reason END, start_utc) AS
                reason
        FROM (SELECT *, {_WORK_NIGHT} AS night FROM work WHERE reason IS NOT NULL)
        GROUP BY night, station, stage, status, CASE WHEN stage IN ('solve', 'orbit') THEN unit END
        UNION ALL
        SELECT NULL, station, 'ingest', 'refused', count(*), min(path) || ': ' || reason
        FROM skipped_files WHERE reason IS NOT NULL GROUP BY station, reason
        ORDER BY night, station, stage, reason
    """
    return fetch(db, query)
