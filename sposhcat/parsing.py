"""Dates and pairs of numbers, as a person types them."""

from datetime import date, datetime

from sposhcat.errors import SposhcatError


def parse_when(text: str) -> date:
    """Read an ISO 8601 date, or a time, which is returned in UTC."""
    for kind in (date, datetime):
        try:
            when = kind.fromisoformat(text.strip())
        except ValueError:
            continue
        if isinstance(when, datetime) and (offset := when.utcoffset()) is not None:
            return when.replace(tzinfo=None) - offset
        return when
    raise SposhcatError(f"{text!r} is no date; write it like 2016-08-12 or 2016-08-12T21:30")


def parse_pair(text: str, example: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.replace("..", ",").replace(":", ",").split(","))
    except ValueError:
        first = second = float("nan")
    if not abs(first + second) < 1e30:
        raise SposhcatError(f"{text!r} is not two numbers; write them like {example}")
    return first, second
