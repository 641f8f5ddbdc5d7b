"""A shower's events beside the area and time in which one of each magnitude would have been counted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import qmc

from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection
from sposhcat.catalogue.settings import read_settings
from sposhcat.errors import SposhcatError
from sposhcat.injection.efficiency import Chance, chance_of
from sposhcat.injection.intervals import Watch
from sposhcat.injection.light_curve_model import Build, build_of, peak_magnitudes
from sposhcat.injection.meteor_layer import N_DIMENSIONS, Trails, flights_of, trails_of
from sposhcat.injection.steps import Step
from sposhcat.injection.stored import Planting
from sposhcat.showers.flux.coverage import watches_of
from sposhcat.showers.flux.members import members_of
from sposhcat.showers.selection import Selection
from sposhcat.sky.radiants import entry_speed_kms
from sposhcat.sky.showers import Shower
from sposhcat.sky.stars import MAG_PER_LN
from sposhcat.sky.vectors import Array

MAGS = np.arange(-12, 10.1, 0.25)
N_PLACES, PLACES_A_STEP = 100_000, (512, 8192)
"""In the layer: in all, and the fewest and the most for one step. They are quasi-random, so 512 give about 3%."""
HOPELESS_LN_SNR = -9.0
"""At the usual magnitude. Even the brightest fireball would not be counted."""
SHAPE_ERR_MAG = 0.06
"""Of the limit, for what planted meteors lack: flares, wakes, deceleration, a colour, and the real PSF's shape."""
ASSUMED_LIMIT_ERR_MAG = 0.5
"""Where no meteor was planted."""
_TYPICAL_R = 2.3


@dataclass(frozen=True, eq=False)
class Season:
    """All that the catalogue holds of a shower in a selection of time."""

    shower: Shower
    watches: list[Watch]
    left_out_s: dict[str, float]
    members: Mapping[str, Array]
    build: Build


@dataclass(frozen=True, eq=False)
class Survey:
    steps: list[Step]
    km2_h: Array
    """By step and magnitude of MAGS: area facing the radiant, times time, times the chance of being counted."""
    step_of_event: Array
    mags: Array
    """Of the events; NaN for one that has none."""
    residuals_mag: Array
    """A sample of the magnitudes' errors."""
    limit_err_mag: float
    """By which `km2_h` may be shifted in magnitude."""


def season_of(db: Connection, selection: Selection) -> Season:
    if not (listed := fetch_as(Shower, db, "FROM showers WHERE code = ?", [selection.code])):
        raise SposhcatError(
            f"{selection.shower}: has no one radiant, and so no flux; give a code from `sposhcat showers list`"
        )
    shower, members = listed[0], members_of(db, selection)
    watches, left_out_s = watches_of(db, shower, selection, read_settings(db)["classify.activity_margin_deg"])
    return Season(shower, watches, left_out_s, members, build_of(members, entry_speed_kms(shower.v_geo_kms)))


def survey_of(season: Season, steps: list[Step], plantings: Mapping[str, Planting]) -> Survey:
    """A network with no planting gets the assumed chance of detection."""
    networks = {step.watches[0].network for step in steps}
    used = {name: plantings[name] for name in sorted(networks) if name in plantings}
    chances = {name: Chance.fitted(own.trails, own.counted) for name, own in used.items()}
    ratios = np.concatenate([np.zeros(0), *(own.length_ratios for own in used.values())])
    season = replace(season, build=season.build.without_bias(ratios))
    n_places = 2 ** round(np.log2(np.clip(N_PLACES / len(steps), *PLACES_A_STEP)))
    places, km2_h = qmc.Sobol(N_DIMENSIONS, seed=0), []
    gradients = {name: np.zeros(len(chance.terms)) for name, chance in chances.items()}
    for number, step in enumerate(steps):
        name = step.watches[0].network
        chance, layer = chances.get(name) or Chance.assumed(), _Layer.of(step, season, places.random(n_places))
        km2_h.append(layer.km2_h(chance.terms, MAGS))
        if name in chances and number % (stride := len(steps) // 40 + 1) == 0:
            gradients[name] += stride * layer.gradient(chance.terms)
    variance = sum(gradients[name] @ chance.covariance @ gradients[name] for name, chance in chances.items())
    fraction = np.sqrt(variance) / max(np.sum(km2_h, axis=0) @ _TYPICAL_R**MAGS, 1e-300)
    limit_err_mag = (
        _limit_err_mag(float(fraction), season.build) if len(used) == len(networks) else ASSUMED_LIMIT_ERR_MAG
    )
    residuals_mag = np.concatenate([own.residuals_mag for own in used.values()] or [np.zeros(1)])
    step_of_event = _steps_holding(season.members["time_utc"], steps)
    mags, counted = peak_magnitudes(season.members, entry_speed_kms(season.shower.v_geo_kms)), step_of_event >= 0
    return Survey(steps, np.array(km2_h), step_of_event[counted], mags[counted], residuals_mag, limit_err_mag)


@dataclass(frozen=True, eq=False)
class _Layer:
    trails: Trails
    watched_km2_h: Array
    build: Build

    @classmethod
    def of(cls, step: Step, season: Season, uniform: Array) -> "_Layer":
        flights = flights_of(step, season.shower, season.build, uniform)
        trails = trails_of(step, flights, season.build.usual_mag)
        seen = trails.ln_snr[:, 1] > HOPELESS_LN_SNR
        return cls(trails.subset(seen), flights.km2_h[seen], season.build)

    def km2_h(self, terms: Array, mags: Array) -> Array:
        trails = self.trails.fainter(mags[:, None] - self.build.usual_mag, self.build)
        return np.asarray(chance_of(terms, trails) @ self.watched_km2_h)

    def gradient(self, terms: Array) -> Array:
        """Of the count that a typical shower would give, by the chance's terms."""
        mags, nudge = MAGS[np.abs(MAGS - self.build.usual_mag) < 5], 1e-3
        here, *moved = (self.km2_h(t, mags) @ _TYPICAL_R**mags for t in (terms, *(terms + nudge * np.eye(len(terms)))))
        return np.asarray((np.array(moved) - here) / nudge)


def _limit_err_mag(count_err_fraction: float, build: Build) -> float:
    """A higher layer is fainter but wider, which nearly cancels in the count, though not in r."""
    by_length, by_height = MAG_PER_LN * build.length_err / 2, MAG_PER_LN * 1.5 * build.height_err_km / 100
    return float(np.linalg.norm([count_err_fraction / np.log(_TYPICAL_R), by_length, by_height, SHAPE_ERR_MAG]))


def _steps_holding(times_utc: Array, steps: list[Step]) -> Array:
    """-1 for a time that was not watched."""
    spans = sorted((w.from_utc, w.until_utc, number) for number, step in enumerate(steps) for w in step.watches)
    from_utc, until_utc, numbers = (np.array(column) for column in zip(*spans))
    times_utc = times_utc.astype("datetime64[us]")
    index = np.searchsorted(from_utc.astype(times_utc.dtype), times_utc, "right") - 1
    return np.where((index >= 0) & (times_utc < until_utc.astype(times_utc.dtype)[index]), numbers[index], -1)
