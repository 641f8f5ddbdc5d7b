"""The times that a person says a station was watching, for nights of which only the events were kept."""

from datetime import date, datetime, timedelta

from sposhcat.catalogue.rows import Connection, fetch, insert, scalar
from sposhcat.catalogue.stations import setups_of
from sposhcat.errors import SposhcatError

LONGEST = timedelta(hours=24)
_OVERLAPPING = "observing_times WHERE station = ? AND from_utc < ? AND until_utc > ?"


def state_time(db: Connection, station: str, since: date, until: date, exposed_fraction: float) -> None:
    _check(db, station, since, until)
    if until - since > LONGEST:
        raise SposhcatError(f"{since} to {until} is over 24 hours; state each night by itself")
    if not 0 < exposed_fraction <= 1:
        raise SposhcatError(f"--exposed-fraction {exposed_fraction:g} is out of range; give above 0 and up to 1")
    for row in fetch(db, f"FROM {_OVERLAPPING}", [station, until, since]):
        raise SposhcatError(
            f"{station} is stated to have watched from {row['from_utc']} until {row['until_utc']} already; "
            "take that back first with --forget"
        )
    row = {"station": station, "from_utc": since, "until_utc": until, "exposed_fraction": exposed_fraction}
    insert(db, "observing_times", [row])


def forget_times(db: Connection, station: str, since: date, until: date) -> None:
    """Delete every stated observing time that overlaps the period."""
    _check(db, station, since, until)
    if not scalar(db, f"DELETE FROM {_OVERLAPPING}", [station, until, since]):
        raise SposhcatError(f"no time is stated for {station} in that period; see the table observing_times")


def _check(db: Connection, station: str, since: date, until: date) -> None:
    setups_of(db, station)
    if not (isinstance(since, datetime) and isinstance(until, datetime) and since < until):
        raise SposhcatError("give --from before --until, both as UTC times like 2016-08-12T19:30")
