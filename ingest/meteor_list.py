"""A user's list of meteors seen in the frames: CSV with station and time_utc, and optionally x_px and y_px."""

from dataclasses import dataclass
from datetime import UTC, datetime

from sposhcat.errors import SposhcatError
from sposhcat.ingest import text
from sposhcat.ingest.times import parse_time

_FIX = "it needs a header with station and time_utc, and may have x_px and y_px"


@dataclass(frozen=True)
class Mark:
    """Where and when a trail is known to be."""

    station: str
    time_utc: datetime
    x_px: float | None
    y_px: float | None
    verdict: str = "accepted"


def read_meteor_list(path: str) -> list[Mark]:
    """Read a list of known meteors.

    One bad line refuses it all, since a meteor left out would count against the detector.
    """
    try:
        lines = [(number, line) for number, line in text.numbered_lines(path) if line.strip(',;\t|"')]
        start = next(
            (index for index, (_, line) in enumerate(lines) if {"station", "time_utc"} <= set(_names(line))), None
        )
        if start is None:
            raise SposhcatError(f"is no list of meteors; {_FIX}")
        header = lines[start][1]
        rows = (
            (number, text.split(line, text.delimiter_of(header)))
            for number, line in lines[start + 1 :]
            if line[0] != "#"
        )
        return [_meteor(number, dict(zip(_names(header), map(str.strip, fields)))) for number, fields in rows]
    except SposhcatError as error:
        raise SposhcatError(f"{path}: {error}") from None


def _names(line: str) -> list[str]:
    return [name.strip(" #").lower() for name in text.split(line, text.delimiter_of(line))]


def _meteor(number: int, row: dict[str, str]) -> Mark:
    try:
        time = parse_time(row.get("time_utc", ""))
        x_px = text.number(row.get("x_px", ""))
        y_px = text.number(row.get("y_px", ""))
    except (ValueError, SposhcatError):
        time = None
    if time is None or not row.get("station") or (x_px is None) != (y_px is None):
        raise SposhcatError(f"line {number} cannot be read; write it like north,2016-08-12T00:30:14.5,512,300")
    time_utc = time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    return Mark(row["station"], time_utc, x_px, y_px)
