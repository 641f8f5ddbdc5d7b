"""Whether groups of meteors differ by more than their errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sposhcat.sky.vectors import wrap_deg

FEWEST_FOR_TEST = 5
SIGNIFICANT_P = 0.01
"""Groups are said to differ if chance would give as large a difference this rarely, in any of the quantities tested."""


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float
    n: int
    """The number of meteors behind it, which says how well the error itself is known."""


def agreement_p(estimates: Sequence[Estimate], is_angle: bool = False) -> float | None:
    """Return the chance that estimates of one true value would differ as much, by the test of Welch (1951).

    Those of too few meteors are left out, and None is returned unless two remain.
    """
    from scipy.special import fdtrc

    usable = [(one.value, one.error, one.n) for one in estimates if one.n >= FEWEST_FOR_TEST and one.error > 0]
    if (count := len(usable)) < 2:
        return None
    values, errors, sizes = np.transpose(usable)
    values, weights = wrap_deg(values - values[0]) if is_angle else values, errors**-2.0
    chi2 = weights @ (values - np.average(values, weights=weights)) ** 2
    noisiness = np.sum((1 - weights / weights.sum()) ** 2 / (sizes - 1)) / (count**2 - 1)
    return float(fdtrc(count - 1, 1 / (3 * noisiness), chi2 / (count - 1) / (1 + 2 * (count - 2) * noisiness)))
