"""The schema as its own comments describe it."""

import re
from collections.abc import Iterator

import duckdb

from sposhcat.catalogue import migrate
from sposhcat.catalogue.rows import IN_CATALOGUE, Connection, Row, fetch

_HERE = f"{IN_CATALOGUE} AND NOT internal"


def relations(db: Connection) -> list[Row]:
    """Return each view and then each table, with its name, comment and columns."""
    query = f"""
        SELECT kind, name, r.comment, list({{name: column_name, type: data_type, comment: c.comment}}
            ORDER BY column_index) AS columns
        FROM (
            SELECT 'view' AS kind, view_name AS name, comment FROM duckdb_views() WHERE {_HERE}
            UNION ALL SELECT 'table', table_name, comment FROM duckdb_tables() WHERE {_HERE}
        ) r JOIN (FROM duckdb_columns() WHERE {_HERE}) c ON table_name = name
        GROUP BY kind, name, r.comment ORDER BY kind DESC, name != 'meteors', name
    """
    return fetch(db, query)


def split_unit(comment: str | None) -> tuple[str, str | None]:
    found = re.fullmatch(r"(.*) \[([^\]]+)\]", comment or "")
    return (found[1], found[2]) if found else (comment or "", None)


def markdown() -> str:
    with duckdb.connect() as db:
        migrate.migrate(db)
        return "\n".join(_lines(db))


def _lines(db: Connection) -> Iterator[str]:
    yield "# Schema\n\n`sposhcat schema` makes this page from the comments stored in every catalogue.\n"
    yield "## Macros\n\n| Macro | Gives |\n|---|---|"
    query = f"SELECT function_name, parameters, comment FROM duckdb_functions() WHERE {_HERE} ORDER BY 1"
    for name, parameters, comment in db.execute(query).fetchall():
        yield f"| `{name}({', '.join(parameters)})` | {comment} |"
    for relation in relations(db):
        yield f"\n## {relation['name']} ({relation['kind']})\n\n{relation['comment']}\n"
        yield "| Column | Type | Unit | Meaning |\n|---|---|---|---|"
        for column in relation["columns"]:
            meaning, unit = split_unit(column["comment"])
            yield f"| `{column['name']}` | {column['type']} | {unit or ''} | {meaning} |"
