"""Where each field of a stage's input comes from.

A stage declares its input once, as its own input record with a source in each field. The planner hashes the sources'
stamps into the fingerprint, and the loader fills the record from the same sources. So nothing is read without being
fingerprinted. Each function here is typed as the value that it stands for, which lets mypy check the declaration.

A stamp is SQL over a row of the stage's plan. It must change whenever the value would, and be cheap: ids and hashes
that are stored already, never pixels.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, TypeVar, cast

from sposhcat.catalogue.rows import Connection

Value = TypeVar("Value")


@dataclass(frozen=True)
class Task:
    """One piece of a stage's work. All of its fields are in the fingerprint."""

    name: str
    """The name that is stored in the `unit` column of its rows."""
    station: str
    """The station, or an empty text for work that joins the stations."""
    first_utc: datetime
    last_utc: datetime

    def holds(self, time_utc: datetime) -> bool:
        return self.first_utc <= time_utc <= self.last_utc


Loader = Callable[[Connection, list[Task], list[Any]], Sequence[Value]]
"""A function from tasks in order of time, and their stamps, to a value for each."""


@dataclass(frozen=True)
class Source:
    stamp: str
    load: Loader[Any]
    setting: str | None = None
    """The key of the setting, if the value is one."""


def planned(sql: str) -> Any:
    """Declare a value that the plan itself gives, and that is its own stamp."""
    return Source(sql, lambda _db, _tasks, stamps: stamps)


def setting(key: str) -> float:
    """Declare a value that is a setting. The plan's SQL can use it too, as $group_name."""
    return cast(float, replace(planned(f"${key.replace('.', '_')}::DOUBLE"), setting=key))


def loaded(stamp: str, load: Callable[[Connection, Task, Any], Value]) -> Value:
    """Declare rows that are read for each task.

    The loader is given the task and the stamp, and nothing else of the plan.
    """
    return loaded_together(stamp, lambda db, tasks, stamps: [load(db, *pair) for pair in zip(tasks, stamps)])


def loaded_together(stamp: str, load: Loader[Value]) -> Value:
    """As `loaded`, with one query for many tasks."""
    return cast(Value, Source(stamp, load))


def remembered(load: Callable[[Connection, list[Task]], Sequence[Value]]) -> Value:
    """Declare what the stage itself stored before: the ids that it gave, or results to stand in for frames that are
    offline.

    It has no stamp, or each run would make the next one stale.
    """
    return loaded_together("NULL", lambda db, tasks, _stamps: load(db, tasks))


def results_of(stage: str) -> str:
    """SQL for an earlier stage's tasks, each with a `result` that changes whenever what it gave does."""
    result = "concat(coalesce(result_digest, fingerprint), watched)"
    return f"(SELECT unit, status, {result} AS result FROM work WHERE stage = '{stage}')"


def with_neighbours(stamp: str) -> str:
    """Return SQL for the joint stamp of a block and of those on either side, in a plan over `block_setups`."""
    window = "PARTITION BY station ORDER BY block RANGE BETWEEN 1 PRECEDING AND 1 FOLLOWING"
    return f"bit_xor(md5_number_lower(concat(unit, {stamp}))) OVER ({window})"
