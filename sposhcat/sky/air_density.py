"""The density of the air, from NRLMSIS 2.1 (Emmert et al. 2021)."""

from functools import cache

import numpy as np

from sposhcat.sky.vectors import Array

_HEIGHTS_KM = np.arange(0.0, 301.0)


@cache
def _log_densities() -> Array:
    import pymsis

    # The indices of a moderate Sun are given, so that pymsis has nothing to download.
    table = pymsis.calculate(np.datetime64("2000-03-21T00:00"), 0, 45, _HEIGHTS_KM, 150, 150, [[4] * 7])
    return np.log(table[..., pymsis.Variable.MASS_DENSITY].ravel().astype(float))


def air_density_kg_m3(height_km: Array) -> Array:
    """Return the density at midnight at an equinox, at 45 deg north.

    The season and the latitude change it by tens of percent at a meteor's height, and its scale height by a tenth.
    """
    return np.asarray(np.exp(np.interp(height_km, _HEIGHTS_KM, _log_densities())))
