"""The work of the magnitudes stage. Intensities are apparent, above the atmosphere, with magnitude 0 as 1."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.magnitudes.records import MagnitudeInput, TrailMagnitude
from sposhcat.reduce.magnitudes.timing import AngularSpeed, angular_speed
from sposhcat.reduce.shutter.ripple import running_mean
from sposhcat.reduce.solve.light import CUT_PEAK_ERR_MAG
from sposhcat.reduce.solve.video_light import MODEL_ERROR, MOST_SATURATED, SATURATED_ERROR, frame_counts
from sposhcat.reduce.solve.view import Cutout, View
from sposhcat.sky.stars import MAG_PER_LN
from sposhcat.sky.vectors import Array, norm

PEAK_SNR = 15.0
"""A still trail is smoothed until its light has this signal-to-noise ratio, or its noise would pass for its peak."""
SHORTEST_WINDOW_SIGMAS, LONGEST_WINDOW_FRACTION = 3.0, 0.4
"""The smoothing spans at least so many widths of the PSF, and at most this fraction of the trail."""


@dataclass(frozen=True)
class _Peak:
    intensity: float
    relative_err: float


def measure_magnitude(given: MagnitudeInput) -> Done[list[TrailMagnitude]]:
    trail, calibration = given.detection, given.detection.calibration
    xy_px = trail.line.at(np.arange(int(trail.line.length) + 2) - 0.5)
    sights_enu = calibration.enu_of(xy_px)
    if not np.isfinite(sights_enu).all() or not (speed := angular_speed(given, sights_enu)):
        return Done([])
    speed_deg_s = float(np.degrees(speed.mean_rad_s))
    found = TrailMagnitude(trail.detection_id, speed_deg_s, speed_deg_s * speed.relative_err, speed.timed_by)
    # The stars of the zero point were chopped as the meteor was, so the shutter drops out.
    view = View(calibration, [Cutout.of([trail], calibration)], 0.0, given.meteor_v_i, None)
    if not view.zero_point:
        return Done([found])
    if not (peak := _video_peak(view) if view.is_video else _still_peak(view, speed, xy_px, sights_enu)):
        return Done([found])
    # Cloud over the stars beside a trail need not cover its peak. With no second view, it only widens the error.
    errors_mag = MAG_PER_LN * peak.relative_err, view.zero_point[1], view.dimming_mag, CUT_PEAK_ERR_MAG * view.is_cut
    return Done([replace(found, app_mag=-2.5 * np.log10(peak.intensity), app_mag_err=math.hypot(*errors_mag))])


def _video_peak(view: View) -> _Peak | None:
    trail, xy_px = view.first, np.column_stack([view.first.pick_x_px, view.first.pick_y_px])
    step_px = (xy_px[-1] - xy_px[0]) / np.ptp(trail.pick_frame)
    counts, errors = np.transpose(
        [frame_counts(view, view.cutouts[0], frame, xy, step_px) for frame, xy in zip(trail.pick_frame, xy_px)]
    )
    # The zero point is that of stars in the file's mean frame, per second of the whole file.
    intensity = np.nan_to_num(counts / view.observer.sensitivity_dn_s(view.calibration.enu_of(xy_px)), posinf=np.inf)
    if not 0 < intensity[peak := intensity.argmax()] < np.inf:
        return None
    return _Peak(intensity[peak] / trail.exposure_s, errors[peak] / counts[peak])


def _still_peak(view: View, speed: AngularSpeed, xy_px: Array, sights_enu: Array) -> _Peak | None:
    """The light for each pixel of length, times the pixels that the meteor crossed in a second, is its brightness."""
    counts, variance, lost = _counts_along(view, xy_px)
    if not counts.mean() > 0:
        return None
    pace = 1.0 if speed.relative_pace is None else speed.relative_pace
    px_per_s = speed.mean_rad_s * pace / norm(np.gradient(sights_enu, axis=0))
    intensity = counts * px_per_s / view.observer.sensitivity_dn_s(sights_enu)
    window_px = min(PEAK_SNR**2 * np.median(variance) / counts.mean() ** 2, LONGEST_WINDOW_FRACTION * len(counts))
    window_px = max(window_px, SHORTEST_WINDOW_SIGMAS * view.first.sigma_px)
    if shutter := view.first.setup.shutter:
        period_px = px_per_s * shutter.period_s
        window_px = period_px * np.ceil(window_px / period_px.mean())
    smooth = running_mean(intensity, window_px)
    peak = int(smooth.argmax())
    if (lost := running_mean(lost, window_px)[peak]) > MOST_SATURATED:
        return None
    noise = np.sqrt(running_mean(variance, window_px) / window_px)[peak] / running_mean(counts, window_px)[peak]
    # A window twice as long blunts the peak by as much again, or more.
    blunted = 1 - running_mean(intensity, 2 * window_px).max() / smooth[peak]
    # With no radiant, the pace at the peak differs from the mean by about twice its angle from the middle.
    off_middle_rad = norm(sights_enu[peak] - sights_enu[len(counts) // 2]) * (speed.relative_pace is None)
    errors = noise, blunted, MODEL_ERROR / 2 + SATURATED_ERROR * lost, speed.relative_err, 2 * off_middle_rad
    return _Peak(smooth[peak], float(np.linalg.norm(errors)))


def _counts_along(view: View, xy_px: Array) -> tuple[Array, Array, Array]:
    """Return the counts of each pixel of length, their variance, and the fraction of them that saturation hid."""
    (cutout,), n_steps = view.cutouts, len(xy_px)
    along, across = view.first.line.coordinates(cutout.patch.x, cutout.patch.y)
    inside = (along >= -1) & (along < n_steps - 1)
    patch = cutout.patch.subset(inside)
    step = (along[inside] + 1).astype(int)
    usable = ~cutout.saturated[inside]
    model = view.calibration.psf.across(across[inside], view.calibration.psf_sigma_px(xy_px)[step])

    def total(values: Array) -> Array:
        return np.bincount(step, values, n_steps)

    information = total(usable * model**2 / patch.variance) + 1e-300
    lost = 1 - total(usable * model) / (total(model) + 1e-300)
    fitted = total(usable * model * patch.net_counts / patch.variance) / information
    is_seen = total(usable * model) > 1 - MOST_SATURATED
    steps = np.arange(n_steps)
    if not is_seen.any():
        return np.zeros(n_steps), np.zeros(n_steps), lost
    counts, variance = (np.interp(steps, steps[is_seen], values[is_seen]) for values in (fitted, 1 / information))
    # Light that has bloomed lies outside the PSF, and the plain sum is then the larger.
    counts = np.where(total(~usable) > 0, np.maximum(counts, total(patch.net_counts)), counts)
    return counts, variance, lost * (total(~usable) > 0)
