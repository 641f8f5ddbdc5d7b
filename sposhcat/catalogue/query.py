"""A user's own SQL."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

import duckdb

from sposhcat.catalogue.rows import Connection, Parameters, Row
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError

_READING = {"SELECT", "ATTACH", "DETACH", "CREATE", "MULTI"}
"""The kinds of statement that cannot write a file while every database is read-only. MULTI is a PIVOT."""
_OPENS_FOR_WRITING = re.compile(r"\bREAD_?WRITE\b|\bREAD_?ONLY\s*[^\s,)]|\bSECRET\b", re.I)


@dataclass(frozen=True)
class Result:
    """A query's result. Read it once, while its connection is open. A statement that gives no rows has no columns."""

    relation: Any

    @property
    def columns(self) -> list[str]:
        return [] if self.relation is None else list(self.relation.columns)

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return iter(()) if self.relation is None else iter(self.relation.iter_rows())


def reading(store: Store, sql: str, parameters: Parameters = None) -> AbstractContextManager[Connection]:
    """Open the catalogue for a user's read-only query. It may reach other files if it names one and can only read."""
    values = parameters.values() if isinstance(parameters, Mapping) else parameters or ()
    quoted = [
        single.replace("''", "'") or double for single, double in re.findall(r"'((?:[^']|'')*)'|\"([^\"]*)\"", sql)
    ]
    texts = [os.path.expanduser(text) for text in (*quoted, *map(str, values)) if "." in text or "/" in text]
    names_a_file = any(os.path.isfile(text) or next(glob.iglob(text), None) for text in texts if "\0" not in text)
    return store.read_with_files() if (names_a_file or "attach" in sql.lower()) and _only_reads(sql) else store.read()


def _only_reads(sql: str) -> bool:
    try:
        statements = duckdb.extract_statements(sql)
    except duckdb.Error:
        return False
    return all(
        one.type.name in _READING and not (one.type.name != "SELECT" and _OPENS_FOR_WRITING.search(one.query))
        for one in statements
    )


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
            message = (
                "a read-only query reads only files that exist and that it names in quotes, and writes none; "
                "check the path, or use --output for results, or --write"
            )
        raise SposhcatError(message) from None


def query_rows(db: Connection, sql: str, parameters: Parameters = None) -> list[Row]:
    """Run a user's query, and return its rows as dicts by column name."""
    with plain_sql_errors():
        result = run_query(db, sql, parameters)
        return [dict(zip(result.columns, row)) for row in result.rows()]
