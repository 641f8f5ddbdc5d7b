"""From an event's observations to its fitted path: search the timings, fit each, and refine the best."""

from dataclasses import dataclass

import numpy as np

from sposhcat.errors import Reason, UnsolvableError
from sposhcat.model.path import TILTS, Path
from sposhcat.reduce.solve import posterior
from sposhcat.reduce.solve.bloom import measured_points
from sposhcat.reduce.solve.fit import Fit
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.posterior import Mode
from sposhcat.reduce.solve.sight_lines import SightLines
from sposhcat.reduce.solve.solution import Solution
from sposhcat.reduce.solve.speed_search import Timing, search_speed
from sposhcat.reduce.solve.start import Observations, started
from sposhcat.reduce.solve.track_term import TrackTerm, first_timing
from sposhcat.reduce.solve.view import View
from sposhcat.sky.vectors import Array, norm

LEAST_BREAKS_CHI2 = 16.0
"""Breaks must lower the chi-square by this. Noise does as well at one of the speeds and phases that are tried."""
ALIAS_PROBABILITY, ALIAS_SPEED_FRACTION = 0.01, 0.04
"""A mode is reported as an alias if it is this probable, and its speed this far off."""
POOR_CHI2 = 2.5
"""Beyond this reduced chi-square the model does not describe the pixels."""
FAR_OFF_RAD = 0.03
"""If the path turns so far from the first line, the profiles that were taken along that line mislead."""
SIDE_ON_FRACTION = 0.3
"""A camera with a shorter view of the path than this, against the best, cannot say where it begins and ends."""
MOST_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Fitted:
    solution: Solution
    fit: Fit
    modes: list[Mode]


def solve(ends_km: Array, views: list[View], points: list[SightLines]) -> Fitted:
    """Start from the ends of the intersecting planes' line. `points` are those of tracks and of video."""
    stills = [view for view in views if not view.is_video]
    fit, aliases = _searched(Observations.along(ends_km, stills, points))
    if stills and np.abs(fit.path.values[TILTS]).max() > FAR_OFF_RAD:
        fit, aliases = _searched(Observations.along(_lit_ends_km(fit.path, stills), stills, points))
    _refine(fit)
    pixels = [term for term in fit.terms if isinstance(term, PixelTerm)]
    saturated = sorted((term for term in pixels if term.view.saturates), key=lambda term: -term.reduced_chi2())
    # Where light has bloomed the model of the pixels is wrong, but the trail's middle and its dashes still show.
    n_bloomed = sum(term.reduced_chi2() > POOR_CHI2 for term in saturated)
    for count in range(n_bloomed, len(saturated) + 1) if n_bloomed else ():
        bloomed = {term.view: measured_points(term, fit.path) for term in saturated[:count]}
        more = [lines for own in bloomed.values() for lines in own]
        rest = [view for view in stills if not bloomed.get(view)]
        other, its_aliases = _searched(Observations.along(fit.path.reference_ends_km, rest, points + more))
        _refine(other)
        if other.timed >= fit.timed and not any(isinstance(t, TrackTerm) and t.scattered for t in other.terms):
            return _with_errors(other, its_aliases)
    return _with_errors(fit, aliases)


def _searched(seen: Observations) -> tuple[Fit, list[Mode]]:
    """Fit roughly from each timing that the breaks or the points offer, and return the best fit and its aliases."""
    chopped = next(((own, view.shutter) for view, own in seen.profiles.items() if view.shutter), None)
    whole = next((own for view, own in seen.profiles.items() if not (view.shutter or view.saturates)), None)
    timings = search_speed(seen.reference, *chopped, whole) if chopped else []
    path = seen.reference
    if timed := [lines for lines in seen.points if lines.time_s is not None]:
        path = first_timing(timed, path)
        timings = [Timing(path, 0, False), *timings] if chopped else []
    curve = seen.curve_for(timings[0].path.mean_speed_kms if timings else None)
    fits = [started(seen, timing.path, curve, has_breaks=True) for timing in timings]
    if not any(timing.is_sure for timing in timings):
        unchopped = started(seen, path, curve, has_breaks=False)
        fits = [fit for fit in fits if fit.cost < unchopped.cost - LEAST_BREAKS_CHI2] or [unchopped]
    return posterior.alias_modes(fits)


def _refine(fit: Fit) -> None:
    posterior.free_rates(fit)
    for number in range(MOST_ROUNDS):
        fit.relearn()
        if fit.run() <= 1 and (number or fit.curve):
            break


def _with_errors(fit: Fit, aliases: list[Mode]) -> Fitted:
    modes = aliases + posterior.settle_rates(fit)
    of_deceleration = posterior.settle_deceleration(fit) if fit.timed else 0
    covariance = posterior.path_covariance(fit, modes) + of_deceleration
    if not (np.isfinite(fit.values).all() and np.isfinite(covariance).all()):
        raise UnsolvableError("the fit did not converge; the stations may have seen different meteors", Reason.NO_PATH)
    fit.reweigh()
    rivals = sorted((m for m in modes if m.probability > ALIAS_PROBABILITY), key=lambda mode: -mode.probability)
    speeds_kms = [fit.path.with_values(fit.path.values + mode.offset).mean_speed_kms for mode in rivals]
    alias_kms = next((v for v in speeds_kms if abs(v / fit.path.mean_speed_kms - 1) > ALIAS_SPEED_FRACTION), None)
    return Fitted(Solution(fit.path, covariance, fit.curve, fit.light, fit.terms, alias_kms), fit, modes)


def _lit_ends_km(path: Path, views: list[View]) -> Array:
    """Return the ends of the part of a path that the cameras with a side view saw lit."""
    s = np.linspace(-path.length_km, 2 * path.length_km, 600)
    px_per_km = {view: view.px_per_km(path).mean() for view in views}
    places_km = [0.3 * path.length_km, 0.7 * path.length_km]
    for view in (view for view in views if px_per_km[view] > SIDE_ON_FRACTION * max(px_per_km.values())):
        ends_px = np.vstack([cutout.ends_px for cutout in view.cutouts])
        places_km.extend(s[norm(view.observer.pixels(path.position_km(s)) - ends_px[:, None]).argmin(axis=1)])
    return path.position_km(np.array([min(places_km), max(places_km)]))
