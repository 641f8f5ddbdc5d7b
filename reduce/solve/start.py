"""Start a fit from one trial timing: the first light curve, and each camera's phase, gain and cuts."""

from dataclasses import dataclass

import numpy as np

from sposhcat.model.light_curve import USUAL_ROUGHNESS, LightCurveSpline
from sposhcat.model.path import ASSUMED_SPEED_KMS, Path
from sposhcat.reduce.solve.exposure import GAINS, PHASE, ROUGH_MODEL_ERROR
from sposhcat.reduce.solve.fit import Fit, Term
from sposhcat.reduce.solve.pixel_term import GAIN_STEPS, PixelTerm
from sposhcat.reduce.solve.profiles import Profiles, profiles_of
from sposhcat.reduce.solve.sight_lines import SightLines
from sposhcat.reduce.solve.speed_search import ChoppedTrail
from sposhcat.reduce.solve.track_term import TrackTerm
from sposhcat.reduce.solve.view import MARGIN_PX, View
from sposhcat.sky.vectors import Array

KNOT_S, BRIGHT_KNOT_S, BRIGHT_SNR = 0.03, 0.014, 100.0
"""The spacing of the light curve's knots. A flare lasts some hundredths of a second, as bright trails show."""
KNOT_BLURS = 1.8
"""Knots closer than this many widths of the PSF cannot be told apart."""
FEWEST_SPANS, MOST_SPANS = 6, 90
GAIN_RANGE = 0.02, 50.0
"""The range of one camera's gain against the others': over 4 mag of cloud."""
FIRST_SLIDE_PX = 1.0
ROUGH_CHI2, ROUGH_STEPS, SATURATED_STEPS = 2.0, 5, 15
"""Trial timings are fitted only this far, which is enough to rank them. A saturated trail starts farther off."""


@dataclass(frozen=True, eq=False)
class Observations:
    """What is fitted, with the stills' profiles along a reference line."""

    reference: Path
    profiles: dict[View, Profiles]
    extent_km: tuple[float, float]
    points: list[SightLines]

    @classmethod
    def along(cls, ends_km: Array, views: list[View], points: list[SightLines]) -> "Observations":
        path = Path.between(*ends_km)
        margin_km = min(MARGIN_PX / max((view.px_per_km(path).mean() for view in views), default=1), path.length_km / 2)
        extent_km = -margin_km, path.length_km + margin_km
        strongest_first = sorted(views, key=lambda view: -view.snr)
        return cls(
            path, {v: profiles_of(v, path, v.samples_km(path, *extent_km)) for v in strongest_first}, extent_km, points
        )

    def curve_for(self, speed_kms: float | None) -> LightCurveSpline | None:
        if not self.profiles:
            return None
        knot_s = BRIGHT_KNOT_S if max(view.snr for view in self.profiles) > BRIGHT_SNR else KNOT_S
        blur_km = min(profiles.blur_km.mean() for profiles in self.profiles.values())
        knot_km = max(knot_s * (speed_kms or ASSUMED_SPEED_KMS), KNOT_BLURS * blur_km)
        return LightCurveSpline(
            *self.extent_km, int(np.clip(np.ptp(self.extent_km) / knot_km, FEWEST_SPANS, MOST_SPANS))
        )


def started(seen: Observations, path: Path, curve: LightCurveSpline | None, has_breaks: bool) -> Fit:
    cameras, light = [], np.zeros(0)
    if curve:
        cameras = [PixelTerm(view, own, seen.reference, curve, has_breaks) for view, own in seen.profiles.items()]
        for term in cameras:
            if term.shutter:
                term.values[PHASE] = term.expected[PHASE] = ChoppedTrail(term.profiles, term.shutter).phase_cycles(path)
        light = _first_light(cameras, path, curve)
        # A shutter's camera must keep the scale of its trail, and some camera must hold the light in place.
        for term in cameras if any(term.shutter for term in cameras) else cameras[1:]:
            if not term.shutter:
                term.slide.sigma = FIRST_SLIDE_PX
                term.tolerances.append(term.slide)
    tracks = [TrackTerm(lines, path) for lines in seen.points]
    # Any two planes meet, so it takes a third station to show that a track lies off the path.
    terms: list[Term] = [*cameras, *tracks]
    for track in tracks:
        track.is_checked = len({term.station for term in terms}) > 2
    fit = Fit(path, curve, light, terms)
    for each in terms:
        each.rate_sigma = each.stated_rate_err(path)
    most_steps = SATURATED_STEPS if any(view.saturates for view in seen.profiles) else ROUGH_STEPS
    fit.run(ROUGH_CHI2, most_steps)
    fit.try_new_cuts(ROUGH_CHI2, most_steps)
    return fit


def _first_light(terms: list[PixelTerm], path: Path, curve: LightCurveSpline) -> Array:
    """Fit the light curve and the gains to the profiles in turn, and set each term's gains and cuts."""
    designs, lights, weights = [], [], []
    for term in terms:
        light, weight = term.profiles.merged()
        chop = term.mean_transmission * term.exposure.blurred_chop(path, term.values)
        designs.append(chop[:, None] * curve.matrix(term.s))
        lights.append(light)
        level = term.profiles.smoothed(term.s, np.ptp(term.s) / curve.n_spans)
        weights.append(weight / (1 + weight * (ROUGH_MODEL_ERROR * np.maximum(level, light)) ** 2))
    normals = np.array([(design.T * weight) @ design for design, weight in zip(designs, weights)])
    pulls = np.array([(weight * light) @ design for design, light, weight in zip(designs, lights, weights)])
    level = max(np.average(np.abs(light), weights=weight + 1e-30) for light, weight in zip(lights, weights)) + 1e-12
    # Outside what was detected the light falls to nothing.
    information = np.diag(normals.sum(axis=0))
    is_unseen = information < 1e-3 * information.mean()
    prior = curve.penalty(np.full(curve.size, level)) / USUAL_ROUGHNESS**2 + np.diag(1e-4 + 10 * is_unseen) / level**2
    gains = np.ones(len(terms))
    for _ in range(3):
        shared = np.linalg.solve(np.tensordot(gains**2, normals, 1) + prior, gains @ pulls)
        shared = np.where(shared.max() > 0, shared, level)
        gains = np.clip(pulls @ shared / (normals @ shared @ shared + 1e-30), *GAIN_RANGE)
    # The camera that sees the meteor brightest sets the scale, since cloud only dims. A faint view's gain is noisy.
    clearness = [(bool(term.view.zero_point), np.log(gain) - 3 / term.view.snr) for term, gain in zip(terms, gains)]
    clearest = clearness.index(max(clearness))
    for number, term in enumerate(terms):
        term.values[GAINS] = term.expected[GAINS] = np.log(gains[number] / gains[clearest])
        term.find_cuts(path, shared * gains[clearest])
        if number != clearest:
            term.gain_sigma, term.drift.sigma = 1.0, GAIN_STEPS[-2]
            term.tolerances.append(term.drift)
    return np.asarray(shared * gains[clearest])
