"""Compare the catalogue with a release that was made from it."""

import json
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from sposhcat.catalogue.diff import changed_settings, differing_events
from sposhcat.catalogue.rows import Connection, Row
from sposhcat.catalogue.settings import read_settings
from sposhcat.errors import SposhcatError, first_line
from sposhcat.export.release.writing import MANIFEST
from sposhcat.parsing import parse_when
from sposhcat.showers.selection import Selection
from sposhcat.version import __version__


def is_release(path: Path) -> bool:
    return (path / MANIFEST).is_file()


def diff_release(db: Connection, folder: Path) -> list[Row]:
    """Return the rows of `diff`. An event counts as added only if it passes the release's own filter."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text("utf-8"))
        filters: Row = {
            key: parse_when(v) if key in ("since", "until") else v for key, v in manifest["filters"].items()
        }
        selection, settings = Selection(**filters), changed_settings(manifest["settings"], read_settings(db))
        software = [f"it was released by {manifest['software']}"] * (manifest["software"] != f"sposhcat {__version__}")
        db.register("released", pq.read_table(folder / "meteors.parquet"))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, pa.ArrowException) as error:
        raise SposhcatError(
            f"{folder}: is a damaged release ({first_line(error)}); check it with `sha256sum -c SHA256SUMS`"
        ) from None
    condition, parameters = selection.condition()
    now = f"(FROM meteors WHERE ({condition}) OR event_id IN (SELECT event_id FROM released))"
    rows = differing_events(db, "released", now, parameters)
    for row in rows:
        row["cause"] = "; ".join(_causes(row, row.pop("clues"), settings + software)) or "not known"
    return rows


def _causes(row: Row, clues: Row, differences: list[str]) -> Iterator[str]:
    """A release holds no observations, so less can be said than between two catalogues."""
    if row["change"] != "changed":
        yield "it now passes the release's filter" if row["change"] == "added" else "it is no longer in the catalogue"
    elif row["verdict_before"] != row["verdict_after"] or clues["is_reassigned"]:
        yield "a review"
    elif row["source"] != "sposhcat" and clues["has_moved"]:
        yield "imported anew"
    else:
        yield from differences
