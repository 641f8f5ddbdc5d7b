"""A query's rows as a file: CSV, JSON, Parquet, or ECSV, FITS and VOTable with units."""

import json
import warnings
from pathlib import Path
from typing import Any

from sposhcat.catalogue.query import Result, run_query
from sposhcat.catalogue.reference import relations, split_unit
from sposhcat.catalogue.rows import Connection, Parameters, Row
from sposhcat.errors import SposhcatError
from sposhcat.export import bulk_csv
from sposhcat.export.guard import output_file
from sposhcat.export.rows import WRITERS, jsonable

FORMATS = {
    **{".csv": "csv", ".json": "json", ".parquet": "parquet", ".pq": "parquet", ".ecsv": "ecsv"},
    **{".fits": "fits", ".fit": "fits", ".vot": "votable", ".votable": "votable", ".xml": "votable"},
}
_ASTROPY = {"ecsv": "ascii.ecsv", "fits": "fits", "votable": "votable"}


def export(db: Connection, sql: str, parameters: Parameters, target: Path, kind: str | None = None) -> None:
    kind = kind or FORMATS.get(target.suffix.lower(), "")
    if kind not in FORMATS.values():
        raise SposhcatError(
            f"{target}: its format is unknown; end the name in .csv, .json, .parquet, .ecsv, .fits or .vot"
        )
    # In reverse, so that the comments of `meteors` win.
    comments = {column["name"]: column["comment"] for relation in relations(db)[::-1] for column in relation["columns"]}
    result = run_query(db, sql, parameters)
    if not result.columns:
        raise SposhcatError("the statement gives no rows to write; end with a SELECT")
    with output_file(target, db) as partial:
        if kind == "csv" and bulk_csv.can_spell(result.relation):
            with partial.open("w", encoding="utf-8", newline="") as out:
                WRITERS[kind](result.columns, (), out)
            with partial.open("ab") as rest:
                bulk_csv.write_rows(result.relation, rest)
        elif kind in WRITERS:
            with partial.open("w", encoding="utf-8", newline="") as out:
                WRITERS[kind](result.columns, result.rows(), out)
        elif kind == "parquet":
            _write_parquet(result, partial)
        else:
            _write_with_units(result, comments, partial, kind)


def export_rows(db: Connection, rows: list[Row], target: Path) -> None:
    import pyarrow as pa

    if not rows:
        raise SposhcatError("the table is empty; there is nothing to export")
    names = dict.fromkeys(name for row in rows for name in row)
    db.register("shown", pa.table({name or "row": [row.get(name) for row in rows] for name in names}))
    export(db, "FROM shown", None, target)


def _write_parquet(result: Result, path: Path) -> None:
    import pyarrow.parquet as pq

    reader = result.relation.to_arrow_reader(100_000)
    with pq.ParquetWriter(path, reader.schema, compression="zstd") as writer:
        for batch in reader:
            writer.write_batch(batch)


def _write_with_units(result: Result, comments: dict[str, str], path: Path, kind: str) -> None:
    from astropy.table import MaskedColumn, Table

    table = Table()
    arrow = result.relation.to_arrow_table()
    for name, column in zip(arrow.column_names, arrow.columns):
        meaning, unit = split_unit(comments.get(name))
        values, missing = _plain_array(column, ascii_only=kind == "fits")
        unit = unit if values.dtype.kind in "fi" else None
        table.add_column(
            MaskedColumn(values, name, missing, unit=unit, description=meaning or None), rename_duplicate=True
        )
    # Astropy remarks on every unit and name that a standard merely discourages.
    with warnings.catch_warnings(action="ignore"):
        table.write(str(path), format=_ASTROPY[kind], overwrite=True)


def _plain_array(column: Any, ascii_only: bool) -> tuple[Any, Any]:
    """Return a column's values and their mask. Numbers stay numbers, times become ISO 8601, and lists become JSON."""
    import numpy as np
    import pyarrow as pa

    missing = column.is_null().to_numpy()
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return column.cast(pa.float64()).to_numpy(), missing
    if pa.types.is_integer(column.type) or pa.types.is_boolean(column.type):
        return column.cast(pa.int64()).fill_null(0).to_numpy(), missing
    texts = [
        "" if value is None else value if isinstance(value, str) else json.dumps(value)
        for value in jsonable(column.to_pylist())
    ]
    return np.array([json.dumps(text)[1:-1] for text in texts] if ascii_only else texts, str), missing
