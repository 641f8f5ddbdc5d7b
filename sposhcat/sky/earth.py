"""Places on the WGS84 ellipsoid, and what an observer there sees."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import erfa
import numpy as np
from numpy.typing import ArrayLike

from sposhcat.sky.timescales import J2000_JD, icrs_to_ecef, tt_days
from sposhcat.sky.vectors import Array, cross, dot, east_north, from_angles, norm, unit

GM_EARTH_KM3_S2 = 398600.4418
SPIN_RAD_S = np.array([0.0, 0.0, 7.292115e-5])
"""The Earth's rotation, as WGS84 defines it."""
MEAN_RADIUS_KM = 6371.0


def ecef_km(lat_deg: ArrayLike, lon_deg: ArrayLike, height_km: ArrayLike) -> Array:
    return np.asarray(erfa.gd2gc(1, np.radians(lon_deg), np.radians(lat_deg), np.asarray(height_km) * 1e3)) / 1e3


def geodetic(position_ecef_km: Array) -> tuple[Array, Array, Array]:
    """Latitude and longitude in degrees, and height in km."""
    lon, lat, height_m = erfa.gc2gd(1, position_ecef_km * 1e3)
    return np.degrees(lat), np.degrees(lon), height_m / 1e3


def up_at(position_ecef_km: Array) -> Array:
    lat_deg, lon_deg, _ = geodetic(position_ecef_km)
    return from_angles(lon_deg, lat_deg)


def range_to_height_km(alt_deg: ArrayLike, height_km: ArrayLike) -> Array:
    """Along a sight line, until it is so high above the observer. On a sphere."""
    rise_km = MEAN_RADIUS_KM * np.sin(np.radians(alt_deg))
    return np.asarray(np.sqrt(rise_km**2 + np.multiply(height_km, np.add(height_km, 2 * MEAN_RADIUS_KM))) - rise_km)


def gravity_kms2(position_km: Array) -> Array:
    """Return the acceleration of gravity of a spherical Earth."""
    return -GM_EARTH_KM3_S2 * position_km / norm(position_km)[..., None] ** 3


@dataclass(frozen=True)
class Site:
    lat_deg: float
    lon_deg: float
    height_m: float

    @cached_property
    def ecef_km(self) -> Array:
        return ecef_km(self.lat_deg, self.lon_deg, self.height_m / 1e3)

    @cached_property
    def ecef_to_enu(self) -> Array:
        up = from_angles(self.lon_deg, self.lat_deg)
        return np.array([*east_north(up), up])

    def star_enu(self, icrs: Array, time_utc: datetime) -> Array:
        """Unrefracted local directions of stars, with annual aberration. Diurnal aberration (0.3") is neglected."""
        return _aberrate(icrs, _earth_velocity_c(time_utc)) @ (self.ecef_to_enu @ icrs_to_ecef(time_utc)).T

    def star_icrs(self, enu: Array, time_utc: datetime) -> Array:
        """The catalogue places of stars seen in these directions above the atmosphere."""
        return _aberrate(enu @ self.ecef_to_enu @ icrs_to_ecef(time_utc), -_earth_velocity_c(time_utc))

    def star_icrs_during(self, enu: Array, start_utc: datetime, time_s: Array) -> Array:
        """As star_icrs, with each direction at its own time after a start."""
        return self.star_icrs(self._turned(unit(enu), time_s), start_utc)

    def star_enu_during(self, icrs: Array, start_utc: datetime, time_s: Array) -> Array:
        return self._turned(self.star_enu(icrs, start_utc), -time_s)

    def _turned(self, enu: Array, time_s: Array) -> Array:
        """Turn directions with the Earth for a short time.

        This is to first order, which is good to an arcsecond for 40 s.
        """
        return unit(enu + cross(self.ecef_to_enu @ SPIN_RAD_S, enu) * time_s[:, None])

    def sun_altitude_deg(self, time_utc: datetime) -> float:
        """Return the Sun's altitude to an arcminute, from a short series and without aberration."""
        earth, _ = erfa.ufunc.plan94(J2000_JD, tt_days(time_utc), 3)
        sun_ecef = icrs_to_ecef(time_utc) @ -unit(earth["p"])
        return float(np.degrees(np.arcsin(self.ecef_to_enu[2] @ sun_ecef)))

    def moon(self, time_utc: datetime) -> tuple[float, float]:
        """Return the Moon's altitude in degrees, with parallax, and the fraction of its disc that is lit."""
        moon_au = erfa.moon98(J2000_JD, tt_days(time_utc))["p"]
        earth, _, _ = erfa.ufunc.epv00(J2000_JD, tt_days(time_utc))
        lit_fraction = float(1 + unit(moon_au) @ unit(earth["p"] + moon_au)) / 2
        return float(np.degrees(np.arcsin(self.moon_enu(time_utc)[2]))), lit_fraction

    def moon_enu(self, time_utc: datetime) -> Array:
        """Return the Moon's direction, with parallax and without refraction."""
        moon_km = erfa.moon98(J2000_JD, tt_days(time_utc))["p"] * erfa.DAU / 1e3
        return unit(self.ecef_to_enu @ (icrs_to_ecef(time_utc) @ moon_km - self.ecef_km))


def _earth_velocity_c(time_utc: datetime) -> Array:
    _, barycentric, _ = erfa.ufunc.epv00(J2000_JD, tt_days(time_utc))
    return np.asarray(barycentric["v"] / erfa.DC)


def _aberrate(direction: Array, velocity_c: Array) -> Array:
    return unit(direction + velocity_c - direction * dot(direction, velocity_c)[..., None])
