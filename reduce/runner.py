"""Compute what is missing or stale, stage by stage, and commit it in batches."""

import json
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

from sposhcat.catalogue.blocks import rebuild_blocks
from sposhcat.catalogue.changes import latest_change_id
from sposhcat.catalogue.ownership import NIGHT_STAGES
from sposhcat.catalogue.rows import Connection, Row, insert, now_utc, scalar
from sposhcat.catalogue.settings import Settings, read_settings
from sposhcat.catalogue.shifts import results_now, shifts_since
from sposhcat.catalogue.store import Store
from sposhcat.progress import Progress, silent
from sposhcat.reduce.associate.stage import ASSOCIATE
from sposhcat.reduce.breaks.stage import BREAKS
from sposhcat.reduce.classify.stage import classify_stale
from sposhcat.reduce.compiling import compile_once
from sposhcat.reduce.core import ledger
from sposhcat.reduce.core.access import Access
from sposhcat.reduce.core.days import Days, hash_days, settle
from sposhcat.reduce.core.outcomes import Done, Outcome, Rejected, Waiting
from sposhcat.reduce.core.planning import Planned, Vanished, chosen_tasks, load_inputs, stale_tasks
from sposhcat.reduce.core.sources import Task
from sposhcat.reduce.core.stage import Stage
from sposhcat.reduce.core.workers import Batch, Workers, WorkersLostError
from sposhcat.reduce.detect.stage import DETECT
from sposhcat.reduce.first_pass import Precomputed
from sposhcat.reduce.magnitudes.stage import MAGNITUDES
from sposhcat.reduce.open_nights import Arrival, OpenNights, grown_nights, only_ingests_since_last_run
from sposhcat.reduce.pipeline import STAGES, WAVES
from sposhcat.reduce.stars.stage import STARS
from sposhcat.reduce.tone.stage import TONE
from sposhcat.version import __version__

COMMIT_EVERY_S = 5.0


@dataclass(frozen=True)
class StageReport:
    """What one stage did in a reduction."""

    stage: str
    done: int
    """Tasks that gave a result."""
    failed: int
    """Tasks whose data determine none."""
    waiting: int
    """Tasks that a disk, a set-up or a fault stopped. The next reduction tries them again."""
    seconds: float


def reduce(store: Store, progress: Progress, jobs: int | None, scheduler: str | None, redo: bool) -> list[StageReport]:
    """Run every stage on its stale tasks, and return a report for each stage that had work.

    A long night that has only grown by a little is left open.
    """
    with store.job(), closing(Workers(jobs, scheduler)) as workers, closing(Access(store)) as access:
        if redo:
            with access.write() as db:
                _forget_fingerprints(db)
        return _reduce(_Run(access, workers, progress), may_leave_open=not redo)


def reduce_whole(store: Store, workers: Workers, progress: Progress, precomputed: Precomputed) -> list[StageReport]:
    """Do as `reduce` does and close every night, for a caller that holds the job's lock and the workers."""
    with closing(Access(store)) as access:
        return _reduce(_Run(access, workers, progress, precomputed), may_leave_open=False)


def reduce_new(
    store: Store, workers: Workers, progress: Progress, precomputed: Precomputed, arrivals: Sequence[Arrival]
) -> None:
    """Do only the work that some new frames need at once, and leave their nights open."""
    with closing(Access(store)) as access:
        run = _Run(access, workers, progress, precomputed)
        run.days = Days(frozenset(end.date() for one in arrivals for end in (one.first_utc, one.last_utc)))
        run.open_nights = OpenNights(arrivals=arrivals)
        for wave in WAVES:
            run.wave(wave)
        classify_stale(access, progress)


def reduce_around(store: Store, progress: Progress, first_utc: datetime, last_utc: datetime) -> None:
    """Redo only the blocks and the events of a short span. The tasks of its night are left for the next `reduce`."""

    def is_near(_stage: str, task: Task | Vanished) -> bool:
        return task.first_utc <= last_utc and first_utc <= getattr(task, "last_utc", task.first_utc)

    with store.job(), closing(Workers(1)) as workers, closing(Access(store)) as access:
        run = _Run(access, workers, progress)
        run.days, run.wanted = Days(frozenset({first_utc.date(), last_utc.date()})), is_near
        for stage in (stage for stage in STAGES if stage.name not in NIGHT_STAGES):
            run.wave([stage])
        classify_stale(access, progress)


def store_precomputed(store: Store, precomputed: Precomputed) -> None:
    """Store the outcomes whose tasks now have all their frames in the catalogue, and compute nothing."""
    with closing(Workers(1)) as workers, closing(Access(store)) as access:
        run = _Run(access, workers, silent, precomputed)
        run.days = Days(frozenset(first_utc.date() for _, _, first_utc in precomputed.outcomes))
        run.computes = False
        run.wanted = lambda stage, task: isinstance(task, Task) and precomputed.has(stage, task)
        for stage in (STARS, DETECT) if precomputed.outcomes else ():
            run.wave([stage])


def _reduce(run: "_Run", may_leave_open: bool) -> list[StageReport]:
    access = run.access
    before = hash_days(access.reader(), STAGES)
    run.days = before.days
    earlier = results_now(access.reader()) if before.unsettled else None
    has_only_grown = may_leave_open and only_ingests_since_last_run(access.reader())
    reports: list[StageReport] = []
    for wave in WAVES if before.unsettled else ():
        if TONE in wave and has_only_grown:
            run.open_nights = grown_nights(access.reader(), run.settings, run.days)
        reports += run.wave(wave)
        if TONE in wave and reports[-1].done:
            # A night's tone curve is pooled with those of other nights, however many days away.
            before = replace(before, unsettled=before.unsettled | hash_days(access.reader(), STAGES).unsettled)
            run.days = before.days
    started = time.perf_counter()
    classified = classify_stale(access, run.progress)
    reports.append(StageReport("classify", classified, 0, 0, time.perf_counter() - started))
    if earlier is not None:
        with access.write() as db:
            settle(db, STAGES, before, is_whole=not run.open_nights)
            run.finish(db, shifts_since(db, earlier))
    return [report for report in reports if report.done or report.failed or report.waiting]


def reclassify(store: Store, progress: Progress) -> None:
    """Classify the meteors again, after a change to the showers or the limits.

    It reads no frame, and so needs no workers.
    """
    with closing(Workers(1)) as workers, closing(Access(store)) as access:
        classify_stale(access, progress)
        for stage in (ASSOCIATE, MAGNITUDES):
            _Run(access, workers, progress).wave([stage])


def classify_new(store: Store, progress: Progress) -> None:
    """Classify the meteors that came in classified by another list of showers."""
    with closing(Access(store)) as access:
        classify_stale(access, progress)


def _forget_fingerprints(db: Connection) -> None:
    """Mark every task as stale. The rows stay until they are replaced, in case their frames are offline."""
    rebuild_blocks(db)
    db.execute("UPDATE work SET fingerprint = 'redo'")
    for table in (table for stage in STAGES if stage.successor_within for table in stage.tables):
        db.execute(f"DELETE FROM {table} WHERE unit NOT IN (SELECT unit FROM work)")


@dataclass(eq=False)
class _Part:
    """One stage's part of a run."""

    stage: Stage[Any, Any]
    stale: list[Planned]
    vanished: list[Vanished]
    counts: Counter[type] = field(default_factory=Counter)
    waiting: list[Task] = field(default_factory=list)
    batch: list[tuple[Planned, Outcome[Any]]] = field(default_factory=list)
    """The tasks that have finished and are not yet stored."""
    seconds: float = 0.0

    @cached_property
    def due(self) -> list[Planned]:
        return [plan for plan in self.stale if not plan.back_as_stored]


class _Run:
    def __init__(
        self, access: Access, workers: Workers, progress: Progress, precomputed: Precomputed | None = None
    ) -> None:
        self.access = access
        self.workers = workers
        self.progress = progress
        self.precomputed = precomputed or Precomputed()
        self.days: Days | None = None
        """The days to plan, or None for all."""
        self.open_nights: OpenNights | None = None
        self.computes = True
        """If False, only precomputed outcomes are stored."""
        self.wanted: Callable[[str, Task | Vanished], bool] | None = None
        """If given, it chooses by their stage's name the only tasks that are to be done or retired."""
        self.settings: Settings = read_settings(access.reader())
        self.run_id: int = scalar(access.reader(), "SELECT coalesce(max(run_id), 0) + 1 FROM runs")
        self.row = {"run_id": self.run_id, "started_utc": now_utc(), "software_version": __version__}
        self._mark = 0.0
        self._planned_after = 0
        """The latest change in the history when the wave was planned."""

    def finish(self, db: Connection, shifts: Row) -> None:
        """Close the nights, and record how far earlier results moved. A run that only dropped events has no row yet."""
        if not self.open_nights:
            db.execute("DELETE FROM open_nights")
        if shifts["n_removed"]:
            self._register(db)
        assignments = ", ".join(f"{name} = ${name}" for name in shifts)
        db.execute(f"UPDATE runs SET {assignments} WHERE run_id = $run_id", shifts | {"run_id": self.run_id})

    def _register(self, db: Connection) -> None:
        insert(db, "runs", [self.row | {"settings": json.dumps(self.settings)}], "OR IGNORE")

    def wave(self, stages: Sequence[Stage[Any, Any]]) -> list[StageReport]:
        """Run stages that do not need each other.

        A task's stage is charged the time since the task before it finished.
        """
        self._mark = time.perf_counter()
        self._planned_after = latest_change_id(self.access.reader())
        parts = [_Part(s, *stale_tasks(self.access.reader(), s, self.settings, self.days)) for s in stages]
        self._put_off(parts)
        if unready := [part for part in parts if self._needs_preparing(part)]:
            with self.access.write() as db:
                for part in unready:
                    ledger.prepare(db, part.stage, part.stale, self.run_id)
        if any(part.due and part.stage.name in (STARS.name, DETECT.name) for part in parts):
            started = time.perf_counter()
            compile_once(self.workers, self.progress, self.access.close)
            self._mark += time.perf_counter() - started
        try:
            self._work(parts)
        except WorkersLostError:
            self._store(parts, is_last=False)
            raise
        if any(part.batch or part.vanished or (part.stale and part.stage.tidy) for part in parts):
            self._store(parts, is_last=True)
        parts[-1].seconds += time.perf_counter() - self._mark
        return [
            StageReport(p.stage.name, p.counts[Done], p.counts[Rejected], p.counts[Waiting], p.seconds) for p in parts
        ]

    def _put_off(self, parts: list[_Part]) -> None:
        """Leave out the stale tasks that this run is not to do."""
        for part in parts:
            if self.wanted:
                part.stale = [plan for plan in part.stale if self.wanted(part.stage.name, plan.task)]
                part.vanished = [task for task in part.vanished if self.wanted(part.stage.name, task)]
            elif self.open_nights and part.stage is BREAKS:
                # Each new shape of the breaks would make every event of the night stale.
                part.stale, part.vanished = [], []
            elif self.open_nights:
                part.stale = self.open_nights.due(self.access.reader(), part.stage, part.stale)
        if self.open_nights and (self.open_nights.carried or any(part.stage is DETECT for part in parts)):
            with self.access.write() as db:
                self.open_nights.carry_forward(db)
                self.open_nights.mark(db)

    def _needs_preparing(self, part: _Part) -> bool:
        """Tell whether stored rows must be handed to other tasks, or marked as done again, before any task runs."""
        query = f"SELECT EXISTS (FROM work WHERE stage = ?) OR EXISTS (FROM {part.stage.tables[0]})"
        follows = part.stale and part.stage.follow and scalar(self.access.reader(), query, [part.stage.name])
        return bool(follows) or any(plan.back_as_stored for plan in part.stale)

    def _work(self, parts: list[_Part]) -> None:
        if not (total := sum(len(part.due) for part in parts)):
            return
        due_at = time.monotonic() + COMMIT_EVERY_S
        first = next(part for part in parts if part.due)
        self.progress(first.stage.name, 0, len(first.due))
        parcels = (parcel for part in parts for parcel in self._parcels(part))

        def before_waiting() -> None:
            # A stage that has finished is stored while the workers are busy with the other.
            if any(len(part.batch) == len(part.due) > 0 for part in parts):
                self._store(parts, is_last=False)
            self.access.close()

        for done, ((part, plan), outcome) in enumerate(self.workers.run(parcels, before_waiting), 1):
            part.batch.append((plan, outcome))
            part.counts[type(outcome)] += 1
            part.waiting += [plan.task] * isinstance(outcome, Waiting)
            part.seconds = part.seconds + time.perf_counter() - self._mark
            self._mark = time.perf_counter()
            self.progress(part.stage.name, part.counts.total(), len(part.due))
            if done < total and time.monotonic() > due_at:
                self._store(parts, is_last=False)
                due_at = time.monotonic() + COMMIT_EVERY_S

    def _store(self, parts: list[_Part], is_last: bool) -> None:
        with self.access.write() as db:
            for part in (part for part in parts if part.batch):
                self._register(db)
                ledger.commit(db, part.stage, part.batch, self.run_id)
                part.batch = []
            # Last, so that a row which passes from one task to another is never missing in between.
            for part in (part for part in parts if is_last and (part.vanished or part.stale)):
                ledger.retire(db, part.stage, part.vanished, part.waiting)
                if part.stage.tidy:
                    part.stage.tidy(db)

    def _parcels(self, part: _Part) -> Iterator[Batch[tuple[_Part, Planned]]]:
        stage, due, planned_after = part.stage, part.due, self._planned_after
        while due:
            # A task's fingerprint must be that of the inputs that it gets, and a person may have changed those.
            if planned_after != (planned_after := latest_change_id(self.access.reader())):
                due = chosen_tasks(self.access.reader(), stage, self.settings, [plan.task.name for plan in due])
            plans, due = due[: stage.load_together], due[stage.load_together :]
            jobs = []
            for plan, given in zip(plans, load_inputs(self.access.reader(), stage, plans)):
                if outcome := self.precomputed.take(stage.name, plan.task, given):
                    part.batch.append((plan, outcome))
                    part.counts[Done] += 1
                elif self.computes:
                    jobs.append(((part, plan), given))
            yield from (
                Batch(stage.work, jobs[i : i + stage.send_together]) for i in range(0, len(jobs), stage.send_together)
            )
