"""Import comets and asteroids from files of orbital elements."""

import json
import os
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.records import as_row
from sposhcat.catalogue.rows import Connection, insert_arrow, scalar
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError, first_line
from sposhcat.files import signature, storable
from sposhcat.ingest import text
from sposhcat.ingest.body_formats import Body, Fields, body_of, headless_reader, places_of, reader_under
from sposhcat.ingest.report import IngestReport
from sposhcat.progress import Progress
from sposhcat.sky.encounters import encounters

COMMIT_ROWS = 100_000
LARGEST_JSON_MB = 100
"""JSON is read whole. The text files of the same orbits have no limit."""
_TITLE_LINES = 200
_ELEMENTS = "q_au", "e", "i_deg", "peri_deg", "node_deg"
_NO_ELEMENTS = (
    "holds no orbital elements that sposhcat knows; give JPL's ELEMENTS files or a Small-Body Database query, "
    "or the Minor Planet Center's MPCORB.DAT, NEA.txt, CometEls.txt or Apollos.txt"
)
_CHANGED = f"""
    CREATE OR REPLACE TEMP TABLE changed AS
    FROM offered new WHERE NOT EXISTS (
        FROM bodies old WHERE old.body_id = new.body_id AND {" AND ".join(f"old.{n} = new.{n}" for n in _ELEMENTS)}
    )
"""


def import_bodies(store: Store, paths: Sequence[str | Path], progress: Progress) -> IngestReport:
    """The elements that were imported last stand."""
    report, change = IngestReport(), Change(store, "import")
    with store.job():
        for number, path in enumerate(map(storable, paths)):
            progress("bodies", number, len(paths))
            bodies = _bodies(path, report)
            while batch := list(islice(bodies, COMMIT_ROWS)):
                with change.writing() as db:
                    _store(db, change, batch, os.path.basename(path), report)
                    change.summary = report.summary("imported", "comets and asteroids")
    progress("bodies", len(paths), len(paths))
    return report


def _bodies(path: str, report: IngestReport) -> Iterator[Body]:
    count = 0
    n_refused = len(report.refused)
    try:
        is_json = next(text.numbered_lines(path), (0, ""))[1].lstrip().startswith(("[", "{"))
        for place, fields in _json_records(path) if is_json else _lines(path):
            try:
                if fields is None:
                    raise ValueError("is not laid out as the others are")
                yield body_of(fields)
                count += 1
            except ValueError as error:
                report.refused.append(f"{path}: {place} {error}; mend or delete it")
        if not count and len(report.refused) == n_refused:
            raise SposhcatError(_NO_ELEMENTS)
    except SposhcatError as error:
        report.refused.append(f"{path}: {error}")


def _lines(path: str) -> Iterator[tuple[str, Fields | None]]:
    """Files may be joined end to end, so a header may come anywhere."""
    reader = None
    for count, (number, line) in enumerate(text.numbered_lines(path)):
        fields = reader(line) if reader else None
        if (fields is None or not fields["e"].strip(' "+.')[:1].isdigit()) and (headed := reader_under(line)):
            reader = headed
        elif fields is None and (headless := headless_reader(line)):
            reader = headless
            yield f"line {number}", reader(line)
        elif reader and line.strip('-=,;| \t"') and not line.lstrip().startswith("#"):
            yield f"line {number}", fields
        elif not reader and count > _TITLE_LINES:
            return


def _json_records(path: str) -> Iterator[tuple[str, Fields]]:
    """The Minor Planet Center's list of records, or JPL's fields and data."""
    too_large = SposhcatError(f"is over {LARGEST_JSON_MB} MB of JSON; give the same orbits as a text file")
    if (signature(path) or (0,))[0] > LARGEST_JSON_MB << 20:
        raise too_large
    if len(source := text.whole_text(path, (LARGEST_JSON_MB << 20) + 1)) > LARGEST_JSON_MB << 20:
        raise too_large
    try:
        whole = json.loads(source, parse_float=str, parse_int=str)
        records = [dict(zip(whole["fields"], row)) for row in whole["data"]] if isinstance(whole, dict) else whole
        tables = [(list(record), list(record.values())) for record in records]
    except (ValueError, RecursionError) as error:
        raise SposhcatError(f"is broken JSON ({first_line(error)}); download it again") from None
    except (KeyError, TypeError, AttributeError):
        raise SposhcatError(_NO_ELEMENTS) from None
    known: dict[tuple[Any, ...], dict[str, int]] = {}
    for number, (names, values) in enumerate(tables, 1):
        places = known.get(tuple(names)) or known.setdefault(tuple(names), places_of(list(map(str, names))))
        yield f"record {number}", {name: str(values[place] or "") for name, place in places.items()}


def _store(db: Connection, change: Change, batch: list[Body], file: str, report: IngestReport) -> None:
    distinct = {body.body_id: body for body in batch}
    db.register("offered", pa.Table.from_pylist([as_row(body) for body in distinct.values()]))
    db.execute(_CHANGED)
    replaced = "SELECT body_id FROM changed UNION SELECT provisional::VARCHAR FROM changed"
    updated = change.replace(db, "bodies", replaced)
    change.note_added(db, "bodies", "SELECT body_id FROM changed")
    written = scalar(db, "INSERT INTO bodies BY NAME SELECT * EXCLUDE (provisional), ? AS file FROM changed", [file])
    changed = db.sql("FROM changed").to_arrow_table()
    found = as_row(encounters(*(np.asarray(changed[name], float) for name in _ELEMENTS)))
    insert_arrow(db, "body_radiants", pa.table({"body_id": changed["body_id"].take(found.pop("orbit"))} | found))
    report.added += max(written - updated, 0)
    report.updated += min(updated, written)
    report.known += len(batch) - written
