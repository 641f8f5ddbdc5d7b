"""The work of the measure stage: what each trail is, and where it lies on the sky."""

from dataclasses import replace

import numpy as np

from sposhcat.camera.calibration import Calibration, covering
from sposhcat.catalogue.rows import grouped
from sposhcat.reduce.calibrate.frame_check import FrameCheck
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.measure.records import MeasureInput, Measurement, TrailShape
from sposhcat.reduce.measure.scene import places_of
from sposhcat.reduce.measure.score import score
from sposhcat.reduce.measure.trail_pixels import TrailPixels, ends_on_sky

WORTH_CHECKING_P = 0.01
"""The slow features are measured for a trail that is at least this likely to be a meteor without them."""


def measure_block(given: MeasureInput) -> Done[list[Measurement]]:
    """Judge a block's trails among those around them, and measure the ones that may be meteors."""
    by_id = {trail.detection_id: trail for trail in (*given.scenery, *given.trails)}
    trails = [replace(t, cutout=given.cutouts[name]) if name in given.cutouts else t for name, t in by_id.items()]
    trails = sorted((t for t in trails if t.cutout or t.shape != "sharp"), key=lambda trail: trail.frame_start_utc)
    if not (own := [number for number, trail in enumerate(trails) if trail.cutout]):
        return Done([])
    calibrations = [covering(given.calibrations, trail.station, trail.frame_start_utc) for trail in trails]
    checks = dict[str, FrameCheck]()
    pixels = {n: TrailPixels(trails[n], calibrations[n], checks) for n in own if trails[n].shape != "sharp"}
    size_px = TrailPixels(trails[own[0]], None, checks).extras["frame_size"]
    nearest = _nearest_calibration(given, trails[own[0]], size_px.tolist())
    places = places_of(trails, [calibration or nearest for calibration in calibrations], size_px)
    shapes = [TrailShape(width_ratio=_stored_width_ratio(trail)) for trail in trails]
    for number, seen in pixels.items():
        shapes[number] = seen.shape(seen.calibration or nearest)
    scores = score(trails, shapes, places, given.n_frames)
    closer = {n: seen.looked_closer(shapes[n]) for n, seen in pixels.items() if scores.p_meteor[n] > WORTH_CHECKING_P}
    if any(shape is not shapes[n] for n, shape in closer.items()):
        shapes = [closer.get(n, shape) for n, shape in enumerate(shapes)]
        scores = score(trails, shapes, places, given.n_frames)
    found = {}
    for n in own:
        judgement = scores.judgement(n, given.least_p_meteor)
        if n in pixels:
            found[n] = pixels[n].measurement(judgement, vars(shapes[n]) | places.of_trail(n), given.chopped)
        else:
            found[n] = Measurement(trails[n].detection_id, judgement, getattr(calibrations[n], "calibration_id", None))
    for calibration, some in grouped(own, calibrations.__getitem__).items():
        for n, ends in zip(some, ends_on_sky([trails[n] for n in some], calibration) if calibration else ()):
            found[n] = replace(found[n], ends=found[n].ends or ends)
    return Done(list(found.values()))


def _stored_width_ratio(trail: Trail) -> float:
    """Before format 5 only the word for a trail's shape was stored."""
    return {"sharp": 0.0}.get(trail.shape, np.nan) if trail.width_ratio is None else trail.width_ratio


def _nearest_calibration(given: MeasureInput, trail: Trail, size_px: list[int]) -> Calibration | None:
    """Return the calibration that shows the scene to frames which have none of their own."""
    known = *given.calibrations, *given.other_calibrations
    alike = (c for c in known if [c.camera.width_px, c.camera.height_px] == size_px)
    return min(alike, key=lambda calibration: abs(calibration.from_utc - trail.frame_start_utc), default=None)
