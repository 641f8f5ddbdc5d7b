"""The rotating shutter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.sky.vectors import Array

_TANH_PER_SIGMA = 0.85
"""tanh(0.85 x) follows a Gaussian's integral to 1% of the step, and is quicker."""


@dataclass(frozen=True)
class Shutter:
    """Taken to open over the whole field at once: the blade's sweep across the field is neglected."""

    period_s: float
    duty_cycle: float = 0.5

    def transmission(self, cycles: Array, edge_cycles: ArrayLike) -> Array:
        """Open around whole numbers of cycles, with edges blurred over about `edge_cycles` (1 sigma)."""
        phase = np.abs((cycles + 0.5) % 1 - 0.5)
        half, slope = self.duty_cycle / 2, _TANH_PER_SIGMA / np.asarray(edge_cycles)
        this, following = (np.tanh((half - d) * slope) + np.tanh((half + d) * slope) for d in (phase, 1 - phase))
        return (this + following) / 2
