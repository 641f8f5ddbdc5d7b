from datetime import datetime

import pytest
from astropy.time import Time
from astropy.utils import iers

from sposhcat import SposhcatError
from sposhcat.ingest.stamps import StampOptions, read_stamp

START, WHEN = "2016-08-12T00:30:00", datetime(2016, 8, 12, 0, 30)


def stamp(header, **options):
    return read_stamp(header, "a.fits", StampOptions(**options))


@pytest.mark.parametrize(
    ("system", "scale"),
    [
        ("TAI", "tai"),
        ("IAT", "tai"),
        ("TT(BIPM08)", "tt"),
        ("TDT", "tt"),
        ("TDB", "tdb"),
        ("TCG", "tcg"),
        ("TCB", "tcb"),
        ("UTC(NIST)", "utc"),
    ],
)
@pytest.mark.parametrize("utc", [START, "2016-12-31T23:59:50"])
@pytest.mark.parametrize("zone", [None, "UTC"])
def test_time_scales_agree_with_astropy(system, scale, utc, zone):
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        written = getattr(Time(utc), scale).isot
    found = stamp({"DATE-OBS": written, "TIMESYS": system, "EXPTIME": "2"}, timezone=zone)
    assert abs((found.start_utc - datetime.fromisoformat(utc)).total_seconds()) < 0.004


@pytest.mark.parametrize(
    "header",
    [
        {"DATE-OBS": "2016-08-12T00:30:17", "TIMESYS": "GPS"},
        {"DATE-OBS": "2016-08-11T19:00:00", "TIMESYS": "UTC-05:30"},
        {"DATE-OBS": "2016-08-12T02:30:00", "TIMESYS": "GMT +2"},
        {"DATE-OBS": "2016-08-12T00:30:03", "DATE-BEG": START},
        {"DATE-OBS": "2016-08-12T00:29:58", "DATE-AVG": "2016-08-12T00:30:02"},
        {"DATE-OBS": "2016-08-12", "MJD-BEG": "57612.02083333"},
        {"MJD-AVG": "5.761202085648D4"},
        {"DATE-END": "2016-08-12T00:30:04"},
        {"DATE-END": "2016-08-12", "TIME-END": "00:30:04", "UT": "00:30:00"},
        {"DATE-OBS": "2016-08-12T00:30:04", "DATE-END": "2016-08-12T00:30:04"},
        {"DATE-OBS": "2016-08-12T00:30:02", "DATE-OBS/": "Time at the midpoint"},
        {"DATE-OBS": START, "DATE-END": "2016-08-12T00:30:09"},
        {"DATE-OBS": START, "MJD-BEG": "57612.021"},
        {"MJDREFI": "57612", "MJDREFF": "0.0", "TSTART": "1790", "TIMEOFFS": "10"},
        {"DATEREF": "2016-08-12", "TSTART": "0.5", "TIMEUNIT": "h", "EXPTIME": "4 s"},
    ],
    ids=str,
)
def test_the_start_comes_from_the_keyword_that_defines_it(header):
    assert abs((stamp({"EXPTIME": "4"} | header).start_utc - WHEN).total_seconds()) < 0.002


@pytest.mark.parametrize(
    "header",
    [
        {"EXPTIME": "30", "EXPTIME/": "[s] to 1 ms"},
        {"EXPTIME": "30", "EXPTIME/": "exposure, 10 ms steps"},
        {"EXPTIME": "30000", "EXPTIME/": "[ms]"},
        {"EXPTIME": "30000", "EXPTIME/": "exposure in milliseconds"},
        {"EXPOSURE": "3e7", "EXPOSURE/": "Exposure time (us)"},
        {"EXPTIME": "0.5", "EXPTIME/": "[min]"},
        {"EXPOINUS": "30000000"},
        {"XPOSURE": "0.000347222222", "TIMEUNIT": "d"},
        {"EXPTIME": "30", "TIMEUNIT": "d"},
        {"EXPOSURE": "999999", "ONTIME": "30"},
        {"EXPTIME": "0.04", "LIVETIME": "30"},
        {"EXPTIME": "30", "TELAPSE": "50"},
        {"DATE-END": "2016-08-12T00:30:30"},
    ],
    ids=str,
)
def test_exposures_in_any_unit(header):
    assert stamp({"DATE-OBS": START} | header).exposure_s == pytest.approx(30)


@pytest.mark.parametrize(
    ("header", "fix"),
    [
        ({"JD": "2457612.5208"}, "--time-key"),
        ({"MJD-OBS": "5.7612021E4"}, "--time-key"),
        ({"MJD-OBS": "57612.00000000"}, "--time-key"),
        ({"DATE-OBS": START, "TIMESYS": "LOCAL"}, "--timezone"),
        ({"DATE-OBS": START, "TIMESYS": "UTC3"}, "--timezone"),
        ({"DATE-OBS": START, "DATE-OBS/": "local time"}, "--timezone"),
        ({"DATE-OBS": START, "TREFPOS": "BARYCENTER"}, "not the camera's"),
        ({"DATE-OBS": START, "TIMEUNIT": "min"}, "--exposure"),
        ({"DATE-OBS": START, "EXPTIME/": "[frames]"}, "--exposure"),
    ],
    ids=str,
)
def test_what_could_be_read_two_ways_is_refused(header, fix):
    with pytest.raises(SposhcatError, match=fix):
        stamp({"EXPTIME": "2"} | header)


def test_a_leap_second_keeps_its_place_in_the_order():
    times = ["2016-12-31T23:59:59", "2016-12-31T23:59:60.0", "2016-12-31T23:59:60.5", "2017-01-01T00:00:00"]
    starts = [stamp({"DATE-OBS": time, "EXPTIME": "0.5"}).start_utc for time in times]
    assert starts == sorted(set(starts))
    assert stamp({"DATE-OBS": "2016-08-12T00:29:60.0", "EXPTIME": "1"}).start_utc == WHEN
