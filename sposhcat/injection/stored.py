"""Inject a shower's meteors into each network's frames, and keep their recoveries in `planted_meteors`."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import count

import numpy as np

from sposhcat.catalogue.blocks import BLOCK_S, block_start
from sposhcat.catalogue.classifier import classifier_of
from sposhcat.catalogue.records import as_row, digest
from sposhcat.catalogue.rows import Connection, Row, fetch, grouped, insert
from sposhcat.catalogue.settings import Settings, read_settings
from sposhcat.catalogue.store import Store
from sposhcat.files import on_disk
from sposhcat.injection.intervals import ObservingInterval
from sposhcat.injection.light_curve_model import LightCurveModel
from sposhcat.injection.meteor_layer import PredictedTrails
from sposhcat.injection.recovery import InjectionTrial, Recovery, run_trial
from sposhcat.injection.shower_meteors import InjectedMeteor, draw_injected_meteors
from sposhcat.injection.steps import Step, steps_of
from sposhcat.injection.trials import run_trials
from sposhcat.progress import Progress
from sposhcat.reduce.in_memory import load_blocks
from sposhcat.reduce.pipeline import STAGES
from sposhcat.sky.earth import geodetic
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import Array, norm, unit

VERSION = 2
FEWEST_COUNTED = 10
"""With fewer recovered, the injected meteors have not found where the detector's limit lies."""
SMALL_NETWORK_FRACTION = 0.3
"""A network with a small part of the time still gets this fraction of the meteors to inject."""
_ABUNDANCES = """
    SELECT shower, count(*)::DOUBLE FROM meteors
    WHERE source = 'sposhcat' AND time_utc BETWEEN $1 - INTERVAL 8 HOUR AND $1 + INTERVAL 8 HOUR GROUP BY shower
"""


@dataclass(frozen=True, eq=False)
class InjectionResults:
    trails: PredictedTrails
    counted: Array
    residuals_mag: Array
    """The measured less the true magnitude of each meteor that was counted."""
    length_ratios: Array
    is_current: bool


def stored_injections(db: Connection, shower: Shower) -> dict[str, InjectionResults]:
    """Load the results of a shower's injected meteors, by network."""
    rows = fetch(db, "FROM planted_meteors WHERE shower = ? ORDER BY ALL", [shower.code])
    fingerprint = _fingerprint(db, shower)
    return {name: _results(own, fingerprint) for name, own in grouped(rows, lambda row: str(row["network"])).items()}


def _results(rows: list[Row], fingerprint: str) -> InjectionResults:
    snr, length_px, chopped, counted = (
        np.array([row[name] for row in rows]) for name in ("snr", "length_px", "chopped", "counted")
    )
    residuals_mag = [r["measured_mag"] - r["abs_mag"] for r in rows if r["counted"] and r["measured_mag"] is not None]
    trails = PredictedTrails(np.log(snr), np.log(length_px), chopped)
    ratios = np.array([row["length_ratio"] for row in rows if row["counted"] and row["length_ratio"]])
    return InjectionResults(trails, counted, np.array(residuals_mag), ratios, rows[0]["fingerprint"] == fingerprint)


def _fingerprint(db: Connection, shower: Shower) -> str:
    return digest(VERSION, [stage.version for stage in STAGES], sorted(read_settings(db).items()), shower)


def inject_missing(
    store: Store,
    shower: Shower,
    intervals: list[ObservingInterval],
    light_curve_model: LightCurveModel,
    again: bool,
    jobs: int | None,
    progress: Progress,
) -> None:
    """Inject meteors for each network whose results are missing or stale.

    Earlier results stay if the frames are offline.
    """
    with store.read() as db:
        stored = stored_injections(db, shower)
        settings = read_settings(db)
        fingerprint = _fingerprint(db, shower)
    total_s = sum(interval.seconds for interval in intervals)
    for network, own in grouped(intervals, lambda interval: interval.network).items():
        if network in stored and stored[network].is_current and not again:
            continue
        fraction = max(sum(interval.seconds for interval in own) / total_s, SMALL_NETWORK_FRACTION)
        with store.read() as db:
            trials = list(
                _trials(db, shower, own, light_curve_model, settings, fraction * settings["flux.planted_meteors"])
            )
        ended = run_trials(lambda: run_trial, trials, jobs, progress, "inject")
        rows = [_row(*pair) for trial, recoveries in ended for pair in zip(trial.meteors, recoveries)]
        if sum(row["counted"] for row in rows) >= FEWEST_COUNTED:
            names = {"shower": shower.code, "network": network, "fingerprint": fingerprint}
            with store.write() as db:
                db.execute("DELETE FROM planted_meteors WHERE shower = ? AND network = ?", [shower.code, network])
                insert(db, "planted_meteors", [names | row for row in rows])


def _trials(
    db: Connection,
    shower: Shower,
    intervals: list[ObservingInterval],
    light_curve_model: LightCurveModel,
    settings: Settings,
    wanted: float,
) -> Iterator[InjectionTrial]:
    """Yield trials in blocks of a shuffled order, and go round again with other meteors until there are enough."""
    steps = sorted(_by_block(intervals), key=lambda step: digest(step.bin, step.intervals[0].from_utc))
    classifier = classifier_of(db)
    n_injected = 0
    for lap in count():
        before = n_injected
        for step in steps:
            if n_injected >= wanted:
                return
            blocks = load_blocks(db, _block_names(db, step))
            first_utc = step.intervals[0].from_utc
            frames = [frame for block in blocks for frame in block.own_frames]
            if len(blocks) == len(step.intervals[0].stations) and all(os.path.exists(on_disk(f.path)) for f in frames):
                rng = np.random.default_rng(int(digest(first_utc, lap), 16))
                if injected := draw_injected_meteors(step, frames, shower, light_curve_model, rng):
                    abundances = dict(db.execute(_ABUNDANCES, [first_utc]).fetchall())
                    n_injected += len(injected)
                    yield InjectionTrial(blocks, injected, shower.code, settings, classifier, abundances)
        if n_injected == before:
            return


def _by_block(intervals: list[ObservingInterval]) -> list[Step]:
    width = timedelta(seconds=BLOCK_S)
    return steps_of(intervals, BLOCK_S / 60, None, block_start((intervals[0].from_utc - block_start(0)) // width))


def _block_names(db: Connection, step: Step) -> list[str]:
    query = "SELECT max(unit) FROM block_setups WHERE block = block_of(?) AND station IN ? GROUP BY station"
    stations = [station.setup.station for station in step.intervals[0].stations]
    return [name for (name,) in db.execute(query, [step.intervals[0].from_utc, stations]).fetchall()]


def _row(meteor: InjectedMeteor, recovery: Recovery) -> Row:
    offset_km = meteor.peak_ecef_km - meteor.interval.middle_km
    speed_deg_s = np.degrees(norm(np.cross(meteor.velocity_ecef_kms, unit(offset_km))) / norm(offset_km))
    row = dict(zip(("lat_deg", "lon_deg", "height_km"), geodetic(meteor.peak_ecef_km))) | as_row(recovery)
    row |= {"snr": np.exp(meteor.trails.ln_snr), "length_px": np.exp(meteor.trails.ln_length_px)}
    seen = {"time_utc": meteor.peak_utc, "abs_mag": meteor.abs_mag, "speed_deg_s": speed_deg_s}
    return row | seen | {"chopped": meteor.trails.chopped}
