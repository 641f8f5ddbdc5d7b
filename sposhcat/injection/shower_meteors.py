"""Draw meteors to inject as a shower sends them, and their trails in each station's frames."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sposhcat.images.frame import Frame
from sposhcat.injection.intervals import ObservingInterval, StationCoverage
from sposhcat.injection.light_curve_model import LightCurveModel
from sposhcat.injection.meteor_layer import N_DIMENSIONS, PredictedTrails, predict_trails, sample_trajectories
from sposhcat.injection.reader import N_SAMPLES, InjectedTrail
from sposhcat.injection.steps import Step
from sposhcat.model.light import SteadyMeteor
from sposhcat.model.observer import Observer
from sposhcat.reduce.in_memory import Block
from sposhcat.sky.showers import Shower
from sposhcat.sky.timescales import after, seconds_between
from sposhcat.sky.vectors import norm, unit

FAINTEST_SNR = 4.5
"""A meteor with less than this in the second best camera is never counted, so injecting it would teach nothing."""
INJECTED_R, DEEPEST_MAG = 2.2, 5.0
"""The population index that they are drawn with, and how much brighter than that limit they may be."""
LEAST_SPACING_S = 3.0
"""The time between injected meteors, so that they rarely get in each other's way."""
_N_PLACES = 1500


@dataclass(frozen=True, eq=False)
class InjectedMeteor(SteadyMeteor):
    interval: ObservingInterval
    peak_utc: datetime
    trails: PredictedTrails
    shutter_phase_cycles: float


def draw_injected_meteors(
    step: Step, frames: list[Frame], shower: Shower, light_curve_model: LightCurveModel, rng: np.random.Generator
) -> list[InjectedMeteor]:
    """Draw a step's meteors. Each place is as likely as the shower is to give a meteor there that might be counted."""
    trajectories = sample_trajectories(step, shower, light_curve_model, rng.random((_N_PLACES, N_DIMENSIONS)))
    times = list(_times(step, frames, rng))
    limit_mag = (
        light_curve_model.usual_mag
        + np.log10(np.exp(predict_trails(step, trajectories, light_curve_model.usual_mag).ln_snr[:, 1]) / FAINTEST_SNR)
        * 2.5
    )
    weight = trajectories.km2_h * INJECTED_R**limit_mag * (limit_mag > -8)
    if not times or not weight.any():
        return []
    chosen = rng.choice(len(weight), len(times), p=weight / weight.sum())
    abs_mag = limit_mag[chosen] - rng.exponential(1 / np.log(INJECTED_R), len(times)) % DEEPEST_MAG
    trajectories = trajectories.subset(chosen)
    speed_kms = norm(trajectories.velocity_kms)[:, None]
    spread = np.radians(shower.radiant_spread_deg) * rng.standard_normal((len(times), 3))
    trajectories = replace(
        trajectories,
        interval=np.array([number for number, _ in times]),
        velocity_kms=speed_kms * unit(trajectories.velocity_kms / speed_kms + spread),
        length_km=trajectories.length_km
        * np.exp(light_curve_model.length_terms[1] * (abs_mag - light_curve_model.usual_mag)),
    )
    trails = predict_trails(step, trajectories, abs_mag)
    flown = zip(trajectories.peak_km, trajectories.velocity_kms, trajectories.length_km, abs_mag)
    return [
        InjectedMeteor(
            peak_km,
            velocity_kms,
            length_km,
            mag,
            step.intervals[number],
            time_utc,
            trails.subset(np.array(i)),
            rng.random(),
        )
        for i, ((number, time_utc), (peak_km, velocity_kms, length_km, mag)) in enumerate(zip(times, flown))
    ]


def _times(step: Step, frames: list[Frame], rng: np.random.Generator) -> Iterator[tuple[int, datetime]]:
    """Yield the times to inject at, each with the number of its interval.

    Where only some frames were kept, the meteor must fall into those.
    """
    stations, first_utc = step.intervals[0].stations, step.intervals[0].from_utc
    spacing_s = max(LEAST_SPACING_S, 1.5 * max(station.frame_exposure_s for station in stations))
    stated = [[f for f in frames if f.station == station.setup.station] for station in stations if station.is_stated]
    if stated:
        times_utc = [after(frame.start_utc, rng.random() * frame.exposure_s) for frame in stated[0] for _ in range(9)]
    else:
        slots_s = np.arange(1, seconds_between(first_utc, step.intervals[-1].until_utc) - spacing_s, spacing_s)
        times_utc = [after(first_utc, slot_s + rng.random() * spacing_s * 2 / 3) for slot_s in slots_s]
    last_utc = datetime.min
    for time_utc in sorted(times_utc):
        numbers = [n for n, interval in enumerate(step.intervals) if interval.from_utc <= time_utc < interval.until_utc]
        kept = all(_is_exposed(after(time_utc, off_s), own) for own in stated for off_s in (-0.2, 0.2))
        if numbers and kept and not (stated and seconds_between(last_utc, time_utc) < spacing_s):
            last_utc = time_utc
            yield numbers[0], time_utc


def _is_exposed(time_utc: datetime, frames: list[Frame]) -> bool:
    return any(0 <= seconds_between(frame.start_utc, time_utc) < frame.exposure_s for frame in frames)


def trails_in_frames(
    meteor: InjectedMeteor, coverage: StationCoverage, block: Block, v_i: float
) -> Iterator[tuple[str, InjectedTrail]]:
    """Yield the id of each of one station's frames that the meteor shows in, with its trail there.

    It is dimmed by the cloud that the stars measured, and chopped by the shutter as that was measured at the time.
    """
    calibration = coverage.calibration
    if (zero_point := calibration.zero_point_at(meteor.peak_utc)) is None:
        return
    observer = Observer(calibration, block.shutter_at(meteor.peak_utc), zero_point[0], v_i)
    light = observer.image(meteor.emitted(N_SAMPLES)).chopped(observer.shutter, meteor.shutter_phase_cycles)
    cells = coverage.cells_of(light.xy_px)
    is_sky = np.isfinite(coverage.depth.limiting_mag[cells])
    light = replace(light, counts_dn=light.counts_dn * is_sky * 10 ** (-0.4 * coverage.depth.cloud_mag[cells]))
    for frame in block.given.frames:
        opens_s = seconds_between(meteor.peak_utc, frame.start_utc)
        exposed = light.during(opens_s, opens_s + frame.exposure_s)
        if len(exposed.time_s):
            yield frame.frame_id, InjectedTrail(exposed, calibration)
