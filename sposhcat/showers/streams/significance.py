"""How unlikely a count is, given the counts at other dates."""

import numpy as np
from scipy.special import gammaln, ndtri_exp

from sposhcat.sky.vectors import Array

BACKGROUND_ERROR = 0.1
"""The sporadic sources do not quite stand still, so no number of orbits gives the background better than this."""


def ln_p_value(on: Array, off: Array, around_on: Array, around_off: Array) -> Array:
    """Return the logarithm of the probability of so many meteors or more in a cell, if its dates were like those around
    it.

    This is Fisher's exact test of the four counts. It needs no model of the coverage: cloud, the Moon and a low radiant
    take meteors from the cell and from its surroundings alike. The tail is bounded from above by a geometric series.
    """
    trust = 1 / (1 + off * BACKGROUND_ERROR**2)
    a = on
    b = off * trust
    c = around_on
    d = around_off * trust
    ln_first = _ln_choose(a, b) + _ln_choose(c, d) - _ln_choose(a + c, b + d)
    ratio = b * c / ((a + 1) * (d + 1))
    return np.where(ratio < 1, np.minimum(ln_first - np.log(np.maximum(1 - ratio, 1e-300)), 0), 0)


def _ln_choose(some: Array, others: Array) -> Array:
    return np.asarray(gammaln(some + others + 1) - gammaln(some + 1) - gammaln(others + 1))


def significances(ln_n_by_chance: Array) -> Array:
    """Return each stream's q-value (Storey 2003) in sigmas of a Gaussian's tail. The streams come strongest first."""
    ln_fractions = ln_n_by_chance - np.log(1 + np.arange(len(ln_n_by_chance)))
    return np.asarray(-ndtri_exp(np.minimum.accumulate(np.minimum(ln_fractions, np.log(0.5))[::-1])[::-1]))
