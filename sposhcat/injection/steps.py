"""Bins of time or of solar longitude, and the steps within them over which the sky's geometry is held still."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from sposhcat.catalogue.rows import grouped
from sposhcat.injection.intervals import ObservingInterval

LONGEST_STEP = timedelta(minutes=10)
"""The radiant moves by at most 2.5 degrees in this time."""
LONGEST_PAUSE = timedelta(hours=1)
"""After a longer pause the bins start afresh, so that a night's first bin is a full one."""


@dataclass(frozen=True, eq=False)
class Step:
    """Observing intervals that follow each other, with the same cameras pointing the same way."""

    bin: int
    intervals: list[ObservingInterval]

    @property
    def seconds(self) -> float:
        return sum(interval.seconds for interval in self.intervals)

    @property
    def middle(self) -> ObservingInterval:
        first_utc = self.intervals[0].from_utc
        middle_utc = first_utc + (self.intervals[-1].until_utc - first_utc) / 2
        interval = next(interval for interval in self.intervals if interval.until_utc >= middle_utc)
        return interval.cut(max(middle_utc, interval.from_utc))[1]


def steps_of(
    intervals: list[ObservingInterval], bin_minutes: float, bin_deg: float | None, start_utc: datetime | None = None
) -> list[Step]:
    """Group intervals into steps within bins, in order of time.

    Bins of solar longitude join the years. Bins of time count from `start_utc`, if it is given.
    """
    if bin_deg:
        binned = [(int(interval.sol_lon_deg // bin_deg), interval) for interval in intervals]
    else:
        binned = list(_in_time(intervals, timedelta(minutes=bin_minutes), start_utc))
    steps: list[Step] = []
    for (number, *_), own in grouped(binned, _likeness).items():
        for _, interval in own:
            if interval is own[0][1] or interval.from_utc - steps[-1].intervals[0].from_utc >= LONGEST_STEP:
                steps.append(Step(number, []))
            steps[-1].intervals.append(interval)
    return sorted(steps, key=lambda step: step.intervals[0].from_utc)


def _likeness(binned: tuple[int, ObservingInterval]) -> tuple[int, str, tuple[str, ...]]:
    number, interval = binned
    return number, interval.network, tuple(station.calibration.calibration_id for station in interval.stations)


def _in_time(
    intervals: list[ObservingInterval], width: timedelta, start_utc: datetime | None
) -> Iterator[tuple[int, ObservingInterval]]:
    number = 0
    end_utc = (start_utc or intervals[0].from_utc) + width
    last_utc = intervals[0].from_utc
    for interval in intervals:
        if interval.from_utc >= end_utc and interval.from_utc - last_utc > LONGEST_PAUSE and not start_utc:
            number, end_utc = number + 1, interval.from_utc + width
        last_utc = interval.until_utc
        while interval.until_utc > end_utc:
            if interval.from_utc < end_utc:
                before, interval = interval.cut(end_utc)
                yield number, before
            number, end_utc = number + 1, end_utc + width
        yield number, interval
