"""When a frame was taken, from its header or its name. The keywords are those of the FITS standard 4.0, section 9."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import PurePath

from sposhcat.errors import SposhcatError
from sposhcat.ingest.durations import duration_s, exposure_s
from sposhcat.ingest.times import (
    CLOCK,
    MJD_EPOCH,
    MJD_EPOCH_JD,
    from_day_number,
    from_name,
    parse_date,
    parse_with,
    zone_named,
)

DATE_KEYS = ("DATE-OBS", "DATE_OBS", "DATEOBS")
CLOCK_KEYS = ("TIME-OBS", "TIME_OBS", "TIMEOBS", "UT-START", "UTSTART", "UTC-OBS", "UT-OBS", "UTC", "UT")
EXIF_KEYS = ("DATETIMEORIGINAL", "DATETIMEDIGITIZED", "DATETIME")
MOMENT_KEYS = {
    "start": ("DATE-BEG", "DATE_BEG", "MJD-BEG", "TSTART"),
    "middle": ("DATE-AVG", "DATE_AVG", "DATE-MID", "MJD-AVG", "MJD-MID", "JD-AVG"),
    "end": ("DATE-END", "DATE_END", "MJD-END", "TSTOP"),
}
"""These say which moment of the exposure they mark. DATE-OBS and its like only usually mark the start."""
USUAL_KEYS = (*DATE_KEYS, "MJD-OBS", "MJD_OBS", "JD", "JD-OBS", "JD_OBS", "MJD")
STAMP_FRACTIONS = {"start": 0.0, "middle": 0.5, "end": 1.0}
_FIX = "name a keyword with --time-key, or take the time from the file's name with --name-pattern"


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
        if self.stamp_at not in STAMP_FRACTIONS:
            raise SposhcatError(f"--stamp-at {self.stamp_at} is unknown; give start, middle or end")
        if self.exposure_s is not None and not 0 < self.exposure_s <= 3600:
            raise SposhcatError(f"--exposure {self.exposure_s:g} is out of range; give seconds, up to 3600")
        for pattern in filter(None, (self.name_pattern, self.time_format)):
            if not all(re.search(f"%[{codes}]", pattern) for codes in ("Yy", "dj", "HI", "M", "S")):
                raise SposhcatError(f"{pattern!r} gives no whole date and time; write it like %Y%m%d_%H%M%S")
        zone_named(self.timezone or "UTC")


@dataclass(frozen=True)
class Stamp:
    start_utc: datetime
    exposure_s: float
    source: str
    """Where the time came from."""
    overrules_zone: bool = False
    """Whether --timezone replaced another zone that the file names."""


@dataclass(frozen=True)
class _Written:
    time: datetime
    key: str
    source: str


def read_stamp(header: Mapping[str, str], path: str, options: StampOptions) -> Stamp:
    written = _written_time(header, path, options)
    if not 1950 <= written.time.year <= 2100:
        raise SposhcatError(
            f"{written.source} gives the year {written.time.year}; name the right keyword with --time-key"
        )
    seconds = options.exposure_s or exposure_s(header, lambda: _span_s(header, options.time_format))
    before_s = STAMP_FRACTIONS[_moment(written, header, seconds, options)] * seconds
    time_utc = _in_utc(written, header, options)
    overrules_zone = bool(written.time.tzinfo) and time_utc != _in_utc(written, header, replace(options, timezone=None))
    return Stamp(time_utc - timedelta(seconds=before_s), seconds, written.source, overrules_zone)


def _written_time(header: Mapping[str, str], path: str, options: StampOptions) -> _Written:
    if options.name_pattern:
        return _Written(from_name(PurePath(path).name, options.name_pattern), "", "the file's name")
    if options.time_key:
        return _from_named_key(header, options.time_key.upper(), options.time_format)
    definite = (*MOMENT_KEYS["start"], *MOMENT_KEYS["middle"])
    first = (*definite, *USUAL_KEYS) if options.stamp_at == "start" else (*USUAL_KEYS, *definite)
    keys = (*first, *MOMENT_KEYS["end"], *EXIF_KEYS)
    if written := next(_readable(header, keys, options.time_format), None):
        return written
    if key := next((key for key in keys if header.get(key)), None):
        raise _unusable(key, header[key])
    raise SposhcatError(f"has no DATE-OBS, MJD-OBS, JD or EXIF time; {_FIX}")


def _readable(header: Mapping[str, str], keys: tuple[str, ...], pattern: str | None) -> Iterator[_Written]:
    return filter(None, (_from_key(header, key, pattern) for key in keys if header.get(key)))


def _from_key(header: Mapping[str, str], key: str, pattern: str | None) -> _Written | None:
    if key in ("TSTART", "TSTOP") and not parse_with(header[key], pattern):
        return _Written(time, key, key) if (time := _from_reference(header, key)) else None
    alone = parse_with(header[key], pattern) or from_day_number(header[key])
    alone = alone or (parse_with(header[key], None) if key not in DATE_KEYS else None)
    # Some software pads a bare date with midnight and keeps the time in a second card.
    day = header[key] if alone is None else f"{alone:%Y-%m-%d}" if alone.time() == datetime.min.time() else None
    own = key.replace("DATE", "TIME")
    clocks = (own,) if key in MOMENT_KEYS["middle"] + MOMENT_KEYS["end"] else (own, *CLOCK_KEYS)
    clock = next((name for name in clocks if re.fullmatch(CLOCK, header.get(name, ""), re.I)), None)
    if clock and day and (joined := parse_with(f"{day} {header[clock]}", None if alone else pattern)):
        return _Written(joined, key, f"{key} and {clock}")
    return _Written(alone, key, header.get(f"{key}/from", key)) if alone else None


def _from_reference(header: Mapping[str, str], key: str) -> datetime | None:
    """TSTART and TSTOP count from MJDREF, JDREF or DATEREF, in that order, in the unit TIMEUNIT."""
    try:
        for name, zero in (("MJDREF", 0.0), ("JDREF", float(MJD_EPOCH_JD))):
            if parts := [header[k] for k in (f"{name}I", f"{name}F") if k in header] or [
                header[k] for k in (name,) if k in header
            ]:
                reference = MJD_EPOCH + timedelta(days=sum((float(p.upper().replace("D", "E")) for p in parts), -zero))
                break
        else:
            reference = datetime.fromisoformat(header["DATEREF"])
        after_s = [duration_s(header, name) for name in (key, "TIMEOFFS", "TIMEZERO")]
        return None if after_s[0] is None else reference + timedelta(seconds=sum(filter(None, after_s)))
    except (KeyError, ValueError, OverflowError):
        return None


def _from_named_key(header: Mapping[str, str], key: str, pattern: str | None) -> _Written:
    if not header.get(key):
        raise SposhcatError(f"has no keyword {key}; check --time-key against the header")
    if written := _from_key(header, key, pattern):
        return written
    date_key = next((name for name in (*DATE_KEYS, "DATE-BEG") if header.get(name)), None)
    if date_key and (time := parse_with(f"{re.split('[T ]', header[date_key])[0]} {header[key]}", pattern)):
        return _Written(time, key, f"{date_key} and {key}")
    raise _unusable(key, header[key])


def _unusable(key: str, text: str) -> SposhcatError:
    if parse_date(text):
        return SposhcatError(f"has {key} = {text!r}, a date with no time; {_FIX}")
    if re.fullmatch(r"[\d.+ED-]+", text) and "JD" in key:
        return SposhcatError(f"has {key} = {text}, which gives no time to a second; {_FIX}")
    example = "--time-format '%d/%m/%y %H:%M:%S'"
    return SposhcatError(f"has {key} = {text!r}, which is ambiguous or no time; spell it out, as in {example}")


def _span_s(header: Mapping[str, str], pattern: str | None) -> float | None:
    start = next(_readable(header, MOMENT_KEYS["start"] + USUAL_KEYS, pattern), None)
    return _until_end_s(start, header, pattern) if start else None


def _until_end_s(written: _Written, header: Mapping[str, str], pattern: str | None) -> float | None:
    end = next(_readable(header, MOMENT_KEYS["end"], pattern), None)
    return (end.time.replace(tzinfo=None) - written.time.replace(tzinfo=None)).total_seconds() if end else None


def _moment(written: _Written, header: Mapping[str, str], seconds: float, options: StampOptions) -> str:
    """Return which moment of the exposure a stamp marks: as the user says, or else as its keyword, its end or its
    comment shows.
    """
    defined = next((moment for moment, keys in MOMENT_KEYS.items() if written.key in keys), None)
    if options.stamp_at != "start" or defined or not written.key:
        return options.stamp_at if options.stamp_at != "start" else defined or "start"
    if (left_s := _until_end_s(written, header, options.time_format)) is not None:
        for moment, fraction in STAMP_FRACTIONS.items():
            if abs(left_s / seconds - (1 - fraction)) < 0.02:
                return moment
    comment = header.get(f"{written.key}/", "").lower()
    patterns = {"start": r"\b(start|begin)", "middle": r"\b(mid|cent(re|er))", "end": r"\b(end|stop)\b"}
    return next((moment for moment, pattern in patterns.items() if re.search(pattern, comment)), "start")


def _in_utc(written: _Written, header: Mapping[str, str], options: StampOptions) -> datetime:
    time = written.time
    system = re.sub(r"\(.*\)|\s", "", header.get("TIMESYS", "").upper())
    if header.get("TREFPOS", "").upper().startswith(("BAR", "HEL")):
        raise SposhcatError(f"has TREFPOS = {header['TREFPOS']!r}, so its times are not the camera's; mend the header")
    offset = re.fullmatch(r"(?:UTC?|GMT)([+-][\d:]+)", system)
    zone = options.timezone or (offset[1] if offset else None)
    # A camera's menu often keeps the zone of its factory or its home, so the user's word wins over EXIF's.
    if (time.tzinfo is None and zone) or (options.timezone and written.key in EXIF_KEYS):
        time = time.replace(tzinfo=zone_named(str(zone)))
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise SposhcatError(f"{time:%F %T} falls in a change of the clocks in {zone}; give --timezone like +03:00")
    if time.tzinfo:
        time = time.astimezone(UTC).replace(tzinfo=None)
    elif _is_local(written, header, options):
        raise SposhcatError(
            f"has a time in {written.key} that names no zone; give --timezone, such as UTC or Europe/Athens"
        )
    if offset or system in ("", "UTC", "UT", "GMT"):
        return time
    from sposhcat.sky.timescales import utc_from

    if (time_utc := utc_from(time, system)) is None and not (zone or written.time.tzinfo):
        raise SposhcatError(f"has TIMESYS = {system!r}; say which zone that is with --timezone")
    return time_utc or time


def _is_local(written: _Written, header: Mapping[str, str], options: StampOptions) -> bool:
    """A camera's EXIF clock shows whatever its owner set."""
    comment = header.get(f"{written.key}/", "").lower()
    said = bool(re.search(r"\blocal\b", comment)) and not re.search(r"\b(utc?|gmt)\b", comment)
    return said or (written.key in EXIF_KEYS and not options.time_key)
