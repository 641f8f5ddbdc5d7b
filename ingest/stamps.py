"""When a frame was taken, and for how long, from its header or its name."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from pathlib import PurePath
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sposhcat.errors import SposhcatError

DATE_KEYS = ("DATE-OBS", "DATE_OBS", "DATEOBS", "DATE-BEG")
CLOCK_KEYS = ("TIME-OBS", "TIME_OBS", "TIMEOBS", "UT-START", "UTSTART", "UTC-OBS", "UT-OBS", "UTC", "UT")
DAY_NUMBER_KEYS = ("MJD-OBS", "MJD_OBS", "MJD-BEG", "JD", "JD-OBS", "JD_OBS", "MJD")
EXPOSURE_KEYS = ("EXPTIME", "EXPOSURE", "EXP_TIME", "EXP-TIME", "XPOSURE", "EXPOS", "ITIME", "INTTIME")
STAMP_SHARES = {"start": 0.0, "middle": 0.5, "end": 1.0}
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d?(?:[.,]\d*)?))?\s*(Z|UTC?|GMT|[+-]\d\d(?::?\d\d)?)?"
_FIELD_PATTERNS = {"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "b": "[A-Za-z]{3}", "z": r"(?:Z|[+-]\d\d:?\d\d)"}
_SECONDS_PER = {"": 1.0, "s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}


@dataclass(frozen=True)
class StampOptions:
    time_key: str | None = None
    time_format: str | None = None
    """A strptime pattern for the keyword's value."""
    name_pattern: str | None = None
    """A strptime pattern found anywhere in the file's name."""
    timezone: str | None = None
    stamp_at: str = "start"
    exposure_s: float | None = None

    def __post_init__(self) -> None:
        if self.stamp_at not in STAMP_SHARES:
            raise SposhcatError(f"--stamp-at {self.stamp_at} is unknown; give start, middle or end")
        if self.exposure_s is not None and not 0 < self.exposure_s <= 3600:
            raise SposhcatError(f"--exposure {self.exposure_s:g} is out of range; give seconds, up to 3600")
        for pattern in filter(None, (self.name_pattern, self.time_format)):
            if not all(re.search(f"%[{codes}]", pattern) for codes in ("Yy", "dj", "HI", "M", "S")):
                raise SposhcatError(f"{pattern!r} gives no whole date and time; write it like %Y%m%d_%H%M%S")
        _zone(self.timezone or "UTC")


@dataclass(frozen=True)
class Stamp:
    start_utc: datetime
    exposure_s: float
    source: str
    """Where the time came from."""


def read_stamp(header: Mapping[str, str], path: str, options: StampOptions) -> Stamp:
    exposure_s = options.exposure_s or _exposure_s(header)
    time, source = _written_time(header, path, options)
    if not 1950 <= time.year <= 2100:
        raise SposhcatError(f"{source} gives the year {time.year}; name the right keyword with --time-key")
    time_utc = _in_utc(time, header.get("TIMESYS", "UTC").upper(), options.timezone)
    return Stamp(time_utc - timedelta(seconds=STAMP_SHARES[options.stamp_at] * exposure_s), exposure_s, source)


def parse_time(text: str) -> datetime | None:
    """A date with a time of day, and its zone if it has one. None for anything else."""
    text = text.strip()
    if re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?", text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    if (found := re.fullmatch(rf"(.+?)(?:T|[ _]+){_CLOCK}", text, re.I)) and (day := _parse_date(found[1])):
        return _at_clock(day, *found.groups()[1:])
    if found := re.fullmatch(rf"(?:[a-z]{{3}},? +)?([a-z]{{3}} +\d\d?) +{_CLOCK} +(\d{{4}})", text, re.I):
        day = _parse_date(f"{found[1]} {found[6]}")
        return _at_clock(day, *found.groups()[1:5]) if day else None
    if found := re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)[T_](\d\d)-?(\d\d)-?(\d\d(?:\.\d+)?)(Z?)", text):
        return parse_time("{}-{}-{}T{}:{}:{}{}".format(*found.groups()))
    return None


def _written_time(header: Mapping[str, str], path: str, options: StampOptions) -> tuple[datetime, str]:
    if options.name_pattern:
        return _from_name(PurePath(path).name, options.name_pattern), "the file's name"
    date_key = next((key for key in DATE_KEYS if header.get(key)), None)
    if options.time_key:
        return _from_named_key(header, options.time_key.upper(), date_key, options.time_format)
    clock_key = next((key for key in CLOCK_KEYS if re.fullmatch(_CLOCK, header.get(key, ""), re.I)), None)
    if date_key and (found := _from_date_key(header, date_key, clock_key, options.time_format)):
        return found
    for key in DAY_NUMBER_KEYS:
        if time := _from_day_number(header.get(key, "")):
            return time, key
    fix = "name a keyword with --time-key, or take the time from the file's name with --name-pattern"
    if not date_key:
        raise SposhcatError(f"has no DATE-OBS, MJD-OBS or JD; {fix}")
    if _parse_date(header[date_key]):
        raise SposhcatError(f"has {date_key} = {header[date_key]!r}, a date with no time; {fix}")
    raise _unclear(date_key, header[date_key])


def _from_date_key(
    header: Mapping[str, str], key: str, clock_key: str | None, pattern: str | None
) -> tuple[datetime, str] | None:
    alone = _parse_with(header[key], pattern)
    # Some software pads a bare date with midnight and keeps the time in a second card.
    day = header[key] if alone is None else f"{alone:%Y-%m-%d}" if alone.time() == datetime.min.time() else None
    if clock_key and day and (joined := _parse_with(f"{day} {header[clock_key]}", None if alone else pattern)):
        return joined, f"{key} and {clock_key}"
    return (alone, key) if alone else None


def _from_named_key(
    header: Mapping[str, str], key: str, date_key: str | None, pattern: str | None
) -> tuple[datetime, str]:
    if not header.get(key):
        raise SposhcatError(f"has no keyword {key}; check --time-key against the header")
    if time := _parse_with(header[key], pattern) or _from_day_number(header[key]):
        return time, key
    if date_key and (time := _parse_with(f"{re.split('[T ]', header[date_key])[0]} {header[key]}", pattern)):
        return time, f"{date_key} and {key}"
    if _parse_date(header[key]):
        return _from_date_key(header, key, "TIME-OBS" if "TIME-OBS" in header else None, pattern) or _no_time(key)
    raise _unclear(key, header[key])


def _no_time(key: str) -> tuple[datetime, str]:
    raise SposhcatError(f"has a date with no time in {key}; name another with --time-key, or use --name-pattern")


def _unclear(key: str, text: str) -> SposhcatError:
    example = "--time-format '%d/%m/%y %H:%M:%S'"
    return SposhcatError(f"has {key} = {text!r}, which is ambiguous or no time; spell it out, as in {example}")


def _parse_with(text: str, pattern: str | None) -> datetime | None:
    if not pattern:
        return parse_time(text)
    for variant in (pattern, pattern.replace("%S", "%S.%f")):
        try:
            return datetime.strptime(text, variant)
        except (ValueError, re.error):
            continue
    return None


def _from_name(name: str, pattern: str) -> datetime:
    parts = re.split(r"%(.)", pattern)
    regex = "".join(_FIELD_PATTERNS.get(p, r"\d\d") if index % 2 else re.escape(p) for index, p in enumerate(parts))
    if (found := re.search(rf"(?<!\d){regex}(?!\d)", name)) and (time := _parse_with(found[0], pattern)):
        return time
    raise SposhcatError(f"its name holds no time like {pattern}; check --name-pattern")


def _parse_date(text: str) -> date | None:
    """None also where day and month could be swapped, or the century is open."""
    spelled = " ".join(re.split(r"[-/.:\s]+", text.strip()))
    readings = set()
    for pattern in ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d"):
        try:
            readings.add(datetime.strptime(spelled, pattern).date())
        except ValueError:
            continue
        if pattern == "%Y %m %d":
            break
    return readings.pop() if len(readings) == 1 else None


def _at_clock(day: date, hours: str, minutes: str, seconds: str | None, zone: str | None) -> datetime | None:
    second = float((seconds or "0").replace(",", "."))
    if seconds is None or int(hours) > 23 or int(minutes) > 59 or second >= 61:
        return None
    zone_info = _zone("UTC" if zone.isalpha() else zone) if zone else None
    return datetime(day.year, day.month, day.day, int(hours), int(minutes), tzinfo=zone_info) + timedelta(0, second)


def _from_day_number(text: str) -> datetime | None:
    """A Julian or modified Julian date. With under five decimals it cannot tell one frame from the next."""
    if not re.fullmatch(r"\d+\.\d+([ED][+-]?\d+)?", text, re.I):
        return None
    days = float(text.upper().replace("D", "E"))
    mjd = days - 2400000.5 if days > 2400000 else days
    if not 33000 < mjd < 89000 or days % 0.5 == 0:
        return None
    return datetime(1858, 11, 17) + timedelta(milliseconds=round(mjd * 864e5))


def _zone(name: str) -> tzinfo:
    if found := re.fullmatch(r"(?:UTC)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        return timezone(int(found[1] + "1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0)))
    try:
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SposhcatError(f"the time zone {name!r} is unknown; write it like Europe/Athens or +03:00") from None


def _in_utc(time: datetime, system: str, zone: str | None) -> datetime:
    if time.tzinfo is None and zone:
        time = time.replace(tzinfo=_zone(zone))
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise SposhcatError(f"{time:%F %T} falls in a change of the clocks in {zone}; give --timezone like +03:00")
    if time.tzinfo:
        return time.astimezone(UTC).replace(tzinfo=None)
    return time - timedelta(seconds=_lead_over_utc_s(time, system))


def _lead_over_utc_s(time: datetime, system: str) -> float:
    over_tai_s = {"TAI": 0.0, "TT": 32.184, "TDB": 32.184, "GPS": -19.0}
    if system in over_tai_s:
        import erfa

        return over_tai_s[system] + float(erfa.ufunc.dat(time.year, time.month, time.day, 0.0)[0])
    if system and not system.startswith(("UT", "GMT")):
        raise SposhcatError(f"has TIMESYS = {system!r}; say which zone that is with --timezone")
    return 0.0


def _exposure_s(header: Mapping[str, str]) -> float:
    for key in EXPOSURE_KEYS:
        found = re.fullmatch(r"\+?(\d*[.,]?\d+\.?(?:[ed][+-]?\d+)?)\s*([a-z]*)", header.get(key, "").lower())
        if found and found[2] in _SECONDS_PER:
            in_ms = re.search(r"\b(ms|msecs?|milli-?sec\w*)\b", header.get(f"{key}/", ""), re.I)
            number = float(found[1].replace(",", ".").replace("d", "e").rstrip("."))
            seconds = number * _SECONDS_PER[found[2] or ("ms" if in_ms else "s")]
            if not 0 < seconds <= 900:
                raise SposhcatError(f"has {key} = {header[key]}, no exposure in seconds; give it with --exposure")
            return seconds
    raise SposhcatError("has no readable EXPTIME or EXPOSURE; give the seconds with --exposure")
