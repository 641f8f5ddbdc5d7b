"""Brightness: each station's light curve in equal steps of time, and the curve and its peak from them all."""

from datetime import datetime

import numpy as np

from sposhcat.catalogue.rows import grouped
from sposhcat.model.light_curve import LightCurveSpline
from sposhcat.model.path import Path
from sposhcat.reduce.solve.light_shape import N_PLACES, MeasuredLight, standard_draws
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.point_light import Photometer, PointLight, joined_light
from sposhcat.reduce.solve.records import Brightness, LightStep
from sposhcat.reduce.solve.solution import Solution
from sposhcat.sky.stars import MAG_PER_LN
from sposhcat.sky.vectors import Array, to_angles

USUAL_STEP_S = 0.02
MOST_STEPS = 600
AGREEING_MAG = 0.2
"""Two cameras under a clear sky differ by less than this."""
SATURATED_ERR_MAG = 0.25
"""The error of a peak that every camera saw only in the wings of its PSF."""
LEAST_PEAK_ERR_MAG, CUT_PEAK_ERR_MAG = 0.02, 0.3
"""The second is for a peak at an end of what was seen, beyond which the meteor may have been brighter."""
CLOUD_ERR_FRACTION, UNEQUAL_ERR_MAG = 0.5, 0.15
"""The relative error of a correction for cloud, and the error if stations disagree and all may be under cloud."""
STEP_BLURS = 2.2
"""Steps shorter than this many widths of the PSF would deconvolve into noise."""
SURE_GAIN_SNR = 30.0
"""A fainter view says too little of the sky's clearness."""


def light_curve(term: PixelTerm, path: Path, time_utc: datetime, step_s: float) -> list[LightStep]:
    """Deconvolve one camera's light curve by linear least squares. If the step is 0, it is chosen to suit the PSF."""
    time_s = path.time_s(term.s)
    speed_kms = path.speed_kms(term.s)
    blur_s = float(np.median(term.profiles.blur_km / speed_kms))
    step_s = max(step_s or USUAL_STEP_S * np.ceil(STEP_BLURS * blur_s / USUAL_STEP_S), np.ptp(time_s) / MOST_STEPS)
    steps = np.floor(time_s / step_s).astype(np.int64)
    first, steps = steps[0], steps - steps[0]
    design = term.stretch_images(path, term.values, steps, 1 / speed_kms)
    exposed = np.bincount(steps, term.exposure.fractions(path, term.values).sum(axis=0)) / np.maximum(
        np.bincount(steps), 1
    )
    normal = (design.T * term.weight) @ design
    # Far too weak to bias a step that was seen; it only keeps the unseen ones finite.
    covariance = np.linalg.inv(normal + 1e-7 * np.diag(normal).max() * np.eye(len(normal)) + 1e-300)
    intensity = covariance @ ((term.weight * term.net_counts) @ design)
    error = np.sqrt(np.diag(covariance))
    middle_s = (first + np.arange(len(error)) + 0.5) * step_s
    s = np.interp(middle_s, time_s, term.s)
    seen = (exposed > 0.5) & (s > 0) & (s < path.length_km) & (np.diag(normal) > 1e-4 * np.diag(normal).max())
    return _steps(
        Photometer.of(term.view), path, time_utc, *(values[seen] for values in (middle_s, s, intensity, error))
    )


def point_curve(light: PointLight, path: Path, time_utc: datetime) -> list[LightStep]:
    """Return a step of the light curve for each video frame, or for each point of a track."""
    return _steps(light.photometer, path, time_utc, path.time_s(light.s_km), light.s_km, light.intensity, light.error)


def _steps(
    camera: Photometer, path: Path, time_utc: datetime, time_s: Array, s: Array, intensity: Array, error: Array
) -> list[LightStep]:
    site, position_km = camera.site, path.position_km(s)
    enu = (position_km - site.ecef_km) @ site.ecef_to_enu.T
    ra_deg, dec_deg = to_angles(site.star_icrs_during(enu, time_utc, time_s))
    if camera.scale_err_mag is None:
        intensity = error = np.full(len(s), np.nan)
    sure = np.where(intensity > 2 * error, intensity, np.nan)
    magnitudes = -2.5 * np.log10(sure), MAG_PER_LN * error / sure
    table = np.column_stack([time_s, path.height_km(s), intensity, error, *magnitudes, ra_deg, dec_deg])
    return [LightStep(camera.station, *values) for values in table.tolist()]


def gains_mag(solution: Solution) -> Array:
    """Return how much fainter than the shared curve each camera with a zero point sees the meteor."""
    return np.array([-MAG_PER_LN * t.lit_gain() for t in solution.photometric_terms])


def _clearest_gain(solution: Solution, s: Array) -> Array:
    """Return the mean gain of the cameras that agree at each place. One that is much fainter is behind cloud."""
    terms = solution.photometric_terms
    gains = np.array([np.interp(s, term.s, np.log(term.gain(term.values))) for term in terms])
    seen = np.array([(s >= term.profiles.spans_km.min()) & (s <= term.profiles.spans_km.max()) for term in terms])
    seen &= np.array([term.view.snr for term in terms])[:, None] > min(
        SURE_GAIN_SNR, 0.9 * max(term.view.snr for term in terms)
    )
    shortfall = np.where(seen, gains, -np.inf).max(axis=0) - gains
    weight = np.where(seen, np.exp(-((MAG_PER_LN * shortfall / AGREEING_MAG) ** 4)), 0) + 1e-9
    return np.exp(np.average(gains, axis=0, weights=weight))


def _unseen_mag(intensity: Array, s: Array, curve: LightCurveSpline) -> float:
    """Return how much higher the true peak may be. A narrow flare is blunted, and one at an end may be cut off."""
    peak = int(intensity.argmax())
    knot_km = curve.knots_km[1] - curve.knots_km[0]
    blunted = np.average(intensity, weights=np.exp(-0.5 * ((s - s[peak]) / (0.8 * knot_km)) ** 2))
    at_an_end = min(peak, len(s) - 1 - peak) < 0.1 * len(s)
    return float(
        np.hypot(LEAST_PEAK_ERR_MAG + CUT_PEAK_ERR_MAG * at_an_end, MAG_PER_LN * (1 - blunted / intensity[peak]))
    )


def light_of_pixels(solution: Solution, light_covariance: Array) -> MeasuredLight | None:
    """Return the fitted light curve, as the cameras under the clearest sky saw it."""
    curve, path, gains = solution.curve, solution.path, gains_mag(solution)
    if not (curve and len(gains)):
        return None
    s = np.linspace(0, path.length_km, N_PLACES)
    matrix = curve.matrix(s) * (path.speed_kms(s) * _clearest_gain(solution, s))[:, None]
    intensity = matrix @ solution.light
    peak = int(intensity.argmax())
    noise = np.sqrt(matrix[peak] @ light_covariance @ matrix[peak]) / intensity[peak]
    views = [term.view for term in solution.photometric_terms]
    # Stars beside a trail may be under thicker cloud than the trail, so the
    # least correction that any camera asks is made.
    dimmings = np.array([view.dimming_mag for view in views])
    cloud_mag = max((dimmings - gains + gains.min()).min(), 0)
    agreeing = gains[gains < gains.min() + AGREEING_MAG]
    cloud_err_mag = CLOUD_ERR_FRACTION * dimmings[gains.argmin()] + UNEQUAL_ERR_MAG * (np.ptp(gains) > 2 * AGREEING_MAG)
    is_clear = not dimmings[gains.argmin()]
    if all(view.saturates for view in views):
        cloud_err_mag = np.hypot(cloud_err_mag, SATURATED_ERR_MAG)
    scale_mag = np.hypot(min(v.zero_point[1] for v in views if v.zero_point), cloud_err_mag)
    intensity = intensity * 10 ** (0.4 * cloud_mag)
    errors_mag = MAG_PER_LN * noise, scale_mag, agreeing.std(), _unseen_mag(intensity, s, curve)
    brightness = Brightness(
        abs_mag=-2.5 * np.log10(intensity[peak]) if solution.timed else np.nan,
        abs_mag_err=float(np.linalg.norm(errors_mag)) if solution.timed else np.nan,
        peak_height_km=float(path.height_km(s[peak])),
        light_per_km=float(intensity[peak] / path.speed_kms(s[peak])),
        # The mean of cos^4 is 3/8.
        light_length_km=float(np.trapezoid((intensity / intensity[peak]) ** 2, s) * 8 / 3),
    )
    # The symmetric root does not depend on the signs of the axes, which differ from one machine to the next.
    variances, axes = np.linalg.eigh(light_covariance)
    draws = solution.light + standard_draws(len(axes)) @ (axes * np.sqrt(variances.clip(0))) @ axes.T
    drawn = draws @ matrix.T * 10 ** (0.4 * cloud_mag)
    return MeasuredLight(brightness, s, intensity, drawn, float(np.hypot(scale_mag, agreeing.std())), is_clear=is_clear)


def light_of_points(lights: list[PointLight], path: Path) -> MeasuredLight | None:
    """Take the light from the cameras that saw it brightest. Return None if it was too saturated."""
    cameras = grouped(
        (light for light in lights if light.photometer.scale_err_mag is not None), lambda light: light.photometer
    )
    curves = list(map(joined_light, cameras.values()))
    curves = [curve for curve in curves if len(curve.s_km)]
    if not curves or any(np.isinf(curve.intensity).any() for curve in curves):
        return None
    peaks_mag = np.array([-2.5 * np.log10(curve.intensity.max()) for curve in curves])
    best = curves[int(peaks_mag.argmin())]
    camera, s, clearing = best.photometer, best.s_km, 10 ** (0.4 * best.photometer.dimming_mag)
    intensity = best.intensity * clearing
    error = best.error * clearing
    peak = int(intensity.argmax())
    agreeing = peaks_mag[peaks_mag < peaks_mag.min() + 3 * AGREEING_MAG]
    errors_mag = [
        MAG_PER_LN * error[peak] / intensity[peak],
        camera.scale_err_mag or 0,
        CLOUD_ERR_FRACTION * camera.dimming_mag,
    ]
    errors_mag += [np.ptp(agreeing) / 2, CUT_PEAK_ERR_MAG * (peak in (0, len(s) - 1))]
    brightness = Brightness(
        abs_mag=agreeing.mean() - camera.dimming_mag,
        abs_mag_err=float(np.linalg.norm(errors_mag)),
        peak_height_km=float(path.height_km(s[peak])),
    )
    even_km = np.linspace(s[0], s[-1], N_PLACES)
    curve, *draws = (np.interp(even_km, s, row) for row in (intensity, *(intensity + error * standard_draws(len(s)))))
    scale_err_mag = float(np.linalg.norm(errors_mag[1:4]))
    is_clear = not camera.dimming_mag
    return MeasuredLight(brightness, even_km, curve, np.array(draws), scale_err_mag, camera.is_clipped, is_clear)
