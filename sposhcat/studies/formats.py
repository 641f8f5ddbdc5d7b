"""Rows as text: an aligned table, CSV or JSON."""

import csv
import json
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any, TextIO

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """With control characters spelled out, so that a name or a note cannot drive the terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def cell(value: Any) -> str:
    """For people: seven figures, and milliseconds."""
    if isinstance(value, float):
        return f"{value:.7g}"
    if isinstance(value, bytes):
        return f"<{len(value)} bytes>"
    if isinstance(value, list):
        return f"[{', '.join(map(cell, value[:6]))}{', ...' * (len(value) > 6)}]"
    if hasattr(value, "microsecond") and value.microsecond:
        return str(value)[:-3]
    return "" if value is None else printable(str(value))


def with_error(value: float | None, error: float | None) -> str:
    """To the second figure of the error."""
    if value is None:
        return "-"
    if not error or error < 0:
        return f"{value:.7g}"
    digits = min(max(1 - math.floor(math.log10(error)), 0), 7)
    return f"{value:.{digits}f} \N{PLUS-MINUS SIGN} {error:.{digits}f}"


def write_table(columns: Sequence[str], rows: Iterable[Sequence[Any]], out: TextIO) -> None:
    rows = list(rows)
    numeric = [any(isinstance(row[n], int | float | Decimal) for row in rows) for n in range(len(columns))]
    lines = [list(map(cell, row)) for row in (columns, *rows)]
    widths = [max(map(len, texts)) for texts in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        texts = (text.rjust(width) if right else text.ljust(width) for text, width, right in zip(line, widths, numeric))
        out.write("  ".join(texts).rstrip() + "\n")


def write_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_csv_field, columns))
    writer.writerows(map(_csv_field, row) for row in rows)


def _csv_field(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if value is None or type(value) in (float, int, Decimal):
        return value
    value = jsonable(value)
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value.replace("\r", "\r\n").replace("\r\n\n", "\r\n")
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


WRITERS = {"table": write_table, "csv": write_csv, "json": write_json}
