"""The commands that mend a set-up."""

import shlex
from datetime import datetime, timedelta

from sposhcat.reduce.check.records import CheckInput


def station_set(
    given: CheckInput, station: str, options: str, from_utc: datetime | None = None, until_utc: datetime | None = None
) -> str:
    """Return the command that mends a station. Without a time it holds for every night, as most mistakes do."""
    period = ""
    if from_utc:
        until_utc = until_utc or given.last_utc + timedelta(seconds=1)
        period = f" --from {from_utc:%Y-%m-%dT%H:%M:%S} --until {until_utc:%Y-%m-%dT%H:%M:%S}"
    return f"`sposhcat station set {shlex.quote(station)} {options}{period}`"


def events_of(given: CheckInput, *stations: str) -> list[str]:
    """Return the ids of the events that all of these stations saw."""
    return [event.event_id for event in given.events if set(stations) <= set(event.stations)]
