"""A shower's flux in bins: what `sposhcat flux` prints."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from sposhcat.catalogue.records import as_row
from sposhcat.catalogue.rows import Connection, Row, grouped, plain
from sposhcat.catalogue.settings import read_settings
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError, UnsolvableError, check_range
from sposhcat.injection.steps import Step, steps_of
from sposhcat.injection.stored import inject_missing, stored_injections
from sposhcat.progress import Progress
from sposhcat.reduce.core import days
from sposhcat.reduce.core.planning import stale_tasks
from sposhcat.reduce.pipeline import STAGES
from sposhcat.showers.contamination import sporadic_fraction
from sposhcat.showers.flux.conversions import LEAST_R_FOR_ZHR, VISUAL_LIMIT_MAG, limiting_mass_g, zhr
from sposhcat.showers.flux.peak import peak_of
from sposhcat.showers.flux.population import Population, assumed_population, fit_population_through
from sposhcat.showers.flux.survey import FluxSurvey, ShowerSeason, season_of, survey_of
from sposhcat.showers.magnitudes import ONE_SIGMA
from sposhcat.showers.means import mean_angle_deg
from sposhcat.showers.selection import Selection
from sposhcat.sky.radiants import entry_speed_kms
from sposhcat.sky.vectors import Array, wrap_deg

UPPER_LIMIT_CONFIDENCE = 0.95
MODEL_ERR_FRACTION = 0.04
"""The relative error of the area-time at any limit: from the sampling of the layer, cloud between samples, and false
events.
"""
NOT_INJECTED = "could not be tested with injected meteors, since their frames are offline or show too little"


@dataclass(frozen=True)
class FluxOptions:
    mag: float = VISUAL_LIMIT_MAG
    bin_minutes: float = 60.0
    bin_deg: float | None = None
    population_index: float | None = None
    replant: bool = False

    def check(self) -> None:
        check_range("--mag", self.mag, -10, 12)
        check_range("--bin", self.bin_minutes, 1, 1e6)
        check_range("--bin-deg", self.bin_deg, 0.001, 360)
        check_range("--population-index", self.population_index, LEAST_R_FOR_ZHR + 0.01, 6)


@dataclass(frozen=True)
class FluxProfile:
    rows: list[Row]
    """A row for each bin that was observed."""
    notes: list[str]
    """What was left out, and why."""
    shower: str
    """The shower's code."""


def shower_flux(
    store: Store, selection: Selection, options: FluxOptions, jobs: int | None, progress: Progress
) -> FluxProfile:
    options.check()
    with store.read() as db:
        season = season_of(db, selection)
        notes = _pending(db)
    if season.intervals:
        inject_missing(
            store, season.shower, season.intervals, season.light_curve_model, options.replant, jobs, progress
        )
    with store.read() as db:
        injections = stored_injections(db, season.shower)
        sporadic = sporadic_fraction(db, selection.of_own()) or 0.0
    for interval in (interval for interval in season.intervals if interval.network not in injections):
        season.left_out_s[NOT_INJECTED] += interval.seconds * len(interval.stations)
    notes += _left_out(season.left_out_s)
    if not (intervals := [interval for interval in season.intervals if interval.network in injections]):
        why = "; ".join(notes) or "flux needs two stations' frames in its season, and imported orbits have no coverage"
        raise SposhcatError(f"{season.shower.code}: two stations were never observing together: {why}")
    if not all(injections[interval.network].is_current for interval in intervals):
        notes.append(
            "the frames are offline, so the detection efficiency is one that was measured under other settings"
        )
    survey = survey_of(season, steps_of(intervals, options.bin_minutes, options.bin_deg), injections)
    population = _population(survey, options)
    if population.n_too_bright:
        notes.append(f"the fit of r leaves out {population.n_too_bright} of the meteors as implausibly bright")
    return FluxProfile(_rows(season, survey, population, sporadic, options), notes, season.shower.code)


def _pending(db: Connection) -> list[str]:
    settings = read_settings(db)
    found = days.hash_days(db, STAGES)
    stale = bool(found.unsettled) and any(stale_tasks(db, stage, settings, found.days)[0] for stage in STAGES)
    return ["some work is not up to date; run `sposhcat reduce`"] * stale


def _left_out(seconds: dict[str, float]) -> list[str]:
    return [f"left out {s / 60:.1f} station-minutes that {why}" for why, s in sorted(seconds.items())]


def _population(survey: FluxSurvey, options: FluxOptions) -> Population:
    if options.population_index:
        return assumed_population(survey, options.population_index)
    try:
        return fit_population_through(survey)
    except UnsolvableError as error:
        raise SposhcatError(f"{error}; widen the filters, or state r with --population-index") from None


def _rows(
    season: ShowerSeason, survey: FluxSurvey, population: Population, sporadic: float, options: FluxOptions
) -> list[Row]:
    r, low, high = population.interval
    counts = np.bincount(survey.step_of_event, minlength=len(survey.steps))
    sol_lon_deg = np.array([step.middle.sol_lon_deg for step in survey.steps])
    exposure = np.array([population.effective_km2_h(own, 0)[population.rs.searchsorted(r), 0] for own in survey.km2_h])
    peak = as_row(peak_of(sol_lon_deg, counts, exposure))
    shared: Row = {
        "mag": options.mag,
        "limiting_mass_g": limiting_mass_g(options.mag, entry_speed_kms(season.shower.v_geo_kms)),
    }
    shared |= {"population_index": r, "population_index_err": (high - low) / 2, "sporadic_fraction": sporadic}
    shared |= {f"peak_{name}": peak.get(name) for name in ("sol_lon_deg", "sol_lon_err_deg")}
    rows = []
    for numbers in grouped(range(len(survey.steps)), lambda number: survey.steps[number].bin).values():
        if exposure[numbers].sum() > 0:
            row = _when(season, [survey.steps[number] for number in numbers], exposure[numbers])
            count = int(counts[numbers].sum())
            km2_h = survey.km2_h[numbers].sum(axis=0)
            rows.append(row | _fluxes(count, km2_h, population, sporadic, options.mag) | shared)
    if options.bin_deg:
        rows.sort(key=lambda row: float(wrap_deg(row["sol_lon_deg"] - season.shower.peak_sol_lon_deg)))
    return [{name: plain(value) for name, value in row.items()} for row in rows]


def _when(season: ShowerSeason, steps: list[Step], exposure: Array) -> Row:
    """Return a bin's times, with its solar longitude and its radiant's altitude as means weighted by the collecting
    area.
    """
    middles = [step.middle for step in steps]
    return {
        "start_utc": steps[0].intervals[0].from_utc,
        "end_utc": max(step.intervals[-1].until_utc for step in steps),
        "sol_lon_deg": mean_angle_deg(np.array([interval.sol_lon_deg for interval in middles]), exposure),
        "watched_h": sum(step.seconds for step in steps) / 3600,
        "radiant_alt_deg": np.average(
            [interval.radiant_alt_deg(season.shower) for interval in middles], weights=exposure
        ),
    }


def _fluxes(count: int, km2_h: Array, population: Population, sporadic: float, mag: float) -> Row:
    area, ln_err = population.typical(population.effective_km2_h(km2_h, mag))
    visual = zhr(1 / population.effective_km2_h(km2_h, VISUAL_LIMIT_MAG), population.rs[:, None])
    row: Row = {"n": count, "area_time_km2_h": area}
    for name, unit, (per_meteor, error) in (
        ("flux", "_per_km2_h", (1 / area, ln_err)),
        ("zhr", "", population.typical(visual)),
    ):
        values = _interval(count, sporadic, float(np.hypot(error, MODEL_ERR_FRACTION)))
        row |= {
            f"{name}{part}{unit}": v * per_meteor for part, v in zip(("", "_err", "_low", "_high", "_upper"), values)
        }
    return row


def _interval(count: int, sporadic: float, ln_err: float) -> Array:
    """Return, in meteors, a bin's value, its error, its 68% interval (Garwood 1936) and its upper limit.

    An empty bin has only the upper limit, and no other bin has one.
    """
    if not count:
        upper = -np.log(1 - UPPER_LIMIT_CONFIDENCE)
        # An uncertain area raises an upper limit only in the second order (Cousins & Highland 1992).
        return np.array([0, np.nan, np.nan, np.nan, upper * (1 + upper * ln_err**2 / 2)])
    ends = np.hypot(np.log(gammaincinv([count, count + 1], ONE_SIGMA) / count), ln_err)
    error = np.sqrt(1 / count + ln_err**2)
    return np.asarray(count * (1 - sporadic) * np.array([1, error, np.exp(-ends[0]), np.exp(ends[1]), np.nan]))
