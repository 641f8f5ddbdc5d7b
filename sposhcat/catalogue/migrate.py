"""Bring a file's schema up to date."""

import re
from collections.abc import Iterator

from sposhcat import schema
from sposhcat.catalogue.rows import IN_CATALOGUE, Connection, literal, now_utc, quoted, scalar, table_names
from sposhcat.errors import warn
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
            _make_way(db, migration.sql)
            _run_with_comments(db, migration.sql)
            record = [migration.version, migration.name, now_utc(), __version__]
            db.execute("INSERT INTO migrations VALUES (?, ?, ?, ?)", record)
    if up_to in (None, latest_version()):
        _make_way(db, schema.overlay_sql())
        _run_with_comments(db, schema.overlay_sql())


def _make_way(db: Connection, sql: str) -> None:
    """Rename a user's own table or view if a newer format needs its name. Our own views all carry a comment."""
    query = f"""
        SELECT 'TABLE', table_name, true FROM duckdb_tables() WHERE {IN_CATALOGUE}
        UNION ALL SELECT 'VIEW', view_name, comment IS NULL FROM duckdb_views() WHERE {IN_CATALOGUE}
    """
    created = set(re.findall(r"^CREATE (?:OR REPLACE )?(?:TABLE|VIEW) (\w+)", sql, re.M))
    for kind, name, is_in_the_way in db.execute(query).fetchall():
        if is_in_the_way and name.lower() in created:
            db.execute(f"ALTER {kind} {quoted(name)} RENAME TO {quoted(f'own_{name}')}")
            warn(f"the catalogue now has a {name} of its own, so yours was renamed own_{name}")


def own_names() -> set[str]:
    """Return the names of sposhcat's own tables, views, macros and schema."""
    sql = "\n".join([*(migration.sql for migration in schema.migrations()), schema.overlay_sql()])
    made = r"(?:^CREATE (?:OR REPLACE )?(?:TABLE|VIEW|MACRO|SCHEMA IF NOT EXISTS)|RENAME TO) (\w+)"
    return set(re.findall(made, sql, re.M))


def _run_with_comments(db: Connection, sql: str) -> None:
    db.execute(sql)
    db.execute(";".join(_comment(*remark) for remark in schema.remarks(sql)) or "SELECT 1")
    db.execute(";".join(_inherited_comments(db, sql)) or "SELECT 1")


def _comment(kind: str, relation: str, column: str | None, text: str) -> str:
    target = f"COLUMN {relation}.{column}" if column else f"{kind} {relation}"
    return f"COMMENT ON {target} IS {literal(text)}"


def _inherited_comments(db: Connection, sql: str) -> Iterator[str]:
    query = f"SELECT table_name, column_name, comment FROM duckdb_columns() WHERE {IN_CATALOGUE}"
    comments = {(table, column): text for table, column, text in db.execute(query).fetchall()}
    for kind, view, body in re.findall(r"(VIEW|TABLE) (\w+) AS(.*?);$", sql, re.S | re.M):
        sources = re.findall(r"(?:FROM|JOIN) (\w+)", body)
        for column in [c for (table, c), text in comments.items() if table == view and not text]:
            comments[view, column] = next(comments[s, column] for s in sources if comments.get((s, column)))
            yield _comment(kind, view, column, comments[view, column])
