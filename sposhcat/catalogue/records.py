"""Records to and from rows. A record's fields are named as its table's columns."""

from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from hashlib import md5
from typing import Any, TypeVar

from sposhcat.catalogue.rows import Connection, Parameters, Row

Record = TypeVar("Record")


@cache
def _names(kind: Any) -> dict[str, bool]:
    """Return a record's field names, each with whether it has a default."""
    return {field.name: field.default is not MISSING for field in fields(kind)}


def from_row(kind: type[Record], row: Row, **more: Any) -> Record:
    """Make a record from a row. NULL leaves a field at its default, and columns without a field are passed over."""
    names = _names(kind)  # type: ignore[arg-type]
    known = {name: value for name, value in row.items() if name in names and not (value is None and names[name])}
    return kind(**known | more)


def fetch_as(kind: type[Record], db: Connection, query: str, parameters: Parameters = None) -> list[Record]:
    """Run a query, and make a record from each row as `from_row` does."""
    result, names = db.execute(query, parameters), _names(kind)  # type: ignore[arg-type]
    used = [
        (column[0], place, names[column[0]]) for place, column in enumerate(result.description) if column[0] in names
    ]
    return [
        kind(**{name: row[place] for name, place, has_default in used if not (has_default and row[place] is None)})
        for row in result.fetchall()
    ]


def as_row(*records: Any) -> Row:
    """Join the fields of records into one row. None stands for a record that is not known."""
    return {name: getattr(record, name) for record in records if record for name in _names(record.__class__)}


def digest(*values: Any) -> str:
    """Return a hash that changes with any field of the records among the values, however deep."""
    return md5(repr(tuple(map(_spelled_out, values))).encode(), usedforsecurity=False).hexdigest()


def _spelled_out(value: Any) -> Any:
    if is_dataclass(value):
        return [_spelled_out(field) for field in as_row(value).values()]
    if isinstance(value, list | tuple):
        return [_spelled_out(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
