"""Sun, Earth and Moon from DE421, through SPICE."""

from datetime import datetime
from functools import cache
from importlib.resources import files

import numpy as np
import spiceypy

from sposhcat.errors import UnsolvableError
from sposhcat.sky.ecliptic import ICRS_TO_ECLIPTIC
from sposhcat.sky.timescales import DAY_S, tt_days
from sposhcat.sky.vectors import Array, to_angles

AU_KM = 149597870.7
GM_SUN_KM3_S2 = 132712440041.94
GM_MOON_KM3_S2 = 4902.8
SUN, EARTH, MOON = 10, 399, 301


def ephemeris_time_s(time_utc: datetime) -> float:
    """TT stands in for TDB; they differ by under 2 ms."""
    if not 1901 <= time_utc.year <= 2052:
        raise UnsolvableError(f"the DE421 ephemeris does not cover {time_utc.year}; check the station's clock")
    return tt_days(time_utc) * DAY_S


def heliocentric_state(body: int, et_s: float) -> Array:
    """Position in km and velocity in km/s, on J2000 equatorial axes."""
    _load_kernel()
    return np.asarray(spiceypy.spkgeo(body, et_s, "J2000", SUN)[0])


def solar_longitude_deg(time_utc: datetime) -> float:
    """Geometric, on the J2000 ecliptic."""
    return float(to_angles(ICRS_TO_ECLIPTIC @ -heliocentric_state(EARTH, ephemeris_time_s(time_utc))[:3])[0])


@cache
def _load_kernel() -> None:
    spiceypy.furnsh(str(files("skyfield_data") / "data" / "de421.bsp"))
