"""Rows as CSV or JSON text."""

import csv
import json
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any, TextIO

from sposhcat.export.latex import write_latex

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_csv_field, columns))
    writer.writerows(map(_csv_field, row) for row in rows)


def _csv_field(value: Any) -> Any:
    """Make a value safe for CSV.

    A spreadsheet runs text that starts like a formula, unless an apostrophe comes first.
    """
    if value is None or type(value) in (float, int, Decimal):
        return value
    value = jsonable(value)
    if isinstance(value, str):
        return "'" * bool(_FORMULA.match(value)) + value.replace("\r", "\r\n").replace("\r\n\n", "\r\n")
    return json.dumps(value)


def write_json(columns: Sequence[str], rows: Iterable[Sequence[Any]], out: TextIO) -> None:
    out.write("[")
    for number, row in enumerate(rows):
        out.write(",\n" * bool(number) + json.dumps(jsonable(dict(zip(columns, row)))))
    out.write("]\n")


def jsonable(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(jsonable, value))
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.hex()
    return value if value is None or isinstance(value, str | int) else str(value)


WRITERS = {"csv": write_csv, "json": write_json, "latex": write_latex}
