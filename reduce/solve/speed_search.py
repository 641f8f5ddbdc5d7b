"""Find the speeds at which a trail shows breaks, to start the fit at each alias that might be right."""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.camera.shutter import Shutter
from sposhcat.model.drag import deceleration_sigma
from sposhcat.model.path import INVERSE_SPEED, PATH, SHRINKAGE, TIMING, Path
from sposhcat.reduce.shutter.ripple import PLACES, RIVAL_FRACTION, WINDOW_CYCLES, TrailLight
from sposhcat.reduce.solve.profiles import Profiles
from sposhcat.sky.vectors import Array

SLOWEST_KMS, FASTEST_KMS = 8.0, 95.0
"""The entry speeds that are tried, with room around the 11 to 73 km/s that a body of the solar system can have."""
DECELERATIONS = np.linspace(0, 1.5, 16)
"""The last leaves a body a fifth of its speed, and by then any meteor is dark."""
MOST_ALIASES = 3
SURE_LOG_EVIDENCE, SURE_CYCLES = 20.0, 4.5
"""Breaks that are this clear and this many need no help from another camera, and cannot be chance."""
STRONG_LOG_EVIDENCE = 5.0
"""Kass & Raftery (1995) call this very strong."""
GUIDED_FLICKER, STEADY_FLICKER = 0.1, 0.02
"""The flicker that is left against another camera's view, and that of the steadiest meteors."""
SPEED_STEP, DECELERATION_STEP = 0.03, 0.15
"""How far one step of `_followed` is expected to move the speed, as a fraction, and the deceleration."""


@dataclass(frozen=True, eq=False)
class Timing:
    path: Path
    log_evidence: float
    is_sure: bool


class ChoppedTrail:
    """The stretch of a chopped view that was detected, ready for the search."""

    def __init__(self, profiles: Profiles, shutter: Shutter, whole: Profiles | None = None) -> None:
        """`whole` is an unchopped view of the same light."""
        if whole:
            # Where only the other camera saw light, the shutter was shut.
            spans_km = profiles.spans_km.copy()
            spans_km[0, 0] = min(spans_km[0, 0], whole.spans_km.min())
            spans_km[-1, 1] = max(spans_km[-1, 1], whole.spans_km.max())
            profiles = replace(profiles, spans_km=spans_km)
        light, weight = profiles.merged()
        known = weight > 0 if np.count_nonzero(weight) > 1 else np.isfinite(weight)
        inside = slice(known.argmax(), len(known) - known[::-1].argmax())
        self.s, self.sweep_cycles, self.period_s = profiles.s[inside], profiles.sweep_cycles[inside], shutter.period_s
        self.step_km = profiles.step_km
        light = np.interp(self.s, profiles.s[known], light[known])
        self.light = TrailLight(light, weight[inside], profiles.blur_km[inside].min() / self.step_km)
        if whole:
            guide = whole.smoothed(self.s, profiles.blur_km.mean())
            self.light = replace(self.light, guide=guide * light.sum() / (guide.sum() or 1), flicker=GUIDED_FLICKER)

    def cycles(self, path: Path) -> Array:
        return path.time_s(self.s) / self.period_s + self.sweep_cycles

    def phase_cycles(self, path: Path) -> float:
        """Return the shutter's phase at the begin point that suits a path's timing best."""
        return self.light.phase_and_depth(self.cycles(path))[0]

    def log_evidence(self, path: Path) -> tuple[Array, Array, Array]:
        """Return the entry speeds that the pixels can resolve, and for each its evidence and likeliest deceleration."""
        per_speed = self.step_km / self.period_s
        frequencies = self.light.frequencies(per_speed / FASTEST_KMS, per_speed / SLOWEST_KMS * np.exp(1))
        speeds_kms = per_speed / frequencies
        s = self.s[0] + PLACES * np.ptp(self.s)
        curves = -np.log([path.with_timing(1e-3, trial).speed_kms(s) / 1e3 for trial in DECELERATIONS])
        table = self.light.log_evidence(frequencies, curves, self.sweep_cycles)
        table -= (DECELERATIONS / deceleration_sigma(speeds_kms)[:, None]) ** 2 / 2
        kept = speeds_kms > SLOWEST_KMS
        return speeds_kms[kept], table[kept].max(axis=1), DECELERATIONS[table[kept].argmax(axis=1)]


def search_speed(path: Path, profiles: Profiles, shutter: Shutter, whole: Profiles | None) -> list[Timing]:
    """Return the likeliest timings of a chopped view. Unless its breaks are plain, `whole` is asked too."""
    found = _peaks(ChoppedTrail(profiles, shutter), path)
    if found and found[0].is_sure:
        return found
    trail = ChoppedTrail(profiles, shutter, whole)
    more = _peaks(trail, path) if whole else []
    if not (found or more):
        # Shallow breaks show only if the light is taken to be steady. Saturation flattens its flares as well.
        trail.light = replace(trail.light, flicker=GUIDED_FLICKER if profiles.is_saturated.any() else STEADY_FLICKER)
        more = [timing for timing in _peaks(trail, path) if timing.log_evidence > STRONG_LOG_EVIDENCE]
    # Cloud or a flare would pass for those breaks, so only the fit to the pixels can vouch for them.
    found = [*(replace(timing, is_sure=False) for timing in more), *found]
    counts = [np.ptp(trail.cycles(timing.path)) for timing in found]
    return [timing for n, timing in enumerate(found) if all(abs(counts[n] - other) > 0.25 for other in counts[:n])]


def _peaks(trail: ChoppedTrail, path: Path) -> list[Timing]:
    speeds_kms, evidence, decelerations = trail.log_evidence(path)
    padded = np.pad(evidence, 1, constant_values=-np.inf)
    is_peak = (
        (evidence > padded[:-2]) & (evidence >= padded[2:]) & (evidence > RIVAL_FRACTION * evidence.max(initial=0))
    )
    found = []
    for index in sorted(np.flatnonzero(is_peak), key=lambda index: -evidence[index])[:MOST_ALIASES]:
        timed = _followed(trail, path.with_timing(1 / speeds_kms[index], decelerations[index]))
        is_sure = evidence[index] > SURE_LOG_EVIDENCE and np.ptp(trail.cycles(timed)) > SURE_CYCLES
        found.append(Timing(timed, evidence[index], bool(is_sure)))
    return found


def _followed(trail: ChoppedTrail, path: Path) -> Path:
    """Fit the timing to ever more dashes, outward from the clearest, so that no cycle is miscounted.

    This is the phase connection of pulsar timing (Lorimer & Kramer 2005, sect. 8.2).
    """
    cycles = trail.cycles(path)
    reach = WINDOW_CYCLES / 2
    if np.ptp(cycles) < WINDOW_CYCLES + 2:
        return path
    dashes = trail.light.dashes(cycles)
    sums = np.convolve(dashes.phasor, np.ones(int(WINDOW_CYCLES)), "same")
    best = np.abs(sums).argmax()
    middle_km = np.interp(dashes.number[best], cycles, trail.s)
    phase = np.angle(sums[best]) / (2 * np.pi)
    while reach < np.ptp(cycles):
        cycles = trail.cycles(path) + phase
        dashes = trail.light.dashes(cycles)
        middle = np.interp(middle_km, trail.s, cycles)
        jacobian = path.time_jacobian(np.append(np.interp(dashes.number, cycles, trail.s), middle_km)) / trail.period_s
        sigmas = np.r_[SPEED_STEP * path.values[INVERSE_SPEED], DECELERATION_STEP, PATH.sigmas()[SHRINKAGE:] / 2, 1]
        design = np.column_stack([jacobian[:-1] - jacobian[-1], np.ones(len(dashes.number))]) * sigmas
        weight = (2 * np.pi * np.abs(dashes.phasor)) ** 2 * (np.abs(dashes.number - middle) < reach)
        normal = (design.T * weight) @ design + np.eye(len(sigmas))
        step = sigmas * np.linalg.solve(normal, (weight * dashes.phase_cycles) @ design)
        values = path.values.copy()
        values[TIMING] += step[:-1]
        path = path.with_values(PATH.within_bounds(values))
        phase = middle + step[-1] - np.interp(middle_km, trail.s, trail.cycles(path))
        reach += 1
    return path
