"""The paper's two experiments on synthetic meteors, through the real stages."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import product
from pathlib import Path

import numpy as np

from sposhcat.catalogue.creation import create_if_missing
from sposhcat.catalogue.rows import Row, grouped
from sposhcat.catalogue.settings import write_setting
from sposhcat.catalogue.store import Store
from sposhcat.progress import Progress
from sposhcat.reduce.runner import reduce
from sposhcat.simulate.comparison import found_rows, ingest_night
from sposhcat.simulate.night import simulate
from sposhcat.simulate.scene import Scene, Station
from sposhcat.simulate.sources import Meteor, Random
from sposhcat.sky.earth import Site, ecef_km
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, az_alt_from_enu, enu_from_az_alt, wrap_deg

N_METEORS = 208
LEAST_CONVERGENCE_DEG = 10
_QUANTITIES = (("ra", "ra_app", "_deg"), ("dec", "dec_app", "_deg"), ("v", "v_init", "_kms"), ("mag", "abs_mag", ""))
PAPER = {
    "random": {
        "over_10_deg": 161,
        "failed": 10,
        "ra": 0.11,
        "ra_err": 0.33,
        "dec": 0.07,
        "dec_err": 0.16,
        "v": 0.40,
        "mag": 0.03,
    },
    "zenith": {
        "over_10_deg": 170,
        "failed": 9,
        "ra": 0.05,
        "ra_err": 0.35,
        "dec": 0.03,
        "dec_err": 0.25,
        "v": 0.45,
        "mag": 0.02,
    },
}
"""The figures of Margonis et al. (2018).

`failed` counts the meteors over 10 degrees that its table of errors leaves out.
"""
_CAMERA = Station("north", 0.25, 0.0, axis_az_deg=106.0, axis_alt_deg=86.5, roll_deg=108.2, radial=0.0, halo_share=0.0)
STATIONS = _CAMERA, replace(_CAMERA, name="south", lat_deg=-0.25, shutter_rpm=250.0)


@dataclass(frozen=True, eq=False)
class Experiment:
    """One experiment at one brightness. The arrays have a row for each meteor that was solved."""

    radiants: str
    abs_mag: float
    n_meteors: int
    n_wide: int
    """The number of meteors with enough convergence."""
    deviations: Array
    """The deviations from the truth in RA, Dec, speed and magnitude."""
    errors: Array
    dec_deg: Array
    convergence_deg: Array
    alt_deg: Array
    """The altitude of the begin point, seen from the first station."""


def validate(
    magnitudes: Sequence[float], count: int, seed: int, jobs: int | None, progress: Progress
) -> Iterator[Experiment]:
    # A pause between exposures keeps each meteor in one frame, apart from the next, as in the paper.
    scene = Scene(
        STATIONS, datetime(2016, 8, 12), max(count, 12), cadence_s=3.0, exposure_s=2.0, cosmic_rays=0.0, seed=seed
    )
    for experiment, abs_mag in product(PAPER, magnitudes):
        rng = np.random.default_rng(seed)
        meteors = [_meteor(scene, number, experiment, abs_mag, rng) for number in range(count)]
        yield _experiment(experiment, abs_mag, _reduced(scene, meteors, jobs, progress))


def summary_rows(trials: list[Experiment]) -> list[Row]:
    """Return the paper's median deviations and propagated errors for each experiment, then ours at each brightness."""
    rows: list[Row] = []
    for experiment, own in grouped(trials, lambda trial: trial.radiants).items():
        rows.append({"radiants": experiment, "by": "paper", "abs_mag": None, "meteors": N_METEORS} | PAPER[experiment])
        rows += map(_figures, own)
    return rows


def _meteor(scene: Scene, number: int, experiment: str, abs_mag: float, rng: Random) -> Meteor:
    """Draw a meteor from the paper's table of initial conditions, again and again until both cameras
    have it in view.
    """
    start_s = number * scene.cadence_s + 0.7
    while True:
        place = Site(rng.uniform(-2.8, 2.8), rng.uniform(-2.3, 2.3), 0)
        position_km = ecef_km(place.lat_deg, place.lon_deg, rng.uniform(75, 125))
        radiant = (
            enu_from_az_alt(rng.uniform(0, 360), rng.uniform(30, 60) if experiment == "random" else 90)
            @ place.ecef_to_enu
        )
        motion = -radiant * rng.uniform(20, 75), rng.uniform(0.2, 0.6)
        meteor = Meteor(start_s, after(scene.start_utc, start_s), position_km, *motion, abs_mag, rng.normal(0.5, 0.1))
        if all(map(meteor.in_view, scene.stations)):
            return meteor


def _reduced(scene: Scene, meteors: list[Meteor], jobs: int | None, progress: Progress) -> list[tuple[Row, Row | None]]:
    with tempfile.TemporaryDirectory(prefix="sposhcat-") as name:
        truth = simulate(scene, Path(name) / "night", progress, meteors)
        store = Store(Path(name) / "validation.duckdb")
        create_if_missing(store)
        with store.write() as db:
            write_setting(db, "pair.max_clock_error_s", 0.5)
        ingest_night(store, scene.stations, Path(name) / "night", progress)
        reduce(store, progress, jobs, scheduler=None, redo=False)
        return list(zip(truth, found_rows(store, truth)))


def _experiment(experiment: str, abs_mag: float, pairs: list[tuple[Row, Row | None]]) -> Experiment:
    wide = [(true, row) for true, row in pairs if true["convergence_deg"] > LEAST_CONVERGENCE_DEG]
    solved = [(true, row) for true, row in wide if row and row["v_init_kms"] and row["abs_mag"] is not None]
    deviations = [[row[name + unit] - true[name + unit] for _, name, unit in _QUANTITIES] for true, row in solved]
    errors = [[row[f"{name}_err{unit}"] for _, name, unit in _QUANTITIES] for _, row in solved]
    names = "dec_app_deg", "convergence_deg", "begin_lat_deg", "begin_lon_deg", "begin_height_km"
    dec_deg, convergence_deg, *begin = (np.array([row[name] for _, row in solved]) for name in names)
    site = Site(_CAMERA.lat_deg, _CAMERA.lon_deg, _CAMERA.height_m)
    alt_deg = az_alt_from_enu((ecef_km(*begin) - site.ecef_km) @ site.ecef_to_enu.T)[1]
    tables = wrap_deg(np.reshape(deviations, (-1, 4))), np.reshape(errors, (-1, 4))
    return Experiment(experiment, abs_mag, len(pairs), len(wide), *tables, dec_deg, convergence_deg, alt_deg)


def _figures(trial: Experiment) -> Row:
    figures: Row = {"radiants": trial.radiants, "by": "sposhcat", "abs_mag": trial.abs_mag, "meteors": trial.n_meteors}
    figures |= {"over_10_deg": trial.n_wide, "failed": trial.n_wide - len(trial.errors)}
    if not len(trial.errors):
        return figures
    sizes = np.abs(trial.deviations)
    for (label, *_), deviation, error in zip(_QUANTITIES, np.median(sizes, axis=0), np.median(trial.errors, axis=0)):
        figures |= {label: float(deviation), f"{label}_err": float(error)}
    return figures | {"within_1_sigma": float(np.mean(sizes[:, :3] < trial.errors[:, :3]))}
