"""Bins of time or of solar longitude, and the steps within them over which the sky's geometry is held still."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from sposhcat.catalogue.rows import grouped
from sposhcat.injection.intervals import Watch

LONGEST_STEP = timedelta(minutes=10)
"""The radiant moves by 2.5 deg at most."""
LONGEST_PAUSE = timedelta(hours=1)
"""After a longer one the bins start afresh, so that a night's first bin is a full one."""


@dataclass(frozen=True, eq=False)
class Step:
    """Watches that follow each other, with the same cameras pointing the same way."""

    bin: int
    watches: list[Watch]

    @property
    def seconds(self) -> float:
        return sum(watch.seconds for watch in self.watches)

    @property
    def middle(self) -> Watch:
        first_utc = self.watches[0].from_utc
        middle_utc = first_utc + (self.watches[-1].until_utc - first_utc) / 2
        watch = next(watch for watch in self.watches if watch.until_utc >= middle_utc)
        return watch.cut(max(middle_utc, watch.from_utc))[1]


def steps_of(
    watches: list[Watch], bin_minutes: float, bin_deg: float | None, start_utc: datetime | None = None
) -> list[Step]:
    """In order of time. Bins of solar longitude join the years. With a start, bins of time keep in step with it."""
    if bin_deg:
        binned = [(int(watch.sol_lon_deg // bin_deg), watch) for watch in watches]
    else:
        binned = list(_in_time(watches, timedelta(minutes=bin_minutes), start_utc))
    steps: list[Step] = []
    for (number, *_), own in grouped(binned, _likeness).items():
        for _, watch in own:
            if watch is own[0][1] or watch.from_utc - steps[-1].watches[0].from_utc >= LONGEST_STEP:
                steps.append(Step(number, []))
            steps[-1].watches.append(watch)
    return sorted(steps, key=lambda step: step.watches[0].from_utc)


def _likeness(binned: tuple[int, Watch]) -> tuple[int, str, tuple[str, ...]]:
    number, watch = binned
    return number, watch.network, tuple(eye.calibration.calibration_id for eye in watch.eyes)


def _in_time(watches: list[Watch], width: timedelta, start_utc: datetime | None) -> Iterator[tuple[int, Watch]]:
    number, end_utc, last_utc = 0, (start_utc or watches[0].from_utc) + width, watches[0].from_utc
    for watch in watches:
        if watch.from_utc >= end_utc and watch.from_utc - last_utc > LONGEST_PAUSE and not start_utc:
            number, end_utc = number + 1, watch.from_utc + width
        last_utc = watch.until_utc
        while watch.until_utc > end_utc:
            if watch.from_utc < end_utc:
                before, watch = watch.cut(end_utc)
                yield number, before
            number, end_utc = number + 1, end_utc + width
        yield number, watch
