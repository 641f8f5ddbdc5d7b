"""Run the detect and measure stages on some blocks of a catalogue's frames, and store nothing."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.calibrations import calibrations_between
from sposhcat.catalogue.rows import Connection
from sposhcat.catalogue.settings import read_settings
from sposhcat.catalogue.setups import Setup, Setups
from sposhcat.errors import SetupError, SposhcatError
from sposhcat.progress import Progress
from sposhcat.reduce.core.outcomes import Done, Result
from sposhcat.reduce.core.planning import chosen_tasks, load_inputs
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.core.sources import Task
from sposhcat.reduce.core.stage import Input, Work
from sposhcat.reduce.core.workers import Parcel, Workers
from sposhcat.reduce.detect.records import DetectInput, Trail
from sposhcat.reduce.detect.stage import DETECT
from sposhcat.reduce.detect.work import detect_block
from sposhcat.reduce.measure.records import MeasureInput, Measurement
from sposhcat.reduce.measure.work import measure_block


@dataclass(frozen=True)
class Block:
    """With all that detecting and measuring need."""

    task: Task
    given: DetectInput
    calibrations: list[Calibration]
    setup: Setup


def load_blocks(db: Connection, names: list[str]) -> list[Block]:
    plans, setups = chosen_tasks(db, DETECT, read_settings(db), names), Setups(db)
    return [
        Block(t, given, calibrations_between(db, t.first_utc, t.last_utc), setups.at(t.station, t.first_utc))
        for t, given in zip((plan.task for plan in plans), load_inputs(db, DETECT, plans))
    ]


def meteors_in(block: Block, reader: FrameReader | None = None) -> list[Trail]:
    """Without their pixels."""
    return [
        replace(trail, cutout=b"") for trail, found in measured_in(block, reader) if found.judgement.kind == "meteor"
    ]


def measured_in(block: Block, reader: FrameReader | None) -> list[tuple[Trail, Measurement]]:
    detected = detect_block(block.given, reader)
    if not isinstance(detected, Done):
        raise SetupError(f"{detected.message}; this needs the raw frames", detected.reason)
    trails = detected.result.trails
    measured = measure_block(MeasureInput(trails, block.calibrations, block.setup.shutter is not None)).result
    by_id = {found.detection_id: found for found in measured}
    return [(trail, by_id[trail.detection_id]) for trail in trails]


def run_trials(
    work: Work[Input, Result], trials: Sequence[Input], jobs: int | None, progress: Progress, label: str = "tune"
) -> Iterator[tuple[Input, Result]]:
    with closing(Workers(jobs)) as workers:
        for done, (trial, outcome) in enumerate(workers.run(Parcel(work, [(trial, trial)]) for trial in trials), 1):
            if not isinstance(outcome, Done):
                raise SposhcatError(outcome.message)
            progress(label, done, len(trials))
            yield trial, outcome.result
