"""The evidence for a shutter's breaks in the light along a trail, at any depth.

The breaks are a ripple on the light, whose depth and phase are unknown. Both are integrated out, as in a Bayesian
periodogram (Bretthorst 1988). A long trail changes its pace, so its evidence is taken in short windows and summed along
trial curves of frequency: the stack-slide search of Brady & Creighton (2000).
"""

from dataclasses import dataclass

import numpy as np

from sposhcat.sky.vectors import Array

WINDOW_CYCLES = 10.0
"""The pace is taken to be steady for so many cycles. Perspective and drag change it by a few percent in that time."""
FREQUENCY_STEP = 1 / (8 * WINDOW_CYCLES)
"""The step in the logarithm of the frequency. It moves a window's last break by an eighth of a cycle."""
PLACES = (np.arange(16) + 0.5) / 16
"""The middles of the windows, as fractions of the trail's length."""
LEAST_FLICKER, MOST_FLICKER = 0.1, 0.25
"""The meteor's own flicker is measured within these bounds.

The pixel grid leaves a ripple of a few percent. More than the second is no flicker, but a flare or a missing dot.
"""
SHORTEST_PERIOD_BLURS = 2.2
"""The PSF leaves under 2% of a ripple whose period is shorter than so many of its sigmas."""
FEWEST_CYCLES = 2.5
"""Fewer humps of light may be the meteor's own."""
PACE_CHANGES = np.linspace(-0.8, 0.8, 17)
"""The trial changes in the logarithm of the frequency from end to end, by perspective, the lens and drag."""
RIVAL_FRACTION = 1 / 3
"""A period with this fraction of the best one's log evidence may be the true one, as the search's model is rough."""
_OCTAVE_STEPS = round(np.log(2) / FREQUENCY_STEP)
_DEPTH_VARIANCE = 0.5
"""The prior variance of the ripple's cosine and of its sine, over the mean light. Square dashes have a depth of 1.3."""


@dataclass(frozen=True)
class Ripple:
    """The likeliest run of breaks along a trail whose path in the air is not known."""

    period: float
    """The mean distance between two breaks, in steps."""
    period_err: float
    depth: float
    log_evidence: float
    """The logarithm of the Bayes factor for breaks of any period, against none."""


@dataclass(frozen=True, eq=False)
class Dashes:
    """Each whole cycle of a trail, against an assumed run of the shutter's phase."""

    number: Array
    phasor: Array
    """Its angle is the phase that the dash asks to have added, and its size the dash's signal-to-noise ratio."""

    @property
    def phase_cycles(self) -> Array:
        return np.angle(self.phasor) / (2 * np.pi)


@dataclass(frozen=True, eq=False)
class TrailLight:
    """The light along a trail in even steps. Frequencies are in cycles a step."""

    light: Array
    weight: Array
    """The inverse variance of each step, or 0 where the light is not known."""
    blur_steps: float
    guide: Array | None = None
    """The same light as a camera without a shutter saw it."""
    flicker: float | None = None
    """The fraction by which the light of a cycle departs from its expected level. None to measure it."""

    def frequencies(self, lowest: float, highest: float) -> Array:
        """Return the trial frequencies of a range, less those that the PSF blurs out."""
        highest = min(highest, 1 / (SHORTEST_PERIOD_BLURS * self.blur_steps))
        return np.exp(np.arange(np.log(lowest), np.log(highest), FREQUENCY_STEP))

    def log_evidence(self, frequencies: Array, curves: Array, sweep_cycles: Array | float = 0.0) -> Array:
        """Return the logarithm of the Bayes factor for breaks, by frequency and curve.

        A curve is a row with the logarithm of the factor on the frequency at each of PLACES.
        """
        n_steps = len(self.light)
        pull, information = self._ripple(np.outer(frequencies, np.arange(n_steps)) + sweep_cycles)
        size = np.minimum(WINDOW_CYCLES / frequencies, n_steps).astype(int)[:, None]
        first = np.clip(PLACES * n_steps - size / 2, 0, n_steps - size).astype(int)
        pull, information = (_window_sums(values, first, size) for values in (pull, information))
        prior = _DEPTH_VARIANCE * np.exp(-((2 * np.pi * self.blur_steps * frequencies[:, None]) ** 2))
        local = np.abs(pull) ** 2 * prior / (2 + 2 * information * prior) - np.log1p(information * prior)
        local *= n_steps / size
        # Narrow dashes have a second harmonic, though never a stronger one. Counted here, it is no rival of its own.
        local[:-_OCTAVE_STEPS] += np.maximum(np.minimum(local[:-_OCTAVE_STEPS], local[_OCTAVE_STEPS:]), 0)
        rows = np.arange(len(local))[:, None, None] + np.rint(curves / FREQUENCY_STEP).astype(int)
        padded = np.pad(local, [(1, 1), (0, 0)])
        return np.asarray(padded[np.clip(rows + 1, 0, len(local) + 1), np.arange(len(PLACES))].mean(axis=-1))

    def likeliest_ripple(self) -> Ripple | None:
        """Search all periods and changes of pace. Return None if the trail is too short to hold any breaks."""
        if not len(frequencies := self.frequencies(FEWEST_CYCLES / len(self.light), np.inf)):
            return None
        curves = np.outer(PACE_CHANGES, PLACES - 0.5)
        table = self.log_evidence(frequencies, curves)
        periods = 1 / np.outer(frequencies, np.exp(curves).mean(axis=1))
        odds = np.exp(table - table.max())
        best = np.unravel_index(table.argmax(), table.shape)
        spread = np.sqrt(np.average((periods - periods[best]) ** 2, weights=odds))
        # Narrow dashes and a faster shutter that leaves out dots both give a strong harmonic. Only a fit tells which.
        if table[best[0] + _OCTAVE_STEPS :][:1].max(initial=0) > RIVAL_FRACTION * table.max():
            spread = np.hypot(spread, periods[best] / 2)
        pace = frequencies[best[0]] * np.exp(PACE_CHANGES[best[1]] * np.linspace(-0.5, 0.5, len(self.light)))
        return Ripple(
            period=float(periods[best]),
            period_err=float(np.hypot(spread, FREQUENCY_STEP * periods[best])),
            depth=self.phase_and_depth(np.cumsum(pace))[1],
            log_evidence=float(table.max() + np.log(odds.mean())),
        )

    def phase_and_depth(self, cycles: Array) -> tuple[float, float]:
        """Return the phase to add to these cycles, so that whole ones lie in dashes, and the ripple over the mean."""
        pull, information = (values.sum() for values in self._ripple(cycles[None]))
        return float(np.angle(pull) / (2 * np.pi)), float(np.abs(pull) / (information + 1 / _DEPTH_VARIANCE))

    def dashes(self, cycles: Array) -> Dashes:
        """Measure each dash, given cycles that are whole at about their middles."""
        (pull,), (information,) = self._ripple(cycles[None])
        number, which = np.unique(np.rint(cycles), return_inverse=True)
        phasor = np.bincount(which, pull.real) + 1j * np.bincount(which, pull.imag)
        return Dashes(number[1:-1], (phasor / np.sqrt(np.bincount(which, information) + 1e-30))[1:-1])

    def _ripple(self, cycles: Array) -> tuple[Array, Array]:
        """Return what each step says of the ripple's complex depth, and its information, for each row of cycles."""
        frequency = np.abs(np.gradient(cycles, axis=1)) + 1e-9
        level = np.maximum(running_mean(self.light, 1 / frequency) if self.guide is None else self.guide, 0)
        flicker = self.flicker or self._measured_flicker(level, frequency)
        weighted = self.weight * level / (1 + self.weight * (flicker * level) ** 2 / (2 * frequency))
        if self.guide is None:
            # Within half a cycle of an end the running mean is not centred, and the end itself would pass for a break.
            steps = np.arange(len(self.light)) + 0.5
            weighted *= np.minimum(2 * frequency * np.minimum(steps, steps[::-1]), 1) ** 2
        angle = (2 * np.pi * cycles).astype(np.float32)
        return weighted * (self.light - level) * (np.cos(angle) - 1j * np.sin(angle)), weighted * level / 2

    def _measured_flicker(self, level: Array, frequency: Array) -> Array:
        """Return how far the light of one cycle departs from that of three, beyond its noise, for each row."""
        departure = level - running_mean(self.light, 3 / frequency)
        excess = (departure**2 @ self.weight - frequency @ (self.weight > 0)) / (level**2 @ self.weight + 1e-30)
        return np.asarray(np.sqrt(np.clip(excess, LEAST_FLICKER**2, MOST_FLICKER**2))[:, None])


def running_mean(light: Array, width: Array | float) -> Array:
    """Return the mean over a window of any width. Over one period of the breaks, that is the light without them."""
    edges = np.arange(len(light) + 1)
    total = np.append(0, np.cumsum(light))
    width = np.clip(width, 1, edges[-1])
    first = np.clip(edges[:-1] + 0.5 - width / 2, 0, edges[-1] - width)
    return np.asarray((np.interp(first + width, edges, total) - np.interp(first, edges, total)) / width)


def _window_sums(values: Array, first: Array, size: Array) -> Array:
    totals = np.pad(np.cumsum(values, axis=1), [(0, 0), (1, 0)])
    return np.take_along_axis(totals, first + size, axis=1) - np.take_along_axis(totals, first, axis=1)
