"""Sun, Earth and Moon from DE421, through SPICE."""

import threading
from datetime import datetime
from functools import cache
from importlib.resources import files

import numpy as np
import spiceypy

from sposhcat.errors import Reason, UnsolvableError
from sposhcat.sky.ecliptic import ICRS_TO_ECLIPTIC
from sposhcat.sky.timescales import DAY_S, tt_days
from sposhcat.sky.vectors import Array, to_angles

AU_KM = 149597870.7
GM_SUN_KM3_S2 = 132712440041.94
GM_MOON_KM3_S2 = 4902.8
SUN, EARTH, MOON = 10, 399, 301
_SPICE = threading.Lock()
"""CSPICE keeps its buffers and its call stack in globals, and a Dask worker runs several threads. Use it only here."""


def is_covered(time_utc: datetime) -> bool:
    """Tell whether the ephemeris covers a time, with two months to spare for integrating back."""
    return 1901 <= time_utc.year <= 2052


def ephemeris_time_s(time_utc: datetime) -> float:
    """TT stands in for TDB; they differ by under 2 ms."""
    if not is_covered(time_utc):
        why = f"the DE421 ephemeris does not cover {time_utc.year}; check the station's clock"
        raise UnsolvableError(why, Reason.NO_EPHEMERIS)
    return tt_days(time_utc) * DAY_S


def heliocentric_state(body: int, et_s: float) -> Array:
    """Position in km and velocity in km/s, on J2000 equatorial axes."""
    with _SPICE:
        _load_kernel()
        return np.asarray(spiceypy.spkgeo(body, et_s, "J2000", SUN)[0])


def under_the_sun_alone(state: Array, later_s: float) -> Array:
    """A heliocentric state, carried along its conic."""
    with _SPICE:
        return np.asarray(spiceypy.prop2b(GM_SUN_KM3_S2, state, later_s))


def conic_elements(state: Array) -> Array:
    """Return q in km, e, and the inclination, node and perihelion in radians, of a heliocentric state on
    its own axes.
    """
    with _SPICE:
        return np.asarray(spiceypy.oscelt(state, 0.0, GM_SUN_KM3_S2)[:5])


def solar_longitude_deg(time_utc: datetime) -> float:
    """Geometric, on the J2000 ecliptic."""
    return float(to_angles(ICRS_TO_ECLIPTIC @ -heliocentric_state(EARTH, ephemeris_time_s(time_utc))[:3])[0])


@cache
def _load_kernel() -> None:
    spiceypy.furnsh(str(files("skyfield_data") / "data" / "de421.bsp"))
