"""First values for the fit to the pixels: the light curve, each camera's gain, and where exposures cut the trail."""

import numpy as np

from sposhcat.model.light_curve import USUAL_ROUGHNESS, LightCurveSpline
from sposhcat.model.path import Path
from sposhcat.reduce.solve.camera_parameters import CLOUDY_GAIN_STEP, CUTS, GAINS, PHASE
from sposhcat.reduce.solve.exposure import UNCUT_KM
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array

CUT_CHI2 = 10.0
"""By how much a cut must lower the chi-square to be believed."""
_SHAPE_SIGMA = 0.15
"""The fraction by which a rough model misses a profile, however bright it is."""
GAIN_RANGE = 0.02, 50.0
"""Of one camera against the others: over 4 mag of cloud."""


class _Strand:
    """One camera's profiles, with the shutter as they would show it."""

    def __init__(self, term: PixelTerm, path: Path, curve: LightCurveSpline) -> None:
        self.term, self.profiles, self.matrix = term, term.profiles, curve.matrix(term.s)
        self.chop = np.full(len(term.s), term.view.shutter.duty_cycle if term.view.shutter else 1.0)
        self.speed_kms = float(path.speed_kms(np.array(path.length_km / 2)))
        if term.shutter:
            cycles = term.exposure.cycles(path) + term.values[PHASE]
            edge = np.minimum(self.profiles.blur_km * np.abs(np.gradient(cycles, term.s)), 0.3)
            self.chop = term.shutter.transmission(cycles, edge)
            self.period_km = np.ptp(term.s) / np.ptp(cycles)
        self.light, weight = self.profiles.merged()
        level = np.convolve(np.pad(np.abs(self.light), 7, "edge"), np.ones(15) / 15, "valid")
        self.weight, self.gain = weight / (1 + weight * (_SHAPE_SIGMA * level) ** 2), 1.0

    def model(self, light: Array) -> Array:
        return np.asarray(self.chop * (self.matrix @ light))


def first_light(terms: list[PixelTerm], path: Path, curve: LightCurveSpline) -> Array:
    """Also sets the terms' gains and cuts. The camera that sees the meteor brightest sets the scale."""
    strands = [_Strand(term, path, curve) for term in terms]
    for _ in range(3):
        light = _shared_light(strands, curve)
        for strand in strands:
            model = strand.model(light)
            strand.gain = float(
                np.clip(strand.weight @ (model * strand.light) / (strand.weight @ model**2 + 1e-30), *GAIN_RANGE)
            )
    # Cloud only dims; but a faint view's gain is too noisy to go by, and one with no zero point means nothing.
    reference = max(strands, key=lambda s: (bool(s.term.view.zero_point), np.log(s.gain) - 3 / s.term.view.snr))
    for strand in strands:
        term = strand.term
        term.values[CUTS] = _cuts_km(strand, strand.gain * strand.model(light), rough=True)
        term.values[GAINS] = np.log(strand.gain / reference.gain)
        term.expected = term.values.copy()
        if strand is not reference:
            term.gain_sigmas[0], term.gain_sigmas[1:] = 1.0, CLOUDY_GAIN_STEP
    return np.asarray(light * reference.gain)


def cuts_km(term: PixelTerm, path: Path, curve: LightCurveSpline, light: Array) -> Array:
    """Found again, once the shutter's timing is exact."""
    strand = _Strand(term, path, curve)
    return _cuts_km(strand, term.gain(term.values) * strand.model(light), rough=False)


def _shared_light(strands: list[_Strand], curve: LightCurveSpline) -> Array:
    designs = [(strand.gain * strand.chop)[:, None] * strand.matrix for strand in strands]
    normal = sum((design.T * strand.weight) @ design for design, strand in zip(designs, strands))
    projection = sum((strand.weight * strand.light) @ design for design, strand in zip(designs, strands))
    level = max(float(np.average(np.abs(s.light), weights=s.weight + 1e-30)) / s.gain for s in strands) + 1e-12
    # Outside what was detected the light falls to nothing.
    unseen = np.diag(normal) < 1e-3 * np.diag(normal).mean()
    prior = curve.penalty(np.full(curve.size, level)) / USUAL_ROUGHNESS**2 + np.diag(1e-4 + 10 * unseen) / level**2
    light = np.linalg.solve(normal + prior, projection)
    return np.where(light.max() > 0, light, level)


def _cuts_km(strand: _Strand, model: Array, rough: bool) -> Array:
    """Between two frames there is always a cut; at the outer ends, only if the light that others saw is missing."""
    profiles, shutter = strand.profiles, strand.term.shutter
    weight = profiles.weight / (1 + profiles.weight * (2 * _SHAPE_SIGMA * model) ** 2)
    savings = weight * np.maximum(model, 0) * (model - 2 * profiles.light)
    cuts = [
        -UNCUT_KM,
        *(km for number in range(len(savings) - 1) for km in _junction_km(strand, savings, number)),
        UNCUT_KM,
    ]
    # While the timing is rough a misplaced dash would pass for a cut, so one break's length is no evidence.
    blind_km = strand.period_km * (1 - shutter.duty_cycle) if shutter and rough else 0.0
    for end, way in ((0, 1), (-1, -1)):
        s, saving, span = profiles.s[::way], savings[end, ::way], profiles.spans_km[end]
        inside_km = way * (s - span[end])
        total = np.cumsum(saving * ((inside_km < -blind_km) | (saving < 0) | (not blind_km))) * (
            inside_km < np.ptp(span) / 2
        )
        if total.max() > CUT_CHI2:
            cuts[end] = span[end] if blind_km else s[total.argmax()]
    return np.array(cuts)


def _junction_km(strand: _Strand, savings: Array, number: int) -> tuple[float, float]:
    """Where one frame closed and the next opened: as far apart as their stamps say, unless the light says otherwise."""
    s, spans, cutouts = strand.profiles.s, strand.profiles.spans_km, strand.term.view.cutouts
    closing, opening = np.cumsum(savings[number, ::-1])[::-1], np.cumsum(savings[number + 1])
    between = (s >= min(spans[number].mean(), spans[number + 1].mean())) & (s <= spans[number + 1].mean() + s[1] - s[0])
    gap_km = (
        max(seconds_between(cutouts[number].trails[0].end_utc, cutouts[number + 1].trails[0].start_utc), 0)
        * strand.speed_kms
    )
    linked = np.where(between, closing + np.interp(s + gap_km, s, opening), -np.inf)
    first, second = (int(np.where(between, total, -np.inf).argmax()) for total in (closing, opening))
    if first <= second and closing[first] + opening[second] > linked.max() + CUT_CHI2:
        return s[first], s[second]
    # Within a shutter's break any place is as good, and the middle leaves the dashes' edges to time the meteor.
    place = float(np.median(s[linked >= linked.max() - CUT_CHI2]))
    return place, place + gap_km
