"""The paper's two experiments on synthetic meteors, through the real stages."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from sposhcat.api import Catalogue
from sposhcat.catalogue.rows import Row
from sposhcat.progress import Progress
from sposhcat.simulate.night import found_rows, ingest_night, simulate
from sposhcat.simulate.scene import Scene, Station
from sposhcat.simulate.sources import Meteor, Random
from sposhcat.sky.earth import Site, ecef_km
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import enu_from_az_alt, wrap_deg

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
"""Margonis, Christou & Oberst (2018). Failed are those over 10 deg that its table of errors leaves out."""
_CAMERA = Station("north", 0.25, 0.0, axis_az_deg=106.0, axis_alt_deg=86.5, roll_deg=108.2, radial=0.0, halo_share=0.0)
STATIONS = _CAMERA, replace(_CAMERA, name="south", lat_deg=-0.25, shutter_rpm=250.0)


def validate(magnitudes: Sequence[float], count: int, seed: int, jobs: int | None, progress: Progress) -> Iterator[Row]:
    """For each experiment: the paper's median deviations and propagated errors, then ours at each brightness."""
    # A pause between exposures keeps each meteor in one frame, apart from the next, as in the paper.
    scene = Scene(
        STATIONS, datetime(2016, 8, 12), max(count, 12), cadence_s=3.0, exposure_s=2.0, cosmic_rays=0.0, seed=seed
    )
    for experiment, published in PAPER.items():
        yield {"radiants": experiment, "by": "paper", "abs_mag": None, "meteors": N_METEORS} | published
        for abs_mag in magnitudes:
            rng = np.random.default_rng(seed)
            meteors = [_meteor(scene, number, experiment, abs_mag, rng) for number in range(count)]
            head = {"radiants": experiment, "by": "sposhcat", "abs_mag": abs_mag, "meteors": count}
            yield head | _figures(_reduced(scene, meteors, jobs, progress))


def _meteor(scene: Scene, number: int, experiment: str, abs_mag: float, rng: Random) -> Meteor:
    """From the paper's table of initial conditions, drawn again until both cameras have it in view."""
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
        catalogue = Catalogue.create(Path(name) / "validation.duckdb", progress)
        catalogue.configure({"pair.max_clock_error_s": 0.5})
        ingest_night(catalogue, scene.stations, Path(name) / "night")
        catalogue.reduce(jobs)
        return list(zip(truth, found_rows(catalogue, truth)))


def _figures(pairs: list[tuple[Row, Row | None]]) -> Row:
    wide = [(true, row) for true, row in pairs if true["convergence_deg"] > LEAST_CONVERGENCE_DEG]
    solved = [(true, row) for true, row in wide if row and row["v_init_kms"] and row["abs_mag"] is not None]
    figures: Row = {"over_10_deg": len(wide), "failed": len(wide) - len(solved)}
    if not solved:
        return figures
    residuals = np.abs(
        wrap_deg([[row[name + unit] - true[name + unit] for _, name, unit in _QUANTITIES] for true, row in solved])
    )
    errors = np.array([[row[f"{name}_err{unit}"] for _, name, unit in _QUANTITIES] for _, row in solved])
    for (label, *_), deviation, error in zip(_QUANTITIES, np.median(residuals, axis=0), np.median(errors, axis=0)):
        figures |= {label: float(deviation), f"{label}_err": float(error)}
    return figures | {"within_1_sigma": float(np.mean(residuals[:, :3] < errors[:, :3]))}
