"""While frames are still being added to a night, only the work near them is done.

A night's calibration rests on all its frames, so one more minute would move every result a little. Instead the
calibration is carried forward over the new frames, whose meteors are checked against their own frames' stars anyway.
The tasks that are put off stay stale in `work`. So the next whole reduction closes the night, and gives the very rows
of a fresh one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

from sposhcat.catalogue import ownership
from sposhcat.catalogue.blocks import BLOCK_S
from sposhcat.catalogue.rows import Connection, among, scalar
from sposhcat.catalogue.settings import Settings
from sposhcat.reduce.calibrate.stage import CALIBRATE
from sposhcat.reduce.core.days import Days
from sposhcat.reduce.core.planning import Planned, stale_tasks
from sposhcat.reduce.core.sources import Task
from sposhcat.reduce.core.stage import Stage

SHORTEST_OPEN = timedelta(minutes=5)
"""`reduce` does a shorter night whole, as that takes little longer."""
GROWTH_FRACTION = 0.2
"""A night's own tasks are redone when it has grown by this much, so that all cost six times the last."""
SOONEST, LATEST = timedelta(minutes=1), timedelta(minutes=30)
LATEST_CHECK = timedelta(minutes=5)
"""The checks warn of a wrong shutter or clock, which the observer can still mend."""
NEAR = timedelta(seconds=20)
"""A meteor that began so long before a frame can still gain a trail from it, even in video."""
BACKGROUND = timedelta(seconds=10)
"""A frame is part of the background of those within this time."""
OPEN = "open"
"""The fingerprint of rows that no whole input gave. It matches none, so they are stale whatever is done next."""
MOVED_PX = 1.0
"""A frame whose stars are this far from the calibration shows that the camera has moved."""
_CARRIED_FORWARD = {"calibrate": "calibrations", "shutter": "shutter_calibrations"}


@dataclass(frozen=True)
class Arrival:
    """The span of a station's new frames."""

    station: str
    first_utc: datetime
    last_utc: datetime

    def reaches(self, task: Task, margin: timedelta) -> bool:
        return self.first_utc - margin <= task.last_utc and task.first_utc <= self.last_utc + margin


@dataclass
class OpenNights:
    """Decides which stale tasks of one run are due, and puts off the rest."""

    first_utc: datetime = datetime.min
    last_utc: datetime = datetime.max
    arrivals: Sequence[Arrival] = ()
    """The frames that `watch` has just added. With none, a night's own tasks wait until it is closed."""
    searched: list[Planned] = field(default_factory=list)
    """The blocks that this run searches."""
    carried: list[tuple[str, Planned]] = field(default_factory=list)

    def due(self, db: Connection, stage: Stage[Any, Any], stale: list[Planned]) -> list[Planned]:
        due = [plan for plan in stale if not self._can_wait(db, stage.name, plan)]
        if stage.name != "detect":
            return due
        self.searched += due
        return list(map(self._only_new_frames, due))

    def _can_wait(self, db: Connection, stage: str, plan: Planned) -> bool:
        task = plan.task
        if plan.computed is None or task.last_utc < self.first_utc or task.first_utc > self.last_utc:
            return False
        if stage in ownership.OF_FRAMES.values():
            return self._waits_for_next_block(plan)
        if stage in ownership.NIGHT_STAGES:
            return self._night_can_wait(db, stage, plan, *plan.computed)
        blocks = [Arrival(b.task.station, b.task.first_utc, b.task.last_utc) for b in self.searched]
        # A block that was searched again may hold other trails, which must be measured and paired whatever their time.
        if stage == "measure" and any(block.task.name == task.name for block in self.searched):
            return False
        spans = [*self.arrivals, *blocks] if stage == "pair" or not self.arrivals else self.arrivals
        return not any(span.reaches(task, NEAR) for span in spans)

    def _waits_for_next_block(self, plan: Planned) -> bool:
        """A block is stale after each frame of the next, so it is searched for the last time once that is full."""
        task, own = plan.task, [one for one in self.arrivals if one.station == plan.task.station]
        newest_utc = max((one.last_utc for one in own), default=task.last_utc)
        is_next_full = newest_utc > task.last_utc + timedelta(seconds=BLOCK_S) + BACKGROUND
        return bool(self.arrivals) and not (is_next_full or any(one.reaches(task, BACKGROUND) for one in own))

    def _only_new_frames(self, plan: Planned) -> Planned:
        """Narrow the search of a block that is still filling to its new frames, and those whose background they are."""
        task = plan.task
        firsts = [a.first_utc for a in self.arrivals if a.station == task.station and a.reaches(task, BACKGROUND)]
        if not (firsts and plan.computed and plan.computed[0] == task.first_utc):
            return plan
        if (from_utc := min(*firsts, plan.computed[1]) - BACKGROUND) <= task.first_utc:
            return plan
        return replace(plan, fingerprint=OPEN, stamps=plan.stamps | {"first_utc": from_utc})

    def _night_can_wait(
        self, db: Connection, stage: str, plan: Planned, first_utc: datetime, last_utc: datetime
    ) -> bool:
        holds = stage != CALIBRATE.name or _holds_to_the_end(db, plan, last_utc)
        latest = LATEST_CHECK if stage == "check" else LATEST if holds else SOONEST
        span = last_utc - first_utc
        patience = min(max(GROWTH_FRACTION * span, min(span, SOONEST)), latest)
        if self.arrivals and (plan.task.first_utc < first_utc or plan.task.last_utc - last_utc > patience):
            return False
        self.carried += [(stage, plan)] * (holds and stage in _CARRIED_FORWARD)
        return True

    def carry_forward(self, db: Connection) -> None:
        """Let the calibrations that were put off hold up to their nights' newest frames."""
        for stage, plan in self.carried:
            table, unit = _CARRIED_FORWARD[stage], plan.task.name
            latest = f"from_utc = (SELECT max(from_utc) FROM {table} WHERE unit = $1)"
            db.execute(f"UPDATE {table} SET until_utc = $2 WHERE unit = $1 AND {latest}", [unit, plan.task.last_utc])
            db.execute("UPDATE work SET fingerprint = ? WHERE stage = ? AND unit = ?", [OPEN, stage, unit])
        self.carried = []

    def mark(self, db: Connection) -> None:
        """List the nights of the searched blocks as open."""
        nights = f"SELECT DISTINCT night FROM block_setups WHERE {among('unit')}"
        db.execute(f"INSERT OR IGNORE INTO open_nights {nights}", [[block.task.name for block in self.searched]])


def only_ingests_since_last_run(db: Connection) -> bool:
    """Tell whether files were ingested since the last run, and nothing else was changed."""
    query = "SELECT bool_and(kind = 'ingest') FROM changes WHERE time_utc > (SELECT max(started_utc) FROM runs)"
    return bool(scalar(db, query))


def grown_nights(db: Connection, settings: Settings, days: Days | None) -> OpenNights | None:
    """Return the nights to leave open, if every stale calibration is that of a long night which grew by a little."""
    stale, vanished = stale_tasks(db, CALIBRATE, settings, days)
    if vanished or not stale or not all(_has_grown_a_little(db, plan) for plan in stale):
        return None
    tasks = [plan.task for plan in stale]
    return OpenNights(min(task.first_utc for task in tasks) - NEAR, max(task.last_utc for task in tasks) + NEAR)


def _has_grown_a_little(db: Connection, plan: Planned) -> bool:
    if plan.computed is None:
        return False
    first_utc, last_utc = plan.computed
    is_long = plan.task.first_utc == first_utc and last_utc - first_utc >= SHORTEST_OPEN
    is_little = timedelta(0) < plan.task.last_utc - last_utc <= GROWTH_FRACTION * (last_utc - first_utc)
    return is_long and is_little and _holds_to_the_end(db, plan, last_utc)


def _holds_to_the_end(db: Connection, plan: Planned, fitted_until_utc: datetime) -> bool:
    """Tell whether a calibration reached the last frame that it was fitted with, and no meteor's frame has left it."""
    query = """
        SELECT EXISTS (FROM calibrations WHERE unit = $unit AND until_utc >= $fitted) AND NOT EXISTS (
            FROM direct_measurements WHERE (stars_lost OR pointing_shift_px > $moved) AND unit IN (
                SELECT unit FROM block_setups WHERE night_unit = $unit AND first_utc > $fitted
            )
        )
    """
    return bool(scalar(db, query, {"unit": plan.task.name, "fitted": fitted_until_utc, "moved": MOVED_PX}))
