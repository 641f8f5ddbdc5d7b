"""The sky's flicker in each cell as a periodic function of the shutter's phase, and that phase through the night.

Unless an exposure is a whole number of periods, the time for which a cell sees the sky depends on the phase at which
the exposure began. Nothing here assumes a shape for the blades, or where their hub is.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sposhcat.sky.vectors import SIGMA_PER_MAD, Array

ORDERS = np.arange(1, 5)
TREND_FRAMES = 4.0
"""The sigma of the running mean that takes out twilight, cloud and the drift of the stars."""
WINDOW_FRAMES, STEP_FRAMES = 15, 5
"""The rate is taken to be steady over a window. It is measured once a step."""
RATE_REACH = 0.002
"""The rate is looked for within this fraction of that of the window before."""
LEAST_WINDOW_SNR = 12.0
OUTLIER_SIGMA = 5.0


def without_trend(values: Array) -> Array:
    return np.asarray(values - ndimage.gaussian_filter1d(values, TREND_FRAMES, axis=0, mode="mirror"))


def waves(cycles: Array, orders: Array = ORDERS) -> Array:
    """Return the cosines and then the sines of each harmonic, along a new last axis."""
    angles = 2 * np.pi * cycles[..., None] * orders
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)


def periodogram(time_s: Array, levels: Array, rates_hz: Array) -> Array:
    """The fraction of the cells' variance that a sinusoid of each rate explains."""
    flicker = without_trend(levels)
    flicker /= flicker.std(axis=0) + 1e-30
    design = without_trend(waves(np.outer(time_s, rates_hz), ORDERS[:1])).transpose(1, 0, 2)
    normal = design.mT @ design + 0.02 * len(time_s) * np.eye(2)
    explained = np.linalg.solve(normal, design.mT @ (flicker @ flicker.T) @ design)
    return np.asarray(np.trace(explained, axis1=1, axis2=2) / flicker.size)


def coherence(cycles: Array, levels: Array) -> float:
    """The fraction that a sinusoid explains, of all that varies in its own pattern across the field."""
    design = without_trend(waves(cycles, ORDERS[:1]))
    flicker = without_trend(levels)
    flicker /= flicker.std(axis=0) + 1e-30
    pattern = np.linalg.lstsq(design, flicker)[0]
    model = design @ pattern
    return float(np.sum((model @ model.T) ** 2) / np.sum((flicker @ model.T) ** 2))


@dataclass(frozen=True, eq=False)
class Waveforms:
    coefficients: Array
    """A row for each of `waves`, and a column for each cell."""
    noise_dn: Array
    """The noise of each cell's level in one frame."""
    leverage: Array
    """The variance of each coefficient, for unit noise."""

    @classmethod
    def fitted(cls, cycles: Array, levels: Array) -> "Waveforms":
        design = without_trend(waves(cycles))
        flicker = without_trend(levels)
        # The frames sample the wave slowly, so two harmonics can fall on one another.
        inverse = np.linalg.inv(design.T @ design + np.diag(0.01 * np.tile(ORDERS, 2) ** 2))
        for _ in range(2):
            coefficients = inverse @ design.T @ flicker
            residuals = flicker - design @ coefficients
            noise_dn = SIGMA_PER_MAD * np.median(np.abs(residuals), axis=0) + 1e-30
            flicker = flicker - residuals * (np.abs(residuals) > OUTLIER_SIGMA * noise_dn)
        return cls(coefficients, np.maximum(noise_dn, 0.3 * np.median(noise_dn)), np.diag(inverse))

    @property
    def harmonics(self) -> Array:
        """Complex: each cell's level is the real part of the sum of these times exp(2 pi i n cycles)."""
        cosines, sines = np.split(self.coefficients, 2)
        return np.asarray(cosines - 1j * sines)


@dataclass(frozen=True, eq=False)
class ShutterPhases:
    """Each array but the last has a value for each window in which the flicker was clear."""

    time_s: Array
    rate_hz: Array
    cycles: Array
    """The phase at each frame, or NaN where no window gives it."""


def phases_of(time_s: Array, levels: Array, waveforms: Waveforms, seed: int, rate_hz: float) -> ShutterPhases:
    """Follow the rate outward from the frame `seed`, where it is known, so as to stay on one alias."""
    template = waveforms.coefficients / waveforms.noise_dn
    projected = (levels / waveforms.noise_dn) @ template.T
    gram = template @ template.T
    middles = np.unique(
        np.clip(np.arange(0, len(time_s), STEP_FRAMES), WINDOW_FRAMES // 2, len(time_s) - 1 - WINDOW_FRAMES // 2)
    )
    cycles = np.full(len(time_s), np.nan)
    found = {}
    for run in (middles[middles >= seed], middles[middles < seed][::-1]):
        last_hz = rate_hz
        for middle in run:
            rows = slice(middle - WINDOW_FRAMES // 2, middle + WINDOW_FRAMES // 2 + 1)
            later_s = time_s[rows] - time_s[middle]
            if fit := _window(later_s, projected[rows], gram, last_hz):
                found[time_s[middle]] = last_hz = fit[1]
                own = np.isnan(cycles[rows]) | (
                    np.abs(np.arange(WINDOW_FRAMES) - WINDOW_FRAMES // 2) <= STEP_FRAMES // 2
                )
                cycles[rows] = np.where(own, fit[0] + last_hz * later_s, cycles[rows])
    return ShutterPhases(np.array(sorted(found)), np.array([found[key] for key in sorted(found)]), cycles)


def _window(later_s: Array, projected: Array, gram: Array, near_hz: float) -> tuple[float, float] | None:
    """Fit the phase at a window's middle and the rate, on ever finer grids. Return None if they explain too little."""
    if np.diff(later_s).max() > 5 * np.median(np.diff(later_s)):
        return None
    trend = np.linalg.qr(np.vander(later_s, 3))[0]
    level = np.eye(len(later_s)) - trend @ trend.T
    projected = level @ projected
    best = np.array([0.0, near_hz])
    reach = np.array([0.5, RATE_REACH * near_hz])
    for count in (17, 7, 7, 7, 7):
        steps = np.linspace(-1, 1, count)
        trials = best + reach * np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        design = level @ waves(trials[:, :1] + trials[:, 1:] * later_s)
        pull, power = (design * projected).sum(axis=(1, 2)), (design @ gram * design).sum(axis=(1, 2))
        chosen = int(np.argmax(2 * pull - power))
        best = trials[chosen]
        reach = reach * 2.5 / (count - 1)
    total = np.sum(projected * np.linalg.lstsq(gram, projected.T)[0].T)
    is_clear = 2 * pull[chosen] - power[chosen] > max(LEAST_WINDOW_SNR**2, 0.6 * total)
    return (float(best[0]), float(best[1])) if is_clear and abs(best[1] / near_hz - 1) < RATE_REACH else None
