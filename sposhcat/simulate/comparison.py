"""Put a simulated night into a catalogue, and find its true meteors among the results."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.rows import Row, fetch, scalar
from sposhcat.catalogue.stations import add_station
from sposhcat.catalogue.store import Store
from sposhcat.ingest.files import ingest
from sposhcat.ingest.stamps import StampOptions
from sposhcat.progress import Progress, silent
from sposhcat.simulate.scene import Station

SAME_PLACE_DEG, SAME_TIME_S = 0.2, 4.0
"""An event is a true meteor's if the middles of their ground tracks, and their times, agree about this well."""


def ingest_night(store: Store, stations: Sequence[Station], folder: Path, progress: Progress = silent) -> None:
    """Register the stations that the catalogue lacks, and ingest each station's folder of frames."""
    for station in stations:
        setup: Row = {"lat_deg": station.lat_deg, "lon_deg": station.lon_deg, "height_m": station.height_m}
        if station.shutter:
            setup |= {"shutter_rpm": station.shutter_rpm, "shutter_blades": station.shutter_blades}
        with Change(store, "set-up", f"added station {station.name}").writing("station_setups") as db:
            if not scalar(db, "SELECT count(*) FROM stations WHERE name = ?", [station.name]):
                add_station(db, station.name, setup)
        ingest(store, [folder / station.name], station.name, StampOptions(), progress, False, False)


def found_rows(store: Store, truth: list[Row]) -> list[Row | None]:
    """Return each true meteor's row of `meteors`, or None. The two must be each other's nearest in time and place."""
    with store.read() as db:
        rows = fetch(db, "FROM meteors WHERE begin_lat_deg IS NOT NULL")
    nearest = [min(rows, key=lambda row: _distance(true, row), default=None) for true in truth]
    return [
        row if row and _distance(true, row) < 1 and min(truth, key=lambda t: _distance(t, row)) is true else None
        for true, row in zip(truth, nearest)
    ]


def _distance(true: Row, row: Row) -> float:
    middles_deg = [
        [(m[f"begin_{name}"] + m[f"end_{name}"]) / 2 for name in ("lat_deg", "lon_deg")] for m in (true, row)
    ]
    apart_s = abs((row["time_utc"] - true["time_utc"]).total_seconds())
    return float(np.linalg.norm(np.diff(middles_deg, axis=0)) / SAME_PLACE_DEG + apart_s / SAME_TIME_S)
