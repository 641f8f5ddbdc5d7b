"""How long a frame was exposed, in whichever keyword and unit its header has that."""

import re
from collections.abc import Callable, Mapping

from sposhcat.errors import SposhcatError

EXPOSURE_KEYS = (
    *("XPOSURE", "EXPTIME", "EXPOSURE", "EXP_TIME", "EXP-TIME", "EXPOS", "ITIME", "INTTIME"),
    *("EXPOINUS", "EXPOSURETIME"),
)
TOTAL_KEYS = ("ONTIME", "TOTALEXP", "LIVETIME")
"""The keywords for a stack's whole exposure. Its EXPOSURE may be that of one of its frames."""
ELAPSED_KEYS = ("TELAPSE", "ELAPTIME")
"""The keywords for the elapsed time. That may include the read-out, so they are tried last."""
LONGEST_S = 900
_IN_TIMEUNIT = ("XPOSURE", "TELAPSE", "TSTART", "TSTOP", "TIMEOFFS", "TIMEZERO", "ONTIME", "LIVETIME")
_SECONDS_PER = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|milli-?sec(?:ond)?s?": 1e-3,
    "us|usecs?|\N{MICRO SIGN}s|micro-?sec(?:ond)?s?": 1e-6,
    "ns|nsecs?|nano-?sec(?:ond)?s?": 1e-9,
    "min|mins|minutes?": 60.0,
    "h|hr|hours?": 3600.0,
    "d|days?": 86400.0,
    "a|yr": 365.25 * 86400,
}
_UNIT = "|".join(list(_SECONDS_PER)[:-1])
_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?"


def exposure_s(header: Mapping[str, str], span_s: Callable[[], float | None]) -> float:
    """Return the exposure that a header states. `span_s` gives the time from its start to its end, if it has both."""
    single, total, elapsed = (_first(header, keys) for keys in (EXPOSURE_KEYS, TOTAL_KEYS, ELAPSED_KEYS))
    stacked = single and total and not total[1] / 1.5 < single[1] <= LONGEST_S
    if found := total if stacked else single or total or elapsed:
        key, seconds = found
        if not 0 < seconds <= LONGEST_S:
            raise SposhcatError(f"has {key} = {header[key]}, no exposure in seconds; give it with --exposure")
        return seconds
    if (span := span_s()) and 0 < span <= LONGEST_S:
        return span
    raise SposhcatError("has no readable EXPTIME or EXPOSURE; give the seconds with --exposure")


def duration_s(header: Mapping[str, str], key: str) -> float | None:
    """The unit stands after the number, or in the card's comment, or in TIMEUNIT."""
    found = re.fullmatch(rf"({_NUMBER})(?:\s*/\s*([1-9]\d*))?\s*({_UNIT})?", header.get(key, "").lower())
    if not found:
        return None
    number = float(found[1].replace(",", ".").replace("d", "e")) / int(found[2] or 1)
    unit = found[3] or _unit_in(header.get(f"{key}/", "")) or ("us" if key == "EXPOINUS" else None)
    return number * (_seconds_per(unit, key) if unit else _default_unit_s(header, key, number))


def _first(header: Mapping[str, str], keys: tuple[str, ...]) -> tuple[str, float] | None:
    return next(((key, s) for key in keys if key in header and (s := duration_s(header, key)) is not None), None)


def _unit_in(comment: str) -> str | None:
    """Return the unit in a card's comment.

    The standard puts it first, in square brackets; else any that belongs to no other number.
    """
    comment = comment.lower()
    if found := re.match(r"\[\s*([^\]]{1,6}?)\s*\]", comment):
        return found[1]
    if found := re.search(rf"(?:[(\[]|\bin )\s*({_UNIT})\b(?! (?:resolution|precision|steps))", comment):
        return found[1]
    bare = re.sub(rf"[\d.]+\s*(?:{_UNIT})\b|\b(?:{_UNIT}) (?:resolution|precision|steps)|'s\b", "", comment)
    return next((unit for unit in re.findall(rf"\b({_UNIT})\b", bare) if unit not in ("d", "h", "min")), None)


def _seconds_per(unit: str, key: str) -> float:
    for pattern, seconds in _SECONDS_PER.items():
        if re.fullmatch(pattern, unit):
            return seconds
    raise SposhcatError(f"gives {key} in {unit!r}, which is no unit of time; give the seconds with --exposure")


def _default_unit_s(header: Mapping[str, str], key: str, number: float) -> float:
    """The standard's keywords are in TIMEUNIT. The older ones are by custom in seconds, whatever that says."""
    unit_s = _seconds_per(header.get("TIMEUNIT", "").lower() or "s", key)
    if key in _IN_TIMEUNIT:
        return unit_s
    if unit_s != 1 and 0.01 < number * unit_s <= LONGEST_S:
        if 0.01 < number <= LONGEST_S:
            raise SposhcatError(
                f"has {key} = {number:g}, in seconds or in its TIMEUNIT; give the seconds with --exposure"
            )
        return unit_s
    return 1.0
