"""Points along a trail as its own camera shows them, for those who solve from points.

The fit itself needs none. Here each stretch of the trail is let slide across it, and its breaks along it, until the
model meets the pixels. So the points scatter as the pixels' noise makes them, and are not on the fitted path.
"""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.model.path import Path
from sposhcat.reduce.solve.exposure import PHASE
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.point_light import Photometer, PointLight
from sposhcat.reduce.solve.solution import Solution
from sposhcat.reduce.solve.track_term import TrackTerm
from sposhcat.reduce.solve.video_light import video_light
from sposhcat.reduce.solve.view import View
from sposhcat.sky.vectors import Array, dot, norm, unit

FEWEST_POINTS, FEWEST_TIMED = 4, 3
"""WMPL takes no camera with fewer than the first. Fewer edges than the second do not place a trail."""
POINT_SNR, LEAST_SNR = 6.0, 2.5
"""An unbroken trail is cut into stretches of the first SNR, and a stretch under the second is left out."""
SHORTEST_BLURS, SHORTEST_S = 3.0, 0.02
_PRIOR_SIGMAS = np.array([30.0, 3.0, 0.3])
"""Weak priors on a stretch's gain, its shift across in pixels and its phase in cycles keep an unseen one finite."""
_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Picks:
    """One camera's points, in the order of flight."""

    view: View
    time_s: Array
    """The times after the begin point."""
    xy_px: Array
    covariance_px2: Array
    """Each point's covariance, without the calibration's."""
    light: PointLight | None
    is_timed: bool
    """By the camera's own shutter or frames. Otherwise each time is when the fitted path passed the point."""
    file_term: TrackTerm | None = None
    """The file's term in the fit, if it is video, whose points have the times of their frames."""


def picks_of(solution: Solution) -> list[Picks]:
    """Return the points of each still camera, and of each file of video."""
    path, found = solution.path, [_of_pixels(term, solution, bool(term.shutter)) for term in solution.pixel_terms]
    for view in solution.views:
        terms = [term for term in solution.track_terms if term.lines.view is view]
        if view.is_video:
            found += [
                replace(_of_points([term], path, view), light=video_light(term, path), file_term=term) for term in terms
            ]
        elif terms:
            runs = [term for term in terms if term.timed]
            found.append(_of_points(runs if sum(len(run.rays) for run in runs) >= FEWEST_POINTS else terms, path, view))
    return found


def _of_points(terms: list[TrackTerm], path: Path, view: View) -> Picks:
    is_timed = all(term.timed for term in terms)
    time_s = np.concatenate([t.flight_times_s if is_timed else path.time_s(t.places_km(path)) for t in terms])
    xy_px = np.vstack([term.lines.xy_px for term in terms])
    order = np.argsort(time_s)
    errors_rad = np.hstack([term.scatter_rad[[0, int(term.timed)], None] * term.lines.relative_error for term in terms])
    along = np.broadcast_to(unit(xy_px[order[-1]] - xy_px[order[0]]), xy_px.shape)
    covariance = _covariance_px2(along, *errors_rad * view.calibration.camera.focal_px)
    return Picks(view, time_s[order], xy_px[order], covariance[order], None, is_timed)


def _covariance_px2(along: Array, across_px: Array, along_px: Array) -> Array:
    spans = np.stack([along * along_px[:, None], _turned(along) * across_px[:, None]], axis=-1)
    return np.asarray(spans @ spans.swapaxes(1, 2))


def _turned(along: Array) -> Array:
    return np.asarray(along[:, ::-1] * [-1, 1])


def _of_pixels(term: PixelTerm, solution: Solution, is_timed: bool) -> Picks:
    path, xy_px = solution.path, term.pixels(solution.path, term.values)
    heading = np.gradient(xy_px, axis=0)
    stretch = _stretches(term, path, is_timed)
    per_km = term.per_km(solution.light, term.values)
    per_km = np.maximum(per_km, 0.02 * per_km.max())
    exposed = term.exposure.fractions(path, term.values).sum(axis=0).clip(0) + 1e-9
    (gain, across_px, phase), errors = _shifts(term, path, stretch, per_km, _turned(unit(heading)))

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(stretch, exposed * values) / np.maximum(np.bincount(stretch, exposed), 1e-30))

    s_km = mean(term.s)
    snr = (1 + gain) / errors[0]
    cycle_km = path.speed_kms(s_km) * (term.shutter.period_s if term.shutter and is_timed else 0)
    # A later phase means that the meteor came to the stretch later, and so was still short of it at this time.
    places_km = s_km - phase * cycle_km
    px_per_km = np.interp(s_km, term.s, norm(heading)) / term.profiles.step_km
    along, middles_px = (
        np.column_stack([np.interp(places_km, term.s, axis) for axis in v.T]) for v in (heading, xy_px)
    )
    along_px = errors[2] * cycle_km * px_per_km if is_timed else errors[1]
    covariance = _covariance_px2(unit(along), errors[1], along_px)
    open_samples = np.bincount(stretch, exposed)
    open_samples[[0, -1]] = 0
    kept = _kept(np.where(open_samples > 0.15 * open_samples.max(), snr, -np.inf))
    if is_timed and len(kept) < FEWEST_TIMED:
        return _of_pixels(term, solution, is_timed=False)
    scale = mean(per_km * path.speed_kms(term.s))
    saturated = _saturated(term.view, middles_px)
    light = PointLight(
        Photometer.of(term.view), *(v[kept] for v in (s_km, scale * (1 + gain), scale * errors[0], saturated))
    )
    seen_px = middles_px + _turned(unit(along)) * across_px[:, None]
    time_s = path.time_s(s_km if is_timed else _passed_km(term, path, seen_px, s_km))
    return Picks(term.view, time_s[kept], seen_px[kept], covariance[kept], light, is_timed)


def _passed_km(term: PixelTerm, path: Path, xy_px: Array, near_km: Array) -> Array:
    """Return where the path itself passes each point. The fit may have slid this camera's light along it."""
    here_px, onward_px = term.view.observer.pixels(path.position_km(near_km + np.array([[0], [1]])))
    return np.asarray(near_km + dot(xy_px - here_px, onward_px - here_px) / norm(onward_px - here_px) ** 2)


def _stretches(term: PixelTerm, path: Path, is_timed: bool) -> Array:
    """Return the number of each sample's stretch. The first and the last hold what lies beyond the trail's ends."""
    first_km = term.profiles.spans_km.min()
    last_km = term.profiles.spans_km.max()
    inside = np.clip(term.s, first_km, last_km)
    if is_timed:
        cycles = np.interp(inside, term.s, term.exposure.cycles(path, term.values))
        # A trail with few dashes gives a point for each edge instead.
        steps = cycles + 0.5 if np.ptp(cycles) > FEWEST_POINTS + 2 else 2 * cycles
    else:
        resolved = (last_km - first_km) / term.profiles.blur_km.mean() / SHORTEST_BLURS
        count = min(resolved, np.ptp(path.time_s(inside)) / SHORTEST_S, (term.view.snr / POINT_SNR) ** 2)
        steps = (inside - first_km) / (last_km - first_km) * (max(int(count), FEWEST_POINTS + 1) - 1e-9)
    number = np.maximum.accumulate(np.floor(steps)).astype(np.int64)
    number += (term.s >= first_km).astype(int) + (term.s > last_km)
    number[0], number[-1] = number[1] - (term.s[1] >= first_km), number[-2] + (term.s[-2] <= last_km)
    return np.unique(number, return_inverse=True)[1]


def _shifts(term: PixelTerm, path: Path, stretch: Array, per_km: Array, across: Array) -> tuple[Array, Array]:
    """Return each stretch's change of gain, shift across and change of phase, as rows; and their errors."""
    later = term.values.copy()
    later[PHASE] += _STEP
    here = term.stretch_images(path, term.values, stretch, per_km)
    moved = term.stretch_images(path, term.values, stretch, per_km, _STEP * across)
    design = np.hstack(
        [here, (moved - here) / _STEP, (term.stretch_images(path, later, stretch, per_km) - here) / _STEP]
    )
    prior = np.repeat(_PRIOR_SIGMAS**-2, here.shape[1])
    covariance = np.linalg.inv((design.T * term.weight) @ design + np.diag(prior))
    shifts = covariance @ ((term.weight * (term.net_counts - here.sum(axis=1))) @ design)
    return shifts.reshape(3, -1), np.sqrt(np.diag(covariance)).reshape(3, -1)


def _kept(snr: Array) -> Array:
    best = np.argsort(-snr)[:FEWEST_POINTS]
    return np.union1d(np.flatnonzero(snr > LEAST_SNR), best[np.isfinite(snr[best])])


def _saturated(view: View, xy_px: Array) -> Array:
    """Tell whether a saturated pixel lies nearer to each point than to any other."""
    pixels = np.vstack(
        [np.column_stack([c.patch.x, c.patch.y])[c.saturated] for c in view.cutouts if c.saturates_itself]
        or [xy_px[:0]]
    )
    return np.isin(np.arange(len(xy_px)), norm(pixels[:, None] - xy_px).argmin(axis=1))
