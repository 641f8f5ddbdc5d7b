"""The whole catalogue as plain Parquet files and its schema, which outlast any database engine."""

import json
import shutil
from pathlib import Path
from urllib.parse import quote

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from sposhcat import schema
from sposhcat.catalogue import migrate
from sposhcat.catalogue.rows import Connection, quoted, scalar, table_names
from sposhcat.catalogue.store import Store, new_catalogue
from sposhcat.errors import SposhcatError, first_line
from sposhcat.version import __version__

BATCH_ROWS, PIXEL_BATCH_ROWS = 100_000, 2000
"""A row with stored pixels takes some kilobytes."""
MEMORY_LIMIT = "1GB"


def dump(store: Store, folder: Path) -> None:
    """Write every table to a folder, which appears only once it is whole."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SposhcatError(f"{folder}: already exists; choose a new folder for the dump")
    folder = folder.resolve()
    partial = folder.with_name(f".partial-{folder.name}")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    try:
        _write(store, partial)
        partial.replace(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _write(store: Store, folder: Path) -> None:
    tables = {}
    with store.read() as db:
        for name in table_names(db):
            tables[name] = {
                "file": f"{quote(name, safe='')}.parquet",
                "rows": scalar(db, f"SELECT count(*) FROM {quoted(name)}"),
            }
            relation = db.sql(f"FROM {quoted(name)}")
            reader = relation.to_arrow_reader(_batch_rows(relation.limit(0).to_arrow_table().schema))
            with pq.ParquetWriter(folder / tables[name]["file"], reader.schema, compression="zstd") as writer:
                for batch in reader:
                    writer.write_batch(batch)
    statements = [*(migration.sql for migration in schema.migrations()), schema.overlay_sql()]
    (folder / "schema.sql").write_text("\n".join(statements), "utf-8")
    manifest = {"format_version": migrate.latest_version(), "software_version": __version__, "tables": tables}
    (folder / "manifest.json").write_text(json.dumps(manifest, indent=1), "utf-8")


def restore(folder: Path, target: Path) -> None:
    if target.exists():
        raise SposhcatError(f"{target}: already exists; restore to a new name with --db")
    try:
        manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
        version = int(manifest["format_version"])
        tables = {name: (folder / t["file"], t["rows"]) for name, t in manifest["tables"].items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise SposhcatError(f"{folder}: has no readable manifest.json; give a folder made by `sposhcat dump`") from None
    if version > migrate.latest_version():
        raise SposhcatError(f"{folder}: has format {version}, newer than this sposhcat's; upgrade it")
    with new_catalogue(target, version) as db:
        known = table_names(db)
        db.execute(f"SET memory_limit = '{MEMORY_LIMIT}'")
        for name, (path, n_rows) in tables.items():
            try:
                _fill(db, name, path, name in known)
            except (duckdb.Error, OSError, ValueError) as error:
                raise SposhcatError(
                    f"{path}: cannot be restored ({first_line(error)}); use another copy of the dump"
                ) from None
            if scalar(db, f"SELECT count(*) FROM {quoted(name)}") != n_rows:
                raise SposhcatError(f"{path}: does not hold the {n_rows} rows that were dumped; use another copy")


def _fill(db: Connection, name: str, path: Path, is_known: bool) -> None:
    """Load a Parquet file into a table as one stream.

    A view for each batch would keep them all in memory until the commit.
    """
    with pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
        batches = file.iter_batches(_batch_rows(file.schema_arrow)) if file.num_row_groups else ()
        db.register("dumped", pa.RecordBatchReader.from_batches(file.schema_arrow, batches).__arrow_c_stream__())
        table = quoted(name)
        into = f"DELETE FROM {table}; INSERT INTO {table} BY NAME" if is_known else f"CREATE TABLE {table} AS"
        db.execute(f"{into} FROM dumped")


def _batch_rows(columns: pa.Schema) -> int:
    return PIXEL_BATCH_ROWS if any(map(pa.types.is_binary, columns.types)) else BATCH_ROWS
