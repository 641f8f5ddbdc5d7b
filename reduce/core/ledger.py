"""Store what tasks gave, and note each one's outcome in `work`. This alone decides when stored rows may go."""

import json
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sposhcat.catalogue.rows import Connection, Row, among, fetch, insert
from sposhcat.reduce.core.outcomes import Done, Outcome, Rejected, Waiting
from sposhcat.reduce.core.planning import Planned, Vanished
from sposhcat.reduce.core.results import result_digest
from sposhcat.reduce.core.sources import Task
from sposhcat.reduce.core.stage import Stage, delete_rows

STATUS = {Done: "done", Rejected: "failed", Waiting: "waiting"}
Outcomes = Sequence[tuple[Planned, Outcome[Any]]]


def prepare(db: Connection, stage: Stage[Any, Any], stale: list[Planned], run_id: int) -> None:
    """Before any task runs, hand stored rows to the tasks that now hold their frames, so that none stays with a
    vanished task.
    """
    if stage.follow and stage.follow(db, [plan.task for plan in stale]):
        insert(db, "work", [_row(stage, plan.task, run_id) | {"status": "waiting"} for plan in stale], "OR IGNORE")
    db.execute(
        f"UPDATE work SET status = 'done', reason = NULL, reason_code = NULL WHERE stage = ? AND {among('unit')}",
        [stage.name, [plan.task.name for plan in stale if plan.back_as_stored]],
    )


def commit(db: Connection, stage: Stage[Any, Any], batch: Outcomes, run_id: int) -> None:
    """Store a batch of outcomes, and each task's row of `work`."""
    for table in stage.tables:
        delete_rows(db, table, [plan.task.name for plan, outcome in batch if isinstance(outcome, Rejected)])
    if finished := [(plan.task, outcome) for plan, outcome in batch if isinstance(outcome, Done)]:
        stage.store(db, finished)
    stored = _stored(db, stage, [plan.task.name for plan, outcome in batch if isinstance(outcome, Waiting)])
    rows = []
    for plan, outcome in batch:
        row = _row(stage, plan.task, run_id) | {"status": STATUS[type(outcome)], "reason": outcome.message}
        row |= {"reason_code": outcome.reason and outcome.reason.value, "fingerprint": None, "watched": None}
        row |= {"result_digest": None, "computed_until_utc": None}
        rows.append(
            row | (stored.get(plan.task.name, {}) if isinstance(outcome, Waiting) else _behind(stage, plan, outcome))
        )
    insert(db, "work", rows, "OR REPLACE")


def retire(db: Connection, stage: Stage[Any, Any], vanished: list[Vanished], waiting: list[Task]) -> None:
    """Drop the tasks that have vanished, but not one whose successor has yet to give a result."""

    def is_awaited(old: Vanished, near: timedelta) -> bool:
        return any(
            t.station == old.station and t.first_utc - near <= old.first_utc <= t.last_utc + near for t in waiting
        )

    names = [old.name for old in vanished if not (stage.successor_within and is_awaited(old, stage.successor_within))]
    for table in stage.tables:
        delete_rows(db, table, names)
    db.execute(f"DELETE FROM work WHERE stage = ? AND {among('unit')}", [stage.name, names])


def _row(stage: Stage[Any, Any], task: Task, run_id: int) -> Row:
    place = {"station": task.station or None, "start_utc": task.first_utc}
    return {"stage": stage.name, "unit": task.name, "run_id": run_id} | place


def _behind(stage: Stage[Any, Any], plan: Planned, outcome: Done[Any] | Rejected) -> Row:
    """Return what a finished task's rows rest on: its fingerprint, and the frames that it could not read."""
    unread = sorted(trouble.frame.frame_id for trouble in outcome.unread) if isinstance(outcome, Done) else []
    row: Row = {"fingerprint": plan.fingerprint, "watched": json.dumps(unread) if unread else None}
    if not stage.stands_for_inputs:
        row["result_digest"] = result_digest([outcome.result] if isinstance(outcome, Done) else outcome.reason.value)
    return row | {"computed_until_utc": plan.task.last_utc}


def _stored(db: Connection, stage: Stage[Any, Any], names: list[str]) -> dict[str, Row]:
    """Return the fingerprints of the rows that waiting tasks keep.

    A task that had failed has none, and is computed again.
    """
    query = f"""
        SELECT unit, fingerprint, watched, run_id, result_digest, computed_until_utc FROM work
        WHERE stage = ? AND status != 'failed' AND {among("unit")}
    """
    return {row["unit"]: row for row in fetch(db, query, [stage.name, names])} if names else {}
