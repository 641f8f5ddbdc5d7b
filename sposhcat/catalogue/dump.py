"""The whole catalogue as plain Parquet files and its schema, which outlast any database engine."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from sposhcat import schema
from sposhcat.catalogue import migrate, own_objects
from sposhcat.catalogue.rows import Connection, Row, column_types, fetch, quoted, scalar
from sposhcat.catalogue.store import MEMORY_LIMIT, Store, new_catalogue
from sposhcat.errors import SposhcatError, first_line
from sposhcat.files import new_folder
from sposhcat.version import __version__

BATCH_ROWS, PIXEL_BATCH_ROWS = 100_000, 2000
"""A row with stored pixels takes some kilobytes."""


def dump(store: Store, folder: Path) -> None:
    """Write every table to a folder, which appears only once it is whole."""
    with new_folder(folder, "dump") as partial:
        _write(store, partial)


def _write(store: Store, folder: Path) -> None:
    store.require_catalogue()
    with store.attached(read_only=True) as db:
        query = "SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = 'live' ORDER BY ALL"
        tables = dict(_write_table(db, folder, *names) for names in db.execute(query).fetchall())
        own = own_objects.own_statements(db)
    statements = [*(migration.sql for migration in schema.migrations()), schema.overlay_sql(), *own]
    (folder / "schema.sql").write_text("\n".join(statements), "utf-8")
    manifest = {"format_version": migrate.latest_version(), "software_version": __version__, "tables": tables}
    (folder / "manifest.json").write_text(json.dumps(manifest | {"own_objects": own}, indent=1), "utf-8")


def _write_table(db: Connection, folder: Path, schema_name: str, name: str) -> tuple[str, Row]:
    """Write one table, and return its name and its entry in the manifest."""
    table = f"{quoted(schema_name)}.{quoted(name)}"
    key = name if schema_name == "main" else table
    stem = ".".join(quote(part, safe="").replace(".", "%2E") for part in (schema_name, name)).removeprefix("main.")
    query = """
        SELECT column_name AS name, data_type AS type, column_default AS "default" FROM duckdb_columns()
        WHERE database_name = 'live' AND schema_name = ? AND table_name = ? AND NOT is_generated ORDER BY column_index
    """
    columns = fetch(db, query, [schema_name, name])
    entry = {"file": f"{stem}.parquet", "rows": scalar(db, f"SELECT count(*) FROM {table}")}
    relation = db.sql(f"SELECT {', '.join(map(_for_parquet, columns))} FROM {table}")
    reader = relation.to_arrow_reader(_batch_rows(relation.limit(0).to_arrow_table().schema))
    with pq.ParquetWriter(folder / entry["file"], reader.schema, compression="zstd") as writer:
        for batch in reader:
            writer.write_batch(batch)
    return key, entry | {"schema": schema_name, "name": name, "columns": columns}


def _for_parquet(column: Row) -> str:
    """Select a column. A type that Arrow's Parquet cannot hold whole goes as text, which DuckDB reads back."""
    is_plain = not re.search(r"INTERVAL|HUGEINT|UNION|BIT|BIGNUM|TIME WITH", column["type"])
    return quoted(column["name"]) + f"::VARCHAR AS {quoted(column['name'])}" * (not is_plain)


def restore(folder: Path, target: Path) -> None:
    """Make a catalogue in the latest format from a dump of any format."""
    if target.exists():
        raise SposhcatError(f"{target}: already exists; restore to a new name with --db")
    try:
        manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
        version, own = int(manifest["format_version"]), list(map(str, manifest.get("own_objects", ())))
        entries = [
            {"name": name, **t, "path": folder / t["file"], "rows": t["rows"]} for name, t in manifest["tables"].items()
        ]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise SposhcatError(f"{folder}: has no readable manifest.json; give a folder made by `sposhcat dump`") from None
    if version > migrate.latest_version():
        raise SposhcatError(f"{folder}: has format {version}, newer than this sposhcat's; upgrade it")
    with new_catalogue(target, version) as db:
        db.execute(f"SET memory_limit = '{MEMORY_LIMIT}'")
        with _blaming(folder / "manifest.json"):
            own_objects.make_containers(db, own)
        for entry in entries:
            with _blaming(entry["path"]):
                count = _fill(db, entry)
            if count != entry["rows"]:
                raise SposhcatError(
                    f"{entry['path']}: does not hold the {entry['rows']} rows that were dumped; use another copy"
                )
        db.commit()
        db.begin()
        migrate.migrate(db)
        db.commit()
        own_objects.make_the_rest(db, own)
        db.begin()


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (duckdb.Error, OSError, ValueError) as error:
        raise SposhcatError(f"{path}: cannot be restored ({first_line(error)}); use another copy of the dump") from None


def _fill(db: Connection, entry: Row) -> int:
    """Load a Parquet file into its table as one stream, and return the number of rows.

    A view for each batch would keep them all in memory until the commit.
    """
    names = [entry.get("schema", "main"), entry["name"]]
    table = ".".join(map(quoted, names))
    with pq.ParquetFile(entry["path"], buffer_size=1 << 20, pre_buffer=False) as file:
        db.register("dumped_columns", file.schema_arrow.empty_table())
        # Dumps of formats 1 to 5 list no columns, and define none of a user's tables.
        columns = entry.get("columns") or [
            {"name": n, "type": t} for n, t in column_types(db, "dumped_columns").items()
        ]
        db.execute(f"CREATE TABLE IF NOT EXISTS {table} AS FROM dumped_columns; DELETE FROM {table}")
        known = column_types(db, table)
        for column in (column for column in columns if column["name"] not in known):
            default = f" DEFAULT {column['default']}" if column.get("default") else ""
            db.execute(
                own_objects.one_statement(
                    f"ALTER TABLE {table} ADD COLUMN {quoted(column['name'])} {column['type']}{default}"
                )
            )
        batches = file.iter_batches(_batch_rows(file.schema_arrow)) if file.num_row_groups else ()
        db.register("dumped", pa.RecordBatchReader.from_batches(file.schema_arrow, batches).__arrow_c_stream__())
        return int(scalar(db, f"INSERT INTO {table} BY NAME FROM dumped"))


def _batch_rows(columns: pa.Schema) -> int:
    return PIXEL_BATCH_ROWS if any(map(pa.types.is_binary, columns.types)) else BATCH_ROWS
