"""First values for the fit to the pixels: the light curve, each camera's gain, and where each exposure cut the trail."""

import numpy as np

from sposhcat.reduce.trajectory.curve import Curve
from sposhcat.reduce.trajectory.path import Path
from sposhcat.reduce.trajectory.pixel_term import CUTS, GAINS, PHASE, PixelTerm
from sposhcat.sky.vectors import Array

CUT_CHI2 = 10.0
_SHAPE_DOUBT = 0.15


class _Strand:
    """One camera's profiles, with the shutter as they would show it."""

    def __init__(self, term: PixelTerm, path: Path, curve: Curve) -> None:
        self.term, self.profiles, self.matrix = term, term.profiles, curve.matrix(term.s)
        self.chop = np.full(len(term.s), term.view.shutter.open_share if term.view.shutter else 1.0)
        if term.shutter:
            cycles = path.time_s(term.s) / term.shutter.period_s + term.values[PHASE]
            edge = np.minimum(self.profiles.blur_km * np.gradient(cycles, term.s), 0.3)
            self.chop = term.shutter.transmission(cycles, edge)
        self.light, weight = self.profiles.merged()
        level = np.convolve(np.pad(np.abs(self.light), 7, "edge"), np.ones(15) / 15, "valid")
        self.weight, self.gain = weight / (1 + weight * (_SHAPE_DOUBT * level) ** 2), 1.0

    def model(self, light: Array) -> Array:
        return np.asarray(self.chop * (self.matrix @ light))


def first_light(terms: list[PixelTerm], path: Path, curve: Curve) -> Array:
    """Also sets the terms' gains and cuts. The camera that sees the meteor brightest sets the scale."""
    strands = [_Strand(term, path, curve) for term in terms]
    for _ in range(3):
        light = _shared_light(strands, curve)
        for strand in strands:
            model = strand.model(light)
            strand.gain = float(np.clip(strand.weight @ (model * strand.light) / (strand.weight @ model**2 + 1e-30), 0.02, 50))
    # Cloud only dims; but a faint view's gain is too noisy to go by, and one with no zero point means nothing.
    reference = max(strands, key=lambda s: (bool(s.term.view.zero_point), np.log(s.gain) - 3 / s.term.view.snr))
    for strand in strands:
        term = strand.term
        term.values[CUTS] = _cuts_km(strand, strand.gain * strand.model(light)).ravel()
        term.values[GAINS] = np.log(strand.gain / reference.gain)
        term.expected = term.values.copy()
        if strand is not reference:
            term.gain_doubts[:] = 1.0, 0.3, 0.3, 0.3
    return np.asarray(light * reference.gain)


def _shared_light(strands: list[_Strand], curve: Curve) -> Array:
    designs = [(strand.gain * strand.chop)[:, None] * strand.matrix for strand in strands]
    normal = sum((design.T * strand.weight) @ design for design, strand in zip(designs, strands))
    projection = sum((strand.weight * strand.light) @ design for design, strand in zip(designs, strands))
    level = max(float(np.average(np.abs(s.light), weights=s.weight + 1e-30)) / s.gain for s in strands) + 1e-12
    # Outside what was detected the light falls to nothing.
    unseen = np.diag(normal) < 1e-3 * np.diag(normal).mean()
    prior = curve.penalty(np.full(curve.size, level)) / 0.3**2 + np.diag(1e-4 + 10 * unseen) / level**2
    light = np.linalg.solve(normal + prior, projection)
    return np.where(light.max() > 0, light, level)


def _cuts_km(strand: _Strand, model: Array) -> Array:
    """Between two frames there is always a cut; at the outer ends, only if the light that others saw is missing."""
    profiles, cuts = strand.profiles, []
    for number, (light, weight, span) in enumerate(zip(profiles.light, profiles.weight, profiles.spans_km)):
        weight = weight / (1 + weight * (2 * _SHAPE_DOUBT * model) ** 2)
        saving = weight * np.maximum(model, 0) * (model - 2 * light)
        before, beyond = np.cumsum(saving), np.cumsum(saving[::-1])[::-1]
        first = int(np.argmax(np.where(profiles.s < span.mean(), before, -np.inf)))
        last = int(np.argmax(np.where(profiles.s >= span.mean(), beyond, -np.inf)))
        opens = profiles.s[first] if before[first] > CUT_CHI2 else span[0] if number else -1e6
        closes = profiles.s[last] if beyond[last] > CUT_CHI2 else span[1] if number < len(profiles.light) - 1 else 1e6
        cuts.append([opens, closes])
    return np.array(cuts)
