"""UTC, TT and UT1. Times are naive datetimes in UTC."""

from datetime import date, datetime, timedelta
from functools import cache
from pathlib import Path

import erfa
import numpy as np
from astropy_iers_data import IERS_A_FILE

from sposhcat.sky.vectors import Array

J2000_JD = 2451545.0
J2000 = datetime(2000, 1, 1, 12)
MJD_EPOCH = datetime(1858, 11, 17)
DAY_S = 86400.0


def after(time_utc: datetime, seconds: float) -> datetime:
    return time_utc + timedelta(seconds=float(seconds))


def seconds_between(earlier: datetime, later: datetime) -> float:
    return (later - earlier).total_seconds()


def tai_less_utc_s(day: date) -> float:
    """Past the leap-second table, its last value holds."""
    return float(erfa.ufunc.dat(day.year, day.month, day.day, 0.0)[0])


def tt_days(time_utc: datetime) -> float:
    """Days of TT since J2000."""
    return (seconds_between(J2000, time_utc) + tai_less_utc_s(time_utc) + erfa.TTMTAI) / DAY_S


def utc_from(time: datetime, scale: str) -> datetime | None:
    """Convert to UTC from a time scale of the FITS standard 4.0, table 30, or return None for any other.

    TDB is TT to within 2 ms.
    """
    if scale == "UT1":
        return after(time, seconds_between(J2000, time) - earth_orientation(time)[0] * DAY_S)
    since_1977_s = seconds_between(datetime(1977, 1, 1), time)
    tt = erfa.TTMTAI
    over_tai_s = {"TAI": 0, "IAT": 0, "GPS": -19, "TT": tt, "TDT": tt, "ET": tt, "TDB": tt}
    over_tai_s |= {"TCG": tt + erfa.ELG * since_1977_s, "TCB": tt + erfa.ELB * since_1977_s}
    if scale not in over_tai_s:
        return None
    tai = after(time, -over_tai_s[scale])
    return after(tai, -tai_less_utc_s(after(tai, -tai_less_utc_s(tai))))


def earth_orientation(time_utc: datetime) -> tuple[float, float, float]:
    """Days of UT1 since J2000, and the pole's x and y in radians. Outside the bundled IERS table UT1 is UTC."""
    table = _iers_rows()
    mjd = seconds_between(MJD_EPOCH, time_utc) / DAY_S
    index = int(mjd - float(table[0][7:15]))
    row = table[index] if 0 <= index < len(table) else b""
    x_arcsec, y_arcsec, ahead_s = (float(row[a:b].strip() or 0) for a, b in ((18, 27), (37, 46), (58, 68)))
    return (seconds_between(J2000, time_utc) + ahead_s) / DAY_S, x_arcsec * erfa.DAS2R, y_arcsec * erfa.DAS2R


@cache
def _iers_rows() -> list[bytes]:
    # One row a day. Astropy's reader takes a second over it, in every worker; a day's step is 2 ms of UT1.
    return Path(IERS_A_FILE).read_bytes().splitlines()


def icrs_to_ecef(time_utc: datetime) -> Array:
    """The rotation from J2000 axes to Earth-fixed ones."""
    ut1_days, pole_x, pole_y = earth_orientation(time_utc)
    return np.asarray(erfa.c2t00b(J2000_JD, tt_days(time_utc), J2000_JD, ut1_days, pole_x, pole_y))
