"""A meteor's path through the air, in the frame that turns with the Earth."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sposhcat.model.drag import BREAKUP_PLACES, USUAL_SHRINKAGE, breakup_ramps, progress
from sposhcat.model.parameters import MEASURED, Parameter, ParameterLayout
from sposhcat.sky.air_density import air_density_kg_m3
from sposhcat.sky.earth import SPIN_RAD_S, geodetic, gravity_kms2
from sposhcat.sky.vectors import Array, east_north, norm, unit

ASSUMED_SPEED_KMS = 35.0
"""This serves only for the few metres by which gravity bends a path whose speed is not known."""

PATH = ParameterLayout()
OFFSETS = PATH.block(2, Parameter("km across the reference line, at its middle", 0, 10, step=1e-5))
TILTS = PATH.block(2, Parameter("km across for each km along", 0, 0.5, step=1e-7))
INVERSE_SPEED = PATH.one(Parameter("s/km at the begin point", 1 / ASSUMED_SPEED_KMS, 1, (1 / 300, 2), step=1e-8))
DECELERATION = PATH.one(Parameter("ln of the begin speed over the end speed", 0, MEASURED, bounds=(-0.4, 3)))
SHRINKAGE = PATH.one(Parameter("ln of the begin size over the end size", USUAL_SHRINKAGE, 0.7, (-2, 4), step=1e-4))
"""The prior reaches from a body that survives whole to one that is all but used up."""
BREAKUPS = PATH.block(len(BREAKUP_PLACES), Parameter("ln of the drag's jump at each place", 0, 0.7, (-3, 5), step=1e-4))
"""A body that breaks into eight equal pieces doubles its drag."""
N_PATH = len(PATH)
GEOMETRY, TIMING = np.r_[OFFSETS, TILTS], np.arange(INVERSE_SPEED, N_PATH)
_NODES = np.append(np.linspace(0, 1, 201), 10)
"""The fractions of the path's length at which the drag is worked out. The speed is steady beyond the end point."""
_RAMPS = breakup_ramps(_NODES[:-1])


@dataclass(frozen=True, eq=False)
class Path:
    """A line near a reference line, bent by gravity and the Coriolis force, and flown against the drag of the air.

    `s` is km along the reference line from the begin point. The values are those of PATH.
    """

    origin_km: Array
    axes: Array
    """The reference line's direction and two across it, as rows."""
    length_km: float
    air_density: Array
    """The density of the air in kg/m^3, at even steps along the reference line."""
    values: Array

    @classmethod
    def between(cls, begin_km: Array, end_km: Array) -> "Path":
        direction = unit(end_km - begin_km)
        length_km = max(float(norm(end_km - begin_km)), 0.1)
        density = air_density_kg_m3(geodetic(begin_km + np.outer(_NODES[:-1] * length_km, direction))[2])
        return cls(begin_km, np.array([direction, *east_north(direction)]), length_km, density, PATH.starts())

    @property
    def reference_ends_km(self) -> Array:
        return np.array([self.origin_km, self.origin_km + self.length_km * self.axes[0]])

    def with_values(self, values: Array) -> "Path":
        return replace(self, values=values)

    def with_timing(self, inverse_speed_s_km: float, deceleration: float) -> "Path":
        values = self.values.copy()
        values[[INVERSE_SPEED, DECELERATION]] = inverse_speed_s_km, deceleration
        return self.with_values(values)

    def unslowed(self) -> "Path":
        """Return the same line and entry speed, with nothing known of the drag."""
        return self.with_values(np.append(self.values[:DECELERATION], PATH.starts()[DECELERATION:]))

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
        lag_km = self.length_km * np.interp(s / self.length_km, _NODES, self._lags)
        return np.asarray(self._stretch * self.values[INVERSE_SPEED] * lag_km)

    def speed_kms(self, s: Array) -> Array:
        w = self.values[INVERSE_SPEED]
        slowing = np.interp(s / self.length_km, _NODES, self._slowing)
        return np.asarray(1 / (w * (1 + slowing - self._acceleration_kms2[0] * w * w * s)))

    @property
    def mean_speed_kms(self) -> float:
        ends_km = np.array([0, self.length_km])
        return float(norm(np.diff(self.position_km(ends_km), axis=0))[0] / self.time_s(ends_km[1]))

    def time_jacobian(self, s: Array) -> Array:
        """Return the derivatives of the time at `s`, with a column for each of TIMING."""
        lag_s = self.lag_s(s)
        nudges = np.diag(PATH.steps())[DECELERATION:]
        by_drag = [(self.with_values(self.values + nudge).lag_s(s) - lag_s) / nudge.sum() for nudge in nudges]
        return np.column_stack([self._stretch * s + lag_s / self.values[INVERSE_SPEED], *by_drag])

    @property
    def direction(self) -> Array:
        """The direction of flight at the begin point."""
        return unit(self.axes[0] + self.values[TILTS] @ self.axes[1:])

    @cached_property
    def _slowing(self) -> Array:
        """The fraction by which the air has raised the inverse speed at each node."""
        deceleration, shrinkage = self.values[[DECELERATION, SHRINKAGE]].tolist()
        if not deceleration:
            return np.zeros(len(_NODES))
        drag = self.air_density * np.exp(_RAMPS @ self.values[BREAKUPS])
        air = np.cumsum(drag) - (drag + drag[0]) / 2
        return np.expm1(deceleration * np.append(progress(air / air[-1], deceleration, shrinkage), 1))

    @cached_property
    def _lags(self) -> Array:
        return np.append(0, np.cumsum((self._slowing[1:] + self._slowing[:-1]) * np.diff(_NODES) / 2))

    @cached_property
    def _parabola(self) -> tuple[Array, Array, Array]:
        offsets = self.values[OFFSETS]
        tilts = self.values[TILTS]
        across = self.axes[1:]
        begin_km = self.origin_km + (offsets - tilts * self.length_km / 2) @ across
        drop_per_km = self.values[INVERSE_SPEED] ** 2 / 2 * self._acceleration_kms2[1:]
        return begin_km, self.axes[0] + tilts @ across, drop_per_km @ across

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
