"""A shower's events beside the area and time in which one of each magnitude would have been counted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import qmc

from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection
from sposhcat.catalogue.settings import read_settings
from sposhcat.errors import SposhcatError
from sposhcat.injection.efficiency import DetectionEfficiency, efficiency_of
from sposhcat.injection.intervals import ObservingInterval
from sposhcat.injection.light_curve_model import LightCurveModel, fit_light_curve_model, peak_magnitudes
from sposhcat.injection.meteor_layer import N_DIMENSIONS, PredictedTrails, predict_trails, sample_trajectories
from sposhcat.injection.steps import Step
from sposhcat.injection.stored import InjectionResults
from sposhcat.showers.flux.coverage import observing_intervals
from sposhcat.showers.flux.members import members_of
from sposhcat.showers.selection import Selection
from sposhcat.sky.radiants import entry_speed_kms
from sposhcat.sky.showers import Shower
from sposhcat.sky.stars import MAG_PER_LN
from sposhcat.sky.vectors import Array

MAGS = np.arange(-12, 10.1, 0.25)
N_PLACES, PLACES_A_STEP = 100_000, (512, 8192)
"""The number of places sampled in the meteor layer: in all, and the fewest and the most for one step.

They are a Sobol sequence, so 512 give about 3%.
"""
UNDETECTABLE_LN_SNR = -9.0
"""A place where a meteor of the usual magnitude has less than this would not show even the brightest fireball."""
SHAPE_ERR_MAG = 0.06
"""The error of the limit for what injected meteors lack: flares, wakes, deceleration and a spread of colours."""
ASSUMED_LIMIT_ERR_MAG = 0.5
"""The error of the limit where no meteor was injected."""
_TYPICAL_R = 2.3


@dataclass(frozen=True, eq=False)
class ShowerSeason:
    """All that the catalogue holds of a shower in a selection of time."""

    shower: Shower
    intervals: list[ObservingInterval]
    left_out_s: dict[str, float]
    members: Mapping[str, Array]
    light_curve_model: LightCurveModel


@dataclass(frozen=True, eq=False)
class FluxSurvey:
    steps: list[Step]
    km2_h: Array
    """The area that faces the radiant, times the time, times the detection efficiency: by step and by magnitude of
    MAGS.
    """
    step_of_event: Array
    mags: Array
    """The events' magnitudes, with NaN for one that has none."""
    residuals_mag: Array
    """A sample of the magnitudes' errors."""
    limit_err_mag: float
    """The error of the cameras' limit, by which `km2_h` may be shifted in magnitude."""


def season_of(db: Connection, selection: Selection) -> ShowerSeason:
    if not (listed := fetch_as(Shower, db, "FROM showers WHERE code = ?", [selection.code])):
        raise SposhcatError(
            f"{selection.shower}: has no one radiant, and so no flux; give a code from `sposhcat showers list`"
        )
    shower = listed[0]
    members = members_of(db, selection)
    intervals, left_out_s = observing_intervals(
        db, shower, selection, read_settings(db)["classify.activity_margin_deg"]
    )
    return ShowerSeason(
        shower, intervals, left_out_s, members, fit_light_curve_model(members, entry_speed_kms(shower.v_geo_kms))
    )


def survey_of(season: ShowerSeason, steps: list[Step], injections: Mapping[str, InjectionResults]) -> FluxSurvey:
    """Compute the collecting area of each step.

    A network without injected meteors gets the assumed detection efficiency.
    """
    networks = {step.intervals[0].network for step in steps}
    used = {name: injections[name] for name in sorted(networks) if name in injections}
    efficiencies = {name: DetectionEfficiency.fitted(own.trails, own.counted) for name, own in used.items()}
    ratios = np.concatenate([np.zeros(0), *(own.length_ratios for own in used.values())])
    season = replace(season, light_curve_model=season.light_curve_model.without_bias(ratios))
    n_places = 2 ** round(np.log2(np.clip(N_PLACES / len(steps), *PLACES_A_STEP)))
    places = qmc.Sobol(N_DIMENSIONS, seed=0)
    km2_h = []
    gradients = {name: np.zeros(len(efficiency.terms)) for name, efficiency in efficiencies.items()}
    for number, step in enumerate(steps):
        name = step.intervals[0].network
        efficiency = efficiencies.get(name) or DetectionEfficiency.assumed()
        layer = _Layer.of(step, season, places.random(n_places))
        km2_h.append(layer.km2_h(efficiency.terms, MAGS))
        if name in efficiencies and number % (stride := len(steps) // 40 + 1) == 0:
            gradients[name] += stride * layer.gradient(efficiency.terms)
    variance = sum(
        gradients[name] @ efficiency.covariance @ gradients[name] for name, efficiency in efficiencies.items()
    )
    fraction = np.sqrt(variance) / max(np.sum(km2_h, axis=0) @ _TYPICAL_R**MAGS, 1e-300)
    limit_err_mag = (
        _limit_err_mag(float(fraction), season.light_curve_model)
        if len(used) == len(networks)
        else ASSUMED_LIMIT_ERR_MAG
    )
    residuals_mag = np.concatenate([own.residuals_mag for own in used.values()] or [np.zeros(1)])
    step_of_event = _steps_holding(season.members["time_utc"], steps)
    mags = peak_magnitudes(season.members, entry_speed_kms(season.shower.v_geo_kms))
    counted = step_of_event >= 0
    return FluxSurvey(steps, np.array(km2_h), step_of_event[counted], mags[counted], residuals_mag, limit_err_mag)


@dataclass(frozen=True, eq=False)
class _Layer:
    trails: PredictedTrails
    observed_km2_h: Array
    light_curve_model: LightCurveModel

    @classmethod
    def of(cls, step: Step, season: ShowerSeason, uniform: Array) -> "_Layer":
        trajectories = sample_trajectories(step, season.shower, season.light_curve_model, uniform)
        trails = predict_trails(step, trajectories, season.light_curve_model.usual_mag)
        seen = trails.ln_snr[:, 1] > UNDETECTABLE_LN_SNR
        return cls(trails.subset(seen), trajectories.km2_h[seen], season.light_curve_model)

    def km2_h(self, terms: Array, mags: Array) -> Array:
        trails = self.trails.fainter(mags[:, None] - self.light_curve_model.usual_mag, self.light_curve_model)
        return np.asarray(efficiency_of(terms, trails) @ self.observed_km2_h)

    def gradient(self, terms: Array) -> Array:
        """Return the derivative of a typical shower's count by each term of the detection efficiency."""
        mags = MAGS[np.abs(MAGS - self.light_curve_model.usual_mag) < 5]
        nudge = 1e-3
        here, *moved = (self.km2_h(t, mags) @ _TYPICAL_R**mags for t in (terms, *(terms + nudge * np.eye(len(terms)))))
        return np.asarray((np.array(moved) - here) / nudge)


def _limit_err_mag(count_err_fraction: float, light_curve_model: LightCurveModel) -> float:
    """Combine the errors of the limit.

    A higher layer is fainter but wider, which nearly cancels in the count, but not in r.
    """
    by_length = MAG_PER_LN * light_curve_model.length_err / 2
    by_height = MAG_PER_LN * 1.5 * light_curve_model.height_err_km / 100
    return float(np.linalg.norm([count_err_fraction / np.log(_TYPICAL_R), by_length, by_height, SHAPE_ERR_MAG]))


def _steps_holding(times_utc: Array, steps: list[Step]) -> Array:
    """Return the number of the step that holds each time, or -1 for a time that was not observed."""
    spans = sorted((w.from_utc, w.until_utc, number) for number, step in enumerate(steps) for w in step.intervals)
    from_utc, until_utc, numbers = (np.array(column) for column in zip(*spans))
    times_utc = times_utc.astype("datetime64[us]")
    index = np.searchsorted(from_utc.astype(times_utc.dtype), times_utc, "right") - 1
    return np.where((index >= 0) & (times_utc < until_utc.astype(times_utc.dtype)[index]), numbers[index], -1)
