"""Whether a meteor slowed, and what the doubt about that does to the other values."""

import numpy as np

from sposhcat.reduce.solve.path import BRAKING, SLOWNESS
from sposhcat.sky.vectors import Array


def usual_braking(speed_kms: float) -> float:
    """Slow meteors go deeper and brake more."""
    return 0.15 * (30 / speed_kms) ** 2


def settle_braking(values: Array, covariance: Array) -> tuple[Array, Array]:
    """From a fit in which braking was free. Unless it is likelier than not, the more precise steady fit is returned.

    Either way the covariance holds the whole posterior doubt. The prior has braking at all with odds of
    (40 km/s over v) to the fourth, and then half-normal on the usual scale.
    """
    fitted, error, speed_kms = values[BRAKING], np.sqrt(covariance[BRAKING, BRAKING]), 1 / values[SLOWNESS]
    if fitted > 5 * error:
        return values, covariance
    scale, odds = usual_braking(speed_kms), (40 / speed_kms) ** 4
    grid = np.linspace(0, min(5 * scale, max(fitted, 0) + 5 * error), 200)
    likelihood = np.exp(np.minimum((fitted**2 - (grid - fitted) ** 2) / (2 * error**2), 50))
    slab = odds * likelihood * np.exp(-0.5 * (grid / scale) ** 2) * np.sqrt(2 / np.pi) / scale * grid[1]
    chosen = slab @ grid / slab.sum() if slab.sum() > 1 else 0.0
    variance = (slab @ (grid - chosen) ** 2 + chosen**2) / (slab.sum() + 1)
    lever = covariance[BRAKING] / error**2
    settled = values + lever * (chosen - fitted)
    settled[BRAKING] = chosen
    return settled, covariance + np.outer(lever, lever) * (variance - error**2)
