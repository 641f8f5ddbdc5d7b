"""A meteor's path through the air, in the frame that turns with the Earth."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sposhcat.sky.earth import SPIN_RAD_S, geodetic, gravity_kms2
from sposhcat.sky.vectors import Array, east_north, norm, unit

OFFSETS, TILTS, SLOWNESS, BRAKING, STEEPNESS = slice(0, 2), slice(2, 4), 4, 5, 6
N_PATH = 7
ASSUMED_SPEED_KMS = 35.0
"""Only for the few metres that gravity bends a path whose speed is not known."""
BRAKING_HEIGHT_KM = 6.0
"""Braking grows e-fold in about this descent: the air's scale height, shortened a little as the body ablates."""


@dataclass(frozen=True, eq=False)
class Path:
    """A line near a reference line, bent by gravity and the Coriolis force. `s` is km along it from the begin point.

    Its slowness is w (1 + b exp(k (s / length - 1))). The values are two offsets in km and two tilts across the
    reference line, then w in s/km, b, and ln k.
    """

    origin_km: Array
    axes: Array
    """The reference line's direction and two across it, as rows."""
    length_km: float
    values: Array

    @classmethod
    def between(cls, begin_km: Array, end_km: Array) -> "Path":
        direction, length_km = unit(end_km - begin_km), max(float(norm(end_km - begin_km)), 0.1)
        fall_km = geodetic(begin_km)[2] - geodetic(end_km)[2]
        values = [0, 0, 0, 0, 1 / ASSUMED_SPEED_KMS, 0, np.log(np.clip(fall_km / BRAKING_HEIGHT_KM, 3, 10))]
        return cls(begin_km, np.array([direction, *east_north(direction)]), length_km, np.array(values))

    def with_values(self, values: Array) -> "Path":
        return replace(self, values=values)

    def with_timing(self, slowness_s_km: float, braking: float) -> "Path":
        values = self.values.copy()
        values[[SLOWNESS, BRAKING]] = slowness_s_km, braking
        return self.with_values(values)

    def position_km(self, s: Array) -> Array:
        across = self.values[OFFSETS] + np.multiply.outer(s - self.length_km / 2, self.values[TILTS])
        drop = np.multiply.outer((s * self.values[SLOWNESS]) ** 2 / 2, self._acceleration_kms2[1:])
        return self.origin_km + np.multiply.outer(s, self.axes[0]) + (across + drop) @ self.axes[1:]

    def height_km(self, s: Array) -> Array:
        return geodetic(self.position_km(s))[2]

    def time_s(self, s: Array) -> Array:
        w, braking, rate = self.values[SLOWNESS], self.values[BRAKING], self._rate_per_km
        lag_km = braking * (self._growth(s) - self._growth(np.zeros(()))) / rate
        return self._stretch * w * (s + lag_km - self._acceleration_kms2[0] * (w * s) ** 2 / 2)

    def speed_kms(self, s: Array) -> Array:
        w = self.values[SLOWNESS]
        return 1 / (w * (1 + self.values[BRAKING] * self._growth(s) - self._acceleration_kms2[0] * w * w * s))

    def time_slopes(self, s: Array) -> Array:
        """Change of the time at `s` with w, b and ln k."""
        w, braking, rate = self.values[SLOWNESS], self.values[BRAKING], self._rate_per_km
        here, start = self._growth(s), self._growth(np.zeros(()))
        lag_km = (here - start) / rate
        by_steepness = braking * w * (here * (s - self.length_km) + start * self.length_km - lag_km)
        return self._stretch * np.column_stack([s + braking * lag_km, w * lag_km, by_steepness])

    @property
    def direction(self) -> Array:
        """At the begin point."""
        return unit(self.axes[0] + self.values[TILTS] @ self.axes[1:])

    def _growth(self, s: Array) -> Array:
        return np.exp(np.minimum(self._rate_per_km * (s - self.length_km), 3))

    @property
    def _rate_per_km(self) -> float:
        return float(np.exp(self.values[STEEPNESS]) / self.length_km)

    @property
    def _stretch(self) -> float:
        return float(np.sqrt(1 + self.values[TILTS] @ self.values[TILTS]))

    @cached_property
    def _acceleration_kms2(self) -> Array:
        """On the path's own axes. The centrifugal part, 0.3% of gravity, is neglected."""
        vx, vy, _ = self.axes[0] / self.values[SLOWNESS]
        return self.axes @ (gravity_kms2(self.origin_km) + 2 * SPIN_RAD_S[2] * np.array([vy, -vx, 0]))
