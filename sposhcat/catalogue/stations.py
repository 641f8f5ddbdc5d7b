"""Stations, and how each was set up through time."""

import re
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any

from sposhcat.catalogue.blocks import refresh_blocks
from sposhcat.catalogue.rows import Connection, Row, fetch, insert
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


def parse_degrees(text: str | float, hemispheres: str) -> float:
    """Read an angle in decimal or sexagesimal degrees. `hemispheres` is NS or EW."""
    spelled = str(text).strip().upper().replace("\N{MINUS SIGN}", "-")
    number, mark = r"(\d+(?:\.\d*)?|\.\d+)", "[\\s:\N{DEGREE SIGN}DM'\"\N{PRIME}\N{DOUBLE PRIME}]"
    spelled = re.sub(r"(M\s*[\d.]+)S", r"\1 ", spelled)
    side = f"([{hemispheres}]?)"
    found = re.fullmatch(rf"{side}\s*([+-]?){number}(?:{mark}+{number}(?:{mark}+{number})?)?{mark}*{side}", spelled)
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
    lon_deg = (setups[-1] | changes)["lon_deg"]
    start = _instant(since, lon_deg, 0) if since else ALWAYS[0]
    end = _instant(until, lon_deg, 1) if until else ALWAYS[1]
    if start >= end:
        raise SposhcatError(f"the period from {since} until {until} is empty; put --from before --until")
    pieces = [piece for setup in setups for piece in _split(setup, start, end)]
    changed = [_checked(piece | changes) if start <= piece["from_utc"] < end else piece for piece in pieces]
    db.execute("DELETE FROM station_setups WHERE station = ?", [name])
    insert(db, "station_setups", _merged(changed))
    if "clock_offset_s" in changes:
        _retime(db, name, start, end, changes["clock_offset_s"])
    for boundary in {piece["from_utc"] for piece in pieces[1:]}:
        refresh_blocks(db, name, boundary, boundary)
    return start, end


def _instant(when: date, lon_deg: float, nights_on: int) -> datetime:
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


def _retime(db: Connection, name: str, start: datetime, end: datetime, offset_s: float) -> None:
    where = "station = ? AND stamp_utc >= ? AND stamp_utc < ?"
    span = [name, start, end]
    ((first, last),) = db.execute(f"SELECT min(start_utc), max(start_utc) FROM frames WHERE {where}", span).fetchall()
    db.execute(f"UPDATE frames SET start_utc = stamp_utc - ? WHERE {where}", [timedelta(seconds=offset_s), *span])
    if first:
        query = f"SELECT least(min(start_utc), ?), greatest(max(start_utc), ?) FROM frames WHERE {where}"
        refresh_blocks(db, name, *db.execute(query, [first, last, *span]).fetchall()[0])
