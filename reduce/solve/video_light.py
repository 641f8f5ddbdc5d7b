"""A meteor's light in each frame of video, from the pixels that peaked in that frame."""

import numpy as np

from sposhcat.model.path import Path
from sposhcat.reduce.solve.point_light import Photometer, PointLight
from sposhcat.reduce.solve.track_term import TrackTerm
from sposhcat.reduce.solve.view import Cutout, View
from sposhcat.sky.vectors import Array, norm

MODEL_ERROR, SATURATED_ERROR = 0.1, 0.4
"""The relative errors of a frame's light, from compression and the PSF, and if only the PSF's wings were measured."""
MOST_SATURATED = 0.95
"""If saturation hides more than this fraction of a frame's light, the frame gets no magnitude."""


def video_light(term: TrackTerm, path: Path) -> PointLight | None:
    view = term.lines.view
    if view is None or term.lines.start_utc is None:
        return None
    cutout = view.cutout_at(term.lines.start_utc)
    trail, frames = cutout.trails[0], cutout.frames
    s_km = term.places_km(path)
    reach_km = path.speed_kms(s_km) / trail.video_rate_hz
    dashes_px = view.observer.pixels(path.position_km(s_km[:, None] + reach_km[:, None] * [-0.5, 0.5]))
    picks_px = term.lines.xy_px
    counts, error = np.transpose(
        [
            frame_counts(view, cutout, frame, xy, dash[1] - dash[0])
            for frame, xy, dash in zip(frames, picks_px, dashes_px)
        ]
    )
    # The zero point is that of stars in the file's mean frame, per second of the whole file.
    response = view.observer.response_dn_s(path.position_km(s_km)) * trail.exposure_s
    saturated = cutout.saturated_counts > 0
    return PointLight(Photometer.of(view), s_km, counts / response, error / response, saturated)


def frame_counts(view: View, cutout: Cutout, frame: int, middle_px: Array, step_px: Array) -> tuple[float, float]:
    """Return one frame's counts and their error, by fitting the trailed PSF. Some pixels peaked in other frames."""
    patch, sigma_px = cutout.patch, float(view.calibration.psf_sigma_px(middle_px))
    offsets = np.column_stack([patch.x, patch.y]) - middle_px
    own = (cutout.peak_frame == frame) & (norm(offsets) < norm(step_px) / 2 + 5 * sigma_px)
    count = int(norm(step_px) / sigma_px) + 1
    from_samples = offsets[own] - np.multiply.outer((np.arange(count) + 0.5) / count - 0.5, step_px)[:, None]
    model = view.calibration.psf_at(middle_px, from_samples[..., 0], from_samples[..., 1]).mean(axis=0)
    usable, light = ~cutout.saturated[own], patch.net_counts[own]
    lost = 1 - model[usable].sum() / model.sum() if model.sum() > 0 else 1.0
    if not usable.all() and (lost > MOST_SATURATED or model[usable].sum() < 0.01):
        return np.inf, np.nan
    if model[usable].sum() < 0.01:
        return np.nan, np.nan
    counts = max(light[usable].sum() / model[usable].sum(), light.sum())
    noise = np.sqrt(patch.variance[own][usable].sum()) / model[usable].sum()
    return counts, float(np.hypot(noise, counts * (MODEL_ERROR + SATURATED_ERROR * lost)))
