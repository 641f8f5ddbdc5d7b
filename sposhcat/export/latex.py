"""Rows as a LaTeX tabular, which needs no package.

Astropy's writer is not used, since it lets text through as markup.
"""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, TextIO

from sposhcat.report.text import cell, error_column, to_errors

_ESCAPES = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"}
)
_DEG, _KMS = r"($^\circ$)", r"(km\,s$^{-1}$)"
_HEADS = {
    **{"sol_lon_deg": rf"$\lambda_\odot$ {_DEG}", "ra_geo_deg": rf"$\alpha_g$ {_DEG}"},
    **{"dec_geo_deg": rf"$\delta_g$ {_DEG}", "v_geo_kms": f"$v_g$ {_KMS}", "v_init_kms": rf"$v_\infty$ {_KMS}"},
    **{"a_au": "$a$ (au)", "q_au": "$q$ (au)", "e": "$e$", "i_deg": f"$i$ {_DEG}", "peri_deg": rf"$\omega$ {_DEG}"},
    **{"node_deg": rf"$\Omega$ {_DEG}", "n": "$N$", "population_index": "$r$", "abs_mag": "$M$ (mag)", "p": "$p$"},
    **{"begin_height_km": "$h_b$ (km)", "end_height_km": "$h_e$ (km)", "time_utc": "Time (UTC)"},
}
"""The symbols that papers use for the usual columns. Any other is headed by its name."""


def write_latex(columns: Sequence[str], rows: Iterable[Sequence[Any]], out: TextIO) -> None:
    """Write a table in which each value shares a cell with its error, rounded to it."""
    table = [list(row) for row in rows]
    errors = {
        place: columns.index(error) for place, name in enumerate(columns) if (error := error_column(name, columns))
    }
    shown = [place for place in range(len(columns)) if place not in errors.values()]
    alignment = "".join("r" if any(_is_number(row[place]) for row in table) else "l" for place in shown)
    heads = (_HEADS.get(columns[place]) or escaped(columns[place].replace("_", " ")) for place in shown)
    out.write(f"\\begin{{tabular}}{{{alignment}}}\n\\hline\\hline\n{' & '.join(heads)} \\\\\n\\hline\n")
    for row in table:
        out.write(" & ".join(_cell(row[place], row[errors[place]] if place in errors else None) for place in shown))
        out.write(" \\\\\n")
    out.write("\\hline\n\\end{tabular}\n")


def escaped(text: str) -> str:
    return text.translate(_ESCAPES)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool) and math.isfinite(value)


def _cell(value: Any, error: Any) -> str:
    if not _is_number(value):
        return escaped(cell(value))
    numbers = to_errors({"x": value, "x_err": error}).values() if _is_number(error) else [value]
    return (
        "$" + r" \pm ".join(re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", cell(number)) for number in numbers) + "$"
    )
