"""Dates and pairs of numbers, as a person types them."""

import re
from datetime import date, datetime, time

from sposhcat.errors import SposhcatError


def parse_when(text: str) -> date:
    """Read an ISO 8601 date, or a time, which is returned in UTC."""
    # Python takes any character between the date and the time, and so would read two dates as one time.
    is_whole = re.fullmatch(
        r"[\dW-]{7,10}([Tt _]\d\d(:?\d\d(:?\d\d([.,]\d+)?)?)?(Z|[+-]\d\d(:?\d\d)?)?)?", text.strip()
    )
    for kind in (date, datetime) if is_whole else ():
        try:
            when = kind.fromisoformat(text.strip())
            if isinstance(when, datetime) and (offset := when.utcoffset()) is not None:
                return when.replace(tzinfo=None) - offset
            return when
        except (ValueError, OverflowError):
            continue
    raise SposhcatError(f"{text!r} is no date; write it like 2016-08-12 or 2016-08-12T21:30")


def parse_night(text: str) -> date:
    """Read the date on which one night began. A spreadsheet may have added the time 00:00."""
    try:
        when = parse_when(text)
    except SposhcatError:
        when = None
    if when is None or (isinstance(when, datetime) and when.time() != time()):
        raise SposhcatError(f"{text!r} is not one night; give the date of its evening, like 2016-08-12")
    return when.date() if isinstance(when, datetime) else when


def parse_whole_pair(text: str, example: str) -> tuple[int, int]:
    first, second = parse_pair(text, example)
    if first % 1 or second % 1:
        raise SposhcatError(f"{text!r} is not two whole numbers; write them like {example}")
    return int(first), int(second)


def parse_pair(text: str, example: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.replace("..", ",").replace(":", ",").split(","))
    except ValueError:
        first = second = float("nan")
    if not abs(first + second) < 1e30:
        raise SposhcatError(f"{text!r} is not two numbers; write them like {example}")
    return first, second
