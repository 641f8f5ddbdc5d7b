"""Record a correction, and fit the meteors around it again at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from secrets import token_hex

from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.corrections import TIMED_CORRECTIONS, Correction
from sposhcat.catalogue.records import as_row
from sposhcat.catalogue.rows import Connection, Row, among, fetch, insert, scalar
from sposhcat.catalogue.store import Store
from sposhcat.errors import BusyError, SposhcatError
from sposhcat.progress import Progress

REACH = timedelta(seconds=60)
"""A correction can change the pairing of the meteors within this time of it."""
_EVENTS = """
    SELECT m.*, digest FROM events e JOIN (FROM meteors WHERE source = 'sposhcat') m USING (event_id)
    WHERE e.time_utc BETWEEN ? AND ? ORDER BY e.time_utc, event_id
"""


@dataclass(frozen=True)
class Corrected:
    """What a correction did."""

    summary: str
    """Its line in the history."""
    observation_ids: list[str]
    """The detections or tracks that it is about. For a trail that was added, this gives the new id."""
    before: list[Row] = field(default_factory=list)
    """The rows of `meteors` that it changed or removed, as they were."""
    after: list[Row] = field(default_factory=list)
    """The rows that it changed or added, as they are now."""
    notes: list[str] = field(default_factory=list)
    """Why nothing could be fitted yet, if so."""


def correct(store: Store, progress: Progress, make: Callable[..., list[Correction]], *given: object) -> Corrected:
    """Store the rows that a function of `reduce.correcting` makes of the arguments."""
    with store.read() as db:
        corrections = make(db, *given)
    change = Change(store, "correction", corrections[0].summary)
    with change.writing("corrections") as db:
        # Rows hold in the order of their times, even if the clock has been put back since the last.
        latest_utc = scalar(db, "SELECT max(made_utc) FROM corrections") or datetime.min
        made = {"made_utc": max(change.time_utc, latest_utc + timedelta(microseconds=1))}
        insert(db, "corrections", rows := [as_row(one) | made | {"correction_id": token_hex(4)} for one in corrections])
    return refit(store, progress, change.summary, rows)


def withdraw(store: Store, progress: Progress, correction_id: str) -> Corrected:
    """Delete a correction, with the other rows that were made in the same step."""
    change = Change(store, "correction")
    with change.writing("corrections") as db:
        if not (rows := fetch(db, "FROM corrections WHERE correction_id = ?", [correction_id])):
            raise SposhcatError(f"{correction_id}: no correction has this id; `sposhcat correct list` gives them")
        change.summary = f"withdrew the correction that {rows[0]['summary']}"
        db.execute(
            "DELETE FROM corrections WHERE made_utc = ? AND summary = ?", [rows[0]["made_utc"], rows[0]["summary"]]
        )
    return refit(store, progress, change.summary, change.edits.rows("corrections"))


def refit(store: Store, progress: Progress, summary: str, rows: list[Row]) -> Corrected:
    """Reduce the minutes around some corrections that were made or taken back, and say what changed."""
    from sposhcat.reduce.runner import reduce_around

    names = list(dict.fromkeys(name for row in rows for name in (row["observation_id"], row["other_id"]) if name))
    try:
        with store.read() as db:
            if not (time_utc := _time_of(db, rows)):
                return Corrected(summary, names)
            before = fetch(db, _EVENTS, span := [time_utc - REACH, time_utc + REACH])
        reduce_around(store, progress, *span)
        with store.read() as db:
            after = fetch(db, _EVENTS, span)
    except BusyError:
        return Corrected(summary, names, notes=["another sposhcat is writing, so the next `reduce` will apply it"])
    same = {row["digest"] for row in before} & {row["digest"] for row in after}
    before, after = ([row for row in side if row.pop("digest") not in same] for side in (before, after))
    return Corrected(summary, names, before, after)


def _time_of(db: Connection, rows: Sequence[Row]) -> datetime | None:
    query = f"""
        SELECT start_utc FROM frames WHERE {among("frame_id")}
        UNION ALL SELECT true_start_utc FROM track_times WHERE {among("track_id")} ORDER BY 1
    """
    time_utc: datetime | None = scalar(
        db, query, [[row[name] for row in rows] for name in ("frame_id", "observation_id")]
    )
    return time_utc


def correction_rows(db: Connection) -> list[Row]:
    """Return the corrections in force, with the time of each one's frame or track."""
    query = f"""
        SELECT correction_id, time_utc, station, c.* EXCLUDE (correction_id)
        FROM corrections c LEFT JOIN {TIMED_CORRECTIONS} USING (correction_id) ORDER BY c.made_utc, correction_id
    """
    return fetch(db, query)
