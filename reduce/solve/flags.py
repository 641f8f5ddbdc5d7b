"""What limits a result, in words."""

from collections.abc import Iterator

import numpy as np

from sposhcat.reduce.pair.records import Track
from sposhcat.reduce.solve.camera_parameters import GAINS
from sposhcat.reduce.solve.error_inflation import LOW_CONVERGENCE_DEG
from sposhcat.reduce.solve.light import AGREEING_MAG, gains_mag
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.point_light import saturated_points
from sposhcat.reduce.solve.records import Quality, Trajectory
from sposhcat.reduce.solve.solution import FASTEST_BOUND_KMS, POOR_CHI2, Solution
from sposhcat.reduce.solve.summary import convergence_err_deg
from sposhcat.reduce.solve.view import View

STUB_PX = 30.0
"""A trail that the frame's edge cuts to less has too little of its width and its length to give a plane."""
FEW_BREAKS = 3
"""With fewer, a dash that was cut short cannot be told from a whole one."""
LARGE_ERR_DEG, LARGE_SPEED_ERR_FRACTION = 1.0, 0.05
"""About a shower's own spread."""
LEVEL_DEG = 2.0
LOWEST_BEGIN_KM, HIGHEST_BEGIN_KM, DEEPEST_FALL_KM = 45.0, 160.0, 75.0
"""Beyond these a wrong pair is likelier than such a meteor."""
CLOUD_GAIN_RANGE, CLOUD_SNR = 0.7, 30.0
"""A gain that halves along a trail (as a logarithm), where the trail is bright enough to show it."""


def judge(solution: Solution, trajectory: Trajectory) -> Quality:
    """Poor if the radiant or the speed is in doubt, fair with any other flag."""
    grave, mild = list(_grave_flags(solution, trajectory)), list(dict.fromkeys(_limits(solution, trajectory)))
    return Quality(
        "poor" if grave else "fair" if mild else "good", "; ".join(grave + mild) or None, solution.reduced_chi2
    )


def _grave_flags(solution: Solution, trajectory: Trajectory) -> Iterator[str]:
    geometry, speeds = trajectory.geometry, trajectory.speeds
    # Noise that opens the angle also makes the errors look smaller, so the angle must be surely wide enough.
    if geometry.convergence_deg - 2 * convergence_err_deg(solution) < LOW_CONVERGENCE_DEG:
        yield "low convergence"
    if not speeds and solution.fit.timed:
        yield "no speed: the stations' planes nearly coincide"
    elif not speeds:
        shuttered = any(view.shutter for view in solution.views)
        yield "no speed: the trail shows no breaks" if shuttered else "no speed: no station has a shutter"
    elif speeds.v_init_kms > FASTEST_BOUND_KMS + 3 * speeds.v_init_err_kms:
        yield "faster than any body of the solar system"
    stubs = [view for view in solution.views if view.is_cut and view.length_px < STUB_PX]
    if stubs and len(solution.views) - len(stubs) < 2 and not _has_clock(solution):
        yield f"only a stub at the frame's edge at {stubs[0].first.station}"
    if speeds and solution.alias_speed_kms:
        yield f"ambiguous speed: {solution.alias_speed_kms:.1f} km/s fits too"
    for view in solution.views:
        if any(trail.stars_lost for cutout in view.cutouts for trail in cutout.trails):
            yield f"the stars of its frame do not fit the calibration at {view.first.station}"
    scattered = any(term.scattered for term in solution.track_terms)
    if (solution.reduced_chi2 or 0) > POOR_CHI2 or scattered:
        yield "poor fit"
    if geometry.radiant_alt_deg < LEVEL_DEG + 2 * geometry.dec_app_err_deg and not _has_clock(solution):
        yield "nearly level, so it may have flown the other way"
    if (
        not LOWEST_BEGIN_KM
        < trajectory.begin.height_km
        < min(HIGHEST_BEGIN_KM, trajectory.end.height_km + DEEPEST_FALL_KM)
    ):
        yield "unusual height"


def _limits(solution: Solution, trajectory: Trajectory) -> Iterator[str]:
    geometry, speeds = trajectory.geometry, trajectory.speeds
    if speeds and speeds.n_breaks is not None and speeds.n_breaks < FEW_BREAKS and not _has_clock(solution):
        yield "few breaks"
    radiant_err_deg = np.hypot(
        geometry.ra_app_err_deg * np.cos(np.radians(geometry.dec_app_deg)), geometry.dec_app_err_deg
    )
    if radiant_err_deg > LARGE_ERR_DEG or (
        speeds and speeds.v_init_err_kms > LARGE_SPEED_ERR_FRACTION * speeds.v_init_kms
    ):
        yield "large errors"
    gains = gains_mag(solution)
    if len(gains) and np.ptp(gains) > 2 * AGREEING_MAG + 5 / min(term.view.snr for term in solution.pixel_terms):
        yield f"stations differ by {np.ptp(gains):.1f} mag, as under cloud"
    for track in (term.lines.observation for term in solution.track_terms):
        if isinstance(track, Track) and saturated_points(track).any():
            yield f"saturated at {track.station}, whose magnitudes are too faint"
    fitted = {term.view: term for term in solution.pixel_terms}
    for view in solution.views:
        yield from (f"{words} at {view.first.station}" for words in _camera_limits(view, fitted.get(view)))
    if (
        solution.fit.timed
        and not trajectory.brightness
        and any(view.saturates and view.zero_point for view in solution.views)
    ):
        yield "no magnitude: too saturated"


def _has_clock(solution: Solution) -> bool:
    """Tracks and video show which way it flew, and need no breaks."""
    return any(term.lines.start_utc for term in solution.track_terms)


def _camera_limits(view: View, term: PixelTerm | None) -> Iterator[str]:
    if view.saturates:
        yield "saturated"
    if term is None and not view.is_video:
        yield "bloomed, so fitted as points"
    if view.is_cut:
        yield "cut by the frame's edge"
    if view.dimming_mag or (term and np.ptp(term.values[GAINS]) > CLOUD_GAIN_RANGE and view.snr > CLOUD_SNR):
        yield "dimmed or cut by cloud"
    if not view.zero_point:
        unknown = view.calibration.measured_response is None
        yield "no magnitudes: the stars could not measure the tone curve" if unknown else "no photometric calibration"
    if view.first.guided:
        yield "found only by the guided search"
