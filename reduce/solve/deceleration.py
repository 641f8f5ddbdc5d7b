"""Whether a meteor slowed, and what the uncertainty of that does to the other values."""

import numpy as np

from sposhcat.model.path import DECELERATION, INVERSE_SPEED
from sposhcat.sky.vectors import Array

USUAL_AT_30_KMS = 0.15
"""The fraction of its speed that a meteor of 30 km/s loses while it shines."""
EVEN_ODDS_KMS = 40.0
"""A slower meteor more likely than not decelerates measurably."""
SURE_SIGMAS = 5.0


def usual_deceleration(speed_kms: float) -> float:
    """Slow meteors go deeper and decelerate more."""
    return USUAL_AT_30_KMS * (30 / speed_kms) ** 2


def settle_deceleration(values: Array, covariance: Array) -> tuple[Array, Array]:
    """From a fit with it free. Unless deceleration is likelier than not, the more precise steady fit is returned.

    Either way the covariance holds the whole posterior variance. The prior has deceleration at all with odds of
    (40 km/s over v) to the fourth, and then half-normal on the usual scale.
    """
    fitted, error, speed_kms = (
        values[DECELERATION],
        np.sqrt(covariance[DECELERATION, DECELERATION]),
        1 / values[INVERSE_SPEED],
    )
    if fitted > SURE_SIGMAS * error:
        return values, covariance
    scale, odds = usual_deceleration(speed_kms), (EVEN_ODDS_KMS / speed_kms) ** 4
    grid = np.linspace(0, min(5 * scale, max(fitted, 0) + 5 * error), 200)
    likelihood = np.exp(np.minimum((fitted**2 - (grid - fitted) ** 2) / (2 * error**2), 50))
    slab = odds * likelihood * np.exp(-0.5 * (grid / scale) ** 2) * np.sqrt(2 / np.pi) / scale * grid[1]
    chosen = slab @ grid / slab.sum() if slab.sum() > 1 else 0.0
    variance = (slab @ (grid - chosen) ** 2 + chosen**2) / (slab.sum() + 1)
    lever = covariance[DECELERATION] / error**2
    settled = values + lever * (chosen - fitted)
    settled[DECELERATION] = chosen
    return settled, covariance + np.outer(lever, lever) * (variance - error**2)
