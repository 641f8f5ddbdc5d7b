"""A meteor's path through the air, in the frame that turns with the Earth."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sposhcat.model.parameters import MEASURED, Parameter, ParameterLayout
from sposhcat.sky.earth import SPIN_RAD_S, geodetic, gravity_kms2
from sposhcat.sky.vectors import Array, east_north, norm, unit

ASSUMED_SPEED_KMS = 35.0
"""This serves only for the few metres by which gravity bends a path whose speed is not known."""
DECELERATION_HEIGHT_KM = 6.0
"""Deceleration grows e-fold in about this descent: the air's scale height, shortened a little as the body ablates."""
USUAL_E_FOLDINGS = 3.0, 10.0
"""The range of the number of e-foldings by which the deceleration grows over the whole path."""
MOST_E_FOLDINGS_BEYOND = 3.0
"""The deceleration grows no further past the end point, where the model only takes in stray light and must stay finite.
"""
MEAN_GROWTH = 0.2
"""The mean of exp(k (s / length - 1)) over the path, for a usual k of 5."""

PATH = ParameterLayout()
OFFSETS = PATH.block(2, Parameter("km across the reference line, at its middle", 0, 10, step=1e-5))
TILTS = PATH.block(2, Parameter("km across for each km along", 0, 0.5, step=1e-7))
INVERSE_SPEED = PATH.one(Parameter("s/km: w", 1 / ASSUMED_SPEED_KMS, 1, bounds=(1 / 300, 2), step=1e-8))
DECELERATION = PATH.one(Parameter("b, the fraction by which w grows", 0, MEASURED, bounds=(-0.4, 50)))
STEEPNESS = PATH.one(Parameter("ln k", MEASURED, 0.4, bounds=(0, 3.2)))
N_PATH = len(PATH)
GEOMETRY, TIMING = np.r_[OFFSETS, TILTS], np.r_[INVERSE_SPEED, DECELERATION, STEEPNESS]


def mean_inverse_speed(inverse_speed_s_km: float, deceleration: float) -> float:
    """Return the mean inverse speed, well enough to tell one alias of the speed from another."""
    return inverse_speed_s_km * (1 + MEAN_GROWTH * deceleration)


@dataclass(frozen=True, eq=False)
class Path:
    """A line near a reference line, bent by gravity and the Coriolis force. `s` is km along it from the begin point.

    Its inverse speed is w (1 + b exp(k (s / length - 1))): drag in an exponential atmosphere, as in Whipple & Jacchia
    (1957), but against distance. The values are those of PATH.
    """

    origin_km: Array
    axes: Array
    """The reference line's direction and two across it, as rows."""
    length_km: float
    values: Array

    @classmethod
    def between(cls, begin_km: Array, end_km: Array) -> "Path":
        direction = unit(end_km - begin_km)
        length_km = max(float(norm(end_km - begin_km)), 0.1)
        fall_km = geodetic(begin_km)[2] - geodetic(end_km)[2]
        values = PATH.starts()
        values[STEEPNESS] = np.log(np.clip(fall_km / DECELERATION_HEIGHT_KM, *USUAL_E_FOLDINGS))
        return cls(begin_km, np.array([direction, *east_north(direction)]), length_km, values)

    def with_values(self, values: Array) -> "Path":
        return replace(self, values=values)

    def with_timing(self, inverse_speed_s_km: float, deceleration: float) -> "Path":
        values = self.values.copy()
        values[[INVERSE_SPEED, DECELERATION]] = inverse_speed_s_km, deceleration
        return self.with_values(values)

    def position_km(self, s: Array) -> Array:
        begin_km, slope, bend_per_km = self._parabola
        s = np.asarray(s)[..., None]
        return np.asarray(begin_km + s * (slope + s * bend_per_km))

    def height_km(self, s: Array) -> Array:
        return geodetic(self.position_km(s))[2]

    def time_s(self, s: Array) -> Array:
        w = self.values[INVERSE_SPEED]
        return self._stretch * w * (s - self._acceleration_kms2[0] * (w * s) ** 2 / 2) + self.lag_s(s)

    def lag_s(self, s: Array) -> Array:
        """Return the time by which the meteor trails a body that meets no air."""
        lag_km = self.values[DECELERATION] * (self._growth(s) - self._growth(np.zeros(()))) / self._rate_per_km
        return self._stretch * self.values[INVERSE_SPEED] * lag_km

    def speed_kms(self, s: Array) -> Array:
        w = self.values[INVERSE_SPEED]
        return 1 / (w * (1 + self.values[DECELERATION] * self._growth(s) - self._acceleration_kms2[0] * w * w * s))

    def time_jacobian(self, s: Array) -> Array:
        """Return the derivatives of the time at `s`, with a column for each of TIMING."""
        w = self.values[INVERSE_SPEED]
        deceleration = self.values[DECELERATION]
        rate = self._rate_per_km
        here = self._growth(s)
        start = self._growth(np.zeros(()))
        lag_km = (here - start) / rate
        by_steepness = deceleration * w * (here * (s - self.length_km) + start * self.length_km - lag_km)
        return self._stretch * np.column_stack([s + deceleration * lag_km, w * lag_km, by_steepness])

    @property
    def direction(self) -> Array:
        """The direction of flight at the begin point."""
        return unit(self.axes[0] + self.values[TILTS] @ self.axes[1:])

    def _growth(self, s: Array) -> Array:
        return np.exp(np.minimum(self._rate_per_km * (s - self.length_km), MOST_E_FOLDINGS_BEYOND))

    @cached_property
    def _parabola(self) -> tuple[Array, Array, Array]:
        offsets = self.values[OFFSETS]
        tilts = self.values[TILTS]
        across = self.axes[1:]
        begin_km = self.origin_km + (offsets - tilts * self.length_km / 2) @ across
        drop_per_km = self.values[INVERSE_SPEED] ** 2 / 2 * self._acceleration_kms2[1:]
        return begin_km, self.axes[0] + tilts @ across, drop_per_km @ across

    @property
    def _rate_per_km(self) -> float:
        return float(np.exp(self.values[STEEPNESS]) / self.length_km)

    @property
    def _stretch(self) -> float:
        return float(np.sqrt(1 + self.values[TILTS] @ self.values[TILTS]))

    @cached_property
    def _acceleration_kms2(self) -> Array:
        """Gravity and the Coriolis force on the path's own axes.

        The centrifugal part, 0.3% of gravity, is neglected.
        """
        vx, vy, _ = self.axes[0] / self.values[INVERSE_SPEED]
        return self.axes @ (gravity_kms2(self.origin_km) + 2 * SPIN_RAD_S[2] * np.array([vy, -vx, 0]))
