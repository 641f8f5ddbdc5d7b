"""The coarse search over speed, deceleration and the shutter's phase, to escape the aliases that trap a local fit."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.shutter import Shutter
from sposhcat.model.path import DECELERATION, MEAN_GROWTH, MOST_E_FOLDINGS_BEYOND, STEEPNESS, Path, mean_inverse_speed
from sposhcat.reduce.solve.deceleration import usual_deceleration
from sposhcat.reduce.solve.profiles import Profiles
from sposhcat.sky.vectors import Array

SPEEDS_KMS = 8.0, 85.0
"""With room around the 11 to 73 km/s that a body of the solar system can have."""
STEP_CYCLES = 0.12
"""From one trial speed to the next, the last break moves by this much."""
LEAST_PERIOD_BLURS, LEAST_GUIDED_PERIOD_BLURS = 2.6, 2.2
"""Breaks closer than this many widths of the PSF are blurred out."""
ALIAS_CHI2 = 14.0
"""Generous, since the search's model is rough. The fit to the pixels decides between aliases."""
_SHAPE_SIGMA = 0.3
"""A light curve departs from its running mean by about this fraction, however bright it is."""
_GUIDED_SIGMA = 0.05
"""And by this one from another camera's view of it."""


@dataclass(frozen=True)
class Timing:
    inverse_speed_s_km: float
    deceleration: float
    phases: tuple[float, ...]
    """Of each shutter at the begin point, in cycles."""
    chi2: float
    delta_chi2: float
    """By how much the breaks lower the chi-square."""

    @property
    def mean_inverse_speed(self) -> float:
        return mean_inverse_speed(self.inverse_speed_s_km, self.deceleration)


class _Trail:
    def __init__(self, profiles: Profiles, shutter: Shutter, whole: Profiles | None) -> None:
        light, weight = profiles.merged()
        known = weight > 0
        inside = slice(*np.flatnonzero(known)[[0, -1]] + [0, 1]) if known.any() else slice(0, 1)
        self.s, self.blur_km, self.shutter = profiles.s[inside], profiles.blur_km[inside], shutter
        self.light = np.interp(self.s, profiles.s[known], light[known]) if known.any() else light[inside]
        self.sweep_cycles = profiles.sweep_cycles[inside]
        self.step_km = profiles.s[1] - profiles.s[0]
        self.total = np.concatenate([[0], np.cumsum(self.light)])
        level = np.maximum(self._running_mean(np.full((1, len(self.s)), len(self.s) / 5))[0], np.abs(self.light) / 2)
        self.weight = weight[inside] / (1 + weight[inside] * ((_GUIDED_SIGMA if whole else _SHAPE_SIGMA) * level) ** 2)
        self.guide = self._guide(whole) if whole else None

    def _guide(self, whole: Profiles) -> Array:
        """Another camera's unchopped light, as this one would see it on average."""
        light, weight = whole.merged()
        extra_km = np.sqrt(
            max(self.blur_km.mean() ** 2 - whole.blur_km.mean() ** 2, 0) + 0.3 * whole.blur_km.mean() ** 2
        )
        kernel = np.exp(-0.5 * np.minimum(np.subtract.outer(self.s, whole.s) / extra_km, 12) ** 2) * (weight > 0)
        guide = kernel @ light / (kernel.sum(axis=1) + 1e-6)
        return np.asarray(guide * (self.weight @ (guide * self.light)) / (self.weight @ guide**2 + 1e-30))

    def _running_mean(self, width: Array) -> Array:
        size = len(self.s)
        width = np.clip(width, 1, size)
        first = np.clip(np.arange(size) + 0.5 - width / 2, 0, size - width)
        edges = np.arange(size + 1)
        return np.asarray((np.interp(first + width, edges, self.total) - np.interp(first, edges, self.total)) / width)

    def score(self, path: Path, inverse_speed: Array, deceleration: Array) -> Array:
        """Rows of chi-square, gain and phase for each trial. The mean over one period is the light without breaks."""
        rate = np.exp(path.values[STEEPNESS]) / path.length_km
        growth = np.exp(np.minimum(rate * (self.s - path.length_km), MOST_E_FOLDINGS_BEYOND))
        per_km = inverse_speed[:, None] / self.shutter.period_s
        cycles = per_km * (self.s + deceleration[:, None] * (growth - np.exp(-rate * path.length_km)) / rate)
        per_km = per_km * (1 + deceleration[:, None] * growth)
        if len(self.s) > 1:
            cycles, per_km = cycles + self.sweep_cycles, np.abs(per_km + np.gradient(self.sweep_cycles, self.step_km))
        level = self._running_mean(1 / (per_km * self.step_km)) if self.guide is None else self.guide + 0 * cycles
        ripple = self.light - level
        pull, turn = (
            (self.weight * np.maximum(level, 0) * ripple).astype(np.float32),
            (2 * np.pi * cycles).astype(np.float32),
        )
        phase = -np.arctan2((pull * np.sin(turn)).sum(axis=1), (pull * np.cos(turn)).sum(axis=1)) / (2 * np.pi)
        edge = self.blur_km * per_km
        chop = self.shutter.transmission(
            (cycles + phase[:, None]).astype(np.float32), np.minimum(edge, 0.3).astype(np.float32)
        )
        chop = (chop / self.shutter.duty_cycle - 1) * np.exp(-20 * np.maximum(edge**2 - 0.09, 0))
        chi2 = (ripple - np.maximum(level, 0) * chop) ** 2 @ self.weight
        freedom = 2 * np.ptp(cycles, axis=1) * (self.guide is None)
        return np.array([chi2 + freedom, ripple**2 @ self.weight - chi2, phase])


def search_speed(
    chopped: list[tuple[Profiles, Shutter]], path: Path, speeds_kms: tuple[float, float], whole: Profiles | None = None
) -> list[Timing]:
    """The best timing and its close aliases; none if the trails show no breaks.

    `whole` is an unchopped view to compare with.
    """
    trails = [_Trail(*pair, whole) for pair in chopped]
    inverse_speed, step = _trial_speeds(trails, speeds_kms, bool(whole))
    if len(inverse_speed) < 2:
        return []
    chi2, delta_chi2 = _costs(trails, path, inverse_speed, 0)
    dips = np.flatnonzero(
        (chi2 <= np.append(np.inf, chi2[:-1])) & (chi2 < np.append(chi2[1:], np.inf)) & (delta_chi2 > 0)
    )
    chosen = {*dips[np.argsort(chi2[dips])[:2]], *dips[np.argsort(-delta_chi2[dips])[:2]]}
    found = sorted(
        (_refined(trails, path, inverse_speed[i], step) for i in sorted(chosen)), key=lambda timing: timing.chi2
    )
    kept: list[Timing] = []
    for timing in (timing for timing in found if timing.delta_chi2 > 4):
        apart = all(abs(timing.mean_inverse_speed - other.mean_inverse_speed) > 4 * step for other in kept)
        if apart and (not kept or timing.chi2 < 1.25 * kept[0].chi2 + ALIAS_CHI2):
            kept.append(timing)
    return kept[:3]


def speed_costs(
    chopped: list[tuple[Profiles, Shutter]], path: Path, whole: Profiles | None = None
) -> tuple[Array, Array]:
    """The speeds whose breaks the pixels could resolve, and the search's chi-square at the path's deceleration."""
    trails = [_Trail(*pair, whole) for pair in chopped]
    coarse = _trial_speeds(trails, (SPEEDS_KMS[0], 1.3 * SPEEDS_KMS[1]), bool(whole))[0]
    if len(coarse) < 2:
        return np.empty(0), np.empty(0)
    inverse_speed = np.linspace(coarse[0], coarse[-1], max(len(coarse), 400))
    chi2, delta_chi2 = _costs(trails, path, inverse_speed, path.values[DECELERATION])
    # With no guide the light curve is a mean over one period, so close breaks fit anything. Only their gain compares.
    return 1 / inverse_speed, chi2 if whole else -delta_chi2


def _trial_speeds(trails: list[_Trail], speeds_kms: tuple[float, float], is_guided: bool) -> tuple[Array, float]:
    """Inverse speeds, and their step."""
    cycles_per_inverse_speed = max(max(np.ptp(t.s), 0.5) / t.shutter.period_s for t in trails)
    blurs = LEAST_GUIDED_PERIOD_BLURS if is_guided else LEAST_PERIOD_BLURS
    finest = max(t.shutter.period_s / (blurs * t.blur_km.min()) for t in trails)
    step = STEP_CYCLES / cycles_per_inverse_speed
    return np.arange(1 / speeds_kms[1], min(1 / speeds_kms[0], finest), step), step


def _costs(trails: list[_Trail], path: Path, inverse_speed: Array, deceleration: float) -> Array:
    """Rows of chi-square and gain."""
    parts = np.array_split(inverse_speed, len(inverse_speed) // 200 + 1)
    return np.hstack([_scores(trails, path, part, np.full(len(part), deceleration))[:2] for part in parts])


def _scores(trails: list[_Trail], path: Path, inverse_speed: Array, deceleration: Array) -> Array:
    each = np.array([trail.score(path, inverse_speed, deceleration) for trail in trails])
    return np.vstack([each[:, :2].sum(axis=0), each[:, 2]])


def _refined(trails: list[_Trail], path: Path, inverse_speed: float, step: float) -> Timing:
    """Deceleration bends the run of the breaks, and matters once the bend is a good part of a cycle."""
    deceleration_step = max(8 * step / inverse_speed, 0.02)
    decelerations = np.arange(
        0, min(0.7, 8.5 * deceleration_step, 4 * usual_deceleration(1 / inverse_speed)), deceleration_step
    )
    mean, deceleration = (
        grid.ravel() for grid in np.meshgrid(inverse_speed + step * np.arange(-3, 3.1), decelerations)
    )
    trial = np.maximum(mean, step) / (1 + MEAN_GROWTH * deceleration)
    scores = _scores(trails, path, trial, deceleration)
    best = int(np.argmin(scores[0] + 3 * (deceleration > 0) + (deceleration / 0.3) ** 2))
    return Timing(trial[best], deceleration[best], tuple(scores[2:, best]), scores[0, best], scores[1, best])
