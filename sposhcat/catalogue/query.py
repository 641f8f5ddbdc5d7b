"""A user's own SQL."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import duckdb

from sposhcat.catalogue.rows import Connection, Parameters, Row
from sposhcat.errors import SposhcatError


@dataclass(frozen=True)
class Result:
    """A query's result. Read it once, while its connection is open. A statement that gives no rows has no columns."""

    relation: Any

    @property
    def columns(self) -> list[str]:
        return [] if self.relation is None else list(self.relation.columns)

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return iter(()) if self.relation is None else iter(self.relation.iter_rows())


def run_query(db: Connection, sql: str, parameters: Parameters = None) -> Result:
    if not sql.strip():
        raise SposhcatError('the query is empty; try "SELECT * FROM meteors LIMIT 5"')
    return Result(db.sql(sql, params=parameters or None))


@contextmanager
def plain_sql_errors() -> Iterator[None]:
    try:
        yield
    except duckdb.InterruptException:
        raise SposhcatError("the query was cancelled") from None
    except duckdb.Error as error:
        message = " ".join(str(error).split("\n\nLINE ")[0].split())
        if "read-only" in message:
            message = "this would change the catalogue; use `sposhcat sql --write` if you mean to"
        elif "file system operations are disabled" in message:
            message = "a read-only query cannot reach other files; use --output for results, or --write"
        raise SposhcatError(message) from None


def query_rows(db: Connection, sql: str, parameters: Parameters = None) -> list[Row]:
    """Run a user's query, and return its rows as dicts by column name."""
    with plain_sql_errors():
        result = run_query(db, sql, parameters)
        return [dict(zip(result.columns, row)) for row in result.rows()]
