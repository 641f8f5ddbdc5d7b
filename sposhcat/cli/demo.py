"""A short simulated night, reduced and set beside its truth."""

import json
import shutil
from pathlib import Path

from sposhcat.api import Catalogue
from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError
from sposhcat.parsing import parse_when
from sposhcat.progress import Progress
from sposhcat.report.text import with_error
from sposhcat.simulate.comparison import found_rows, ingest_night
from sposhcat.simulate.night import simulate
from sposhcat.simulate.scene import read_scene

_SHOWN = (("RA", "ra_geo", "_deg"), ("Dec", "dec_geo", "_deg"), ("km/s", "v_geo", "_kms"))


def run_demo(folder: Path, progress: Progress) -> tuple[Catalogue, list[Row]]:
    """Return the demo's catalogue, and two rows of text for each meteor.

    A second run keeps what is there, reviews included.
    """
    scene = read_scene()
    night = folder / "night"
    marker = folder / ".sposhcat-demo"
    if folder.exists() and not marker.exists() and any((folder / name).exists() for name in ("night", "sposh.duckdb")):
        raise SposhcatError(f"{folder}: holds a night or a catalogue that is not the demo's; give a new folder")
    folder.mkdir(parents=True, exist_ok=True)
    marker.touch()
    if not (night / "truth.json").exists():
        shutil.rmtree(night, ignore_errors=True)
        simulate(scene, night, progress)
    truth = [
        row | {"time_utc": parse_when(row["time_utc"])}
        for row in json.loads((night / "truth.json").read_text())["meteors"]
    ]
    catalogue = Catalogue.create(folder / "sposh.duckdb", progress)
    ingest_night(catalogue._store, scene.stations, night, progress)
    catalogue.reduce()
    return catalogue, [
        line for true, row in zip(truth, found_rows(catalogue._store, truth)) for line in _lines(true, row)
    ]


def _lines(true: Row, row: Row | None) -> list[Row]:
    first = {"event": "  true", "shower": true["shower"] or "-"}
    first |= {label: f"{true[name + suffix]:.3f}" for label, name, suffix in _SHOWN}
    first["mag"] = f"{true['abs_mag']:+.1f}"
    if row is None:
        return [{"event": "unpaired"}, first]
    found = {label: with_error(row[name + suffix], row[f"{name}_err{suffix}"]) for label, name, suffix in _SHOWN}
    found["mag"] = "-" if row["abs_mag"] is None else f"{row['abs_mag']:+.1f}"
    # The end of an id is enough for any command, and leaves room for the numbers.
    return [
        {"event": row["event_id"].partition("-")[2], "shower": row["shower"] or "-"}
        | found
        | {"quality": row["quality"]},
        first,
    ]
