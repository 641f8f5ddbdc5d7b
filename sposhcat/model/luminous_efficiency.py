"""Published laws for the fraction of a meteoroid's kinetic energy that becomes light, and the masses that they give.

The coefficients are as WMPL states them. Each law goes with its own power for a meteor of absolute magnitude 0.
"""

from dataclasses import astuple, dataclass

import numpy as np

from sposhcat.sky.vectors import Array

CONSTANT_POWER_W, PUBLISHED_POWER_W = 840.0, 1500.0
_CEPLECHA_STEPS = np.array(
    [[9.3, -12.75, 0.0], [12.5, -15.60, 2.92], [17.0, -13.24, 0.77], [27.0, -12.50, 0.17], [np.inf, -13.69, 1.0]]
)
"""Up to each speed in km/s: the intercept and the slope of log tau against log v, with tau in cgs units."""
_SLOW_KMS, _SLOW_TERMS = 25.372, [0, -10.307, 9.781, -3.0414, 0.3213]
"""Below this speed ReVelle and Ceplecha's ln tau is a polynomial in ln v."""


@dataclass(frozen=True)
class PhotometricMasses:
    """The fields stand in the order of the setting light.efficiency_law."""

    mass_constant_kg: float
    mass_ceplecha_kg: float
    mass_revelle_kg: float
    mass_borovicka_kg: float

    def by_law(self, number: float) -> float:
        return float(astuple(self)[int(number)])


def ceplecha_efficiency(speed_kms: Array) -> Array:
    """Return the efficiency of Ceplecha & McCrosky (1976)."""
    _, intercept, slope = _CEPLECHA_STEPS[np.searchsorted(_CEPLECHA_STEPS[:, 0], speed_kms)].T
    return np.asarray(1e7 * PUBLISHED_POWER_W * 10**intercept * speed_kms**slope)


def revelle_efficiency(speed_kms: Array) -> Array:
    """Return the efficiency of ReVelle & Ceplecha (2001) for type I, as Borovicka et al. (2022) use it."""
    return _by_speed(speed_kms, 0.466, -1.538)


def borovicka_efficiency(speed_kms: Array, mass_kg: float) -> Array:
    """Return the efficiency of Borovicka et al. (2020)."""
    return np.asarray(_by_speed(speed_kms, 0.567, -1.4286) * np.exp(0.347 * np.tanh(0.38 * np.log(mass_kg))))


def _by_speed(speed_kms: Array, slow_term: float, fast_term: float) -> Array:
    ln_speed = np.log(speed_kms)
    slow = slow_term + np.polynomial.polynomial.polyval(ln_speed, _SLOW_TERMS)
    return np.asarray(np.exp(np.where(speed_kms < _SLOW_KMS, slow, fast_term + ln_speed)) / 100)


def photometric_masses(time_s: Array, intensity: Array, speed_kms: Array, constant: float) -> PhotometricMasses:
    """Integrate P = -tau v^2 / 2 dm/dt (Ceplecha et al. 1998). The energy lost to deceleration is neglected.

    The intensity is 1 at absolute magnitude 0, and `constant` is the efficiency for the first of the masses.
    """

    def mass_kg(efficiency: Array | float, power_w: float = PUBLISHED_POWER_W) -> float:
        return float(2 * power_w * np.trapezoid(intensity / (efficiency * (1e3 * speed_kms) ** 2), time_s))

    borovicka_kg = 1.0
    # This efficiency depends a little on the mass itself. Each round leaves at most a seventh of the error.
    for _ in range(5):
        borovicka_kg = mass_kg(borovicka_efficiency(speed_kms, borovicka_kg))
    published = mass_kg(ceplecha_efficiency(speed_kms)), mass_kg(revelle_efficiency(speed_kms)), borovicka_kg
    return PhotometricMasses(mass_kg(constant, CONSTANT_POWER_W), *published)
