"""A query's rows as a file: CSV, JSON, LaTeX, Parquet, or ECSV, FITS and VOTable with units."""

import warnings
from pathlib import Path

from sposhcat.catalogue.query import Result, run_query
from sposhcat.catalogue.rows import Connection, Parameters, Row
from sposhcat.errors import SposhcatError
from sposhcat.export import bulk_csv
from sposhcat.export.guard import output_file
from sposhcat.export.provenance import Provenance
from sposhcat.export.rows import WRITERS
from sposhcat.export.with_units import column_comments, file_table

FORMATS = {
    **{".csv": "csv", ".json": "json", ".parquet": "parquet", ".pq": "parquet", ".ecsv": "ecsv", ".tex": "latex"},
    **{".fits": "fits", ".fit": "fits", ".vot": "votable", ".votable": "votable", ".xml": "votable"},
}
_ASTROPY = {"ecsv": "ascii.ecsv", "fits": "fits"}


def export(db: Connection, sql: str, parameters: Parameters, target: Path, kind: str | None, made: Provenance) -> None:
    kind = kind or FORMATS.get(target.suffix.lower(), "")
    if kind not in FORMATS.values():
        raise SposhcatError(
            f"{target}: its format is unknown; end the name in .csv, .json, .parquet, .ecsv, .fits, .vot or .tex"
        )
    comments = column_comments(db)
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
                out.write(f"% {made}\n" * (kind == "latex"))
                WRITERS[kind](result.columns, result.rows(), out)
        elif kind == "parquet":
            _write_parquet(result, partial, made)
        else:
            _write_with_units(result, comments, partial, kind, made)


def export_rows(db: Connection, rows: list[Row], target: Path) -> None:
    import pyarrow as pa

    if not rows:
        raise SposhcatError("the table is empty; there is nothing to export")
    names = dict.fromkeys(name for row in rows for name in row)
    db.register("shown", pa.table({name or "row": [row.get(name) for row in rows] for name in names}))
    export(db, "FROM shown", None, target, None, Provenance.now("the rows on the browser's screen"))


def _write_parquet(result: Result, path: Path, made: Provenance) -> None:
    import pyarrow.parquet as pq

    reader = result.relation.to_arrow_reader(100_000)
    with pq.ParquetWriter(path, reader.schema.with_metadata(made.keys()), compression="zstd") as writer:
        for batch in reader:
            writer.write_batch(batch)


def _write_with_units(result: Result, comments: dict[str, str], path: Path, kind: str, made: Provenance) -> None:
    table = file_table(result.relation.to_arrow_table(), comments, kind)
    # Astropy remarks on every unit and name that a standard merely discourages.
    with warnings.catch_warnings(action="ignore"):
        if kind == "votable":
            from astropy.io.votable import from_table, tree

            document = from_table(table)
            document.infos.extend(tree.Info(name=name, value=text) for name, text in made.keys().items())
            document.to_xml(str(path))
        else:
            table.meta |= made.fits_cards() if kind == "fits" else made.keys()
            table.write(str(path), format=_ASTROPY[kind], overwrite=True)
