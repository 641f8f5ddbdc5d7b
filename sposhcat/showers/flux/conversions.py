"""From a flux to a visual rate, and from a magnitude to a mass."""

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.sky.vectors import Array

VISUAL_LIMIT_MAG = 6.5
LEAST_R_FOR_ZHR = 1.3
"""The fit to observers' perception has a pole there."""


def zhr(flux_per_km2_h: ArrayLike, r: ArrayLike) -> Array:
    """Convert a flux to magnitude 6.5 into a ZHR (Koschack & Rendtel 1990).

    It is NaN for an r that the formula does not reach.
    """
    r = np.where(np.asarray(r) > LEAST_R_FOR_ZHR, r, np.nan)
    return np.asarray(37200 * np.asarray(flux_per_km2_h) / ((13.1 * r - 16.5) * (r - 1.3) ** 0.748))


def limiting_mass_g(abs_mag: float, speed_kms: float) -> float:
    """Return the mass of a meteoroid that peaks at this magnitude (Vida et al. 2022)."""
    return float(10 ** ((11.59 - 8.75 * np.log10(speed_kms) - abs_mag) / 2.25))
