"""How faint a meteor the detector finds, by planting synthetic ones in a user's own frames. No file is changed."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.calibration import Calibration, covering
from sposhcat.catalogue.masks import sky_of
from sposhcat.catalogue.records import digest
from sposhcat.catalogue.rows import Row
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.images.frame import Frame
from sposhcat.injection.reader import PlantedTrail, PlantingReader, chopping
from sposhcat.injection.trials import Block, load_blocks, meteors_in, run_trials
from sposhcat.progress import Progress
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.detect.line import Line
from sposhcat.sky.stars import SOLAR_V_I
from sposhcat.sky.vectors import from_angles

SPEEDS_DEG_S, DURATIONS_S = (5.0, 25.0), (0.3, 0.8)
LOWEST_DEG = 25.0
BIN_MAG = 0.5
_MAGS_UNDER_LIMIT = np.arange(2.0, 7.1, BIN_MAG)
"""Against the faintest stars, which stand still for the whole exposure."""
_BLOCKS = """
    SELECT unit FROM block_setups b WHERE night_unit IN (SELECT unit FROM zero_points)
        AND station = coalesce(?, station)
    QUALIFY row_number() OVER (PARTITION BY station ORDER BY md5(unit)) <= ?
"""


@dataclass(frozen=True)
class _Trial:
    block: Block
    limit_mag: float


def completeness(store: Store, station: str | None, n_blocks: int, jobs: int | None, progress: Progress) -> list[Row]:
    """For each station and peak apparent magnitude above the atmosphere: how many were planted and found."""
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
        raise SposhcatError("meteors can be planted only in still frames, and these are video; check --station")
    if not stills:
        raise SposhcatError(
            "no frames have a photometric calibration; check --station, and run `sposhcat reduce` first"
        )
    trials = [_Trial(block, round((limits[block.task.station] or 6) / BIN_MAG) * BIN_MAG) for block in stills]
    tally: dict[tuple[str, float], list[bool]] = {}
    for trial, planted in run_trials(lambda: _plant_and_search, trials, jobs, progress):
        for mag, found in planted:
            tally.setdefault((trial.block.task.station, mag), []).append(found)
    names = "station", "mag", "planted", "found", "share"
    return [
        dict(zip(names, (*key, len(hits), sum(hits), sum(hits) / len(hits)))) for key, hits in sorted(tally.items())
    ]


def _plant_and_search(trial: _Trial) -> Done[list[tuple[float, bool]]]:
    """Each planted meteor's magnitude, and whether it was found."""
    block, planted, mags = trial.block, dict[str, PlantedTrail](), dict[str, float]()
    rng = np.random.default_rng(int(digest(block.task.name), 16))
    for frame in (frame for frame in block.given.frames if block.task.holds(frame.start_utc)):
        calibration = covering(block.calibrations, frame.station, frame.start_utc)
        mags[frame.frame_id] = mag = trial.limit_mag - float(rng.choice(_MAGS_UNDER_LIMIT))
        if calibration and calibration.zero_points and (trail := _trail(block, frame, calibration, mag, rng)):
            planted[frame.frame_id] = trail
    meteors = meteors_in(block, PlantingReader({key: [trail] for key, trail in planted.items()}))

    def is_found(frame_id: str, course: Line) -> bool:
        return any(meteor.frame_id == frame_id and course.passes(*meteor.line.middle) for meteor in meteors)

    return Done([(mags[key], is_found(key, Line(*trail.xy_px[[0, -1]]))) for key, trail in planted.items()])


def _trail(
    block: Block, frame: Frame, calibration: Calibration, mag: float, rng: np.random.Generator
) -> PlantedTrail | None:
    mask, shutter, camera = sky_of(block.given.mask, frame.shape), block.setup.shutter, calibration.camera
    duration_s = min(rng.uniform(*DURATIONS_S), frame.exposure_s)
    age_s = np.linspace(-0.5, 0.5, 400) * duration_s
    for _ in range(30):
        velocity = from_angles(rng.uniform(0, 360), 0)[:2] * np.radians(rng.uniform(*SPEEDS_DEG_S)) * camera.focal_px
        xy = rng.uniform(0, 1, 2) * [camera.width_px, camera.height_px] + np.outer(age_s, velocity)
        enu = calibration.enu_of(xy[[0, len(xy) // 2, -1]])
        clear = camera.contains(xy).all() and (mask is None or mask[tuple(xy.astype(int).T[::-1])].all())
        if (
            clear
            and np.all(enu[:, 2] > np.sin(np.radians(LOWEST_DEG)))
            and (zero_point := calibration.zero_point_at(frame.start_utc))
        ):
            rate = 10 ** (0.4 * (zero_point[0] - mag - calibration.loss_mag(enu[1], SOLAR_V_I)))
            light = np.cos(np.pi * age_s / duration_s) ** 2 * chopping(shutter, age_s, rng.random())
            return PlantedTrail(xy, rate * light * (age_s[1] - age_s[0]), calibration)
    return None
