"""The rotating shutter."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.breaks import ShapePrior, transmission
from sposhcat.camera.field_map import FieldMap
from sposhcat.sky.vectors import Array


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
    n_blades: int = 1
    measured_shape: ShapePrior | None = None
    """The shape of the breaks as the night's bright trails showed it, if there were any."""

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

    @property
    def shape_prior(self) -> ShapePrior:
        return self.measured_shape or ShapePrior.wide(self.duty_cycle, self.n_blades)

    def transmission(self, cycles: Array, blur_cycles: float = 0.0) -> Array:
        """Return the fraction of the light that gets through at each phase, for the night's usual breaks."""
        shape = np.array(self.shape_prior.means)
        return self.duty_cycle * np.maximum(transmission(shape, cycles, np.full(len(cycles), 0.5), blur_cycles)[0], 0)
