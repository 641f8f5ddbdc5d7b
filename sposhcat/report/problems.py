"""The work that failed or is waiting, by night."""

from sposhcat.catalogue.rows import Connection, Row, fetch

WORK_NIGHT = (
    "night_of(start_utc, coalesce((SELECT lon_deg FROM stations WHERE name = station), "
    "(SELECT median(lon_deg) FROM stations)))"
)
"""SQL for the night of a row of `work`. Work on an event has no station, so the stations' median longitude serves."""


_PROBLEMS = f"""
    SELECT night, station, stage, replace(status, 'done', 'partly done') AS status, count(*) AS units,
        arg_min(CASE WHEN stage IN ('solve', 'orbit') THEN unit || ': ' || reason ELSE reason END, start_utc) AS reason
    FROM (SELECT *, {WORK_NIGHT} AS night FROM work WHERE reason IS NOT NULL)
    GROUP BY night, station, stage, status, CASE WHEN stage IN ('solve', 'orbit') THEN unit END
    UNION ALL
    SELECT NULL, station, 'ingest', 'refused', count(*), min(path) || ': ' || reason
    FROM skipped_files WHERE reason IS NOT NULL GROUP BY station, reason
    ORDER BY night, station, stage, reason
"""


def problem_rows(db: Connection) -> list[Row]:
    """Return the failed or waiting work and the refused files, with their reasons."""
    return fetch(db, _PROBLEMS)


def problem_line(row: Row) -> str:
    where = " ".join(str(row[key]) for key in ("night", "station", "stage") if row[key])
    times = f" (x{row['units']})" * (row["units"] > 1)
    return f"{'warning: ' * is_trouble(row)}{row['status']}: {where}{times}: {row['reason']}"


def is_trouble(problem: Row) -> bool:
    """Tell whether a problem deserves a warning. An event that gives no path or no orbit is a result, and does not."""
    return problem["status"] != "failed" or problem["stage"] not in ("solve", "orbit")
