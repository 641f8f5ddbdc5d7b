"""Find what limits a fitted trajectory, as flags. `schema/flags.py` has their codes and words."""

from collections.abc import Iterator

import numpy as np

from sposhcat.reduce.pair.records import Track
from sposhcat.reduce.solve.exposure import GAINS
from sposhcat.reduce.solve.light import AGREEING_MAG, gains_mag
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.point_light import saturated_points
from sposhcat.reduce.solve.posterior import FASTEST_BOUND_KMS
from sposhcat.reduce.solve.records import Flag, Quality, Trajectory
from sposhcat.reduce.solve.solution import LOW_CONVERGENCE_DEG, Solution
from sposhcat.reduce.solve.solver import POOR_CHI2, Fitted
from sposhcat.reduce.solve.summary import convergence_err_deg
from sposhcat.reduce.solve.view import View
from sposhcat.schema.flags import FlagCode

STUB_PX = 30.0
"""A trail that the frame's edge cuts to less has too little of its width and its length to give a plane."""
FEW_BREAKS = 3
"""With fewer breaks, a dash that was cut short cannot be told from a whole one."""
LARGE_ERR_DEG, LARGE_SPEED_ERR_FRACTION = 1.0, 0.05
"""Errors are large if they exceed a shower's own spread, which is about this."""
ROUGH_SPEED_FRACTION, ESCAPE_KMS = 0.15, 11.1
"""Errors are carried to the orbit as if it were linear in the speed. Three errors of this size halve the speed."""
LEVEL_DEG = 2.0
LOWEST_BEGIN_KM, HIGHEST_BEGIN_KM, DEEPEST_FALL_KM = 45.0, 160.0, 75.0
"""Beyond these heights a wrong pair is likelier than a meteor."""
MISTIMED_PROBABILITY = 0.25
"""Two cameras that disagree share the blame, and both should be named."""
CLOUD_GAIN_RANGE, CLOUD_SNR = 0.7, 30.0
"""Cloud is reported if the logarithm of the gain varies this much along a trail that is bright enough to show it."""


def judge(fitted: Fitted, trajectory: Trajectory) -> Quality:
    """Collect an event's flags, each once, with those that make it poor first."""
    solution = fitted.solution
    flags = [*_grave_flags(solution, trajectory), *_limits(solution, trajectory)]
    mistimed = (mode for mode in fitted.modes if mode.mistimed_station and mode.probability > MISTIMED_PROBABILITY)
    flags += [Flag(FlagCode.MISTIMED, mode.mistimed_station, 100 * abs(mode.rate_error)) for mode in mistimed]
    return Quality(list(dict.fromkeys(flags)), solution.reduced_chi2)


def _grave_flags(solution: Solution, trajectory: Trajectory) -> Iterator[Flag]:
    geometry, speeds = trajectory.geometry, trajectory.speeds
    # Noise that opens the angle also makes the errors look smaller, so the angle must be surely wide enough.
    if geometry.convergence_deg - 2 * convergence_err_deg(solution) < LOW_CONVERGENCE_DEG:
        yield Flag(FlagCode.LOW_CONVERGENCE)
    if not speeds and solution.timed:
        yield Flag(FlagCode.PLANES_COINCIDE)
    elif not speeds:
        shuttered = any(view.shutter for view in solution.views)
        yield Flag(FlagCode.NO_BREAKS) if shuttered else Flag(FlagCode.NO_SHUTTER)
    elif speeds.v_init_kms > FASTEST_BOUND_KMS + 3 * speeds.v_init_err_kms:
        yield Flag(FlagCode.TOO_FAST)
    elif speeds.v_init_err_kms * speeds.v_init_kms > ROUGH_SPEED_FRACTION * abs(speeds.v_init_kms**2 - ESCAPE_KMS**2):
        yield Flag(FlagCode.ROUGH_SPEED)
    stubs = [view for view in solution.views if view.is_cut and view.length_px < STUB_PX]
    if stubs and len(solution.views) - len(stubs) < 2 and not _has_clock(solution):
        yield Flag(FlagCode.STUB_AT_EDGE, stubs[0].first.station)
    if speeds and solution.alias_speed_kms:
        yield Flag(FlagCode.AMBIGUOUS_SPEED, value=float(solution.alias_speed_kms))
    for view in solution.views:
        if any(trail.stars_lost for cutout in view.cutouts for trail in cutout.trails):
            yield Flag(FlagCode.POINTING_LOST, view.first.station)
    scattered = any(term.scattered for term in solution.track_terms)
    if (solution.reduced_chi2 or 0) > POOR_CHI2 or scattered:
        yield Flag(FlagCode.POOR_FIT)
    if geometry.radiant_alt_deg < LEVEL_DEG + 2 * geometry.dec_app_err_deg and not _has_clock(solution):
        yield Flag(FlagCode.NEARLY_LEVEL)
    if (
        not LOWEST_BEGIN_KM
        < trajectory.begin.height_km
        < min(HIGHEST_BEGIN_KM, trajectory.end.height_km + DEEPEST_FALL_KM)
    ):
        yield Flag(FlagCode.UNUSUAL_HEIGHT)


def _limits(solution: Solution, trajectory: Trajectory) -> Iterator[Flag]:
    geometry, speeds = trajectory.geometry, trajectory.speeds
    if speeds and speeds.n_breaks is not None and speeds.n_breaks < FEW_BREAKS and not _has_clock(solution):
        yield Flag(FlagCode.FEW_BREAKS)
    radiant_err_deg = np.hypot(
        geometry.ra_app_err_deg * np.cos(np.radians(geometry.dec_app_deg)), geometry.dec_app_err_deg
    )
    if radiant_err_deg > LARGE_ERR_DEG or (
        speeds and speeds.v_init_err_kms > LARGE_SPEED_ERR_FRACTION * speeds.v_init_kms
    ):
        yield Flag(FlagCode.LARGE_ERRORS)
    gains = gains_mag(solution)
    if len(gains) and np.ptp(gains) > 2 * AGREEING_MAG + 5 / min(term.view.snr for term in solution.pixel_terms):
        yield Flag(FlagCode.MAGNITUDES_DIFFER, value=float(np.ptp(gains)))
    for track in (term.lines.observation for term in solution.track_terms):
        if isinstance(track, Track) and saturated_points(track).any():
            yield Flag(FlagCode.SATURATED_TRACK, track.station)
    fitted = {term.view: term for term in solution.pixel_terms}
    for view in solution.views:
        yield from (Flag(code, view.first.station) for code in _camera_limits(view, fitted.get(view)))
    for point, code in ((trajectory.begin, FlagCode.BEGIN_NOT_SEEN), (trajectory.end, FlagCode.END_NOT_SEEN)):
        if point.seen is False:
            yield Flag(code)
    if (
        solution.timed
        and not trajectory.brightness
        and any(view.saturates and view.zero_point for view in solution.views)
    ):
        yield Flag(FlagCode.TOO_SATURATED)


def _has_clock(solution: Solution) -> bool:
    """Tell whether a track or video timed it. Those show which way it flew, and need no breaks."""
    return any(term.lines.start_utc for term in solution.track_terms)


def _camera_limits(view: View, term: PixelTerm | None) -> Iterator[FlagCode]:
    if view.saturates:
        yield FlagCode.SATURATED
    if term is None and not view.is_video:
        yield FlagCode.BLOOMED
    if view.is_cut:
        yield FlagCode.CUT_BY_EDGE
    if view.dimming_mag or (term and np.ptp(term.values[GAINS]) > CLOUD_GAIN_RANGE and view.snr > CLOUD_SNR):
        yield FlagCode.CLOUD
    if not view.zero_point:
        unknown = view.calibration.measured_response is None
        yield FlagCode.UNKNOWN_TONE_CURVE if unknown else FlagCode.NO_ZERO_POINT
    if view.first.guided:
        yield FlagCode.GUIDED
