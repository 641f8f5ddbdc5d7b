"""Measure how faint a meteor the detector finds, by injecting synthetic ones into a user's own frames."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.masks import sky_of
from sposhcat.catalogue.records import digest
from sposhcat.catalogue.rows import Row
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.images.frame import Frame
from sposhcat.injection.reader import N_SAMPLES, InjectedTrail, InjectingReader
from sposhcat.injection.trials import run_trials
from sposhcat.model.light import SteadyMeteor
from sposhcat.model.observer import Observer
from sposhcat.progress import Progress
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.detect.line import Line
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
class _CompletenessTrial:
    block: Block
    limit_mag: float


def completeness(store: Store, station: str | None, n_blocks: int, jobs: int | None, progress: Progress) -> list[Row]:
    """Count the meteors injected and found, for each station and peak apparent magnitude above the atmosphere."""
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
    trials = [
        _CompletenessTrial(block, round((limits[block.task.station] or 6) / BIN_MAG) * BIN_MAG) for block in stills
    ]
    tally: dict[tuple[str, float], list[bool]] = {}
    for trial, injected in run_trials(lambda: _inject_and_search, trials, jobs, progress):
        for mag, found in injected:
            tally.setdefault((trial.block.task.station, mag), []).append(found)
    names = "station", "mag", "planted", "found", "share"
    return [
        dict(zip(names, (*key, len(hits), sum(hits), sum(hits) / len(hits)))) for key, hits in sorted(tally.items())
    ]


def _inject_and_search(trial: _CompletenessTrial) -> Done[list[tuple[float, bool]]]:
    """Inject one meteor into each frame. Return each one's magnitude, and whether the detector found it."""
    block = trial.block
    rng = np.random.default_rng(int(digest(block.task.name), 16))
    injected: dict[str, tuple[float, InjectedTrail]] = {}
    for frame in block.own_frames:
        mag = trial.limit_mag - float(rng.choice(_MAGS_UNDER_LIMIT))
        if trail := _random_trail(block, frame, mag, rng):
            injected[frame.frame_id] = mag, trail
    reader = InjectingReader({frame_id: [trail] for frame_id, (_, trail) in injected.items()})
    meteors = [found.trail for found in detect_and_measure(block, reader) if found.is_meteor]

    def is_found(frame_id: str, trail: InjectedTrail) -> bool:
        line = Line(*trail.light.xy_px[[0, -1]])
        return any(meteor.frame_id == frame_id and line.passes(*meteor.line.middle) for meteor in meteors)

    return Done([(mag, is_found(frame_id, trail)) for frame_id, (mag, trail) in injected.items()])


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
