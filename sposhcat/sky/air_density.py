"""The density of the air, from NRLMSIS 2.1 (Emmert et al. 2021)."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.sky.vectors import Array

_HEIGHTS_KM = np.arange(0.0, 301.0)
ASSUMED_ERRORS = {40.0: 0.05, 90.0: 0.15}
"""The relative error that is assumed for the model's density up to the first height in km, and from the second on."""


@dataclass(frozen=True, eq=False)
class AirProfile:
    """The air above one place at one time."""

    ln_density: Array
    """The logarithm of the density in kg/m^3, at each whole km."""

    @classmethod
    def at(cls, time_utc: datetime, lat_deg: float, lon_deg: float) -> "AirProfile":
        import pymsis

        # The indices of a moderate Sun are given, so that pymsis has nothing to download.
        table = pymsis.calculate(np.datetime64(time_utc), lon_deg, lat_deg, _HEIGHTS_KM, 150, 150, [[4] * 7])
        return cls(np.log(table[..., pymsis.Variable.MASS_DENSITY].ravel().astype(float)))

    def density_kg_m3(self, height_km: ArrayLike) -> Array:
        return np.asarray(np.exp(np.interp(np.asarray(height_km), _HEIGHTS_KM, self.ln_density)))

    def density_err_fraction(self, height_km: ArrayLike, height_err_km: ArrayLike = 0.0) -> Array:
        """Return the relative error of the density, from the model's own and from that of the height."""
        height_km = np.asarray(height_km)
        per_km = np.interp(height_km, _HEIGHTS_KM, np.gradient(self.ln_density))
        of_model = np.interp(height_km, list(ASSUMED_ERRORS), list(ASSUMED_ERRORS.values()))
        return np.asarray(np.hypot(of_model, per_km * np.asarray(height_err_km)))

    def column_kg_m2(self, height_km: Array) -> Array:
        """Return the mass of the air above each height. Within each km the density falls exponentially."""
        layers = 1e3 * np.diff(np.exp(self.ln_density)) / np.diff(self.ln_density)
        return np.asarray(np.exp(np.interp(height_km, _HEIGHTS_KM[:-1], np.log(np.cumsum(layers[::-1])[::-1]))))


@cache
def _usual_air() -> AirProfile:
    return AirProfile.at(datetime(2000, 3, 21), 45, 0)


def air_density_kg_m3(height_km: Array) -> Array:
    """Return the density at midnight at an equinox, at 45 deg north.

    The season and the latitude change it by tens of percent at a meteor's height, and its scale height by a tenth.
    """
    return _usual_air().density_kg_m3(height_km)
