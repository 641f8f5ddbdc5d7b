"""How far a reduction moves the results that were there before it."""

from typing import TYPE_CHECKING

from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.schema.solutions import SOLUTION, shifts_sigma

if TYPE_CHECKING:
    import pyarrow as pa

LEAST_SHIFT_SIGMA = 0.01
"""A smaller move is a fit's rounding, which can differ from one process to the next."""
_RESULTS = f"""
    SELECT event_id, {SOLUTION} AS solution, quality, shower FROM meteors WHERE source = 'sposhcat'
"""


def results_now(db: Connection) -> "pa.Table":
    return db.sql(_RESULTS).to_arrow_table()


def shifts_since(db: Connection, earlier: "pa.Table") -> Row:
    """Compare the events with what `results_now` gave, and return the columns of `runs` that say how they differ."""
    db.register("earlier", earlier)
    query = f"""
        SELECT count(*) FILTER (was.event_id IS NULL) AS n_added, count(*) FILTER (now.event_id IS NULL) AS n_removed,
            count(*) FILTER (shift > {LEAST_SHIFT_SIGMA}) AS n_moved, count(*) FILTER (shift > 1) AS n_moved_far,
            count(*) FILTER (
                was.event_id = now.event_id AND (was.quality != now.quality OR was.shower IS DISTINCT FROM now.shower)
            ) AS n_reclassed,
            max(shift) AS largest_shift_sigma, arg_max(now.event_id, shift) AS most_moved_event_id
        FROM (
            SELECT was, now, list_max({shifts_sigma("was.solution", "now.solution")}) AS shift
            FROM earlier was FULL JOIN ({_RESULTS}) now ON was.event_id = now.event_id
        )
    """
    (row,) = fetch(db, query)
    db.unregister("earlier")
    return row
