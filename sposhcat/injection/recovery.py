"""Take planted meteors through the stages that real ones pass: detect, measure, pair, solve, orbit and classify."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sposhcat.camera.calibration import covering
from sposhcat.catalogue.records import as_row, from_row
from sposhcat.catalogue.rows import Row
from sposhcat.catalogue.settings import Settings
from sposhcat.errors import UnsolvableError
from sposhcat.injection.light_curve_model import EVENT_COLUMNS, is_sure, peak_magnitudes
from sposhcat.injection.reader import PlantedTrail, PlantingReader
from sposhcat.injection.shower_meteors import Sown, drawn
from sposhcat.injection.trials import Block, measured_in
from sposhcat.reduce.associate.records import AssociateInput
from sposhcat.reduce.associate.stage import arc_of
from sposhcat.reduce.associate.work import Abundances, likeliest, sorted_out
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.measure.records import Measurement
from sposhcat.reduce.measure.stage import measurement_row
from sposhcat.reduce.orbit.stage import orbit_row
from sposhcat.reduce.orbit.work import orbit_of
from sposhcat.reduce.pair.records import Detection, EarlierSearches, PairInput, Watch
from sposhcat.reduce.pair.sightings import sighting_of
from sposhcat.reduce.pair.work import pair_cluster
from sposhcat.reduce.solve.records import Solved, SolveInput
from sposhcat.reduce.solve.stage import trajectory_row
from sposhcat.reduce.solve.work import solve_event
from sposhcat.sky.matching.records import COVARIANCES, INPUTS, Classifier, Course, Radiants, Seen
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import norm, unit

NEAR_PX = 6.0
"""A detection this near to a planted trail is that trail."""


@dataclass(frozen=True)
class Trial:
    """One block of each station."""

    blocks: list[Block]
    sown: list[Sown]
    shower: str
    settings: Settings
    classifier: Classifier
    abundances: Abundances


@dataclass(frozen=True)
class Fate:
    n_detected: int
    """The number of stations that found it unaided."""
    paired: bool = False
    counted: bool = False
    """Solved, and classified as the shower's."""
    measured_mag: float | None = None
    length_ratio: float | None = None


def run_trial(trial: Trial) -> Done[list[Fate]]:
    frames, planted = (
        [f for block in trial.blocks for f in block.given.frames],
        defaultdict[str, list[PlantedTrail]](list),
    )
    for meteor in trial.sown:
        near = [
            frame for frame in frames if abs(seconds_between(frame.start_utc, meteor.peak_utc)) < frame.exposure_s + 5
        ]
        for frame_id, trail in (piece for eye in meteor.watch.eyes for piece in drawn(meteor, eye, near)):
            planted[frame_id].append(trail)
    found = [pair for block in trial.blocks for pair in measured_in(block, PlantingReader(planted))]
    direct = [d for pair in found if pair[0].shape not in ("sharp", "still") and (d := _detection(trial, *pair))]
    paired = pair_cluster(_pair_input(trial, direct), PlantingReader(planted)).result
    found += [(guided.trail, guided.measurement) for guided in paired.guided]
    by_id = {trail.detection_id: (trail, measurement) for trail, measurement in found}
    events = [[by_id[member.observation_id] for member in event.members] for event in paired.events]
    return Done([_fate(trial, meteor, direct, events) for meteor in trial.sown])


def _detection(trial: Trial, trail: Trail, found: Measurement) -> Detection | None:
    block = next(block for block in trial.blocks if block.task.station == trail.station)
    calibration = covering(block.calibrations, trail.station, trail.frame_start_utc)
    return Detection.of(trail, found, block.setup, calibration) if calibration and found.ends else None


def _pair_input(trial: Trial, detections: list[Detection]) -> PairInput:
    return PairInput(
        members=[detection.detection_id for detection in detections],
        detections=detections,
        tracks=[],
        watches=[
            Watch(block.setup, block.given.frames, block.given.mask, block.calibrations) for block in trial.blocks
        ],
        rejected=set(),
        max_clock_error_s=trial.settings["pair.max_clock_error_s"],
        guided_threshold_snr=trial.settings["pair.guided_threshold_snr"],
        earlier=EarlierSearches([], []),
    )


def _fate(trial: Trial, meteor: Sown, direct: list[Detection], events: list[list[tuple[Trail, Measurement]]]) -> Fate:
    n_detected = len({d.station for d in direct if d.judgement.kind == "meteor" and _shows(d, meteor)})
    for event in (
        e for e in events if abs(seconds_between(e[0][0].frame_start_utc, meteor.peak_utc)) < e[0][0].exposure_s + 9
    ):
        detections = list(filter(None, (_detection(trial, *pair) for pair in event)))
        if len({detection.station for detection in detections if _shows(detection, meteor)}) > 1:
            return _judged(trial, meteor, detections, [found for _, found in event], Fate(n_detected, True))
    return Fate(n_detected)


def _shows(detection: Detection, meteor: Sown) -> bool:
    into_s = seconds_between(detection.frame_start_utc, meteor.peak_utc)
    if not -meteor.duration_s / 2 < into_s < detection.exposure_s + meteor.duration_s / 2:
        return False
    sights = unit(meteor.places_km(np.linspace(-0.5, 0.5, 100) * meteor.duration_s) - detection.setup.site.ecef_km)
    middle = unit(sighting_of(detection).ends_ecef.sum(axis=0))
    return bool(norm(sights - middle).min() * detection.calibration.camera.focal_px < NEAR_PX)


def _judged(trial: Trial, meteor: Sown, detections: list[Detection], found: list[Measurement], fate: Fate) -> Fate:
    light = (trial.settings[f"light.{name}"] for name in ("step_s", "meteor_v_i", "luminous_efficiency"))
    try:
        outcome = solve_event(SolveInput(detections, [], {}, {}, *light))
    except UnsolvableError:
        return fate
    if not isinstance(outcome, Done):
        return fate
    row = trajectory_row(outcome.result)
    ends = ([row[f"{end}_{name}"] for name in ("lat_deg", "lon_deg", "height_km")] for end in ("begin", "end"))
    arcs = [arc_of(as_row(d) | measurement_row(own), d.setup) for d, own in zip(detections, found)]
    seen = Seen("", meteor.peak_utc, arcs, from_row(Course, row, begin=next(ends), end=next(ends)))
    settled, odds = sorted_out(AssociateInput([seen], _radiant(outcome.result), trial.classifier))
    shower = settled[""] if settled else likeliest("", odds[""], trial.abundances).shower
    columns = {name: np.array([row.get(name)], float) for name in EVENT_COLUMNS}
    return replace(
        fate,
        counted=shower == trial.shower,
        measured_mag=peak_magnitudes(columns, norm(meteor.velocity_kms))[0],
        length_ratio=row["light_length_km"] / meteor.length_km if is_sure(columns)[0] else None,
    )


def _radiant(solved: Solved) -> Radiants:
    row: Row = {}
    if speeds := solved.trajectory.speeds:
        with suppress(UnsolvableError):
            orbit = orbit_of(speeds.state, speeds.covariance, solved.trajectory.geometry.time_utc)
            row = orbit_row(orbit) | {name: orbit.covariance[cell] for name, cell in COVARIANCES.items()}
    return Radiants(**{name: np.array([row.get(name)], float) for name in INPUTS})
