"""Inject a shower's meteors into one block of each station, and see how far each gets through the reduction."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.settings import Settings
from sposhcat.injection.light_curve_model import EVENT_COLUMNS, is_well_measured, peak_magnitudes
from sposhcat.injection.reader import InjectedTrail, InjectingReader
from sposhcat.injection.shower_meteors import InjectedMeteor, trails_in_frames
from sposhcat.reduce.associate.work import Abundances
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.in_memory import Block, MeasuredTrail, Reduction
from sposhcat.reduce.pair.records import Detection
from sposhcat.reduce.pair.sightings import sighting_of
from sposhcat.sky.matching.records import Classifier
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import norm, unit

SAME_TRAIL_PX = 6.0
"""A detection whose middle lies this near to an injected trail is that trail."""


@dataclass(frozen=True)
class InjectionTrial:
    blocks: list[Block]
    """One block of each station."""
    meteors: list[InjectedMeteor]
    shower: str
    settings: Settings
    classifier: Classifier
    abundances: Abundances


@dataclass(frozen=True)
class Recovery:
    """How far an injected meteor got. The fields are columns of `planted_meteors`."""

    n_detected: int
    """The number of stations that found it unaided."""
    paired: bool = False
    counted: bool = False
    """Whether it was solved, and classified as a member of its shower."""
    measured_mag: float | None = None
    length_ratio: float | None = None


def run_trial(trial: InjectionTrial) -> Done[list[Recovery]]:
    trails = _injected_trails(trial)
    reduction = Reduction(trial.blocks, trial.settings, lambda: InjectingReader(trails))
    return Done([_recovery(trial, reduction, meteor) for meteor in trial.meteors])


def _injected_trails(trial: InjectionTrial) -> dict[str, list[InjectedTrail]]:
    """Return the trails to add to each frame, by its id."""
    blocks = {block.task.station: block for block in trial.blocks}
    v_i = trial.settings["light.meteor_v_i"]
    trails = defaultdict(list)
    for meteor in trial.meteors:
        for coverage in meteor.interval.stations:
            for frame_id, trail in trails_in_frames(meteor, coverage, blocks[coverage.setup.station], v_i):
                trails[frame_id].append(trail)
    return trails


def _recovery(trial: InjectionTrial, reduction: Reduction, meteor: InjectedMeteor) -> Recovery:
    n_detected = _count_stations([found for found in reduction.trails if found.is_meteor], meteor)
    event = next((event for event in reduction.events if _count_stations(event, meteor) > 1), None)
    if event is None:
        return Recovery(n_detected)
    reduced = reduction.reduce_event(event, trial.classifier, trial.abundances)
    if reduced is None:
        return Recovery(n_detected, paired=True)
    columns = {name: np.array([reduced.trajectory.get(name)], float) for name in EVENT_COLUMNS}
    length_ratio = float(columns["light_length_km"][0] / meteor.length_km)
    return Recovery(
        n_detected,
        paired=True,
        counted=reduced.shower == trial.shower,
        measured_mag=peak_magnitudes(columns, norm(meteor.velocity_ecef_kms))[0],
        length_ratio=length_ratio if is_well_measured(columns)[0] else None,
    )


def _count_stations(trails: list[MeasuredTrail], meteor: InjectedMeteor) -> int:
    """Count the stations at which one of these trails is the injected meteor."""
    return len({found.trail.station for found in trails if found.detection and _shows(found.detection, meteor)})


def _shows(detection: Detection, meteor: InjectedMeteor) -> bool:
    peak_s = seconds_between(detection.frame_start_utc, meteor.peak_utc)
    half_duration_s = float(meteor.duration_s) / 2
    if not -half_duration_s < peak_s < detection.exposure_s + half_duration_s:
        return False
    sights = unit(meteor.emitted(100).position_ecef_km - detection.setup.site.ecef_km)
    middle = unit(sighting_of(detection).ends_ecef.sum(axis=0))
    return bool(norm(sights - middle).min() * detection.calibration.camera.focal_px < SAME_TRAIL_PX)
