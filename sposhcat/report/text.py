"""Values as text for people: safe to print, and rounded to their errors."""

import math
import os
import re
import sys
import textwrap
from collections.abc import Container, Mapping
from decimal import Decimal
from typing import Any

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out control characters, so that a name or a note cannot drive the terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def cell(value: Any) -> str:
    """Format a value for a table, with seven figures for a number and milliseconds for a time."""
    if isinstance(value, float):
        return f"{value:.7g}"
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, bytes):
        return f"<{len(value)} bytes>"
    if isinstance(value, list):
        return f"[{', '.join(map(cell, value[:6]))}{', ...' * (len(value) > 6)}]"
    if hasattr(value, "microsecond") and value.microsecond:
        return str(value)[:-3]
    return "" if value is None else printable(str(value))


def digits_for(error: float) -> int:
    """Return the number of decimals that shows an error to its second figure."""
    return min(max(1 - math.floor(math.log10(error)), 0), 7)


def with_error(value: float | None, error: float | None) -> str:
    if value is None:
        return "-"
    if not (error and 0 < error < math.inf):
        return f"{value:.7g}"
    return f"{value:.{digits_for(error)}f} {_plus_minus()} {error:.{digits_for(error)}f}"


def to_figures(value: float, error: float | None) -> str:
    """Format a value that may be of any size, such as a mass, to three figures and its error to two."""
    shown = f"{float(f'{value:.3g}'):g}"
    return f"{shown} {_plus_minus()} {float(f'{error:.2g}'):g}" if error else shown


def _plus_minus() -> str:
    return "+/-" if is_ascii_terminal() else "\N{PLUS-MINUS SIGN}"


def duration(hours: float) -> str:
    """Return a length of time in the unit that suits it."""
    seconds = hours * 3600
    return f"{seconds:.0f} s" if seconds < 600 else f"{seconds / 60:.0f} min" if hours < 1 else f"{hours:.1f} h"


def hours_line(night: Mapping[str, Any]) -> str:
    """Say how long a station observed in a night, from its row of `status`."""
    gaps = (
        f"{night['gaps']} gap{'s' * (night['gaps'] > 1)} of {duration(night['gap_hours'])}"
        if night["gaps"]
        else "no gap"
    )
    return f"observed {duration(night['hours'])}, {duration(night['double_hours'])} of it double-station, {gaps}"


def error_column(name: str, columns: Container[str]) -> str | None:
    """Return the column that holds a column's error, such as v_geo_err_kms for v_geo_kms, if there is one."""
    words = name.split("_")
    choices = ("_".join([*words[:place], "err", *words[place:]]) for place in range(len(words), 0, -1))
    return next((choice for choice in choices if choice in columns), None)


def to_error(value: float | None, error: float | None) -> Decimal | float | None:
    """Round a value to the digits that its error warrants, and keep trailing zeros."""
    if value is None or not (error and 0 < error < math.inf):
        return value
    if error < 1e-6:  # Such as a mass's, for which seven decimals would show nothing.
        return float(
            f"{value:.{max(2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)), 1)}g}"
        )
    return Decimal(f"{value:.{digits_for(error)}f}")


def to_errors(row: Mapping[str, Any]) -> dict[str, Any]:
    """Round each value that has an error in the row, and that error too."""
    pairs = [(name, error) for name in row if (error := error_column(name, row))]
    return {**row, **{name: to_error(row[name], row[error]) for pair in pairs for name, error in (pair, pair[1:] * 2)}}


def is_ascii_terminal() -> bool:
    """Tell whether the terminal's locale is plain ASCII, as under LANG=C.

    Python then writes UTF-8 regardless, and sets LC_CTYPE to match, but the terminal may not show it.
    """
    coerced = sys.flags.utf8_mode and os.environ.get("LC_CTYPE") in ("C.UTF-8", "C.utf8", "UTF-8")
    names = ("LC_ALL", "LANG") if coerced else ("LC_ALL", "LC_CTYPE", "LANG")
    locale = next(filter(None, map(os.environ.get, names)), "C")
    return "utf" not in locale.lower() and os.isatty(1)


def wrapped(text: str, width: int, first: str = "", rest: str = "") -> list[str]:
    """Wrap text at spaces alone, so that no number, id or option is split."""
    return textwrap.wrap(
        text, width, initial_indent=first, subsequent_indent=rest, break_long_words=False, break_on_hyphens=False
    ) or [first.rstrip()]
