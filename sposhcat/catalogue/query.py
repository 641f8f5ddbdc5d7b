"""A user's own SQL."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import duckdb

from sposhcat.catalogue.rows import Connection, Parameters, quoted
from sposhcat.errors import SposhcatError


@dataclass(frozen=True)
class Result:
    """Read it once, while its connection is open. It has no columns if the statement gives no rows."""

    relation: Any

    @property
    def columns(self) -> list[str]:
        return [] if self.relation is None else list(self.relation.columns)

    def rows(self) -> Iterator[tuple[Any, ...]]:
        while self.relation is not None and (batch := self.relation.fetchmany(2048)):
            yield from batch


def run_query(db: Connection, sql: str, parameters: Parameters = None) -> Result:
    if not sql.strip():
        raise SposhcatError("the query is empty; try \"SELECT * FROM meteors LIMIT 5\"")
    relation = db.sql(sql, params=parameters) if parameters else db.sql(sql)
    zoned = [] if relation is None else [str(kind) == "TIMESTAMP WITH TIME ZONE" for kind in relation.types]
    if any(zoned):
        # Every time here is UTC and has no zone.
        casts = (f"#{n}{'::TIMESTAMP' * cast} AS {quoted(name)}" for n, (name, cast) in enumerate(zip(relation.columns, zoned), 1))
        relation = relation.project(", ".join(casts))
    return Result(relation)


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
