"""Search one station's frames deeper, where another station's meteor allows it to be."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sposhcat.camera.calibration import Calibration, covering
from sposhcat.catalogue.setups import Setup
from sposhcat.errors import SetupError
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.detect.backgrounds import background_models
from sposhcat.reduce.detect.cutouts import trail_of
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.detect.search import find_trails
from sposhcat.reduce.detect.seeds import Seeds
from sposhcat.reduce.measure.records import MeasureInput
from sposhcat.reduce.measure.work import measure_block
from sposhcat.reduce.pair.records import Detection, GuidedTrail, PairInput, StationFrames
from sposhcat.reduce.pair.sightings import Sighting
from sposhcat.sky.earth import geodetic
from sposhcat.sky.timescales import after, seconds_between
from sposhcat.sky.vectors import Array, norm, unit

HEIGHTS_KM = np.linspace(72, 128, 29)
"""The heights at which meteors shine that are too faint to be found unaided."""
LATE_PENALTY_SNR = 0.8
"""This is added to the threshold in frames that could hold the meteor only if a clock is wrong."""
MOST_RECURRENCE_SNR = 4.0
"""A candidate that shows in the frames around by more is a satellite or an aircraft."""
MOST_EDGE_RATIO = 2.0
"""An edge that moves leaves a ridge of half its height or less."""
LEAST_P_METEOR = 0.001
"""Its faintness alone leaves a trail at the threshold ten times this."""
NEAR_PX = 8.0
"""How far a seed's middle may lie from where the guide allows it."""


def guided_search(
    guide: Sighting, station_frames: StationFrames, given: PairInput, reader: FrameReader
) -> Iterator[tuple[Detection, GuidedTrail]]:
    """Yield candidates, still without their ids.

    Where frames cannot be read, what an earlier search found in them stands.
    """
    nearest = min(station_frames.frames, key=lambda frame: abs(frame.start_utc - guide.start_utc))
    calibration = covering(station_frames.calibrations, nearest.station, nearest.start_utc)
    if calibration is None or not len(allowed_px := _allowed_pixels(guide, calibration)):
        return
    try:
        trails = list(_searched(guide, station_frames, calibration, _screen(allowed_px), given, reader))
        away = {frame.frame_id for frame in station_frames.frames if frame in reader.unread}
    except SetupError:  # The detect stage reports it.
        trails = []
        away = {frame.frame_id for frame in station_frames.frames}
    for trail in trails + [trail for trail in given.earlier.trails if trail.frame_id in away]:
        if found := _measured(trail, station_frames.setup, calibration, given):
            yield found


def _searched(
    guide: Sighting,
    station_frames: StationFrames,
    calibration: Calibration,
    screen: Callable[[Seeds], None],
    given: PairInput,
    reader: FrameReader,
) -> Iterator[Trail]:
    slack_s, exposure_s = given.max_clock_error_s, station_frames.frames[0].exposure_s
    first_utc = after(guide.start_utc, -slack_s - exposure_s)
    last_utc = after(guide.end_utc, slack_s)
    for background_model in background_models(station_frames.frames, first_utc, last_utc, reader, station_frames.mask):
        start_utc = background_model.frame.start_utc
        on_time = seconds_between(start_utc, guide.start_utc) < exposure_s and start_utc < guide.end_utc
        least_snr = given.guided_threshold_snr + (0 if on_time else LATE_PENALTY_SNR)
        known = [found.line for found in given.detections if found.frame_id == background_model.frame.frame_id]
        for traced in find_trails(background_model, calibration.psf, least_snr, screen):
            if not any(line.passes(*traced.line.middle) or traced.line.passes(*line.middle) for line in known):
                trail = trail_of(background_model, calibration.psf, traced)
                if trail.shape == "line" and trail.recurrence_snr < MOST_RECURRENCE_SNR:
                    yield replace(trail, guided=True)


def _measured(
    trail: Trail, setup: Setup, calibration: Calibration, given: PairInput
) -> tuple[Detection, GuidedTrail] | None:
    """Return None if the trail has no place on the sky, or if clutter, an edge or a mover may have made it."""
    around = [replace(found, cutout=b"") for found in given.detections if found.station == trail.station]
    (found,) = measure_block(
        MeasureInput([trail, *around], [calibration], bool(setup.shutter), least_p_meteor=0)
    ).result
    if found.ends is None or not found.features or (found.judgement.p_meteor or 0) < LEAST_P_METEOR:
        return None
    contrast = trail.snr / np.fmax(found.features["clutter"], 1)
    if contrast < given.guided_threshold_snr or found.features["edge_ratio"] > MOST_EDGE_RATIO:
        return None
    return Detection.of(trail, found, setup, calibration), GuidedTrail(trail, found)


def _allowed_pixels(guide: Sighting, calibration: Calibration) -> Array:
    """Return where the other camera would see the guide's arc, at each height that a meteor may have."""
    fraction = np.linspace(-0.1, 1.1, 25)[:, None]
    rays = unit(guide.ends_ecef[0] * (1 - fraction) + guide.ends_ecef[1] * fraction)
    ranges_km = np.repeat(HEIGHTS_KM[:, None], len(rays), axis=1)
    for _ in range(6):
        points_km = guide.site.ecef_km + ranges_km[..., None] * rays
        ranges_km = ranges_km * HEIGHTS_KM[:, None] / np.maximum(geodetic(points_km)[2], 5)
    enu = unit((points_km.reshape(-1, 3) - calibration.site.ecef_km) @ calibration.site.ecef_to_enu.T)
    return calibration.pixels_of(enu[calibration.camera.sees(enu) & (enu[:, 2] > 0.1)])


def _screen(allowed_px: Array) -> Callable[[Seeds], None]:
    def screen(seeds: Seeds) -> None:
        ends = seeds.full_size_ends()
        boxed = np.all((ends > allowed_px.min(axis=0) - 20) & (ends < allowed_px.max(axis=0) + 20), axis=(1, 2))
        boxed[boxed] = norm(ends[boxed].mean(axis=1)[:, None] - allowed_px).min(axis=1) < NEAR_PX
        seeds.snr[~boxed] = 0

    return screen
