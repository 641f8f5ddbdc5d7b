"""Whether results still follow from the catalogue's inputs, and verdicts from its results."""

from collections import Counter
from datetime import date, datetime, timedelta

from sposhcat.catalogue.rows import Connection, fetch, scalar
from sposhcat.catalogue.settings import read_settings
from sposhcat.reduce.core.days import DayHashes, hash_days
from sposhcat.reduce.core.planning import stale_query
from sposhcat.reduce.pipeline import STAGES
from sposhcat.report.problems import WORK_NIGHT

MOST_NAMED = 3
NightAndStation = tuple[date | None, str | None]


def pending_tasks(db: Connection, found: DayHashes) -> Counter[NightAndStation]:
    """Count the stale tasks by night and station. Work on events has no station."""
    pending = Counter[NightAndStation]()
    settings = read_settings(db)
    for stage in STAGES if found.unsettled else ():
        query, parameters = stale_query(stage, settings, days=found.days)
        rows = db.execute(f"SELECT {WORK_NIGHT}, station, count(*) FROM ({query}) GROUP BY ALL", parameters).fetchall()
        pending.update({(night, station): count for night, station, count in rows})
    return pending


def open_nights(db: Connection) -> list[date]:
    return [night for (night,) in db.execute("SELECT night FROM open_nights ORDER BY night").fetchall()]


def open_line(night: date) -> str:
    return f"the night of {night} is open, and its results provisional; `sposhcat reduce` with no new frames closes it"


def stale_nights_line(db: Connection, first_utc: datetime, last_utc: datetime) -> str | None:
    """Return a line that says so if `reduce` has work in the nights of a span of time, and otherwise None."""
    # A night is named after its evening, which lies up to a day before its UTC times.
    nights = sorted(
        {
            night
            for night, _ in pending_tasks(db, hash_days(db, STAGES))
            if night and first_utc.date() <= night + timedelta(days=1) and night <= last_utc.date()
        }
    )
    if not nights:
        return None
    when = f"the night of {nights[0]}" if len(nights) == 1 else f"{len(nights)} nights, {nights[0]} to {nights[-1]},"
    if set(nights) <= set(open_nights(db)):
        return f"the results of {when} are provisional; `sposhcat reduce` closes a night once no more frames come"
    waits = scalar(db, "SELECT EXISTS (FROM work WHERE status = 'waiting')")
    return f"the results of {when} are out of date; run `sposhcat reduce`" + (
        ", once `sposhcat status` shows nothing that it waits for" * waits
    )


def due_for_review(db: Connection) -> list[str]:
    """Return a line on the accepted events that have moved since, or no line if there are none."""
    if not scalar(db, "SELECT EXISTS (FROM reviews WHERE solution IS NOT NULL AND NOT undone)"):
        return []
    rows = fetch(db, "FROM moved_since_accepted ORDER BY shift_sigma DESC, event_id")
    named = ", ".join(row["event_id"] for row in rows[:MOST_NAMED]) + ", ..." * (len(rows) > MOST_NAMED)
    count = (
        "1 accepted event has moved by more than its"
        if len(rows) == 1
        else f"{len(rows)} accepted events have moved by more than their"
    )
    return [f"{count} errors ({named}); review again what `sposhcat review due` lists"] * bool(rows)
