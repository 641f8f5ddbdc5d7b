"""Dates and times of day, as other programs write them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sposhcat.errors import SposhcatError

CLOCK = r"(\d\d?):(\d\d)(?::(\d\d?(?:[.,]\d*)?))?\s*(Z|UTC?|GMT|[+-]\d\d(?::?\d\d)?)?"
_FIELD_PATTERNS = {"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "b": "[A-Za-z]{3}", "z": r"(?:Z|[+-]\d\d:?\d\d)"}
MJD_EPOCH, MJD_EPOCH_JD = datetime(1858, 11, 17), Decimal("2400000.5")
FEWEST_DECIMALS = 5
"""A day number needs so many decimals, which give 0.86 s, to tell one frame from the next."""


def parse_time(text: str) -> datetime | None:
    """A date with a time of day, and its zone if it has one. None for anything else."""
    text = text.strip()
    if re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?", text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    if (found := re.fullmatch(rf"(.+?)(?:T|[ _]+){CLOCK}", text, re.I)) and (day := parse_date(found[1])):
        return _at_clock(day, *found.groups()[1:])
    if found := re.fullmatch(rf"(?:[a-z]{{3}},? +)?([a-z]{{3}} +\d\d?) +{CLOCK} +(\d{{4}})", text, re.I):
        day = parse_date(f"{found[1]} {found[6]}")
        return _at_clock(day, *found.groups()[1:5]) if day else None
    if found := re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)[T_](\d\d)-?(\d\d)-?(\d\d(?:\.\d+)?)(Z?)", text):
        return parse_time("{}-{}-{}T{}:{}:{}{}".format(*found.groups()))
    return None


def parse_with(text: str, pattern: str | None) -> datetime | None:
    if not pattern:
        return parse_time(text)
    for variant in (pattern, pattern.replace("%S", "%S.%f")):
        try:
            return datetime.strptime(text, variant)
        except (ValueError, re.error):
            continue
    return None


def from_name(name: str, pattern: str) -> datetime:
    parts = re.split(r"%(.)", pattern)
    regex = "".join(_FIELD_PATTERNS.get(p, r"\d\d") if index % 2 else re.escape(p) for index, p in enumerate(parts))
    if (found := re.search(rf"(?<!\d){regex}(?!\d)", name)) and (time := parse_with(found[0], pattern)):
        return time
    raise SposhcatError(f"its name holds no time like {pattern}; check --name-pattern")


def parse_date(text: str) -> date | None:
    """Read a date. Return None if it is none, if day and month could be swapped, or if the century is not given."""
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


def zone_named(name: str) -> tzinfo:
    if found := re.fullmatch(r"(?:UTC)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        return timezone(int(found[1] + "1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0)))
    try:
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SposhcatError(f"the time zone {name!r} is unknown; write it like Europe/Athens or +03:00") from None


def from_day_number(text: str) -> datetime | None:
    """A Julian or modified Julian date. None if it is too coarse, or a bare date that was padded with zeros."""
    if not re.fullmatch(r"\+?\d+\.\d+([ED][+-]?\d\d?)?", text, re.I):
        return None
    days = Decimal(text.upper().replace("D", "E"))
    mjd = days - MJD_EPOCH_JD if days > MJD_EPOCH_JD else days
    if not 33000 < mjd < 89000 or mjd % Decimal("0.5") == 0 or int(days.as_tuple().exponent) > -FEWEST_DECIMALS:
        return None
    return MJD_EPOCH + timedelta(milliseconds=round(mjd * 86_400_000))


def _at_clock(day: date, hours: str, minutes: str, seconds: str | None, zone: str | None) -> datetime | None:
    second = float((seconds or "0").replace(",", "."))
    if seconds is None or int(hours) > 23 or int(minutes) > 59 or second >= 61:
        return None
    if second >= 60 and (int(hours), int(minutes)) == (23, 59) and _ends_in_leap_second(day):
        # A timestamp has no 61st second. Folded into the day's last millisecond, it keeps its place in the order.
        second = 59.999 + (second - 60) / 1001
    zone_info = zone_named("UTC" if zone.isalpha() else zone) if zone else None
    return datetime(day.year, day.month, day.day, int(hours), int(minutes), tzinfo=zone_info) + timedelta(0, second)


def _ends_in_leap_second(day: date) -> bool:
    from sposhcat.sky.timescales import tai_less_utc_s

    return day < date.max and tai_less_utc_s(day + timedelta(days=1)) > tai_less_utc_s(day) + 0.5
