"""What the orbit stage takes and gives."""

from dataclasses import dataclass
from datetime import datetime

from sposhcat.sky.vectors import Array


@dataclass(frozen=True, eq=False)
class Entry:
    """At the begin point: the geocentric J2000 position in km and velocity in km/s."""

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
    """Of QUANTITIES."""
    covariance: Array
