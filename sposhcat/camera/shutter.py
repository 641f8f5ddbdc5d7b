"""The rotating shutter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.camera.field_map import FieldMap
from sposhcat.sky.vectors import Array

_TANH_PER_SIGMA = 0.85
"""tanh(0.85 x) follows a Gaussian's integral to 1% of the step, and is quicker."""


@dataclass(frozen=True)
class Shutter:
    period_s: float
    duty_cycle: float = 0.5
    rate_err: float = 0.0
    """The relative error of the rate."""
    sweep: FieldMap | None = None
    """The cosine less 1 and the sine of its phase across the field. None if it opens everywhere at once."""
    sweep_err: float = 0.0
    """The relative uncertainty of the sweep."""

    def sweep_cycles(self, xy_px: Array) -> Array:
        """Return how far the blades are ahead at each pixel of a trail, against its first pixel."""
        if self.sweep is None:
            return np.zeros(len(xy_px))
        cosine, sine = self.sweep.at(xy_px).T
        cycles = np.unwrap(np.arctan2(sine, cosine + 1)) / (2 * np.pi)
        return np.asarray(cycles - cycles[0])

    def speed_err(self, xy_px: Array, duration_s: float) -> float:
        """Return the relative error that the rate's and the sweep's errors give to the speed of a trail through these
        pixels.
        """
        if self.sweep is None:
            return self.rate_err
        ends_cycles = np.linalg.norm(self.sweep.error_at(xy_px[[0, -1]])) / (2 * np.pi)
        swept_cycles = np.hypot(ends_cycles, self.sweep_err * self.sweep_cycles(xy_px)[-1])
        return float(np.hypot(self.rate_err, swept_cycles * self.period_s / max(duration_s, self.period_s)))

    def transmission(self, cycles: Array, edge_cycles: ArrayLike) -> Array:
        return transmission(cycles, self.duty_cycle, edge_cycles)


def transmission(cycles: Array, duty_cycle: float | Array, edge_cycles: ArrayLike) -> Array:
    """Return a square wave that is open around whole numbers of cycles.

    Its edges are blurred by a sigma of `edge_cycles`.
    """
    phase = np.abs(cycles - np.rint(cycles))
    half = duty_cycle / 2
    slope = _TANH_PER_SIGMA / np.asarray(edge_cycles)
    this, following = (np.tanh((half - d) * slope) + np.tanh((half + d) * slope) for d in (phase, 1 - phase))
    return np.asarray((this + following) / 2)


def wake_transmission(cycles: Array, duty_cycle: Array, decay_cycles: Array) -> Array:
    """Return the fraction that gets through of a glow which begins at each phase and fades exponentially."""
    since_opening = cycles + duty_cycle / 2
    shut = 1 - duty_cycle
    since_opening = since_opening - np.floor(since_opening)
    to_next_edge = np.where(since_opening < duty_cycle, duty_cycle, 1) - since_opening
    reaching = np.exp(-to_next_edge / decay_cycles) / -np.expm1(-1 / decay_cycles)
    lost, gained = (reaching * -np.expm1(-span / decay_cycles) for span in (shut, duty_cycle))
    return np.where(since_opening < duty_cycle, 1 - lost, gained)
