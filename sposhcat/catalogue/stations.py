"""Stations, and how each was set up through time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any

from sposhcat.catalogue.blocks import refresh_blocks
from sposhcat.catalogue.rows import Connection, Row, fetch, grouped, insert
from sposhcat.errors import SposhcatError, check_range

ALWAYS = datetime(1900, 1, 1), datetime(2200, 1, 1)
DEFAULTS = {
    **dict.fromkeys(("shutter_rpm", "shutter_blades", "saturation_dn", "mask_id", "frame_rate_hz", "readout_fraction")),
    **{"height_datum": "ellipsoid", "shutter_open_share": 0.5, "clock_offset_s": 0.0, "shutter_tolerance": None},
}
RANGES = {
    "lat_deg": (-90, 90, "--lat"),
    "lon_deg": (-180, 360, "--lon"),
    "height_m": (-500, 20000, "--height"),
    "shutter_rpm": (0, 1e5, "--shutter-rpm"),
    "shutter_blades": (1, 100, "--shutter-blades"),
    "shutter_open_share": (0.05, 0.95, "--shutter-open-share"),
    "shutter_tolerance": (0, 0.5, "--shutter-tolerance"),
    "clock_offset_s": (-4e7, 4e7, "--clock-offset"),
    "saturation_dn": (0, 1e12, "--saturation"),
    "frame_rate_hz": (0, 1000, "--frame-rate"),
    "readout_fraction": (0, 1, "--readout-fraction"),
}
OPTIONS = {column: option for column, (_, _, option) in RANGES.items()} | {
    "height_datum": "--datum",
    "mask_id": "--mask",
}
"""The option of `station set` for each column of a set-up."""
_IN_PLACE_OF_NONE = {"readout_fraction": 1, "shutter_tolerance": 0.002}
SITE_COLUMNS = "lat_deg", "lon_deg", "height_m", "height_datum"


@dataclass(frozen=True)
class SetupChange:
    """One value of a station's set-up that differs over one period."""

    station: str
    from_utc: datetime
    until_utc: datetime
    column: str
    """The column of `station_setups`."""
    before: Any
    after: Any

    @property
    def period(self) -> str:
        """The period in words."""
        ends = ("from", self.from_utc), ("until", self.until_utc)
        return " ".join(f"{word} {end:%Y-%m-%d %H:%M:%S}" for word, end in ends if end not in ALWAYS) or "at all times"

    @property
    def values(self) -> str:
        """The option with its old and new value, in words."""
        return f"{OPTIONS[self.column][2:]} {spelled(self.before)} -> {spelled(self.after)}"

    def __str__(self) -> str:
        return f"{self.values} {self.period}"


def as_option(column: str, value: Any) -> str:
    """Return the option of `station set` that gives a column this value."""
    if column == "mask_id":
        return f"--mask {'IMAGE' if value else 'none'}"
    if column == "shutter_blades" and value is None:
        return ""
    return f"{OPTIONS[column]} {spelled(_IN_PLACE_OF_NONE.get(column, 0) if value is None else value)}"


def spelled(value: Any) -> str:
    return "none" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def differences(before: Sequence[Row], after: Sequence[Row]) -> list[SetupChange]:
    """Compare two lists of periods where they overlap. Each period of `before` gives a row for each value."""
    later = grouped(sorted(after, key=lambda row: row["from_utc"]), lambda row: str(row["station"]))
    return [
        SetupChange(old["station"], start, end, column, old.get(column), new.get(column))
        for old in sorted(before, key=lambda row: (row["station"], row["from_utc"]))
        for new in later.get(old["station"], [])
        if (start := max(old["from_utc"], new["from_utc"])) < (end := min(old["until_utc"], new["until_utc"]))
        for column in OPTIONS
        if old.get(column) != new.get(column)
    ]


def parse_degrees(text: str | float, hemispheres: str) -> float:
    """Read an angle in decimal or sexagesimal degrees. `hemispheres` is NS or EW."""
    written = str(text).strip().upper().replace("\N{MINUS SIGN}", "-")
    number, mark = r"(\d+(?:\.\d*)?|\.\d+)", "[\\s:\N{DEGREE SIGN}DM'\"\N{PRIME}\N{DOUBLE PRIME}]"
    written = re.sub(r"(M\s*[\d.]+)S", r"\1 ", written)
    side = f"([{hemispheres}]?)"
    found = re.fullmatch(rf"{side}\s*([+-]?){number}(?:{mark}+{number}(?:{mark}+{number})?)?{mark}*{side}", written)
    if isinstance(text, float | int):
        return float(text)
    if found:
        before, sign, *parts, after = found.groups()
        given = [part for part in parts if part]
        whole = all("." not in part for part in given[:-1]) and all(float(part) < 60 for part in given[1:])
        if whole and sum(map(bool, (before, sign, after))) <= 1:
            size = sum(float(part) / 60**place for place, part in enumerate(given))
            return -size if sign == "-" or hemispheres[1] in (before, after) else size
    raise SposhcatError(f"{text!r} is no angle; write it like 37.65, 37:39:00 or 37d39m00s{hemispheres[0]}")


def setups_of(db: Connection, name: str) -> list[Row]:
    setups = fetch(db, "SELECT * FROM station_setups WHERE station = ? ORDER BY from_utc", [name])
    if not setups:
        known = ", ".join(row["name"] for row in fetch(db, "SELECT name FROM stations ORDER BY name LIMIT 12"))
        raise SposhcatError(f"no station is named {name!r} (known: {known or 'none'}); use `sposhcat station add`")
    return setups


def add_station(db: Connection, name: str, values: Row) -> None:
    if not name.strip() or not name.isprintable():
        raise SposhcatError(f"{name!r} cannot name a station; use printable characters")
    if fetch(db, "SELECT 1 FROM station_setups WHERE station = ?", [name]):
        raise SposhcatError(f"station {name!r} exists already; change it with `sposhcat station set`")
    period = {"station": name, "from_utc": ALWAYS[0], "until_utc": ALWAYS[1]}
    insert(db, "station_setups", [_checked(DEFAULTS | values | period)])


def set_station(
    db: Connection, name: str, changes: Row, since: date | None = None, until: date | None = None
) -> tuple[datetime, datetime]:
    """Change the given values over a period, which is returned. A bare date stands for the night that it begins."""
    setups = setups_of(db, name)
    start, end = period_of(setups, changes, since, until)
    _store(db, setups, changed_setups(setups, changes, start, end))
    return start, end


def apply_changes(db: Connection, changes: Sequence[SetupChange]) -> None:
    """Give each value its `after`, over its own period."""
    for name, own in grouped(changes, lambda change: change.station).items():
        setups = changed = setups_of(db, name)
        for period, some in grouped(own, lambda change: (change.from_utc, change.until_utc)).items():
            changed = changed_setups(changed, {change.column: change.after for change in some}, *period)
        _store(db, setups, changed)


def period_of(setups: list[Row], changes: Row, since: date | None, until: date | None) -> tuple[datetime, datetime]:
    lon_deg = (setups[-1] | changes)["lon_deg"]
    check_range("--lon", lon_deg, *RANGES["lon_deg"][:2])
    start = night_limit(since, lon_deg, 0) if since else ALWAYS[0]
    end = night_limit(until, lon_deg, 1) if until else ALWAYS[1]
    if start >= end:
        raise SposhcatError(f"the period from {since} until {until} is empty; put --from before --until")
    return start, end


def changed_setups(setups: list[Row], changes: Row, start: datetime, end: datetime) -> list[Row]:
    """Return a station's periods as they would be with some values changed over a period."""
    pieces = [piece for setup in setups for piece in _split(setup, start, end)]
    return _merged([_checked(piece | changes) if start <= piece["from_utc"] < end else piece for piece in pieces])


def _store(db: Connection, before: list[Row], after: list[Row]) -> None:
    name = before[0]["station"]
    db.execute("DELETE FROM station_setups WHERE station = ?", [name])
    insert(db, "station_setups", after)
    for change in differences(before, after):
        if change.column == "clock_offset_s":
            retime_frames(db, name, change.from_utc, change.until_utc)
    for boundary in {row["from_utc"] for row in before} ^ {row["from_utc"] for row in after}:
        refresh_blocks(db, name, boundary, boundary)


def night_limit(when: date, lon_deg: float, nights_on: int) -> datetime:
    """Return the local noon that begins a date's night, or with `nights_on` 1 that ends it. A time stays as it is."""
    if not ALWAYS[0].year < when.year < ALWAYS[1].year - 1:
        return ALWAYS[when.year > ALWAYS[0].year]
    if isinstance(when, datetime):
        return when
    east_deg = (lon_deg + 180) % 360 - 180
    return datetime(when.year, when.month, when.day, 12) + timedelta(days=nights_on, seconds=-round(east_deg * 240))


def _split(setup: Row, *cuts: datetime) -> list[Row]:
    inside = [cut for cut in cuts if setup["from_utc"] < cut < setup["until_utc"]]
    bounds = [setup["from_utc"], *inside, setup["until_utc"]]
    return [setup | {"from_utc": start, "until_utc": end} for start, end in pairwise(bounds)]


def _merged(setups: list[Row]) -> list[Row]:
    merged = setups[:1]
    for setup in setups[1:]:
        if all(value == merged[-1][key] for key, value in setup.items() if not key.endswith("_utc")):
            merged[-1] = merged[-1] | {"until_utc": setup["until_utc"]}
        else:
            merged.append(setup)
    return merged


def _checked(setup: dict[str, Any]) -> Row:
    for key, (least, most, option) in RANGES.items():
        check_range(option, setup[key], least, most)
    if setup["height_datum"] not in ("ellipsoid", "sea-level"):
        raise SposhcatError(f"--datum {setup['height_datum']} is unknown; give ellipsoid or sea-level")
    if setup["shutter_rpm"] and not setup["shutter_blades"]:
        raise SposhcatError("a shutter's breaks depend on its blades; give --shutter-blades too (SPOSH has 2)")
    if setup["shutter_blades"] and setup["shutter_rpm"] is None:
        raise SposhcatError("a shutter's breaks depend on its speed; give --shutter-rpm too (SPOSH turns at 250)")
    lon_deg = setup["lon_deg"] - 360 if setup["lon_deg"] > 180 else setup["lon_deg"]
    no_shutter = {} if setup["shutter_rpm"] else {"shutter_rpm": None, "shutter_blades": None}
    return (
        setup
        | no_shutter
        | {"lon_deg": lon_deg}
        | {key: setup[key] or None for key in ("saturation_dn", "frame_rate_hz")}
    )


def retime_frames(db: Connection, name: str, first_utc: datetime, last_utc: datetime) -> None:
    """Take the station's clock offsets off the stamps in a span, and count the blocks that the frames leave and join.

    A frame takes the offset of the period that holds its stamp, as it does when it is ingested.
    """
    chosen, span = "f.station = $1 AND stamp_utc BETWEEN $2 AND $3", [name, first_utc, last_utc]
    limits = f"SELECT min(start_utc), max(start_utc) FROM frames f WHERE {chosen}"
    (before,) = db.execute(limits, span).fetchall()
    if before[0] is None:
        return
    true_start = "stamp_utc - to_microseconds(round(clock_offset_s * 1e6)::BIGINT)"
    statement = f"""
        UPDATE frames f SET start_utc = {true_start} FROM station_setups s
        WHERE {chosen} AND s.station = $1 AND stamp_utc >= from_utc AND stamp_utc < until_utc
            AND start_utc != {true_start}
    """
    db.execute(statement, span)
    for first, last in {before, *db.execute(limits, span).fetchall()}:
        refresh_blocks(db, name, first, last)
