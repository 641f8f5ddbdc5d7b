"""Measure how faint a meteor the detector finds, by injecting synthetic ones into a user's own frames."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.masks import sky_of
from sposhcat.catalogue.records import digest
from sposhcat.catalogue.rows import Row, grouped
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.images.frame import Frame
from sposhcat.images.line import Line
from sposhcat.injection.reader import N_SAMPLES, InjectedTrail, InjectingReader
from sposhcat.injection.trials import run_trials
from sposhcat.model.light import SteadyMeteor
from sposhcat.model.observer import Observer
from sposhcat.progress import Progress
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.in_memory import Block, detect_and_measure, load_blocks
from sposhcat.sky.stars import STANDARD_RANGE_KM
from sposhcat.sky.vectors import Array, east_north, from_angles

SPEEDS_DEG_S, DURATIONS_S = (5.0, 25.0), (0.3, 0.8)
LOWEST_DEG = 25.0
BIN_MAG = 0.5
_MOST_DRAWS = 30
_MAGS_UNDER_LIMIT = np.arange(2.0, 7.1, BIN_MAG)
"""The meteors are brighter than the faintest stars by these magnitudes, since a star stays put for the whole exposure.
"""
_BLOCKS = """
    SELECT unit FROM block_setups b WHERE night_unit IN (SELECT unit FROM zero_points)
        AND station = coalesce(?, station)
    QUALIFY row_number() OVER (PARTITION BY station ORDER BY md5(unit)) <= ?
"""


@dataclass(frozen=True)
class CompletenessTrial:
    block: Block
    limit_mag: float


@dataclass(frozen=True)
class Planting:
    mag: float
    p_meteor: float
    """The highest of any trail that was found on it, or 0."""


def completeness(store: Store, station: str | None, n_blocks: int, jobs: int | None, progress: Progress) -> list[Row]:
    """Count the meteors injected and found, for each station and peak apparent magnitude above the atmosphere."""
    tally: dict[tuple[str, float], list[bool]] = {}
    trials = completeness_trials(store, station, n_blocks)
    for trial, plantings in run_trials(lambda: inject_and_search, trials, jobs, progress):
        for planting in plantings:
            is_found = planting.p_meteor >= trial.block.to_measure.least_p_meteor
            tally.setdefault((trial.block.task.station, planting.mag), []).append(is_found)
    names = "station", "mag", "planted", "found", "share"
    return [
        dict(zip(names, (*key, len(hits), sum(hits), sum(hits) / len(hits)))) for key, hits in sorted(tally.items())
    ]


def completeness_trials(store: Store, station: str | None, n_blocks: int) -> list[CompletenessTrial]:
    """Choose so many calibrated blocks of still frames from each station."""
    with store.read() as db:
        blocks = load_blocks(db, [name for (name,) in db.execute(_BLOCKS, [station, n_blocks]).fetchall()])
        limits = dict(
            db.execute(
                "SELECT station, median(limiting_mag) FROM zero_points "
                "JOIN calibrations USING (calibration_id) GROUP BY 1"
            ).fetchall()
        )
    stills = [block for block in blocks if not any(frame.n_video_frames for frame in block.given.frames)]
    if blocks and not stills:
        raise SposhcatError("meteors can be injected only into still frames, and these are video; check --station")
    if not stills:
        raise SposhcatError(
            "no frames have a photometric calibration; check --station, and run `sposhcat reduce` first"
        )
    return [CompletenessTrial(block, round((limits[block.task.station] or 6) / BIN_MAG) * BIN_MAG) for block in stills]


def inject_and_search(trial: CompletenessTrial) -> Done[list[Planting]]:
    """Inject one meteor into each frame, and return what the detector made of each."""
    block = trial.block
    rng = np.random.default_rng(int(digest(block.task.name), 16))
    injected: dict[str, tuple[float, InjectedTrail]] = {}
    for frame in block.own_frames:
        mag = trial.limit_mag - float(rng.choice(_MAGS_UNDER_LIMIT))
        if trail := _random_trail(block, frame, mag, rng):
            injected[frame.frame_id] = mag, trail
    reader = InjectingReader({frame_id: [trail] for frame_id, (_, trail) in injected.items()})
    by_frame = grouped(detect_and_measure(block, reader), lambda found: found.trail.frame_id)

    def p_meteor(frame_id: str, trail: InjectedTrail) -> float:
        line = Line(*trail.light.xy_px[[0, -1]])
        on_it = (found for found in by_frame.get(frame_id, []) if line.passes(*found.trail.line.middle))
        return max((found.measurement.judgement.p_meteor or 0 for found in on_it), default=0)

    return Done([Planting(mag, p_meteor(frame_id, trail)) for frame_id, (mag, trail) in injected.items()])


def _random_trail(block: Block, frame: Frame, mag: float, rng: np.random.Generator) -> InjectedTrail | None:
    """Draw a meteor of this apparent magnitude that lies wholly in the open sky. None if the frame allows none."""
    calibration = block.calibration_at(frame.start_utc)
    if calibration is None or (zero_point := calibration.zero_point_at(frame.start_utc)) is None:
        return None
    observer = Observer(calibration, block.shutter_at(frame.start_utc), zero_point[0])
    mask = sky_of(block.given.mask, frame.shape)
    duration_s = min(rng.uniform(*DURATIONS_S), frame.exposure_s)
    for _ in range(_MOST_DRAWS):
        enu = calibration.enu_of(rng.uniform(0, 1, (1, 2)) * [frame.width_px, frame.height_px])[0]
        if not enu[2] > np.sin(np.radians(LOWEST_DEG)):
            continue
        light = observer.image(_crossing_meteor(calibration, enu, duration_s, mag, rng).emitted(N_SAMPLES))
        if not calibration.camera.contains(light.xy_px).all():
            continue
        columns, rows = np.rint(light.xy_px).astype(int).T
        if mask is None or mask[rows, columns].all():
            return InjectedTrail(light.chopped(observer.shutter, rng.random()), calibration)
    return None


def _crossing_meteor(
    calibration: Calibration, enu: Array, duration_s: float, mag: float, rng: np.random.Generator
) -> SteadyMeteor:
    """Return a meteor that crosses a sight line at the standard range, where its two magnitudes are equal."""
    sight_ecef = enu @ calibration.site.ecef_to_enu
    heading = from_angles(rng.uniform(0, 360), 0)[:2] @ np.array(east_north(sight_ecef))
    speed_kms = np.radians(rng.uniform(*SPEEDS_DEG_S)) * STANDARD_RANGE_KM
    peak_km = calibration.site.ecef_km + STANDARD_RANGE_KM * sight_ecef
    return SteadyMeteor(peak_km, speed_kms * heading, speed_kms * duration_s, mag)
