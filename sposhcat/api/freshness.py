"""Say so when results that are about to be shown or written are out of date."""

from sposhcat.catalogue.names import find_id
from sposhcat.catalogue.rows import Connection, among, scalar
from sposhcat.errors import warn
from sposhcat.showers.selection import Selection


def out_of_date(db: Connection, selection: Selection) -> str | None:
    """Return a line if `reduce` has work in the nights that a selection draws on, or has showers to assign anew."""
    return _stale_nights(db, selection) or _stale_showers(db)


def _stale_showers(db: Connection) -> str | None:
    """An upgrade can correct the list of showers, and only the next reduction applies that."""
    from sposhcat.reduce.classify.stage import count_stale

    return "the meteors' showers are out of date; run `sposhcat reduce`" if count_stale(db) else None


def _stale_nights(db: Connection, selection: Selection) -> str | None:
    has_own = scalar(db, "SELECT EXISTS (FROM blocks) OR EXISTS (FROM tracks) OR EXISTS (FROM work)")
    if not has_own or (selection.source or "sposhcat").lower() != "sposhcat":
        return None
    from sposhcat.report.staleness import stale_nights_line

    selection = selection.resolved(db)
    if selection.event_ids is None:
        return stale_nights_line(db, *selection.span_utc())
    query = f"SELECT min(time_utc), max(time_utc) FROM events WHERE {among('event_id')}"
    (span,) = db.execute(query, [list(selection.event_ids)]).fetchall()
    return stale_nights_line(db, *span) if span[0] else None


def warn_if_out_of_date(db: Connection, selection: Selection) -> None:
    if line := out_of_date(db, selection):
        warn(line)


def warn_of_event(db: Connection, typed_id: str) -> None:
    warn_if_out_of_date(db, Selection(event_ids=(find_id(db, typed_id) or typed_id,)))
