"""A station's site and camera at one time, as the science needs them."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from sposhcat.camera.shutter import Shutter
from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.rows import Connection, fetch, grouped
from sposhcat.sky.earth import Site
from sposhcat.sky.geoid import geoid_height_m
from sposhcat.sky.vectors import norm

SAME_SITE_KM = 0.1
"""Files that state one camera's site differ by less than this."""


@dataclass(frozen=True)
class Setup:
    """A row of `station_setups` without its period, whose bounds are no input to any result."""

    station: str
    lat_deg: float
    lon_deg: float
    height_m: float
    height_datum: str = "ellipsoid"
    shutter_rpm: float = 0.0
    shutter_blades: int = 0
    shutter_open_share: float = 0.5
    clock_offset_s: float = 0.0
    saturation_dn: float | None = None
    mask_id: str | None = None
    frame_rate_hz: float | None = None
    readout_fraction: float = 1.0
    shutter_tolerance: float = 0.002

    @cached_property
    def site(self) -> Site:
        """The site, with its height above the ellipsoid whichever datum the user gave."""
        lift_m = geoid_height_m(self.lat_deg, self.lon_deg) if self.height_datum == "sea-level" else 0
        return Site(self.lat_deg, self.lon_deg, self.height_m + lift_m)

    def distance_km(self, other: "Setup") -> float:
        return float(norm(self.site.ecef_km - other.site.ecef_km))

    @property
    def sea_level_height_m(self) -> float:
        return self.site.height_m - geoid_height_m(self.lat_deg, self.lon_deg)

    @property
    def shutter(self) -> Shutter | None:
        if not self.shutter_rpm:
            return None
        period_s = 60 / (self.shutter_rpm * self.shutter_blades)
        return Shutter(period_s, self.shutter_open_share, self.shutter_tolerance, n_blades=self.shutter_blades)


class Setups:
    """The set-ups of every station through time."""

    def __init__(self, db: Connection) -> None:
        rows = grouped(fetch(db, "FROM station_setups ORDER BY from_utc"), lambda row: str(row["station"]))
        self._periods = {name: [(row["until_utc"], from_row(Setup, row)) for row in own] for name, own in rows.items()}

    def at(self, station: str, time_utc: datetime) -> Setup:
        periods = self._periods[station]
        return next((setup for until_utc, setup in periods if time_utc < until_utc), periods[-1][1])
