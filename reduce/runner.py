"""Compute what is missing or stale, stage by stage, and commit it in batches."""

import json
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

from sposhcat.catalogue.blocks import rebuild_blocks
from sposhcat.catalogue.rows import Connection, Row, fetch, insert, now_utc, scalar
from sposhcat.catalogue.settings import Settings, read_settings
from sposhcat.catalogue.store import Store
from sposhcat.progress import Progress
from sposhcat.reduce.classify.stage import classify_stale
from sposhcat.reduce.core.stage import Outcome, Stage
from sposhcat.reduce.core.workers import Workers
from sposhcat.reduce.planning import STAGES, stale_units
from sposhcat.version import __version__

COMMIT_EVERY_S = 5.0
_KEPT_FOR_GOOD = ("detection_names", "event_names")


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
        run = _Run(store, workers, progress)
        reports = [run.stage(stage) for stage in STAGES]
        started = time.perf_counter()
        classified = classify_stale(store, progress)
    reports.append(StageReport("classify", classified, 0, 0, time.perf_counter() - started))
    return [report for report in reports if report.done or report.failed or report.waiting]


def _forget_fingerprints(db: Connection) -> None:
    """The rows stay until they are replaced, in case their frames are offline."""
    rebuild_blocks(db)
    db.execute("UPDATE work SET fingerprint = 'redo'")
    for table in {table for stage in STAGES for table in stage.tables}:
        db.execute(f"DELETE FROM {table} WHERE unit NOT IN (SELECT unit FROM work)")


class _Run:
    def __init__(self, store: Store, workers: Workers, progress: Progress) -> None:
        self.store, self.workers, self.progress = store, workers, progress
        with store.read() as db:
            self.settings: Settings = read_settings(db)
            run_id = scalar(db, "SELECT coalesce(max(run_id), 0) + 1 FROM runs")
        self.record = {"run_id": run_id, "started_utc": now_utc(), "software_version": __version__}

    def stage(self, stage: Stage) -> StageReport:
        started, counts = time.perf_counter(), Counter[str]()
        with self.store.read() as db:
            stale, vanished = stale_units(db, stage, self.settings)
        for batch in self._batches(stage, stale):
            counts.update(outcome.status for _, outcome in batch)
            with self.store.write() as db:
                self._commit(db, stage, batch)
        # Last, so that a row which passes from one unit to another is never missing in between.
        if vanished:
            with self.store.write() as db:
                _delete(db, stage, vanished)
        return StageReport(
            stage.name, counts["done"], counts["failed"], counts["waiting"], time.perf_counter() - started
        )

    def _batches(self, stage: Stage, stale: list[Row]) -> Iterator[list[tuple[Row, Outcome]]]:
        if not stale:
            return
        self.progress(stage.name, 0, len(stale))
        batch, due = [], time.monotonic() + COMMIT_EVERY_S
        for done, (unit, outcome) in enumerate(self.workers.run(stage.work, self._parcels(stage, stale)), 1):
            batch.append(({key: unit[key] for key in ("unit", "fingerprint", "station", "start_utc")}, outcome))
            self.progress(stage.name, done, len(stale))
            if done == len(stale) or time.monotonic() > due:
                yield batch
                batch, due = [], time.monotonic() + COMMIT_EVERY_S

    def _parcels(self, stage: Stage, stale: list[Row]) -> Iterator[list[Row]]:
        for start in range(0, len(stale), stage.load_together):
            units = [unit | {"settings": self.settings} for unit in stale[start : start + stage.load_together]]
            with self.store.read() as db:
                stage.load(db, units)
            yield from (units[i : i + stage.send_together] for i in range(0, len(units), stage.send_together))

    def _commit(self, db: Connection, stage: Stage, batch: list[tuple[Row, Outcome]]) -> None:
        insert(db, "runs", [self.record | {"settings": json.dumps(self.settings)}], "OR IGNORE")
        settled = [(unit, outcome) for unit, outcome in batch if outcome.status != "waiting"]
        _delete(db, stage, [unit["unit"] for unit, _ in settled])
        for table in stage.tables:
            rows = [row | {"unit": unit["unit"]} for unit, outcome in settled for row in outcome.rows.get(table, [])]
            insert(db, table, rows, "OR REPLACE" if _has_key(db, table) else "")
        for table in _KEPT_FOR_GOOD:
            insert(db, table, [row for _, outcome in settled for row in outcome.rows.get(table, [])], "OR IGNORE")
        insert(db, "work", [self._work_row(db, stage, unit, outcome) for unit, outcome in batch], "OR REPLACE")

    def _work_row(self, db: Connection, stage: Stage, unit: Row, outcome: Outcome) -> Row:
        watched = json.dumps(outcome.watched, sort_keys=True) if outcome.watched else None
        row = unit | {"stage": stage.name, "status": outcome.status, "reason": outcome.reason, "watched": watched}
        row["run_id"] = self.record["run_id"]
        if outcome.status == "waiting":
            query = "SELECT fingerprint, watched, run_id FROM work WHERE stage = ? AND unit = ?"
            row |= next(iter(fetch(db, query, [stage.name, unit["unit"]])), {"fingerprint": None, "watched": None})
        return row


def _delete(db: Connection, stage: Stage, units: list[str]) -> None:
    for table in stage.tables:
        db.execute(f"DELETE FROM {table} WHERE unit IN (SELECT unnest(?::VARCHAR[]))", [units])
    db.execute("DELETE FROM work WHERE stage = ? AND unit IN (SELECT unnest(?::VARCHAR[]))", [stage.name, units])


def _has_key(db: Connection, table: str) -> bool:
    return bool(scalar(db, "SELECT has_primary_key FROM duckdb_tables() WHERE table_name = ?", [table]))
