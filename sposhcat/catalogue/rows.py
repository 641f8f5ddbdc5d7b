"""Rows in and out of DuckDB."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    Connection = DuckDBPyConnection
else:  # Workers import this file, and need no database engine.
    Connection = Any

Row = dict[str, Any]
Parameters = Sequence[Any] | Mapping[str, Any] | None
Item = TypeVar("Item")
Key = TypeVar("Key")
IN_CATALOGUE = "database_name = current_database() AND schema_name = 'main'"
"""SQL that narrows DuckDB's lists of tables, views and columns to the catalogue's own schema."""
_PLAIN_TYPES = {str, int, bool, bytes, datetime, type(None)}


def now_utc() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def fetch(db: Connection, query: str, parameters: Parameters = None) -> list[Row]:
    result = db.execute(query, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, values)) for values in result.fetchall()]


def scalar(db: Connection, query: str, parameters: Parameters = None) -> Any:
    rows = db.execute(query, parameters).fetchall()  # fetchone would leave the result open, and block the connection
    return rows[0][0] if rows else None


def fetch_arrays(db: Connection, query: str, parameters: Parameters = None) -> dict[str, Any]:
    """Run a query, and return its columns as numpy arrays, with NaN for a NULL number."""
    table = db.sql(query, params=parameters).to_arrow_table()
    return {name: column.to_numpy() for name, column in zip(table.column_names, table.columns)}


def insert(db: Connection, table: str, rows: Sequence[Mapping[str, Any]], on_conflict: str = "") -> None:
    """Write rows in bulk. A missing key or a number that is not finite becomes NULL."""
    names = dict.fromkeys(name for row in rows for name in row)
    if len(rows) == 1:  # Importing Arrow would take longer than a small command does.
        statement = f"INSERT {on_conflict} INTO {table} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"
        db.execute(statement, [plain(value) for value in rows[0].values()])
    elif rows:
        import pyarrow as pa

        insert_arrow(db, table, pa.table({name: _column(rows, name) for name in names}), on_conflict)


def _column(rows: Sequence[Mapping[str, Any]], name: str) -> list[Any]:
    values = [row.get(name) for row in rows]
    return [v if type(v) in _PLAIN_TYPES or (type(v) is float and v - v == 0) else plain(v) for v in values]


def insert_arrow(db: Connection, table: str, incoming: Any, on_conflict: str = "") -> int:
    """Write an Arrow table, and return the number of rows written. `on_conflict` is empty, OR IGNORE or OR REPLACE."""
    db.register("incoming", incoming)
    written = scalar(db, f"INSERT {on_conflict} INTO {table} BY NAME SELECT * FROM incoming")
    db.unregister("incoming")
    return int(written)


def plain(value: Any) -> Any:
    """Return a Python value for a numpy one, and None for a number that is not finite."""
    if hasattr(value, "tolist"):
        value = value.ravel().tolist() if value.ndim else value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def among(column: str, parameter: str = "?") -> str:
    """Return SQL for whether a column is in a list of texts that is bound as one parameter."""
    return f"{column} IN (SELECT unnest({parameter}::VARCHAR[]))"


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Quote text for the statements that take no bound parameters: ATTACH, COMMENT and COPY."""
    return "'" + text.replace("'", "''") + "'"


def table_names(db: Connection) -> list[str]:
    query = f"SELECT table_name FROM duckdb_tables() WHERE {IN_CATALOGUE}"
    return sorted(name for (name,) in db.execute(query).fetchall())


def column_types(db: Connection, relation: str) -> dict[str, str]:
    """Return the type of each column of a table, or of any other SQL that can follow FROM."""
    return {name: kind for name, kind, *_ in db.execute(f"DESCRIBE FROM {relation}").fetchall()}


def copy_rows(db: Connection, table: str, source: str, on_conflict: str = "") -> int:
    """Insert a relation's rows by the columns that both have, and return their number."""
    offered = column_types(db, source)
    names = ", ".join(quoted(name) for name in column_types(db, table) if name in offered)
    return int(scalar(db, f"INSERT {on_conflict} INTO {table} ({names}) SELECT {names} FROM {source}"))


def temporary(db: Connection, name: str, query: str, parameters: Parameters = None) -> int:
    """Keep a query's rows in a temporary table, and return their number."""
    return int(scalar(db, f"CREATE OR REPLACE TEMP TABLE {name} AS {query}", parameters))
