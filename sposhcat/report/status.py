"""The state of each night and station, and what about it should worry its keeper."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from sposhcat.catalogue.nights import tallied_nights
from sposhcat.catalogue.reviews import LOST_REVIEWS, OUTGROWN_REVIEWS
from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.catalogue.settings import read_settings
from sposhcat.reduce.classify.stage import count_stale
from sposhcat.reduce.core.days import DayHashes, hash_days
from sposhcat.reduce.core.planning import stale_query
from sposhcat.reduce.pipeline import STAGES
from sposhcat.report.alerts import alerts
from sposhcat.report.problems import WORK_NIGHT, problem_rows


@dataclass(frozen=True)
class Status:
    nights: list[Row]
    """A row for each night and station, with its pending and failed units of work."""
    problems: list[Row]
    """Failed or waiting work and refused files, with their reasons."""
    warnings: list[str]
    """A line each, with the cause and the fix."""
    sources: dict[str, int]
    """The number of meteors from each source."""
    pending: int
    """The number of tasks that `reduce` would do."""


def status(db: Connection) -> Status:
    found = hash_days(db, STAGES)
    nights = tallied_nights(db, found.nights)
    problems = problem_rows(db)
    pending = _pending(db, found)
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
        nights,
        problems,
        [*map(str, alerts(db, nights)), *_review_warnings(db)],
        sources,
        pending.total() + count_stale(db),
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


def _pending(db: Connection, found: DayHashes) -> Counter[tuple[object, object]]:
    """Count the stale tasks by night and station. Work on events has no station."""
    pending = Counter[tuple[object, object]]()
    settings = read_settings(db)
    for stage in STAGES if found.unsettled else ():
        query, parameters = stale_query(stage, settings, days=found.days)
        rows = db.execute(f"SELECT {WORK_NIGHT}, station, count(*) FROM ({query}) GROUP BY ALL", parameters).fetchall()
        pending.update({(night, station): count for night, station, count in rows})
    return pending
