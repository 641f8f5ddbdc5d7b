"""From an event's observations to its fitted path."""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.camera.shutter import Shutter
from sposhcat.errors import Reason, UnsolvableError
from sposhcat.model.light_curve import LightCurveSpline
from sposhcat.model.path import ASSUMED_SPEED_KMS, DECELERATION, INVERSE_SPEED, N_PATH, TILTS, Path, mean_inverse_speed
from sposhcat.reduce.pair.planes import convergence_deg
from sposhcat.reduce.solve.deceleration import settle_deceleration
from sposhcat.reduce.solve.error_inflation import (
    alias_speed_err,
    is_lost_in_its_plane,
    nonlinear_inflation,
    shutter_speed_err,
)
from sposhcat.reduce.solve.fireball import measured_points
from sposhcat.reduce.solve.fit import Fit
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.profiles import Profiles, profiles_of
from sposhcat.reduce.solve.sight_lines import SightLines, of_video
from sposhcat.reduce.solve.speed_search import SPEEDS_KMS, Timing, search_speed
from sposhcat.reduce.solve.start import first_light
from sposhcat.reduce.solve.track_term import TrackTerm, first_timing
from sposhcat.reduce.solve.view import MARGIN_PX, View
from sposhcat.sky.vectors import Array, cross, norm, unit

MOST_SPANS = 90
KNOT_S, BRIGHT_KNOT_S, BRIGHT_SNR = 0.03, 0.014, 100.0
"""The spacing of the light curve's knots. A flare lasts some hundredths of a second."""
KNOT_BLURS = 1.8
"""Knots closer than this many widths of the PSF cannot be told apart."""
AMBIGUOUS_CHI2 = 9.0
"""Three sigma."""
ALIAS_SPEED_FRACTION = 0.04
"""Speeds that differ by less are one minimum of the fit, not two aliases."""
SIDE_ON_FRACTION = 0.3
"""A camera with a shorter view of the path than this, against the best, cannot say where it begins and ends."""
REFIT_DECELERATION = 0.03
"""A larger change of the deceleration is past the reach of a linear correction."""
MATCHING_SNR = 12.0
"""At this, two views of a light curve say nothing of where its features lie. What they say grows as the square."""
LEAST_DELTA_CHI2, SURE_DELTA_CHI2 = 16.0, 60.0
"""By how much breaks must lower the chi-square: below the first, noise does as well at one of the speeds tried."""
FAR_OFF_RAD = 0.03
MANY_CYCLES = 4.5
"""With more cycles of the shutter in it, a trail times itself without another view's help."""
POOR_CHI2 = 2.5
"""Beyond this the model does not describe the pixels."""
FASTEST_BOUND_KMS = 73.5
"""No body of the solar system meets the Earth faster."""
INTERSTELLAR_CHI2 = 25.0
"""By how much a faster alias must fit better, to be believed over one that a meteoroid can have."""


@dataclass(frozen=True, eq=False)
class Solution:
    fit: Fit
    path: Path
    covariance: Array
    """Of the path's values, then the light curve's."""
    alias_speed_kms: float | None
    """Another speed that fits the breaks nearly as well."""

    @property
    def pixel_terms(self) -> list[PixelTerm]:
        return [term for term in self.fit.terms if isinstance(term, PixelTerm)]

    @property
    def photometric_terms(self) -> list[PixelTerm]:
        return [term for term in self.pixel_terms if term.view.zero_point]

    @property
    def has_speed(self) -> bool:
        lost = self.fit.curve and is_lost_in_its_plane(self.path, self.covariance, self.convergence_deg)
        return self.fit.timed and not lost

    @property
    def convergence_deg(self) -> float:
        return self.convergence_of(self.path)

    def convergence_of(self, path: Path) -> float:
        sites = [term.view.calibration.site for term in self.pixel_terms] + [term.site for term in self.track_terms]
        begin_km = path.position_km(np.zeros(()))
        return convergence_deg([unit(cross(begin_km - site.ecef_km, path.direction)) for site in sites])

    @property
    def views(self) -> list[View]:
        """Whether their pixels were fitted, or points measured in them."""
        measured = (term.lines.view for term in self.track_terms if term.lines.view)
        return list(dict.fromkeys([*(term.view for term in self.pixel_terms), *measured]))

    @property
    def reduced_chi2(self) -> float | None:
        """The worst camera's reduced chi-square."""
        return max((term.reduced_chi2() for term in self.pixel_terms), default=None)

    @property
    def track_terms(self) -> list[TrackTerm]:
        return [term for term in self.fit.terms if isinstance(term, TrackTerm)]


def solve(ends_km: Array, views: list[View], tracks: list[SightLines]) -> Solution:
    """Starting from the ends of the intersecting planes' line. Video goes in as the points measured in its frames."""
    tracks = [*tracks, *(lines for view in views if view.is_video for lines in of_video(view))]
    stills = [view for view in views if not view.is_video]
    solution = _fitted(ends_km, stills, tracks)
    bloomed = [term.view for term in solution.pixel_terms if term.view.saturates and term.reduced_chi2() > POOR_CHI2]
    if not bloomed:
        return solution
    # One saturated view that stays as pixels gives a magnitude, but may be too sure of itself to yield to points.
    for chosen in (bloomed, [view for view in stills if view.saturates]):
        points = {view: measured_points(view, view.observer.pixels(ends_km[0])) for view in chosen}
        rest = [view for view in stills if not points.get(view)]
        other = _fitted(ends_km, rest, [*tracks, *(lines for found in points.values() for lines in found)])
        if other.fit.timed >= solution.fit.timed and not any(term.scattered for term in other.track_terms):
            return other
    return solution


def _fitted(ends_km: Array, views: list[View], tracks: list[SightLines]) -> Solution:
    fit, aliases = _searched(Path.between(*ends_km), views, tracks)
    # The profiles, and so the search, were taken along the first line. If that was far off, they mislead.
    if views and np.abs(fit.path.values[TILTS]).max() > FAR_OFF_RAD:
        fit, aliases = _searched(Path.between(*fit.path.position_km(_lit_km(fit.path, views))), views, tracks)
    if views:
        fit.recut()
        fit = _with_likelier_cuts(fit)
        fit.judge_gains()
    for _ in range(6 if tracks else 2):
        fit.relearn()
        if fit.run(8, 0.15) <= 1 and not tracks:
            break
    # The fit may have crept over to the alias since, and then the speed that it left is the other one.
    return _with_errors(fit, max(aliases, key=lambda speed: abs(speed - _mean_speed_kms(fit)), default=None))


def _with_errors(fit: Fit, alias_speed_kms: float | None) -> Solution:
    values, covariance = fit.values, fit.debiased_covariance()
    if not (np.isfinite(values).all() and np.isfinite(covariance).all()):
        raise UnsolvableError("the fit did not converge; the stations may have seen different meteors", Reason.NO_PATH)
    covariance[:N_PATH, :N_PATH] += fit.extra_covariance()
    if fit.timed:
        values, covariance = settle_deceleration(values, covariance)
        if abs(values[DECELERATION] - fit.values[DECELERATION]) > REFIT_DECELERATION:
            values = fit.held_at_deceleration(values)
    path, covariance = fit.path.with_values(values[:N_PATH]), covariance[: fit.n_shared, : fit.n_shared]
    solution = Solution(fit, path, covariance, alias_speed_kms)
    if fit.curve:
        covariance[:N_PATH, :N_PATH] *= nonlinear_inflation(path, covariance, solution.convergence_deg)
    if fit.timed and not any(term.lines.start_utc for term in solution.track_terms):
        error = np.hypot(shutter_speed_err(path, solution.views), alias_speed_err(path, alias_speed_kms))
        covariance[INVERSE_SPEED, INVERSE_SPEED] += (error * values[INVERSE_SPEED]) ** 2
    return solution


def _with_likelier_cuts(fit: Fit) -> Fit:
    """With few dashes the others cannot vouch for the length of the last, so its edge is not relied on."""
    if (other := fit.cut_through_dashes()) is None:
        return fit
    chopped = [(term.profiles, term.shutter) for term in fit.terms if isinstance(term, PixelTerm) and term.shutter]
    few = _n_cycles(fit.path.values[INVERSE_SPEED], chopped) < 3
    return other if other.cost < fit.cost + (2 if few else -4) else fit


def _lit_km(path: Path, views: list[View]) -> Array:
    s = np.linspace(-path.length_km, 2 * path.length_km, 600)
    px_per_km = {view: view.px_per_km(path).mean() for view in views}
    side_on = [view for view in views if px_per_km[view] > SIDE_ON_FRACTION * max(px_per_km.values())]
    ends = [(view, np.vstack([cutout.ends_px for cutout in view.cutouts])) for view in side_on]
    places = np.concatenate(
        [s[norm(view.observer.pixels(path.position_km(s)) - xy[:, None]).argmin(axis=1)] for view, xy in ends]
    )
    return np.array([min(places.min(), 0.3 * path.length_km), max(places.max(), 0.7 * path.length_km)])


def _searched(path: Path, views: list[View], tracks: list[SightLines]) -> tuple[Fit, list[float]]:
    """The best of the fits from each timing that the coarse search offers; and if it has an alias, both speeds."""
    if timed := [TrackTerm(track, path, N_PATH) for track in tracks if track.time_s is not None]:
        path = first_timing(timed, path)
    margin_km = min(MARGIN_PX / max((view.px_per_km(path).mean() for view in views), default=1), 0.6 * path.length_km)
    extent_km = -margin_km, path.length_km + margin_km
    profiles = [profiles_of(view, path, view.samples_km(path, *extent_km)) for view in views]
    timings = _timings(views, profiles, path, bool(timed))
    curve = _curve(views, profiles, extent_km, timings[0].inverse_speed_s_km if timings else None) if views else None
    fits = [_started(path, timing, curve, views, profiles, tracks) for timing in timings]
    if not timings or timings[0].delta_chi2 < SURE_DELTA_CHI2:
        unchopped = _started(path, None, curve, views, profiles, tracks)
        fits = [fit for fit in fits if fit.cost < unchopped.cost - LEAST_DELTA_CHI2] or [unchopped]
    return _best(fits)


def _timings(views: list[View], profiles: list[Profiles], path: Path, roughly_known: bool) -> list[Timing]:
    """Breaks too few, faint or close to stand out by themselves may still show against an unchopped view."""
    chopped = [(profile, view.shutter) for view, profile in zip(views, profiles) if view.shutter]
    whole = [
        profile for view, profile in sorted(zip(views, profiles), key=lambda pair: -pair[0].snr) if not view.shutter
    ]
    speeds_kms = (0.8 / path.values[INVERSE_SPEED], 1.25 / path.values[INVERSE_SPEED]) if roughly_known else SPEEDS_KMS
    found = search_speed(chopped, path, speeds_kms) if chopped else []
    plain = (
        bool(found)
        and found[0].delta_chi2 > 3 * SURE_DELTA_CHI2
        and _n_cycles(found[0].mean_inverse_speed, chopped) > MANY_CYCLES
    )
    if chopped and whole and not plain:
        guided = search_speed(chopped, path, speeds_kms, whole[0])[:2]
        others = [t for t in found if all(abs(t.mean_inverse_speed / g.mean_inverse_speed - 1) > 0.06 for g in guided)]
        # Only the search by itself can vouch for breaks: against another view, cloud would pass for them.
        found = [replace(timing, delta_chi2=found[0].delta_chi2 if found else 0) for timing in guided + others[:2]]
    return found


def _n_cycles(inverse_speed_s_km: float, chopped: list[tuple[Profiles, Shutter]]) -> float:
    return max(float(np.ptp(profile.spans_km)) * inverse_speed_s_km / shutter.period_s for profile, shutter in chopped)


def _curve(
    views: list[View], profiles: list[Profiles], extent_km: tuple[float, float], inverse_speed: float | None
) -> LightCurveSpline:
    """Knots close enough for a flare, where the meteor is bright enough to show one and the PSF allows."""
    knot_s = BRIGHT_KNOT_S if max(view.snr for view in views) > BRIGHT_SNR else KNOT_S
    knot_km = max(
        knot_s / (inverse_speed or 1 / ASSUMED_SPEED_KMS),
        KNOT_BLURS * min(profile.blur_km.mean() for profile in profiles),
    )
    return LightCurveSpline(*extent_km, int(np.clip((extent_km[1] - extent_km[0]) / knot_km, 6, MOST_SPANS)))


def _started(
    path: Path,
    timing: Timing | None,
    curve: LightCurveSpline | None,
    views: list[View],
    profiles: list[Profiles],
    tracks: list[SightLines],
) -> Fit:
    path = path.with_timing(timing.inverse_speed_s_km, timing.deceleration) if timing else path
    phases, cameras, light = iter(timing.phases if timing else ()), [], np.zeros(0)
    if curve:
        for view, profile in zip(views, profiles):
            cameras.append(PixelTerm(view, profile, path, curve, next(phases, None) if view.shutter else None))
        light = first_light(cameras, path, curve)
        _loosen(cameras, path)
    is_unchecked = len(views) == 1 and len({track.observation.station for track in tracks}) == 1
    points = [TrackTerm(track, path, N_PATH + len(light), is_unchecked) for track in tracks]
    fit = Fit(path, bool(timing) or any(term.timed for term in points), curve, light, [*cameras, *points])
    fit.run(5, 3.0)
    return fit


def _loosen(cameras: list[PixelTerm], path: Path) -> None:
    """Matching one camera's light to another's fixes the path too, but in faint trails it matches noise to noise.

    So all cameras but the one that times the meteor may slide along it, and the planes decide.
    """
    anchor = max(cameras, key=lambda term: (bool(term.view.shutter), term.view.snr))
    for term in cameras:
        if term is not anchor and not term.shutter:
            term.loosen(path, min((MATCHING_SNR / min(term.view.snr, anchor.view.snr)) ** 2, 0.5))


def _best(fits: list[Fit]) -> tuple[Fit, list[float]]:
    """Their weights are still the same, so their costs compare."""
    noise = min(fit.noise() for fit in fits)
    unbound = {fit: fit.path.values[INVERSE_SPEED] < 1 / (1.05 * FASTEST_BOUND_KMS) for fit in fits}
    best, *others = sorted(fits, key=lambda fit: fit.cost + INTERSTELLAR_CHI2 * noise * unbound[fit])
    speeds = [_mean_speed_kms(fit) for fit in (best, *others)]
    close = (v for fit, v in zip(others, speeds[1:]) if fit.cost < best.cost + AMBIGUOUS_CHI2 * best.noise())
    return best, next(([v, speeds[0]] for v in close if abs(v / speeds[0] - 1) > ALIAS_SPEED_FRACTION), [])


def _mean_speed_kms(fit: Fit) -> float:
    return float(1 / mean_inverse_speed(*fit.path.values[[INVERSE_SPEED, DECELERATION]]))
