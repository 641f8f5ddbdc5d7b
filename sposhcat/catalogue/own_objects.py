"""A user's own schemas, types, tables, views, macros and columns in a catalogue, as the SQL that makes them again."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb

from sposhcat.catalogue import migrate
from sposhcat.catalogue.rows import Connection, literal, quoted
from sposhcat.errors import first_line, warn

_CREATES = re.compile(r'\s*CREATE (?:UNIQUE )?(\w+) (?:main\.)?"?(\w+)"?[\s(;]')
_BEFORE_THE_ROWS = re.compile(r"\s*CREATE (SCHEMA|TYPE|SEQUENCE|TABLE) ")
_HERE = "database_name = current_database() AND comment IS NOT NULL"


def own_statements(db: Connection) -> list[str]:
    """Return the statements that make all that is not sposhcat's, in an order that works.

    DuckDB spells out a macro's defaults and a type's definition only in an export, so an empty twin is exported.
    """
    ours = migrate.own_names()
    with tempfile.TemporaryDirectory(prefix="sposhcat-") as folder:
        db.execute("ATTACH ':memory:' AS empty_twin; COPY FROM DATABASE live TO empty_twin (SCHEMA)")
        db.execute(f"EXPORT DATABASE empty_twin TO {literal(folder)}; DETACH empty_twin")
        exported = duckdb.extract_statements(Path(folder, "schema.sql").read_text("utf-8"))
    statements = [statement.query.strip() for statement in exported]
    own = [text for text in statements if not ((made := _CREATES.match(text)) and made[2] in ours)]
    return [text for text in own if not text.startswith("COMMENT")] + list(_comments(db, ours))


def _comments(db: Connection, ours: set[str]) -> Iterator[str]:
    query = f"""
        SELECT 'TABLE', schema_name, table_name, NULL, comment FROM duckdb_tables() WHERE {_HERE}
        UNION ALL SELECT 'VIEW', schema_name, view_name, NULL, comment FROM duckdb_views() WHERE {_HERE}
        UNION ALL SELECT 'COLUMN', schema_name, table_name, column_name, comment FROM duckdb_columns() WHERE {_HERE}
        UNION ALL SELECT if(function_type = 'macro', 'MACRO', 'MACRO TABLE'), schema_name, function_name, NULL, comment
        FROM duckdb_functions() WHERE {_HERE}
    """
    for kind, *names, comment in db.execute(query).fetchall():
        if names[0] != "main" or names[1] not in ours:
            yield f"COMMENT ON {kind} {'.'.join(map(quoted, filter(None, names)))} IS {literal(comment)};"


def make_containers(db: Connection, statements: list[str]) -> None:
    """Make the schemas, types, sequences and tables, before their rows are restored."""
    for text in filter(_BEFORE_THE_ROWS.match, statements):
        db.execute(one_statement(text))


def make_the_rest(db: Connection, statements: list[str]) -> None:
    """Make the macros, views, indexes and comments, each in a transaction of its own.

    A view whose table was dropped cannot be made again, and must not cost the whole catalogue.
    """
    waiting = {text: "" for text in statements if not _BEFORE_THE_ROWS.match(text)}
    for _ in range(len(waiting)):
        count = len(waiting)
        for text in list(waiting):
            try:
                db.execute(one_statement(text))
                del waiting[text]
            except (duckdb.Error, ValueError) as error:
                waiting[text] = first_line(error)
        if len(waiting) in (0, count):
            break
    for text, why in waiting.items():
        warn(f"could not restore `{text[:60]}` ({why}); the dump's schema.sql has all of it, to mend and run again")


def one_statement(text: str) -> str:
    """Return SQL from a dump's manifest, provided that it defines one thing."""
    if len(duckdb.extract_statements(text)) != 1 or not text.startswith(("CREATE", "COMMENT", "ALTER")):
        raise ValueError(f"{text[:60]!r} is no definition")
    return text
