"""A query's rows as CSV, spelled by DuckDB. It is the text of `rows.write_csv`, several times sooner; a test holds them
to each other.
"""

from typing import Any, BinaryIO

BATCH_ROWS = 20_000
_NUMBERS = {"DOUBLE", "BIGINT", "INTEGER", "SMALLINT", "TINYINT", "UBIGINT", "UINTEGER", "BOOLEAN", "DATE"}


def can_spell(relation: Any) -> bool:
    """Tell whether every column is of a plain type. A lone column is not, as its empty field needs quotes."""
    return len(relation.columns) > 1 and {str(kind) for kind in relation.types} <= {*_NUMBERS, "VARCHAR", "TIMESTAMP"}


def write_rows(relation: Any, out: BinaryIO) -> None:
    import numpy as np

    fields = (f"coalesce({_field(f'#{place}', str(kind))}, '')" for place, kind in enumerate(relation.types, 1))
    line = f"concat(concat_ws(',', {', '.join(fields)}), chr(10))"
    for batch in relation.project(line).to_arrow_reader(BATCH_ROWS):
        lines = batch.column(0).cast("large_string")
        _, offsets, text = lines.buffers()
        first, last = np.frombuffer(offsets, np.int64)[[lines.offset, lines.offset + len(lines)]]
        out.write(text[first:last])


def _field(column: str, kind: str) -> str:
    if kind in _NUMBERS:
        return f"{column}::VARCHAR"
    if kind == "TIMESTAMP":
        return f"replace(strftime({column}, '%Y-%m-%dT%H:%M:%S.%f'), '.000000', '')"
    is_formula = rf"regexp_matches({column}, '^([\s\pZ\x0b\x1c-\x1f\x85]*[=+\-@]|[\t\r])')"
    safe = f"CASE WHEN {is_formula} THEN '''' || {column} ELSE {column} END"
    inside = rf"""replace(regexp_replace({safe}, '\r\n?', chr(13) || chr(10), 'g'), '"', '""')"""
    return rf"""CASE WHEN regexp_matches({column}, '[,"\r\n]') THEN '"' || {inside} || '"' ELSE {safe} END"""
