"""Record a person's change in the history, in the transaction that makes it."""

import getpass
import os
import platform
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from sposhcat.catalogue.edits import Edits, curated_rows
from sposhcat.catalogue.ownership import DEPENDENTS, KEYS
from sposhcat.catalogue.rows import (
    Connection,
    Parameters,
    Row,
    column_types,
    fetch,
    insert,
    now_utc,
    quoted,
    scalar,
    temporary,
)
from sposhcat.catalogue.store import Store
from sposhcat.files import storable


class Change:
    """One row of the history. It may take several transactions, and it is written only if something changed."""

    def __init__(self, store: Store, kind: str, summary: str = "") -> None:
        self.store, self.kind, self.summary = store, kind, summary
        self.time_utc = now_utc()
        self.edits = Edits()
        self.stations: set[str] = set()
        self.undoes: int | None = None
        self.has_effect = False
        """Set it for a change that is neither in `edits` nor among the observed rows."""
        self.change_id = 0
        self._is_stored = False

    @contextmanager
    def writing(self, *curated: str) -> Iterator[Connection]:
        """Open one transaction, and note what it does to these curated tables."""
        with self.store.write() as db, self.recording(db, *curated):
            yield db

    @contextmanager
    def recording(self, db: Connection, *curated: str) -> Iterator[None]:
        """Do as `writing` does, in a transaction that is open already."""
        if not self._is_stored:
            self.change_id = latest_change_id(db) + 1
        before = {table: curated_rows(db, table) for table in curated}
        yield
        for table, rows in before.items():
            self.edits.add(table, rows, curated_rows(db, table))
        if self.has_effect or self.edits:
            insert(db, "changes", [self._row()], "OR REPLACE")
            self._is_stored = True

    def note_added(self, db: Connection, table: str, keys: str, parameters: Parameters = None) -> None:
        """Note that this change puts observed rows in. `keys` is a query for their keys."""
        self._note(db, table, keys, parameters, is_removed=False)

    def take_out(self, db: Connection, table: str, condition: str, parameters: Parameters = None) -> int:
        """Move a table's rows to its twin in the schema `removed`, and return their number."""
        if not scalar(db, f"SELECT EXISTS (FROM {table} WHERE {condition})", parameters):
            return 0
        _ready_twin(db, table)
        if table in KEYS and self.undoes is None:
            self._note(db, table, f"SELECT {KEYS[table]} FROM {table} WHERE {condition}", parameters, is_removed=True)
        rows = f"SELECT {self.change_id} AS removed_by, * FROM main.{table} WHERE {condition}"
        db.execute(f"INSERT INTO removed.{table} BY NAME {rows}", parameters)
        self.has_effect = True
        return int(scalar(db, f"DELETE FROM {table} WHERE {condition}", parameters))

    def replace(self, db: Connection, table: str, keys: str, parameters: Parameters = None) -> int:
        """Clear the way for new versions of some observed rows, and return how many there were.

        A version that this same change wrote is not worth keeping.
        """
        own = f"FROM changed_keys WHERE change_id = {self.change_id} AND table_name = '{table}' AND NOT is_removed"
        temporary(db, "replaced_keys", f"SELECT DISTINCT #1 AS key FROM ({keys})", parameters)
        count = 0
        for name in (table, *DEPENDENTS.get(table, ())):
            chosen = f"{KEYS[table]} IN (FROM replaced_keys)"
            n_rows = scalar(db, f"DELETE FROM {name} WHERE {chosen} AND {KEYS[table]} IN (SELECT key {own})")
            count += (n_rows + self.take_out(db, name, chosen)) * (name == table)
        db.execute(f"DELETE {own} AND key IN (FROM replaced_keys)")
        return count

    def _note(self, db: Connection, table: str, keys: str, parameters: Parameters, is_removed: bool) -> None:
        statement = f"INSERT INTO changed_keys SELECT {self.change_id}, '{table}', *, {is_removed} FROM ({keys})"
        self.has_effect |= bool(scalar(db, statement, parameters))

    def _row(self) -> Row:
        row = {"change_id": self.change_id, "time_utc": self.time_utc, "author": _author(), "kind": self.kind}
        row |= {"summary": storable(self.summary), "command": storable(self.store.command), "undoes": self.undoes}
        return row | self.edits.columns() | {"stations": sorted(self.stations | self.edits.stations()) or None}


def worded_counts(counts: Mapping[str, int]) -> str:
    """List the counts that are not 0. Each key is a plural whose singular lacks the s that ends its noun."""
    plural = re.compile(r"((?<=bod)ies|s)(?= of|$)")
    single = {what: plural.sub(lambda ending: "y" * (ending[0] == "ies"), what, count=1) for what in counts}
    return ", ".join(f"{count} {single[what] if count == 1 else what}" for what, count in counts.items() if count)


def _author() -> str:
    try:
        return storable(os.environ.get("SPOSHCAT_AUTHOR") or f"{getpass.getuser()}@{platform.node()}")
    except (KeyError, OSError):
        return "unknown"


def _ready_twin(db: Connection, table: str) -> None:
    """Make a table's twin, or give it the columns that the table has gained since."""
    db.execute(f"CREATE TABLE IF NOT EXISTS removed.{table} AS SELECT 0 AS removed_by, * FROM main.{table} LIMIT 0")
    known = column_types(db, f"removed.{table}")
    for name, kind in column_types(db, f"main.{table}").items():
        if name not in known:
            db.execute(f"ALTER TABLE removed.{table} ADD COLUMN {quoted(name)} {kind}")


def removed_tables(db: Connection) -> list[str]:
    query = """
        SELECT table_name FROM duckdb_columns()
        WHERE database_name = current_database() AND schema_name = 'removed' AND column_name = 'removed_by' ORDER BY 1
    """
    return [name for (name,) in db.execute(query).fetchall()]


def latest_change_id(db: Connection) -> int:
    return int(scalar(db, "SELECT coalesce(max(change_id), 0) FROM changes"))


def history_rows(db: Connection, last: int | None = None) -> list[Row]:
    """Return the history, or its last rows, oldest first. The values before and after are dicts of rows by table."""
    rows = fetch(db, "FROM (FROM history ORDER BY change_id DESC LIMIT ?) ORDER BY change_id", [last])
    return [row | {"values_before": e.before, "values_after": e.after} for row in rows for e in [Edits.of(row)]]
