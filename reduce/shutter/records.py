"""What the shutter stage takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from sposhcat.camera.field_map import FieldMap
from sposhcat.camera.shutter import Shutter
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array

WANDER_S = 120.0
"""This long after the nearest measurement, the rate may be anywhere in the night's range."""


@dataclass(frozen=True, eq=False)
class SkyLevels:
    """The sky's level in those of a night's frames that have its usual exposure and size, in order of time."""

    first_utc: datetime
    start_s: Array
    exposure_s: float
    levels_dn: Array
    """Frame, row of cells, column of cells."""
    size_px: tuple[int, int]


@dataclass(frozen=True)
class ShutterInput:
    declared: Shutter
    sky: SkyLevels | None


@dataclass(frozen=True, eq=False)
class ShutterCalibration:
    """A row of `shutter_calibrations`. A rate counts breaks, not turns."""

    first_utc: datetime
    n_frames: int
    flicker_dn: float
    rate_hz: float
    rate_err_hz: float
    wander_hz: float
    duty_cycle: float
    duty_cycle_err: float
    mirror_rate_hz: float
    mirror_probability: float
    times_s: Sequence[float]
    rates_hz: Sequence[float]
    sweep_cycles: float
    sweep: FieldMap | None

    def applied_to(self, declared: Shutter, time_utc: datetime) -> Shutter:
        time_s = seconds_between(self.first_utc, time_utc)
        rate_hz = np.interp(time_s, self.times_s, self.rates_hz)
        away_s = np.abs(np.subtract(self.times_s, time_s)).min()
        unseen_hz = np.sqrt(2) * self.wander_hz * min((away_s / WANDER_S) ** 2, 1)
        # A short spell of frames has not shown how far the motor wanders.
        unseen_hz += declared.rate_err * rate_hz * (away_s > max(np.ptp(self.times_s), WANDER_S))
        mirror_hz = np.sqrt(self.mirror_probability) * (self.mirror_rate_hz - self.rate_hz)
        return replace(
            declared,
            period_s=float(1 / rate_hz),
            rate_err=float(np.linalg.norm([self.rate_err_hz, unseen_hz, mirror_hz]) / rate_hz),
            duty_cycle=self.duty_cycle,
            sweep=self.sweep,
            sweep_err=2 * float(np.sqrt(self.mirror_probability)),
        )


def shutter_at(declared: Shutter | None, measured: ShutterCalibration | None, time_utc: datetime) -> Shutter | None:
    """Return a station's shutter as the frames measured it at a time, or as it was declared where they could not."""
    return measured.applied_to(declared, time_utc) if declared and measured else declared
