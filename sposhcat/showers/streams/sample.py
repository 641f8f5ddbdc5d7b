"""The orbits that a search sees, in Sun-centred ecliptic coordinates, where the sporadic sources stand still."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from sposhcat.sky.vectors import Array, from_angles

BINS_PER_DEG = 10
YEAR_BINS = 360 * BINS_PER_DEG
"""A date is a bin of solar longitude, so all years lie on top of each other."""


@dataclass(frozen=True, eq=False)
class OrbitSample:
    """Orbits in order of solar longitude."""

    sol_lon_deg: Array
    radiant: Array
    """The Sun-centred radiants, as unit vectors."""
    ln_speed: Array
    searched: Array
    """False for a meteor that only gives the background."""

    @classmethod
    def of(cls, sol_lon_deg: Array, lon_deg: Array, lat_deg: Array, v_geo_kms: Array, searched: Array) -> "OrbitSample":
        return cls(sol_lon_deg, from_angles(lon_deg, lat_deg), np.log(v_geo_kms), searched)

    def __len__(self) -> int:
        return len(self.sol_lon_deg)

    @cached_property
    def date(self) -> Array:
        return date_of(self.sol_lon_deg)

    def subset(self, index: Array) -> "OrbitSample":
        return OrbitSample(*(getattr(self, field.name)[index] for field in fields(self)))

    def during(self, first_date: int, n_dates: int) -> Array:
        """Return the indexes of the meteors in a span of dates, which may run through 0."""
        start, stop = np.searchsorted(self.date, np.array([first_date, first_date + n_dates]) % YEAR_BINS)
        wraps = first_date % YEAR_BINS + n_dates >= YEAR_BINS
        return np.r_[start : len(self), :stop] if wraps else np.arange(start, stop)


def date_of(sol_lon_deg: Array) -> Array:
    return np.floor(np.asarray(sol_lon_deg) * BINS_PER_DEG).astype(np.int64) % YEAR_BINS
