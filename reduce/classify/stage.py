"""The classify stage. Its fingerprint stands in each row, since a million imported meteors are no units of work."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sposhcat.catalogue.records import as_row, digest, fetch_as, from_row
from sposhcat.catalogue.rows import Connection, scalar
from sposhcat.catalogue.settings import Settings, read_settings
from sposhcat.catalogue.store import Store
from sposhcat.progress import Progress
from sposhcat.reduce.classify.records import INPUTS, Limits, Radiants
from sposhcat.reduce.classify.work import classify
from sposhcat.sky.showers import Shower

VERSION = 1
TABLES = ("orbits", "imported_meteors")
BATCH_ROWS = 250_000


@dataclass(frozen=True)
class Classifier:
    """All that a meteor's shower depends on, but for the meteor."""

    showers: list[Shower]
    limits: Limits

    @classmethod
    def of(cls, db: Connection, changes: Settings | None = None) -> "Classifier":
        settings = {key.removeprefix("classify."): float(v) for key, v in (read_settings(db) | (changes or {})).items()}
        return cls(fetch_as(Shower, db, "FROM showers ORDER BY code"), from_row(Limits, settings))

    @property
    def fingerprint(self) -> str:
        return digest(VERSION, self)[:12]

    def classified(self, table: Any) -> Any:
        """An Arrow table of meteors, with the shower columns added."""
        import pyarrow as pa

        unknown = np.full(len(table), np.nan)
        meteors = Radiants(*(table[name].to_numpy() if name in table.column_names else unknown for name in INPUTS))
        found = as_row(classify(meteors, self.showers, self.limits))
        for name, values in (found | {"classified_with": [self.fingerprint] * len(table)}).items():
            kind = pa.float64() if name.endswith("distance") else pa.string()
            table = table.append_column(name, pa.array(values, kind, from_pandas=True))
        return table


def count_stale(db: Connection) -> int:
    fingerprint = Classifier.of(db).fingerprint
    return sum(
        scalar(db, f"SELECT count(*) FROM {t} WHERE classified_with IS DISTINCT FROM ?", [fingerprint]) for t in TABLES
    )


def classify_stale(store: Store, progress: Progress) -> int:
    with store.read() as db:
        classifier, total = Classifier.of(db), count_stale(db)
    done = 0
    while done < total:
        with store.write() as db:
            count = sum(_classify_batch(db, table, classifier) for table in TABLES)
        done = done + count if count else total
        progress("classify", done, total)
    return total


def _classify_batch(db: Connection, table: str, classifier: Classifier) -> int:
    query = f"SELECT rowid AS number, {', '.join(INPUTS)} FROM {table} WHERE classified_with IS DISTINCT FROM ? LIMIT ?"
    meteors = db.sql(query, params=[classifier.fingerprint, BATCH_ROWS]).to_arrow_table()
    if not len(meteors):
        return 0
    found = classifier.classified(meteors).drop_columns(list(INPUTS))
    db.register("found", found)
    changes = ", ".join(f"{name} = found.{name}" for name in found.column_names if name != "number")
    db.execute(f"UPDATE {table} SET {changes} FROM found WHERE {table}.rowid = found.number")
    db.unregister("found")
    return len(meteors)
