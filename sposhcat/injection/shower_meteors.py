"""Meteors to plant: drawn as a shower sends them, and drawn into each station's frames."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sposhcat.images.frame import Frame
from sposhcat.injection.intervals import Eye, Watch
from sposhcat.injection.light_curve_model import Build
from sposhcat.injection.meteor_layer import N_DIMENSIONS, Trails, cells_in, flights_of, light_along, sight_of, trails_of
from sposhcat.injection.reader import PlantedTrail, chopping
from sposhcat.injection.steps import Step
from sposhcat.sky.showers import Shower
from sposhcat.sky.stars import SOLAR_V_I
from sposhcat.sky.timescales import after, seconds_between
from sposhcat.sky.vectors import Array, norm, unit

FAINTEST_SNR = 4.5
"""In the second best camera. Fainter meteors are never counted, so planting them would teach nothing."""
SOWN_R, DEEPEST_MAG = 2.2, 5.0
"""The population index that they are drawn with, and how much brighter than that limit they may be."""
LEAST_SPACING_S = 3.0
"""Between planted meteors, so that they rarely get in each other's way."""
_N_PLACES, _N_POINTS = 1500, 500


@dataclass(frozen=True, eq=False)
class Sown:
    watch: Watch
    peak_utc: datetime
    peak_km: Array
    velocity_kms: Array
    length_km: float
    abs_mag: float
    trails: Trails
    phase: float
    """Of the shutters."""

    def places_km(self, after_peak_s: Array) -> Array:
        return np.asarray(self.peak_km + np.outer(after_peak_s, self.velocity_kms))

    @property
    def duration_s(self) -> float:
        return float(self.length_km / norm(self.velocity_kms))


def sown_in(step: Step, frames: list[Frame], shower: Shower, build: Build, rng: np.random.Generator) -> list[Sown]:
    """Each place is as likely as the shower is to give a meteor there that might be counted."""
    flights = flights_of(step, shower, build, rng.random((_N_PLACES, N_DIMENSIONS)))
    times = list(_times(step, frames, rng))
    limit_mag = (
        build.usual_mag + np.log10(np.exp(trails_of(step, flights, build.usual_mag).ln_snr[:, 1]) / FAINTEST_SNR) * 2.5
    )
    weight = flights.km2_h * SOWN_R**limit_mag * (limit_mag > -8)
    if not times or not weight.any():
        return []
    chosen = rng.choice(len(weight), len(times), p=weight / weight.sum())
    abs_mag = limit_mag[chosen] - rng.exponential(1 / np.log(SOWN_R), len(times)) % DEEPEST_MAG
    flights = flights.subset(chosen)
    speed_kms = norm(flights.velocity_kms)[:, None]
    spread = np.radians(shower.radiant_spread_deg) * rng.standard_normal((len(times), 3))
    flights = replace(
        flights,
        watch=np.array([number for number, _ in times]),
        velocity_kms=speed_kms * unit(flights.velocity_kms / speed_kms + spread),
        length_km=flights.length_km * np.exp(build.length_terms[1] * (abs_mag - build.usual_mag)),
    )
    trails = trails_of(step, flights, abs_mag)
    flown = zip(flights.peak_km, flights.velocity_kms, flights.length_km, abs_mag)
    return [
        Sown(step.watches[number], time_utc, *flight, trails.subset(np.array(i)), rng.random())
        for i, ((number, time_utc), flight) in enumerate(zip(times, flown))
    ]


def _times(step: Step, frames: list[Frame], rng: np.random.Generator) -> Iterator[tuple[int, datetime]]:
    """With the number of the watch. Where only some frames were kept, the meteor must fall into those."""
    eyes, first_utc = step.watches[0].eyes, step.watches[0].from_utc
    spacing_s = max(LEAST_SPACING_S, 1.5 * max(eye.frame_exposure_s for eye in eyes))
    stated = [[f for f in frames if f.station == eye.setup.station] for eye in eyes if eye.is_stated]
    if stated:
        times_utc = [after(frame.start_utc, rng.random() * frame.exposure_s) for frame in stated[0] for _ in range(9)]
    else:
        slots_s = np.arange(1, seconds_between(first_utc, step.watches[-1].until_utc) - spacing_s, spacing_s)
        times_utc = [after(first_utc, slot_s + rng.random() * spacing_s * 2 / 3) for slot_s in slots_s]
    last_utc = datetime.min
    for time_utc in sorted(times_utc):
        numbers = [n for n, watch in enumerate(step.watches) if watch.from_utc <= time_utc < watch.until_utc]
        kept = all(_is_exposed(after(time_utc, off_s), own) for own in stated for off_s in (-0.2, 0.2))
        if numbers and kept and not (stated and seconds_between(last_utc, time_utc) < spacing_s):
            last_utc = time_utc
            yield numbers[0], time_utc


def _is_exposed(time_utc: datetime, frames: list[Frame]) -> bool:
    return any(0 <= seconds_between(frame.start_utc, time_utc) < frame.exposure_s for frame in frames)


def drawn(meteor: Sown, eye: Eye, frames: list[Frame]) -> Iterator[tuple[str, PlantedTrail]]:
    """The part of its trail in each of a station's frames, with that frame's id."""
    fraction = (np.arange(_N_POINTS) + 0.5) / _N_POINTS - 0.5
    after_peak_s, calibration = fraction * meteor.duration_s, eye.calibration
    enu, xy_px, nearness = sight_of(eye, meteor.places_km(after_peak_s))
    cells, (zero_point_mag, _) = cells_in(eye, xy_px), calibration.zero_point_at(meteor.peak_utc) or (np.nan, 0)
    mag = meteor.abs_mag + calibration.loss_mag(enu, SOLAR_V_I) + eye.depth.cloud_mag[cells]
    rate_dn_s = 10 ** (0.4 * (zero_point_mag - mag)) * nearness * np.isfinite(eye.depth.limiting_mag[cells])
    light = light_along(fraction) * chopping(eye.setup.shutter, after_peak_s, meteor.phase)
    counts_dn = rate_dn_s * light * meteor.duration_s / _N_POINTS
    for frame in (frame for frame in frames if frame.station == eye.setup.station):
        into_s = after_peak_s + seconds_between(frame.start_utc, meteor.peak_utc)
        if (lit := (into_s >= 0) & (into_s < frame.exposure_s) & (counts_dn > 0)).any():
            yield frame.frame_id, PlantedTrail(xy_px[lit], counts_dn[lit], calibration)
