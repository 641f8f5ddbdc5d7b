"""The catalogue's schema: numbered SQL migrations, then the views and macros that are laid over them.

A remark that ends a line of a .sql file becomes the stored comment of that line's table, view or column. A view's
column with no remark takes the comment of the same column in the first relation that the view reads.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sposhcat.schema.flags import flags_sql
from sposhcat.schema.solutions import moved_view_sql

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Migration:
    version: int
    name: str
    sql: str


def migrations() -> list[Migration]:
    paths = sorted(FOLDER.glob("[0-9][0-9][0-9]_*.sql"))
    return [Migration(int(path.name[:3]), path.stem, path.read_text("utf-8")) for path in paths]


def overlay_sql() -> str:
    """Return the macros and views. They hold no data, so every migration ends by replacing them all."""
    return "\n".join([macros_sql(), flags_sql(), (FOLDER / "views.sql").read_text("utf-8"), moved_view_sql()])


def macros_sql() -> str:
    return (FOLDER / "macros.sql").read_text("utf-8")


def remarks(sql: str) -> Iterator[tuple[str, str, str | None, str]]:
    """Yield each remark as the kind of its relation, the relation's name, a column or None, and the comment."""
    kind = relation = ""
    for line in sql.splitlines():
        code, _, remark = line.partition(" -- ")
        if created := re.match(r"CREATE (?:OR REPLACE )?(TABLE|VIEW|MACRO) (\w+)", code):
            kind, relation = created.groups()
            if remark:
                yield kind, relation, None, remark
        elif added := re.match(r"ALTER TABLE (\w+) ADD COLUMN (\w+)", code):
            if remark:
                yield "TABLE", added[1], added[2], remark
        elif remark and (column := re.search(r"\bAS (\w+),?\s*$", code) or re.match(r"\s+(?:\w+\.)?(\w+)", code)):
            yield kind, relation, column[1], remark
