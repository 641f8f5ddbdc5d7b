"""How the air slows a body that ablates: the single-body theory of Ceplecha et al. (1998, sect. 3.2).

The speed depends only on the mass of air that the body has met, and on two numbers. They are taken at the end of the
observed path, where the data measure them best: the deceleration ln(v_begin / v_end), and the shrinkage
ln(size_begin / size_end). The solution is that of Gritsevich (2009), in any atmosphere. Real bodies also break up, so
the drag may jump at a few places along the way.
"""

import numpy as np

from sposhcat.sky.vectors import Array

VISIBLE_MASS_RATIO = 10.0
"""A meteor shines in proportion to the mass that it sheds, so it is seen until about a tenth of that is left."""
USUAL_SHRINKAGE = np.log(VISIBLE_MASS_RATIO) / 3
ABLATION_RANGE_S2_KM2 = 0.014, 0.21
"""The ablation coefficients of stony and of the softest cometary meteoroids (Ceplecha et al. 1998, table XVII)."""
BREAKUP_PLACES = np.array([0.3, 0.5, 0.7, 0.9])
"""The middles of the jumps, as fractions of the path. Each is spread out to meet the next."""
_STEPS = np.linspace(0, 1, 65)


def breakup_ramps(path_fraction: Array) -> Array:
    """Return how much of each jump is done at each place, with a column for each jump."""
    return np.clip((path_fraction[:, None] - BREAKUP_PLACES) / np.diff(BREAKUP_PLACES)[0] + 0.5, 0, 1)


def progress(air_fraction: Array, deceleration: float, shrinkage: float) -> Array:
    """Return the fraction of the deceleration that is done when this fraction of the path's air has been met.

    The drag equation is d ln v = -const d(air) / size, and the size falls as exp(sigma (v^2 - v_begin^2) / 6).
    """
    twice = 2 * deceleration
    size = np.exp(-shrinkage * np.expm1(-twice * _STEPS) / np.expm1(-twice))
    air = np.cumsum(size) - (size + size[0]) / 2
    return np.interp(air_fraction, air / air[-1], _STEPS)


def deceleration_sigma(speed_kms: Array | float) -> Array:
    """Return the width of a Gaussian that covers `deceleration_density` with room to spare, for a fit to start with."""
    return np.minimum(2 * np.log(VISIBLE_MASS_RATIO) / (ABLATION_RANGE_S2_KM2[0] * np.square(speed_kms)), 1.5)


def deceleration_density(deceleration: Array, speed_kms: float) -> Array:
    """Return the prior probability density of a deceleration, which cannot be negative.

    A body that has shed its visible mass has slowed by ln(mass ratio) / (sigma v^2). That is taken as the mean of an
    exponential distribution, and sigma as log-uniform over the range of the known kinds of meteoroid.
    """
    means = np.log(VISIBLE_MASS_RATIO) / (np.geomspace(*ABLATION_RANGE_S2_KM2, 8)[:, None] * speed_kms**2)
    return np.asarray(np.mean(np.exp(-deceleration / means) / means, axis=0))
