"""What a stage is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Generic, TypeVar, cast

from sposhcat.catalogue.records import as_row
from sposhcat.catalogue.rows import IN_CATALOGUE, Connection, Row, among, insert, scalar
from sposhcat.reduce.core.outcomes import Done, Outcome, Result
from sposhcat.reduce.core.sources import Source, Task

Input = TypeVar("Input")
Work = Callable[[], Callable[[Input], Outcome[Result]]]
"""A function that imports a stage's pure function and returns it.

Planning never calls it, and so loads no scipy or numba.
"""
Finished = Sequence[tuple[Task, Done[Result]]]


@dataclass(frozen=True)
class Stage(Generic[Input, Result]):
    name: str
    version: int
    """Raise it when the results change, and every catalogue redoes the stage."""
    plan: str
    """SQL with a row for each task: `unit`, `station`, `first_utc`, `last_utc`, and what the stamps need."""
    given: Input
    """The input record, with a source in each field."""
    work: Work[Input, Result]
    tables: tuple[str, ...]
    """The tables whose rows go when their task is rejected or vanishes. No other stage writes to them."""
    store: Callable[[Connection, Finished[Result]], None]
    """Replaces the rows of tasks that are done."""
    follow: Callable[[Connection, list[Task]], int] | None = None
    """Hands rows that only the pixels can rebuild to whichever of these tasks now holds their frames."""
    tidy: Callable[[Connection], None] | None = None
    """Runs once the stage has changed anything."""
    successor_within: timedelta | None = timedelta(minutes=3)
    """A task that has vanished keeps its rows while one this near to it waits. None if `follow` hands them all on."""
    stands_for_inputs: bool = False
    """Whether later stages read its inputs under its stamp. It is then its fingerprint, and not its result's hash."""
    load_together: int = 20
    send_together: int = 1

    @property
    def sources(self) -> dict[str, Source]:
        return as_row(self.given)

    def input_from(self, settings: Mapping[str, float], **values: Any) -> Input:
        """Build an input from values in memory.

        The fields that are settings are filled in as `load` would fill them.
        """
        record: Any = type(self.given)
        own_settings = {name: settings[source.setting] for name, source in self.sources.items() if source.setting}
        return cast(Input, record(**own_settings, **values))

    def load(self, db: Connection, tasks: list[Task], stamps: list[Row]) -> list[Input]:
        record: Any = type(self.given)
        columns = [source.load(db, tasks, [row[name] for row in stamps]) for name, source in self.sources.items()]
        return [record(**dict(zip(self.sources, values))) for values in zip(*columns, strict=True)]


def replace_rows(
    db: Connection, table: str, finished: Finished[Result], rows_of: Callable[[Result], list[Row]]
) -> None:
    delete_rows(db, table, [task.name for task, _ in finished])
    add_rows(db, table, finished, rows_of)


def replace_event_rows(
    db: Connection, table: str, finished: Finished[Result], rows_of: Callable[[Result], list[Row]]
) -> None:
    """As `replace_rows`, for a stage whose tasks are events."""
    delete_rows(db, table, [task.name for task, _ in finished])
    named = [(row, task.name) for task, done in finished for row in rows_of(done.result)]
    insert(
        db, table, [row | {"unit": name, "event_id": name} for row, name in named], "OR REPLACE" * _is_keyed(db, table)
    )


def _is_keyed(db: Connection, table: str) -> bool:
    query = f"SELECT has_primary_key FROM duckdb_tables() WHERE {IN_CATALOGUE} AND table_name = ?"
    return bool(scalar(db, query, [table]))


def add_rows(db: Connection, table: str, finished: Finished[Result], rows_of: Callable[[Result], list[Row]]) -> None:
    """Insert the tasks' rows. A row whose key another task held passes to this one."""
    rows = [row | {"unit": task.name} for task, done in finished for row in rows_of(done.result)]
    insert(db, table, rows, "OR REPLACE" * _is_keyed(db, table))


def delete_rows(db: Connection, table: str, names: list[str]) -> None:
    if names:
        db.execute(f"DELETE FROM {table} WHERE {among('unit')}", [names])
