"""The numbers of a fitted path, with their errors."""

from datetime import datetime

import numpy as np

from sposhcat.model.path import DECELERATION, Path
from sposhcat.reduce.solve.ends import ends_seen
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.records import Brightness, Geometry, Point, Speeds, Trajectory
from sposhcat.reduce.solve.solution import Solution
from sposhcat.reduce.solve.track_term import CLOCK
from sposhcat.reduce.solve.view import View
from sposhcat.sky.earth import SPIN_RAD_S, geodetic, up_at
from sposhcat.sky.timescales import after, icrs_to_ecef, seconds_between
from sposhcat.sky.vectors import Array, cross, norm, to_angles, unit, wrap_deg

_END_SIGMA_PX = 3.0
"""The place at which a trail fades into the noise is known no better than this."""
_USUAL_PX_PER_KM = 5.0
"""Tracks have no pixels, so they are taken to come from a camera of 7 arcminutes a pixel at 100 km."""
_BEGIN = np.zeros(())
LEAST_TIME_ERR_S = 0.02
"""No camera's stamp is trusted beyond a video field."""


def begin_time(solution: Solution) -> tuple[datetime, float]:
    """Return the time of the begin point and its error, from the tracks' clocks or else from the exposures."""
    if clocks := [(t.lines.start_utc, t.values[CLOCK]) for t in solution.track_terms if t.lines.start_utc]:
        start_utc = clocks[0][0]
        times_s = np.array([seconds_between(start_utc, zero_utc) + begin_s for zero_utc, begin_s in clocks])
        return after(start_utc, np.median(times_s)), max(
            float(np.std(times_s) / np.sqrt(len(times_s))), LEAST_TIME_ERR_S
        )
    if not solution.views:
        first = solution.track_terms[0].lines.observation
        return first.start_utc, seconds_between(first.start_utc, first.end_utc)
    start_utc = solution.views[0].first.start_utc
    ranges_s = [_begin_range_s(term, solution.path, start_utc) for term in solution.pixel_terms]
    ranges_s = ranges_s or [
        _exposed_s(view, start_utc, float(solution.path.time_s(np.array(solution.path.length_km))))
        for view in solution.views
    ]
    earliest, latest = np.transpose(ranges_s)
    # Ranges that do not meet show the clocks' disagreement, and the same formula covers it.
    return after(start_utc, (earliest.max() + latest.min()) / 2), max(
        abs(latest.min() - earliest.max()) / np.sqrt(12), LEAST_TIME_ERR_S
    )


def _exposed_s(view: View, zero_utc: datetime, less_s: float = 0) -> tuple[float, float]:
    """Return the time at which a view's first frame opened, and the time `less_s` before its last one closed."""
    first, last = view.cutouts[0].trails[0].start_utc, view.cutouts[-1].trails[0].end_utc
    opened_s, closed_s = (seconds_between(zero_utc, time) - view.clock_offset_s for time in (first, last))
    return opened_s, closed_s - less_s


def _begin_range_s(term: PixelTerm, path: Path, zero_utc: datetime) -> tuple[float, float]:
    first, (opened_s, closed_s) = term.view.first, _exposed_s(term.view, zero_utc)
    if len(term.view.cutouts) > 1:
        change_s = (first.exposure_s + seconds_between(first.start_utc, term.view.cutouts[1].trails[0].start_utc)) / 2
        exact_s = opened_s + change_s - float(path.time_s(term.values[term.exposure.cuts][1:3]).mean())
        return exact_s, exact_s
    seen_s = path.time_s(np.array([term.profiles.spans_km.min(), term.profiles.spans_km.max()]))
    return opened_s - seen_s[0], closed_s - seen_s[1]


def trajectory_of(
    solution: Solution, time_utc: datetime, time_err_s: float, brightness: Brightness | None
) -> Trajectory:
    path, to_icrs = solution.path, icrs_to_ecef(time_utc).T
    ra_deg, dec_deg = map(float, to_angles(to_icrs @ -path.direction))
    radiant = radiant_covariance_deg2(solution, to_icrs)
    altitude_rad = np.arcsin(-path.direction @ up_at(path.position_km(_BEGIN)))
    begin, end = _ends(solution, altitude_rad)
    is_whole = False not in (begin.seen, end.seen)
    chord_km = float(norm(path.position_km(np.array(path.length_km)) - path.position_km(_BEGIN)))
    geometry = Geometry(
        time_utc=time_utc,
        time_err_s=time_err_s,
        convergence_deg=solution.convergence_of(path),
        ra_app_deg=ra_deg,
        dec_app_deg=dec_deg,
        ra_app_err_deg=np.sqrt(radiant[0, 0]),
        dec_app_err_deg=np.sqrt(radiant[1, 1]),
        radiant_alt_deg=np.degrees(altitude_rad),
        length_km=chord_km if is_whole else None,
    )
    speeds = _speeds(solution, to_icrs, time_err_s, end) if solution.has_speed else None
    return Trajectory(geometry, begin, end, speeds, brightness)


def radiant_covariance_deg2(solution: Solution, to_icrs: Array) -> Array:
    """Return the covariance of the apparent radiant's RA and Dec."""
    middle = to_angles(to_icrs @ -solution.path.direction)
    return solution.spread(lambda path: wrap_deg(np.subtract(to_angles(to_icrs @ -path.direction), middle)))


def _ends(solution: Solution, radiant_alt_rad: float) -> list[Point]:
    path, ends_km = solution.path, np.array([0, solution.path.length_km])
    px_per_km = max((view.px_per_km(path).mean() for view in solution.views), default=_USUAL_PX_PER_KM)
    fading_km = _END_SIGMA_PX / px_per_km * np.sin(radiant_alt_rad)
    errors_km = np.sqrt(np.diag(solution.spread(lambda p: p.height_km(ends_km))) + fading_km**2)
    return [Point(*values) for values in zip(*geodetic(path.position_km(ends_km)), errors_km, ends_seen(solution))]


def convergence_err_deg(solution: Solution) -> float:
    return float(np.sqrt(solution.spread(lambda path: np.array([solution.convergence_of(path)]))[0, 0]))


def _speeds(solution: Solution, to_icrs: Array, time_err_s: float, end: Point) -> Speeds:
    def state_of(path: Path) -> Array:
        position_km = path.position_km(_BEGIN)
        velocity_kms = path.direction * path.speed_kms(_BEGIN) + cross(SPIN_RAD_S, position_km)
        return np.concatenate([to_icrs @ position_km, to_icrs @ velocity_kms])

    path, ends_km = solution.path, np.array([0, solution.path.length_km])
    state = state_of(path)
    turn = cross(to_icrs @ SPIN_RAD_S, state.reshape(2, 3)).ravel() * time_err_s
    covariance = solution.spread(state_of) + np.outer(turn, turn)
    heading = unit(state[3:])
    duration_s = float(path.time_s(ends_km[1]))
    breaks = [np.ptp(path.time_s(t.profiles.spans_km)) / t.shutter.period_s for t in solution.pixel_terms if t.shutter]
    breaks += [(len(t.rays) + 1) / 2 for t in solution.track_terms if t.timed and not t.lines.start_utc]
    return Speeds(
        v_init_kms=float(norm(state[3:])),
        v_init_err_kms=float(np.sqrt(heading @ covariance[3:, 3:] @ heading)),
        v_avg_kms=path.mean_speed_kms,
        v_avg_err_kms=np.sqrt(solution.spread(lambda path: np.array([path.mean_speed_kms]))[0, 0]),
        v_end_kms=float(path.speed_kms(ends_km[1])) if path.values[DECELERATION] and end.seen is not False else None,
        duration_s=duration_s,
        n_breaks=int(max(breaks)) if breaks else None,
        state=state,
        covariance=covariance,
    )
