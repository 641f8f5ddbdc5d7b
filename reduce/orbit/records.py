"""What the orbit stage takes and gives."""

from dataclasses import dataclass
from datetime import datetime

from sposhcat.sky.vectors import Array


@dataclass(frozen=True, eq=False)
class Entry:
    """The geocentric J2000 position in km and velocity in km/s at the begin point, with their covariance."""

    state: Array
    covariance: Array


@dataclass(frozen=True)
class OrbitInput:
    time_utc: datetime
    entry: Entry


@dataclass(frozen=True, eq=False)
class Orbit:
    sol_lon_deg: float
    values: Array
    """The values of QUANTITIES."""
    covariance: Array
