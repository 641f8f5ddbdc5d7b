"""Compute what is missing or stale, stage by stage, and commit it in batches."""

import json
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass
from typing import Any

from sposhcat.catalogue.blocks import rebuild_blocks
from sposhcat.catalogue.rows import Connection, insert, now_utc, scalar
from sposhcat.catalogue.settings import Settings, read_settings
from sposhcat.catalogue.store import Store
from sposhcat.progress import Progress
from sposhcat.reduce.associate.stage import ASSOCIATE
from sposhcat.reduce.classify.stage import classify_stale
from sposhcat.reduce.core import ledger
from sposhcat.reduce.core.outcomes import Done, Rejected, Waiting
from sposhcat.reduce.core.planning import Planned, load_inputs, stale_tasks
from sposhcat.reduce.core.sources import Task
from sposhcat.reduce.core.stage import Input, Stage
from sposhcat.reduce.core.workers import Workers
from sposhcat.reduce.pipeline import STAGES
from sposhcat.version import __version__

COMMIT_EVERY_S = 5.0


@dataclass(frozen=True)
class StageReport:
    stage: str
    done: int
    failed: int
    waiting: int
    seconds: float


def reduce(store: Store, progress: Progress, jobs: int | None, scheduler: str | None, redo: bool) -> list[StageReport]:
    """A report for each stage that had work."""
    with store.job(), closing(Workers(jobs, scheduler)) as workers:
        if redo:
            with store.write() as db:
                _forget_fingerprints(db)
        with closing(_Access(store)) as access:
            run = _Run(access, workers, progress)
            reports = [run.stage(stage) for stage in STAGES]
        started = time.perf_counter()
        classified = classify_stale(store, progress)
    reports.append(StageReport("classify", classified, 0, 0, time.perf_counter() - started))
    return [report for report in reports if report.done or report.failed or report.waiting]


def reclassify(store: Store, progress: Progress) -> None:
    """After a change to the showers or to the limits. It needs no pixels, and so no other processes."""
    classify_stale(store, progress)
    with closing(Workers(1)) as workers, closing(_Access(store)) as access:
        _Run(access, workers, progress).stage(ASSOCIATE)


def _forget_fingerprints(db: Connection) -> None:
    """The rows stay until they are replaced, in case their frames are offline."""
    rebuild_blocks(db)
    db.execute("UPDATE work SET fingerprint = 'redo'")
    for table in (table for stage in STAGES if stage.successor_within for table in stage.tables):
        db.execute(f"DELETE FROM {table} WHERE unit NOT IN (SELECT unit FROM work)")


class _Access:
    """Opening the file takes longer than most plans, so reads that follow one another share a connection."""

    def __init__(self, store: Store) -> None:
        self._store, self._held = store, ExitStack()
        self._db: Connection | None = None

    def reader(self) -> Connection:
        if self._db is None:
            self._db = self._held.enter_context(self._store.read())
        return self._db

    def close(self) -> None:
        """The next read opens it again."""
        self._db = None
        self._held.close()

    def write(self) -> AbstractContextManager[Connection]:
        self.close()
        return self._store.write()


class _Run:
    def __init__(self, access: _Access, workers: Workers, progress: Progress) -> None:
        self.access, self.workers, self.progress = access, workers, progress
        self.settings: Settings = read_settings(access.reader())
        self.run_id: int = scalar(access.reader(), "SELECT coalesce(max(run_id), 0) + 1 FROM runs")
        self.row = {"run_id": self.run_id, "started_utc": now_utc(), "software_version": __version__}

    def stage(self, stage: Stage[Any, Any]) -> StageReport:
        started, counts, waiting = time.perf_counter(), Counter[type](), list[Task]()
        stale, vanished = stale_tasks(self.access.reader(), stage, self.settings)
        if stale and (stage.follow or any(plan.back_as_stored for plan in stale)):
            with self.access.write() as db:
                ledger.prepare(db, stage, stale, self.run_id)
        for batch in self._batches(stage, [plan for plan in stale if not plan.back_as_stored]):
            counts.update(type(outcome) for _, outcome in batch)
            waiting += [plan.task for plan, outcome in batch if isinstance(outcome, Waiting)]
            with self.access.write() as db:
                insert(db, "runs", [self.row | {"settings": json.dumps(self.settings)}], "OR IGNORE")
                ledger.commit(db, stage, batch, self.run_id)
        # Last, so that a row which passes from one task to another is never missing in between.
        if vanished or (stale and stage.tidy):
            with self.access.write() as db:
                ledger.retire(db, stage, vanished, waiting)
                if stage.tidy:
                    stage.tidy(db)
        return StageReport(stage.name, counts[Done], counts[Rejected], counts[Waiting], time.perf_counter() - started)

    def _batches(self, stage: Stage[Any, Any], stale: list[Planned]) -> Iterator[ledger.Batch]:
        if not stale:
            return
        self.progress(stage.name, 0, len(stale))
        batch, due = [], time.monotonic() + COMMIT_EVERY_S
        for done, ended in enumerate(self.workers.run(stage.work, self._parcels(stage, stale)), 1):
            batch.append(ended)
            self.progress(stage.name, done, len(stale))
            if done == len(stale) or time.monotonic() > due:
                yield batch
                batch, due = [], time.monotonic() + COMMIT_EVERY_S

    def _parcels(self, stage: Stage[Input, Any], stale: list[Planned]) -> Iterator[list[tuple[Planned, Input]]]:
        for start in range(0, len(stale), stage.load_together):
            plans = stale[start : start + stage.load_together]
            jobs = list(zip(plans, load_inputs(self.access.reader(), stage, plans)))
            self.access.close()
            yield from (jobs[i : i + stage.send_together] for i in range(0, len(jobs), stage.send_together))
