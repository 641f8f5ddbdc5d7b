"""What an event's sheet shows of its stored fit."""

import numpy as np
from threadpoolctl import threadpool_limits

from sposhcat.camera.breaks import DUTY_CYCLE
from sposhcat.errors import SposhcatError
from sposhcat.export.picks import Picks, picks_of
from sposhcat.figures.sheets.evidence import OF_POINTS, Evidence, Images, Motion, Points, TrailEvidence
from sposhcat.images.line import Line
from sposhcat.model.path import DECELERATION, Path
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.sight_lines import of_pixels
from sposhcat.reduce.solve.solution import Solution
from sposhcat.reduce.solve.speed_search import SURE_LOG_EVIDENCE, ChoppedTrail
from sposhcat.reduce.solve.stored import Stored
from sposhcat.reduce.solve.summary import begin_time, radiant_covariance_deg2
from sposhcat.reduce.solve.track_term import TrackTerm
from sposhcat.reduce.solve.view import View
from sposhcat.reduce.solve.work import views_of
from sposhcat.sky.timescales import icrs_to_ecef
from sposhcat.sky.vectors import Array, norm, unit

_BEGIN = np.zeros(())


def evidence_of(stored: Stored) -> Evidence:
    """Return what an event's sheet shows. If no path fits, the pixels are still returned, to show why."""
    # As in the stage, threads only slow such small matrices.
    with threadpool_limits(1):
        try:
            solution = stored.solution()
        except (SposhcatError, np.linalg.LinAlgError) as error:
            return Evidence([_trail(view, None) for view in views_of(stored.given)], None, [f"No path fits: {error}"])
        views = sorted(solution.views, key=lambda view: view.first.station)
        return Evidence([_trail(view, solution) for view in views], _motion(solution))


def _trail(view: View, solution: Solution | None) -> TrailEvidence:
    term = next((term for term in solution.pixel_terms if term.view is view), None) if solution else None
    line = _chord(view, solution)
    own = [t for t in (solution.track_terms if solution else ()) if t.lines.view is view]
    points_px = np.array(line.coordinates(*np.vstack([np.empty((0, 2)), *(t.lines.xy_px for t in own)]).T))
    sigma_px = float(view.calibration.psf_sigma_px(line.middle))
    shut = _shut(term, solution.path, line) if solution else None
    images = _images(view, term, solution)
    ridge_px = _ridge(view, term, solution, line)
    return TrailEvidence(_title(view, term, bool(solution)), images, line, ridge_px, sigma_px, points_px, shut)


def _title(view: View, term: PixelTerm | None, is_solved: bool) -> str:
    how = f"reduced chi-square {term.reduced_chi2():.2f}" if term else "fitted as points" if is_solved else "not fitted"
    kind = "video" if view.is_video else "shutter" if view.shutter else "no shutter"
    frames = f", {len(view.cutouts)} frames" * (len(view.cutouts) > 1)
    return f"{view.first.station}: {kind}{frames}, SNR {view.snr:.0f}, {how}"


def _images(view: View, term: PixelTerm | None, solution: Solution | None) -> Images:
    xy_px = np.vstack([np.column_stack([c.patch.x, c.patch.y]) for c in view.cutouts])
    corner_px = xy_px.min(axis=0)
    shape = tuple(np.ptp(xy_px, axis=0).astype(int)[::-1] + 1)

    def summed(places_px: Array, values: Array) -> Array:
        index = np.ravel_multi_index(tuple((places_px - corner_px).astype(int).T[::-1]), shape)
        total, count = (np.bincount(index, weights, int(np.prod(shape))) for weights in (values, None))
        return np.where(count > 0, total, np.nan).reshape(shape)

    light, variance = (
        np.concatenate([getattr(c.patch, name) for c in view.cutouts]) for name in ("net_counts", "variance")
    )
    saturated = summed(xy_px, np.concatenate([c.saturated for c in view.cutouts])) > 0
    if not (term and solution):
        return Images(corner_px, summed(xy_px, light), summed(xy_px, variance), saturated, None, None)
    model = term.net_counts - term.residuals_dn
    fitted_variance = summed(term.xy_px, term.variance)
    sigmas = summed(term.xy_px, term.net_counts - model) / np.sqrt(fitted_variance)
    variance = np.fmax(summed(xy_px, variance), fitted_variance)
    return Images(corner_px, summed(xy_px, light), variance, saturated, summed(term.xy_px, model), sigmas)


def _chord(view: View, solution: Solution | None) -> Line:
    ends_px = np.vstack([cutout.ends_px for cutout in view.cutouts])
    first, last = np.unravel_index(norm(ends_px[:, None] - ends_px).argmax(), (len(ends_px),) * 2)
    line = Line(ends_px[first], ends_px[last])
    if not solution:
        return line
    flown_px = np.diff(
        view.observer.pixels(solution.path.position_km(np.array([0.4, 0.6]) * solution.path.length_km)), axis=0
    )
    return line if flown_px[0] @ line.axes[0] >= 0 else Line(line.end, line.start)


def _ridge(view: View, term: PixelTerm | None, solution: Solution | None, line: Line) -> Array:
    """Return the trail's ridge as a row of distances along the line and a row across it, in order."""
    if term and solution:
        xy_px = term.pixels(solution.path, term.values)
    else:
        lines = [trail.line for cutout in view.cutouts for trail in cutout.trails]
        xy_px = np.vstack([own.at(np.linspace(0, own.length, 30)) for own in lines])
    places = np.array(line.coordinates(*xy_px.T))
    return places[:, np.argsort(places[0])]


def _shut(term: PixelTerm | None, path: Path, line: Line) -> tuple[Array, Array] | None:
    if not (term and term.shutter):
        return None
    cycles = term.exposure.cycles(path, term.values)
    is_shut = np.abs(cycles - np.rint(cycles)) > term.values[term.exposure.shape][DUTY_CYCLE] / 2
    return line.coordinates(*term.pixels(path, term.values).T)[0], is_shut


def _motion(solution: Solution) -> Motion:
    path = solution.path
    points = _points(solution)
    s_km = np.linspace(0, solution.path.length_km, 100)
    return Motion(
        points,
        float(path.speed_kms(_BEGIN)) if solution.timed else None,
        solution.alias_speed_kms,
        bool(path.values[DECELERATION]),
        (s_km, path.time_s(s_km)),
        _costs_of_breaks(solution) | _costs_of_points(solution, points),
        any(view.shutter for view in solution.views),
        radiant_covariance_deg2(solution, icrs_to_ecef(begin_time(solution)[0]).T),
    )


def _points(solution: Solution) -> list[Points]:
    pixel_views = {term.view for term in solution.pixel_terms}
    found = [_of_picks(picks, solution.path) for picks in picks_of(solution) if picks.view in pixel_views]
    for term in solution.track_terms:
        time_s = term.flight_times_s if term.timed else None
        found.append(_against(term, solution.path, term.scatter_rad[:, None] * term.lines.relative_error, time_s))
    return [points for points in found if points]


def _of_picks(picks: Picks, path: Path) -> Points | None:
    camera = picks.view.calibration.camera
    if len(picks.xy_px) < 2 or not np.isfinite(camera.unproject(picks.xy_px)).all():
        return None
    along = unit(picks.xy_px[-1] - picks.xy_px[0])
    errors_px = np.sqrt([axis @ picks.covariance_px2 @ axis for axis in (along[::-1] * [-1, 1], along)])
    term = TrackTerm(of_pixels(picks.view, picks.xy_px, errors_px, None, None), path)
    return _against(term, path, errors_px / camera.focal_px, picks.time_s if picks.is_timed else None)


def _against(term: TrackTerm, path: Path, errors_rad: Array, time_s: Array | None) -> Points:
    s_km, across_rad, rate_rad_s = term.passes(path)
    return Points(term.lines.observation.station, s_km, across_rad, errors_rad[0], time_s, errors_rad[1] / rate_rad_s)


def _costs_of_breaks(solution: Solution) -> dict[str, tuple[Array, Array]]:
    """Return the search's evidence for breaks at each speed, on the scale of a chi-square."""
    terms = sorted(solution.pixel_terms, key=lambda term: -term.view.snr)
    if not (chopped := [(term.profiles, term.view.shutter) for term in terms if term.view.shutter]):
        return {}
    whole = next((term.profiles for term in terms if not (term.view.shutter or term.view.saturates)), None)
    # As in the search, another camera's view is asked only if the breaks are not plain without it.
    for guide in (None, whole):
        speeds_kms, evidence, _ = ChoppedTrail(*chopped[0], guide).log_evidence(solution.path.unslowed())
        if evidence.max(initial=0) > SURE_LOG_EVIDENCE:
            break
    return {"coarse search of the breaks": (speeds_kms, -2 * evidence)} if len(speeds_kms) > 1 else {}


def _costs_of_points(solution: Solution, points: list[Points]) -> dict[str, tuple[Array, Array]]:
    """Return chi-square against speed for video and tracks, with each clock and the deceleration free.

    Times are linear in the inverse speed, so this is exact.
    """
    timed = [own for own in points[len(points) - len(solution.track_terms) :] if own.time_s is not None]
    if not timed:
        return {}
    path = solution.path
    rows = []
    for own, clock in zip(timed, np.eye(len(timed))):
        jacobian = path.time_jacobian(own.s_km)[:, :2]
        late_s = np.asarray(own.time_s) - path.time_s(own.s_km)
        rows.append(np.column_stack([late_s, jacobian, np.tile(clock, (len(late_s), 1))]) / own.time_err_s[:, None])
    table = np.vstack(rows)
    late, by_inverse_speed = (table[:, :2] - table[:, 2:] @ np.linalg.lstsq(table[:, 2:], table[:, :2])[0]).T
    fitted = 1 / float(path.speed_kms(_BEGIN))
    reach = min(
        (abs(late @ by_inverse_speed) + 30 * np.linalg.norm(by_inverse_speed)) / (by_inverse_speed @ by_inverse_speed),
        fitted / 2,
    )
    steps = np.linspace(-reach, reach, 301)
    return {OF_POINTS: (1 / (fitted + steps), ((late - steps[:, None] * by_inverse_speed) ** 2).sum(axis=1))}
