"""Take blocks of frames through the stages in memory, from detection to the shower, and store nothing.

The stages' own pure functions do the work, on the catalogue's calibrations. Injected meteors and trial settings pass
this way, so that they meet what real meteors meet. A test holds its results to those of `reduce`.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sposhcat.camera.breaks import ShapePrior
from sposhcat.camera.calibration import Calibration, covering
from sposhcat.camera.shutter import Shutter
from sposhcat.catalogue.calibrations import calibrations_between
from sposhcat.catalogue.records import as_row, from_row
from sposhcat.catalogue.rows import Connection, Row, scalar
from sposhcat.catalogue.settings import Settings, read_settings
from sposhcat.catalogue.setups import Setup, Setups
from sposhcat.errors import SetupError, UnsolvableError
from sposhcat.images.frame import Frame
from sposhcat.reduce.associate.records import AssociateInput
from sposhcat.reduce.associate.stage import arc_of
from sposhcat.reduce.associate.work import Abundances, likeliest, split_by_evidence
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.core.planning import chosen_tasks, load_inputs
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.core.sources import Task
from sposhcat.reduce.detect.records import DetectInput, Trail
from sposhcat.reduce.detect.stage import DETECT
from sposhcat.reduce.detect.work import detect_block
from sposhcat.reduce.measure.records import MeasureInput, Measurement
from sposhcat.reduce.measure.stage import measurement_row
from sposhcat.reduce.measure.work import measure_block
from sposhcat.reduce.orbit.stage import orbit_row
from sposhcat.reduce.orbit.work import orbit_of
from sposhcat.reduce.pair.observations import UNPAIRABLE_SHAPES
from sposhcat.reduce.pair.records import Detection, EarlierSearches, StationFrames
from sposhcat.reduce.pair.stage import PAIR
from sposhcat.reduce.pair.work import pair_cluster
from sposhcat.reduce.shutter.break_shapes import SHUTTER_NIGHT, night_shape
from sposhcat.reduce.shutter.records import ShutterCalibration, shutter_at
from sposhcat.reduce.shutter.stage import shutter_calibrations
from sposhcat.reduce.solve.records import Solved
from sposhcat.reduce.solve.stage import SOLVE, trajectory_row
from sposhcat.reduce.solve.work import solve_event
from sposhcat.sky.matching.records import COVARIANCES, INPUTS, Classifier, FittedPath, ObservedMeteor, Radiants


@dataclass(frozen=True)
class Block:
    """A block of one station's frames, with all that the catalogue knows of the camera then."""

    task: Task
    given: DetectInput
    to_measure: MeasureInput
    calibrations: list[Calibration]
    setup: Setup
    measured_shutter: ShutterCalibration | None
    break_shape: ShapePrior | None

    @property
    def own_frames(self) -> list[Frame]:
        """The frames that are searched, without those on either side that only serve as background."""
        return [frame for frame in self.given.frames if self.task.holds(frame.start_utc)]

    def calibration_at(self, frame_start_utc: datetime) -> Calibration | None:
        return covering(self.calibrations, self.task.station, frame_start_utc)

    def shutter_at(self, time_utc: datetime) -> Shutter | None:
        shutter = shutter_at(self.setup.shutter, self.measured_shutter, time_utc)
        return shutter and replace(shutter, measured_shape=self.break_shape)


@dataclass(frozen=True)
class MeasuredTrail:
    trail: Trail
    measurement: Measurement
    detection: Detection | None
    """None if the trail has no place on the sky."""

    @classmethod
    def of(cls, block: Block, trail: Trail, measurement: Measurement) -> "MeasuredTrail":
        calibration = block.calibration_at(trail.frame_start_utc)
        if not (calibration and measurement.ends):
            return cls(trail, measurement, None)
        return cls(trail, measurement, Detection.of(trail, measurement, block.setup, calibration))

    @property
    def is_meteor(self) -> bool:
        return self.measurement.judgement.kind == "meteor"


@dataclass(frozen=True)
class ReducedEvent:
    trajectory: Row
    """Its row of `trajectories`."""
    shower: str | None


def load_blocks(db: Connection, names: list[str]) -> list[Block]:
    """Load blocks by the names of their tasks, in order of time."""
    plans = chosen_tasks(db, DETECT, read_settings(db), names)
    setups = Setups(db)
    blocks = []
    least_p_meteor = read_settings(db)["detect.min_p_meteor"]
    for plan, given in zip(plans, load_inputs(db, DETECT, plans)):
        task = plan.task
        calibrations = calibrations_between(db, task.first_utc, task.last_utc)
        shape = night_shape(db, scalar(db, f"SELECT {SHUTTER_NIGHT} FROM block_setups b WHERE unit = ?", [task.name]))
        setup = setups.at(task.station, task.first_utc)
        n_frames = sum(task.holds(frame.start_utc) for frame in given.frames)
        to_measure = MeasureInput([], calibrations, setup.shutter is not None, n_frames, least_p_meteor)
        blocks.append(
            Block(
                task, replace(given, drawings=()), to_measure, calibrations, setup, _measured_shutter(db, task), shape
            )
        )
    return blocks


def _measured_shutter(db: Connection, task: Task) -> ShutterCalibration | None:
    query = "SELECT max(unit) FROM shutter_calibrations WHERE station = ? AND ? BETWEEN from_utc AND until_utc"
    name = scalar(db, query, [task.station, task.first_utc])
    return shutter_calibrations(db, [name])[name] if name else None


def detect_and_measure(block: Block, reader: FrameReader | None = None) -> list[MeasuredTrail]:
    detected = detect_block(block.given, reader)
    if not isinstance(detected, Done):
        raise SetupError(f"{detected.message}; this needs the raw frames", detected.reason)
    trails = detected.result.trails
    measurements = measure_block(replace(block.to_measure, trails=trails)).result
    by_id = {measurement.detection_id: measurement for measurement in measurements}
    return [MeasuredTrail.of(block, trail, by_id[trail.detection_id]) for trail in trails]


class Reduction:
    """The reduction of one block from each station. Making it detects and pairs; an event is solved on request.

    No review or correction is applied, and the stations' clocks are taken to agree.
    """

    def __init__(
        self, blocks: Sequence[Block], settings: Settings, new_reader: Callable[[], FrameReader] = FrameReader
    ) -> None:
        self._blocks = {block.task.station: block for block in blocks}
        self._settings = settings
        self.trails = [trail for block in blocks for trail in detect_and_measure(block, new_reader())]
        """What each station found unaided."""
        self.events = self._paired(new_reader())

    def _paired(self, reader: FrameReader) -> list[list[MeasuredTrail]]:
        detections = [t.detection for t in self.trails if t.detection and t.trail.shape not in UNPAIRABLE_SHAPES]
        given = PAIR.input_from(
            self._settings,
            members=[detection.detection_id for detection in detections],
            detections=detections,
            tracks=[],
            stations=[
                StationFrames(b.setup, b.given.frames, b.given.mask, b.calibrations) for b in self._blocks.values()
            ],
            rejected=set(),
            corrections=[],
            earlier=EarlierSearches([], []),
        )
        paired = pair_cluster(given, reader).result
        guided = [MeasuredTrail.of(self._blocks[g.trail.station], g.trail, g.measurement) for g in paired.guided]
        by_id = {found.trail.detection_id: found for found in (*self.trails, *guided)}
        return [[by_id[member.observation_id] for member in event.members] for event in paired.events]

    def reduce_event(
        self, event: list[MeasuredTrail], classifier: Classifier, abundances: Abundances
    ) -> ReducedEvent | None:
        """Solve an event and find its shower, given how many meteors each shower has that night.

        None if no path fits.
        """
        detections = [found.detection for found in event if found.detection]
        shutters = {name: block.measured_shutter for name, block in self._blocks.items() if block.measured_shutter}
        shapes = {name: block.break_shape for name, block in self._blocks.items() if block.break_shape}
        given = SOLVE.input_from(
            self._settings, detections=detections, tracks=[], clock_offsets_s={}, shutters=shutters, break_shapes=shapes
        )
        try:
            outcome = solve_event(given)
        except UnsolvableError:
            return None
        if not isinstance(outcome, Done):
            return None
        row = trajectory_row(outcome.result)
        meteor = _as_observed(event, row)
        settled, ratios = split_by_evidence(AssociateInput([meteor], _radiant(outcome.result), classifier))
        name = meteor.target_id
        return ReducedEvent(row, settled[name] if settled else likeliest(name, ratios[name], abundances).shower)


def _as_observed(event: list[MeasuredTrail], trajectory: Row) -> ObservedMeteor:
    begin, end = (
        [trajectory[f"{end}_{name}"] for name in ("lat_deg", "lon_deg", "height_km")] for end in ("begin", "end")
    )
    arcs = [
        arc_of(as_row(found.trail) | measurement_row(found.measurement), found.detection.setup)
        for found in sorted(event, key=lambda found: -found.trail.snr)
        if found.detection
    ]
    return ObservedMeteor("event", trajectory["time_utc"], arcs, from_row(FittedPath, trajectory, begin=begin, end=end))


def _radiant(solved: Solved) -> Radiants:
    """Return the event's geocentric radiant and speed with their covariance, or NaN if it has no orbit."""
    row: Row = {}
    if speeds := solved.trajectory.speeds:
        with suppress(UnsolvableError):
            orbit = orbit_of(speeds.state, speeds.covariance, solved.trajectory.geometry.time_utc)
            row = orbit_row(orbit) | {name: orbit.covariance[cell] for name, cell in COVARIANCES.items()}
    return Radiants(**{name: np.array([row.get(name)], float) for name in INPUTS})
