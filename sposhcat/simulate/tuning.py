"""Sweep the detector's threshold against known meteors, as the paper does."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import timedelta

from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.catalogue.settings import check_setting, read_settings
from sposhcat.catalogue.stations import setups_of
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.progress import Progress
from sposhcat.reduce.core import loading
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.core.stage import Outcome
from sposhcat.reduce.core.workers import Workers
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.search import lies_on
from sposhcat.reduce.detect.work import detect_block
from sposhcat.reduce.measure.work import measure_block
from sposhcat.reduce.stages import pixels

KEY = "detect.threshold_snr"
THRESHOLDS = (6.0, 6.5, 7.0, 7.5, 8.5, 10.0, 13.0, 18.0)
PAPER_WEIGHTS = 0.6, 0.3, 0.1
_PAPER_MINUTES = 8
_REVIEWED = """
    SELECT station, frame_start_utc + to_seconds(exposure_s / 2) AS time_utc, (x1_px + x2_px) / 2 AS x_px,
        (y1_px + y2_px) / 2 AS y_px,
        coalesce(d.verdict, c.verdict) AS verdict
    FROM detections d LEFT JOIN curation c ON target_id = event_id
    WHERE coalesce(d.verdict, c.verdict, event_id) IS NOT NULL
"""


def quality(found_pct: float, false_pct: float, minutes: float, weights: Sequence[float]) -> float:
    """The paper's q_md: 1 for every meteor and nothing else, in 8 minutes."""
    return (found_pct * weights[0] - false_pct * weights[1] - minutes * weights[2]) / (
        100 * weights[0] - _PAPER_MINUTES * weights[2]
    )


def sweep(
    store: Store,
    listed: list[Row] | None,
    thresholds: Sequence[float],
    weights: Sequence[float],
    jobs: int | None,
    progress: Progress,
) -> list[Row]:
    """On the blocks of frames that hold a known meteor or a verdict.

    Without a list, the accepted detections are known.
    """
    if len(weights) != 3 or min(weights) < 0 or 100 * weights[0] <= _PAPER_MINUTES * weights[2]:
        raise SposhcatError("give three --weights for found, false and time, like 0.6,0.3,0.1")
    for threshold in thresholds:
        check_setting(KEY, threshold)
    with store.read() as db:
        marks = fetch(db, _REVIEWED) if listed is None else [row | {"verdict": "accepted"} for row in listed]
        for station in {mark["station"] for mark in marks}:
            setups_of(db, station)
        units = loaded_blocks(db, _blocks_holding(db, [mark for mark in marks if mark["verdict"]]))
    known = [mark for mark in marks if mark["verdict"] == "accepted" and any(_holds(unit, mark) for unit in units)]
    if not known:
        raise SposhcatError(
            "no known meteor falls in the frames; accept some with `sposhcat review accept`, "
            "or check the --meteors list"
        )
    rows, trials = [], [unit | {"settings": {KEY: threshold}} for threshold in thresholds for unit in units]
    results = list(run_trials("sposhcat.simulate.tuning:timed_search", trials, jobs, progress))
    for threshold in thresholds:
        outcomes = [outcome.rows for unit, outcome in results if unit["settings"][KEY] == threshold]
        row = _scored(
            [trail for o in outcomes for trail in o["meteors"]], known, [m for m in marks if m["verdict"] is None]
        )
        row["minutes"] = sum(o["timing"][0]["seconds"] for o in outcomes) / 60
        rows.append(
            {"threshold": threshold}
            | row
            | {"q_md": quality(row["found_pct"], row["false_pct"], row["minutes"], weights)}
        )
    return rows


def _blocks_holding(db: Connection, marks: list[Row]) -> list[str]:
    query = """
        SELECT DISTINCT unit FROM block_setups b
        JOIN (SELECT station, max(exposure_s) AS longest_s FROM frames GROUP BY station) USING (station)
        JOIN (SELECT unnest(?::VARCHAR[]) AS station, unnest(?::TIMESTAMP[]) AS time_utc) m
        ON b.station = m.station AND block BETWEEN block_of(time_utc - to_seconds(1 + longest_s)) AND block_of(time_utc)
    """
    return [
        unit
        for (unit,) in db.execute(query, [[m["station"] for m in marks], [m["time_utc"] for m in marks]]).fetchall()
    ]


def loaded_blocks(db: Connection, names: list[str]) -> list[Row]:
    """Each with all that detecting and measuring need."""
    query = (
        "SELECT *, first_utc AS start_utc FROM block_setups WHERE unit IN (SELECT unnest(?::VARCHAR[])) "
        "ORDER BY block, station"
    )
    units: list[Row] = [unit | {"settings": read_settings(db)} for unit in fetch(db, query, [names])]
    pixels.DETECT.load(db, units)
    return [
        unit | {"calibrations": loading.calibrations_between(db, unit["start_utc"], unit["last_utc"])} for unit in units
    ]


def run_trials(work: str, units: list[Row], jobs: int | None, progress: Progress) -> Iterator[tuple[Row, Outcome]]:
    with closing(Workers(jobs)) as workers:
        for done, (unit, outcome) in enumerate(workers.run(work, ([unit] for unit in units)), 1):
            if outcome.status != "done":
                raise SposhcatError(f"{outcome.reason}; tuning needs the raw frames")
            progress("tune", done, len(units))
            yield unit, outcome


def search(unit: Row, reader: FrameReader | None = None) -> Outcome:
    """The meteors that the detect and measure stages find in a block."""
    detected = detect_block(unit, reader)
    if detected.status != "done":
        return detected
    trails = detected.rows["trails"]
    kinds = measure_block(unit | {"trails": trails}).rows["measurements"]
    return Outcome(
        {"meteors": [trail | {"cutout": None} for trail, row in zip(trails, kinds) if row["kind"] == "meteor"]}
    )


def timed_search(unit: Row) -> Outcome:
    started = time.process_time()
    outcome = search(unit)
    outcome.rows["timing"] = [{"seconds": time.process_time() - started}]
    return outcome


def _holds(unit: Row, mark: Row) -> bool:
    end_utc = unit["last_utc"] + timedelta(seconds=2 + max(frame["exposure_s"] for frame in unit["frames"]))
    return bool(
        unit["station"] == mark["station"] and unit["start_utc"] <= mark["time_utc"] + timedelta(seconds=1) <= end_utc
    )


def _matches(trail: Row, mark: Row) -> bool:
    """A listed time may be a second out, and the meteor may have run over from or into the next frame."""
    late_s = (mark["time_utc"] - trail["frame_start_utc"]).total_seconds()
    if trail["station"] != mark["station"] or not -1.5 <= late_s <= trail["exposure_s"] + 1.5:
        return False
    return mark["x_px"] is None or lies_on(Line.from_row(trail), mark["x_px"], mark["y_px"], 8, 60)


def _scored(trails: list[Row], known: list[Row], paired: list[Row]) -> Row:
    """A detection that nobody judged is not held false if another station confirms it."""
    found = sum(any(_matches(trail, mark) for trail in trails) for mark in known)
    true = sum(any(_matches(trail, mark) for mark in known) for trail in trails)
    false = sum(not any(_matches(trail, mark) for mark in known + paired) for trail in trails)
    return {
        "known": len(known),
        "found": found,
        "false": false,
        "found_pct": 100 * found / len(known),
        "false_pct": 100 * false / max(true + false, 1),
    }
