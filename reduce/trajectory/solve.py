"""From an event's observations to its fitted path."""

from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.errors import UnsolvableError
from sposhcat.reduce.trajectory.braking import settle_braking
from sposhcat.reduce.trajectory.curve import Curve
from sposhcat.reduce.trajectory.fit import Fit
from sposhcat.reduce.trajectory.path import BRAKING, N_PATH, SLOWNESS, Path
from sposhcat.reduce.trajectory.pixel_term import PixelTerm
from sposhcat.reduce.trajectory.profiles import Profiles, profiles_of
from sposhcat.reduce.trajectory.speed_search import LEAST_CHI2_GAIN, SPEEDS_KMS, Timing, search_speed
from sposhcat.reduce.trajectory.start import first_light
from sposhcat.reduce.trajectory.track_term import TrackTerm, first_timing
from sposhcat.reduce.trajectory.view import MARGIN_PX, View
from sposhcat.sky.vectors import Array

MOST_SPANS = 90
AMBIGUOUS_CHI2 = 9.0


@dataclass(frozen=True, eq=False)
class Solution:
    fit: Fit
    path: Path
    covariance: Array
    """Of the path's values, then the light curve's."""
    rival_speed_kms: float | None
    """Another speed that fits the breaks nearly as well."""

    @property
    def pixel_terms(self) -> list[PixelTerm]:
        return [term for term in self.fit.terms if isinstance(term, PixelTerm)]

    @property
    def track_terms(self) -> list[TrackTerm]:
        return [term for term in self.fit.terms if isinstance(term, TrackTerm)]


def solve(ends_km: Array, views: list[View], tracks: list[Row]) -> Solution:
    """Starting from the ends of the intersecting planes' line."""
    path = Path.between(*ends_km)
    if tracks:
        path = first_timing([TrackTerm(track, path, N_PATH) for track in tracks], path)
    margin_km = min(MARGIN_PX / max((view.px_per_km(path).mean() for view in views), default=1), 0.6 * path.length_km)
    extent_km = -margin_km, path.length_km + margin_km
    profiles = [profiles_of(view, path, view.samples_km(path, *extent_km)) for view in views]
    timings = _timings(views, profiles, path, bool(tracks))
    curve = _curve(views, profiles, extent_km, timings[0].slowness_s_km if timings else None) if views else None
    fits = [_started(path, timing, curve, views, profiles, tracks) for timing in timings or [None]]
    fit, rival = _best(fits)
    for _ in range(6 if tracks else 2):
        fit.relearn()
        fit.run(8, 0.15)
    values, covariance = fit.values, fit.covariance()
    if not (np.isfinite(values).all() and np.isfinite(covariance).all()):
        raise UnsolvableError("the fit did not converge; the stations may have seen different meteors")
    if fit.timed:
        values, covariance = settle_braking(values, covariance)
    return Solution(fit, fit.path.with_values(values[:N_PATH]), covariance[: fit.n_shared, : fit.n_shared], rival)


def _timings(views: list[View], profiles: list[Profiles], path: Path, roughly_known: bool) -> list[Timing]:
    chopped = [(profile, view.shutter) for view, profile in zip(views, profiles) if view.shutter]
    speed_kms = 1 / path.values[SLOWNESS]
    found = search_speed(chopped, path, (0.8 * speed_kms, 1.25 * speed_kms) if roughly_known else SPEEDS_KMS) if chopped else []
    return found if found and max(timing.gain for timing in found) > LEAST_CHI2_GAIN else []


def _curve(views: list[View], profiles: list[Profiles], extent_km: tuple[float, float], slowness: float | None) -> Curve:
    """Knots close enough for a flare, where the meteor is bright enough to show one and the PSF allows."""
    knot_s = 0.014 if max(view.snr for view in views) > 100 else 0.03
    knot_km = max(knot_s / (slowness or 1 / 35), 1.8 * min(profile.blur_km.mean() for profile in profiles))
    return Curve(*extent_km, int(np.clip((extent_km[1] - extent_km[0]) / knot_km, 6, MOST_SPANS)))


def _started(
    path: Path, timing: Timing | None, curve: Curve | None, views: list[View], profiles: list[Profiles], tracks: list[Row]
) -> Fit:
    path = path.with_timing(timing.slowness_s_km, timing.braking) if timing else path
    phases, cameras, light = iter(timing.phases if timing else ()), [], np.zeros(0)
    if curve:
        for view, profile in zip(views, profiles):
            cameras.append(PixelTerm(view, profile, path, curve, next(phases, None) if view.shutter else None))
        light = first_light(cameras, path, curve)
    timed = [TrackTerm(track, path, N_PATH + len(light)) for track in tracks]
    fit = Fit(path, bool(timing or tracks), curve, light, [*cameras, *timed])
    fit.run(5, 3.0)
    return fit


def _best(fits: list[Fit]) -> tuple[Fit, float | None]:
    """Their weights are still the same, so their costs compare."""
    best, *others = sorted(fits, key=lambda fit: fit.cost)
    noise = max(best.cost / sum(len(term.weight) for term in best.terms), 1)
    speeds = [1 / (fit.path.values[SLOWNESS] * (1 + 0.2 * fit.path.values[BRAKING])) for fit in (best, *others)]
    close = (v for fit, v in zip(others, speeds[1:]) if fit.cost < best.cost + AMBIGUOUS_CHI2 * noise)
    return best, next((float(v) for v in close if abs(v / speeds[0] - 1) > 0.04), None)
