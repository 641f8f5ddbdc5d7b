"""The classify stage. Its fingerprint stands in each row, since a million imported meteors are no units of work."""

from dataclasses import dataclass
from hashlib import md5
from typing import Any

from sposhcat.catalogue.rows import Connection, Row, fetch, fetch_arrays, scalar
from sposhcat.catalogue.settings import Settings, read_settings
from sposhcat.catalogue.store import Store
from sposhcat.progress import Progress

VERSION = 1
TABLES = ("orbits", "imported_meteors")
BATCH_ROWS = 250_000


@dataclass(frozen=True)
class Classifier:
    showers: list[Row]
    settings: Settings

    @classmethod
    def of(cls, db: Connection, changes: Settings | None = None) -> "Classifier":
        settings = {key: value for key, value in read_settings(db).items() if key.startswith("classify.")}
        return cls(fetch(db, "SELECT * FROM showers ORDER BY code"), settings | (changes or {}))

    @property
    def fingerprint(self) -> str:
        limits = {key: float(value) for key, value in self.settings.items()}
        return md5(repr((VERSION, self.showers, limits)).encode(), usedforsecurity=False).hexdigest()[:12]

    def columns(self, meteors: dict[str, Any]) -> dict[str, Any]:
        """As Arrow arrays."""
        import pyarrow as pa

        from sposhcat.reduce.classify.work import classify

        found = classify(meteors, self.showers, self.settings)
        found["classified_with"] = [self.fingerprint] * len(found["auto_shower"])  # type: ignore[assignment]
        kinds = {name: pa.float64() if name.endswith("distance") else pa.string() for name in found}
        return {name: pa.array(values, kinds[name], from_pandas=True) for name, values in found.items()}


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
    import pyarrow as pa

    from sposhcat.reduce.classify.work import INPUTS

    query = f"SELECT rowid AS number, {', '.join(INPUTS)} FROM {table} WHERE classified_with IS DISTINCT FROM ? LIMIT ?"
    meteors = fetch_arrays(db, query, [classifier.fingerprint, BATCH_ROWS])
    if not len(meteors["number"]):
        return 0
    columns = classifier.columns(meteors)
    db.register("found", pa.table(columns | {"number": meteors["number"]}))
    changes = ", ".join(f"{name} = found.{name}" for name in columns)
    db.execute(f"UPDATE {table} SET {changes} FROM found WHERE {table}.rowid = found.number")
    db.unregister("found")
    return len(meteors["number"])
