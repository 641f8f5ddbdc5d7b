"""Sweep the detector's threshold against known meteors, as the paper does."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from sposhcat.catalogue.records import as_row, fetch_as
from sposhcat.catalogue.rows import Connection, Row
from sposhcat.catalogue.settings import check_setting
from sposhcat.catalogue.stations import setups_of
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.files import storable
from sposhcat.ingest.meteor_list import Mark, read_meteor_list
from sposhcat.injection.trials import run_trials
from sposhcat.progress import Progress
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.in_memory import Block, detect_and_measure, load_blocks

THRESHOLDS = (6.0, 6.5, 7.0, 7.5, 8.5, 10.0, 13.0, 18.0)
VOTES = (10.0, 15.0, 23.0, 35.0, 50.0)
"""The Hough thresholds to try, around the 23 that the paper chose."""
PAPER_WEIGHTS = 0.6, 0.3, 0.1
_PAPER_MINUTES = 8
_REVIEWED = """
    SELECT station, frame_start_utc + to_seconds(exposure_s / 2) AS time_utc, (x1_px + x2_px) / 2 AS x_px,
        (y1_px + y2_px) / 2 AS y_px,
        coalesce(d.verdict, c.verdict, 'paired') AS verdict
    FROM detections d LEFT JOIN curation c ON target_id = event_id
    WHERE coalesce(d.verdict, c.verdict, event_id) IS NOT NULL
"""


def quality(found_pct: float, false_pct: float, minutes: float, weights: Sequence[float]) -> float:
    """Return the paper's quality q_md, which is 1 for finding every meteor and nothing else in 8 minutes."""
    return (found_pct * weights[0] - false_pct * weights[1] - minutes * weights[2]) / (
        100 * weights[0] - _PAPER_MINUTES * weights[2]
    )


@dataclass(frozen=True)
class Detector:
    """A detector with its threshold: an SNR for the matched filter, or a number of votes for the Hough transform."""

    detector: str
    threshold: float

    @property
    def settings(self) -> dict[str, float | None]:
        if self.detector == "hough":
            return {"detect.hough_votes": self.threshold}
        return {"detect.threshold_snr": self.threshold, "detect.hough_votes": None}

    def on(self, block: Block) -> Block:
        if self.detector == "hough":
            return replace(block, given=replace(block.given, hough_votes=self.threshold))
        return replace(block, given=replace(block.given, threshold_snr=self.threshold, hough_votes=0))


@dataclass(frozen=True)
class _SweepTrial:
    detector: Detector
    block: Block


@dataclass(frozen=True)
class _Search:
    meteors: list[Trail]
    cpu_s: float


def detectors(choice: str, thresholds: Sequence[float] | None, votes: Sequence[float] | None) -> list[Detector]:
    if choice not in ("matched", "hough", "both"):
        raise SposhcatError(f"{choice}: no such detector; give matched, hough or both")
    if (thresholds and choice == "hough") or (votes and choice == "matched"):
        raise SposhcatError("--thresholds is for the matched detector and --votes for hough; add --detector both")
    if votes and min(votes) < 1:
        raise SposhcatError("give --votes of 1 or more, like 15,23,35")
    found = [Detector("matched", value) for value in thresholds or THRESHOLDS if choice != "hough"]
    found += [Detector("hough", value) for value in votes or VOTES if choice != "matched"]
    for key, value in (pair for detector in found for pair in detector.settings.items()):
        check_setting(key, value)
    return found


def tune(
    store: Store,
    meteor_list: str | Path | None,
    choice: str,
    thresholds: Sequence[float] | None,
    votes: Sequence[float] | None,
    weights: Sequence[float] | None,
    jobs: int | None,
    progress: Progress,
) -> list[Row]:
    """Score each threshold of the chosen detectors against a file of known meteors, or else against the reviews."""
    listed = read_meteor_list(storable(meteor_list)) if meteor_list else None
    return sweep(store, listed, detectors(choice, thresholds, votes), weights or PAPER_WEIGHTS, jobs, progress)


def sweep(
    store: Store,
    listed: list[Mark] | None,
    tried: Sequence[Detector],
    weights: Sequence[float],
    jobs: int | None,
    progress: Progress,
) -> list[Row]:
    """Run each detector on the blocks that hold a known meteor or a verdict.

    Without a list, the accepted meteors are known.
    """
    if len(weights) != 3 or min(weights) < 0 or 100 * weights[0] <= _PAPER_MINUTES * weights[2]:
        raise SposhcatError("give three --weights for found, false and time, like 0.6,0.3,0.1")
    with store.read() as db:
        marks = fetch_as(Mark, db, _REVIEWED) if listed is None else listed
        for station in {mark.station for mark in marks}:
            setups_of(db, station)
        blocks = load_blocks(db, _blocks_holding(db, [mark for mark in marks if mark.verdict != "paired"]))
    known = [mark for mark in marks if mark.verdict == "accepted" and any(_holds(block, mark) for block in blocks)]
    if not known:
        raise SposhcatError(
            "no known meteor falls in the frames; accept some with `sposhcat review accept`, "
            "or check the --meteors list"
        )
    trials = [_SweepTrial(detector, detector.on(block)) for detector in tried for block in blocks]
    results = list(run_trials(lambda: _timed_search, trials, jobs, progress))
    rows = []
    for detector in tried:
        searches = [search for trial, search in results if trial.detector == detector]
        meteors = [t for s in searches for t in s.meteors]
        minutes = sum(s.cpu_s for s in searches) / 60
        score = _scored(meteors, known, [mark for mark in marks if mark.verdict == "paired"])
        q_md = quality(score.found_pct, score.false_pct, minutes, weights)
        rows.append({"threshold": detector.threshold} | as_row(score) | {"minutes": minutes, "q_md": q_md})
        rows[-1]["detector"] = detector.detector
    return rows


def _blocks_holding(db: Connection, marks: list[Mark]) -> list[str]:
    query = """
        SELECT DISTINCT unit FROM block_setups b
        JOIN (SELECT station, max(exposure_s) AS longest_s FROM frames GROUP BY station) USING (station)
        JOIN (SELECT unnest(?::VARCHAR[]) AS station, unnest(?::TIMESTAMP[]) AS time_utc) m
        ON b.station = m.station AND block BETWEEN block_of(time_utc - to_seconds(1 + longest_s)) AND block_of(time_utc)
    """
    return [unit for (unit,) in db.execute(query, [[m.station for m in marks], [m.time_utc for m in marks]]).fetchall()]


def _timed_search(trial: _SweepTrial) -> Done[_Search]:
    started = time.process_time()
    meteors = [replace(found.trail, cutout=b"") for found in detect_and_measure(trial.block) if found.is_meteor]
    return Done(_Search(meteors, time.process_time() - started))


def _holds(block: Block, mark: Mark) -> bool:
    task = block.task
    slack = timedelta(seconds=1)
    end_utc = task.last_utc + timedelta(seconds=max(frame.exposure_s for frame in block.given.frames))
    return task.station == mark.station and task.first_utc - slack <= mark.time_utc <= end_utc + slack


def _matches(trail: Trail, mark: Mark) -> bool:
    """Tell whether a trail is a known meteor. A listed time may be a second out, and the meteor may span two frames."""
    late_s = (mark.time_utc - trail.frame_start_utc).total_seconds()
    if trail.station != mark.station or not -1.5 <= late_s <= trail.exposure_s + 1.5:
        return False
    return mark.x_px is None or mark.y_px is None or trail.line.passes(mark.x_px, mark.y_px, beside_px=8, beyond_px=60)


@dataclass(frozen=True)
class _Score:
    known: int
    found: int
    false: int
    found_pct: float
    false_pct: float


def _scored(trails: list[Trail], known: list[Mark], paired: list[Mark]) -> _Score:
    """Count the found and the false.

    A detection that nobody judged is not held false if another station confirms it.
    """
    found = sum(any(_matches(trail, mark) for trail in trails) for mark in known)
    true = sum(any(_matches(trail, mark) for mark in known) for trail in trails)
    false = sum(not any(_matches(trail, mark) for mark in known + paired) for trail in trails)
    return _Score(len(known), found, false, 100 * found / len(known), 100 * false / max(true + false, 1))
