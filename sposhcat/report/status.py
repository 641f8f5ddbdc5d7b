"""The state of each night and station, and what about it should worry its keeper."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

from sposhcat.catalogue.campaigns import campaign_named
from sposhcat.catalogue.corrections import LOST_CORRECTIONS
from sposhcat.catalogue.nights import tallied_nights
from sposhcat.catalogue.reviews import LOST_REVIEWS, OUTGROWN_REVIEWS
from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.reduce.classify.stage import count_stale
from sposhcat.reduce.core.days import hash_days
from sposhcat.reduce.pipeline import STAGES
from sposhcat.report.alerts import alerts
from sposhcat.report.problems import problem_rows
from sposhcat.report.staleness import due_for_review, open_nights, pending_tasks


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
    notes: list[Row]
    """The notes on nights and stations, as in the view `logbook`."""


def status(db: Connection, campaign: str | None = None) -> Status:
    found = hash_days(db, STAGES)
    nights = tallied_nights(db, found.nights)
    problems = problem_rows(db)
    notes = fetch(db, "FROM logbook ORDER BY night NULLS FIRST, station NULLS FIRST, made_utc")
    spans = fetch(db, "FROM campaigns")
    still_open = open_nights(db)
    for row in nights:
        row["provisional"] = row["night"] in still_open
        row["campaign"] = next((c["name"] for c in spans if c["first_night"] <= row["night"] <= c["last_night"]), None)
    if campaign is not None:
        first, last = itemgetter("first_night", "last_night")(campaign_named(db, campaign))
        nights, problems, notes = (
            [row for row in rows if first <= (row["night"] or first) <= last] for rows in (nights, problems, notes)
        )
    pending = pending_tasks(db, found)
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
        notes,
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
    for row in fetch(db, LOST_CORRECTIONS):
        yield (
            f"the correction that {row['summary']} is kept, but its frame, track or detection has gone; "
            f"make it anew, or run `sposhcat correct remove {row['correction_id']}`"
        )
    yield from due_for_review(db)
