"""The classify stage. Its fingerprint stands in each row, since a million imported meteors are no units of work."""

from dataclasses import fields
from typing import Any

import numpy as np

from sposhcat.catalogue.classifier import PUBLISHED_INPUTS, REDUCED_INPUTS, classifier_of
from sposhcat.catalogue.records import as_row, digest
from sposhcat.catalogue.rows import Connection, scalar
from sposhcat.progress import Progress
from sposhcat.reduce.core.access import Access
from sposhcat.reduce.core.sources import loaded_together
from sposhcat.sky.matching.by_orbit import classify
from sposhcat.sky.matching.records import INPUTS, Classifier, MatchLimits, Radiants

VERSION = 2
BATCH_ROWS = 250_000
TABLES = {"orbits": REDUCED_INPUTS, "imported_meteors": PUBLISHED_INPUTS}
SHOWERS_STAMP = "(SELECT bit_xor(md5_number_lower(s::VARCHAR)) FROM showers s)"
_LIMITS = [f"classify.{field.name}" for field in fields(MatchLimits)]

CLASSIFIER: Classifier = loaded_together(
    f"({SHOWERS_STAMP}, {', '.join(f'$classify_{field.name}::DOUBLE' for field in fields(MatchLimits))})",
    lambda db, tasks, stamps: [classifier_of(db, dict(zip(_LIMITS, stamps[0][1:])))] * len(tasks),
)


def classified(classifier: Classifier, table: Any) -> Any:
    """Return an Arrow table of meteors with the shower columns added."""
    import pyarrow as pa

    unknown = np.full(len(table), np.nan)
    meteors = Radiants(*(table[name].to_numpy() if name in table.column_names else unknown for name in INPUTS))
    with np.errstate(all="ignore"):
        found = as_row(classify(meteors, classifier.showers, classifier.limits))
    for name, values in (found | {"classified_with": [_fingerprint(classifier)] * len(table)}).items():
        kind = pa.float64() if name.endswith("distance") else pa.string()
        table = table.append_column(name, pa.array(values, kind, from_pandas=True))
    return table


def _fingerprint(classifier: Classifier) -> str:
    return digest(VERSION, classifier)[:12]


def count_stale(db: Connection) -> int:
    fingerprint = _fingerprint(classifier_of(db))
    return sum(
        scalar(db, f"SELECT count(*) FROM {t} WHERE classified_with IS DISTINCT FROM ?", [fingerprint]) for t in TABLES
    )


def classify_stale(access: Access, progress: Progress) -> int:
    classifier = classifier_of(access.reader())
    total = count_stale(access.reader())
    done = 0
    while done < total:
        if done:
            access.close()
        with access.write() as db:
            count = sum(_classify_batch(db, table, classifier) for table in TABLES)
        done = done + count if count else total
        progress("classify", done, total)
    return total


def _classify_batch(db: Connection, table: str, classifier: Classifier) -> int:
    query = f"SELECT rowid AS number, {TABLES[table]} FROM {table} WHERE classified_with IS DISTINCT FROM ? LIMIT ?"
    meteors = db.sql(query, params=[_fingerprint(classifier), BATCH_ROWS]).to_arrow_table()
    if not len(meteors):
        return 0
    found = classified(classifier, meteors).drop_columns(meteors.column_names[1:])
    db.register("found", found)
    changes = ", ".join(f"{name} = found.{name}" for name in found.column_names if name != "number")
    db.execute(f"UPDATE {table} SET {changes} FROM found WHERE {table}.rowid = found.number")
    db.unregister("found")
    return len(meteors)
