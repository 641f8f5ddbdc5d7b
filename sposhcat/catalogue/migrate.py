"""Bring a file's schema up to date."""

import re
from collections.abc import Iterator

from sposhcat import schema
from sposhcat.catalogue.rows import Connection, literal, now_utc, scalar, table_names
from sposhcat.version import __version__


def latest_version() -> int:
    return schema.migrations()[-1].version


def stored_version(db: Connection) -> int | None:
    """Return a file's format version, or None for a database that is no sposhcat catalogue."""
    if not {"migrations", "station_setups"} <= set(table_names(db)):
        return None
    return scalar(db, "SELECT max(version) FROM migrations")


def migrate(db: Connection, up_to: int | None = None) -> None:
    """Apply what is missing, inside the caller's transaction."""
    stored = stored_version(db) or 0
    for migration in schema.migrations():
        if stored < migration.version <= (up_to or latest_version()):
            _run_with_comments(db, migration.sql)
            record = [migration.version, migration.name, now_utc(), __version__]
            db.execute("INSERT INTO migrations VALUES (?, ?, ?, ?)", record)
    if up_to in (None, latest_version()):
        _run_with_comments(db, schema.overlay_sql())


def _run_with_comments(db: Connection, sql: str) -> None:
    db.execute(sql)
    db.execute(";".join(_comment(*remark) for remark in schema.remarks(sql)) or "SELECT 1")
    db.execute(";".join(_inherited_comments(db, sql)) or "SELECT 1")


def _comment(kind: str, relation: str, column: str | None, text: str) -> str:
    target = f"COLUMN {relation}.{column}" if column else f"{kind} {relation}"
    return f"COMMENT ON {target} IS {literal(text)}"


def _inherited_comments(db: Connection, sql: str) -> Iterator[str]:
    query = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE database_name = current_database()"
    comments = {(table, column): text for table, column, text in db.execute(query).fetchall()}
    for kind, view, body in re.findall(r"(VIEW|TABLE) (\w+) AS(.*?);$", sql, re.S | re.M):
        sources = re.findall(r"(?:FROM|JOIN) (\w+)", body)
        for column in [c for (table, c), text in comments.items() if table == view and not text]:
            comments[view, column] = next(comments[s, column] for s in sources if comments.get((s, column)))
            yield _comment(kind, view, column, comments[view, column])
