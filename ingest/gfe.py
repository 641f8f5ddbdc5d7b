"""Global Fireball Exchange files, by version 1.2 of that standard: one camera's timed sight lines of one meteor.

Astropy's ECSV reader takes all 54 real files that were tried, but not one that a spreadsheet has padded, and it cannot
name the line of a bad time or angle. A test holds this reader to it.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import xxhash
import yaml

from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError
from sposhcat.ingest import text
from sposhcat.ingest.gfe_extras import extras_of
from sposhcat.ingest.times import parse_time
from sposhcat.sky.earth import Site
from sposhcat.sky.vectors import Array, enu_from_az_alt, from_angles, separation_deg, to_angles

MAX_DURATION_S = 120
FEWEST_POINTS = 3
AGREEING_DEG = 2.0
"""Far more than precession, refraction or a clock a minute out can part RA and Dec from azimuth and altitude."""
LOWEST_DEG = -6.0
"""The dip of the horizon from 20 km up, with refraction."""
_PAIRS = ("ra", "dec"), ("azimuth", "altitude")
_SUFFIXES = ("", "0", "v", "0v")
"""The suffixes of the main fragment's columns: for its centre, or else its leading edge (appendix 4 of
the standard).
"""


@dataclass(frozen=True)
class GfeTrack:
    station: str
    site: Site
    datum: str
    origin: str | None
    start_utc: datetime
    time_s: Array
    ra_deg: Array
    dec_deg: Array
    extras: Row
    """The other columns of `tracks` that the file gives."""

    @property
    def track_id(self) -> str:
        points = np.round([self.time_s, self.ra_deg, self.dec_deg], 6) + 0.0
        return "gfe-" + xxhash.xxh3_64_hexdigest(f"{self.station}/{self.start_utc}".encode() + points.tobytes())


@dataclass(frozen=True)
class _GfePoints:
    lines: list[int]
    times_utc: list[datetime]
    angles_deg: dict[str, Array]
    """NaN where a cell is empty."""
    cells: list[dict[str, str]]


def read_track(path: str) -> GfeTrack:
    lines = [(number, line) for number, line in text.numbered_lines(path) if line.strip(',;\t"')]
    meta, units = _header([line for _, line in lines if line.lstrip('"').startswith("#")])
    site = _site(meta)
    points = _points([(number, line) for number, line in lines if not line.lstrip('"').startswith("#")], units)
    icrs = _directions(site, points)
    times = points.times_utc
    order = sorted(np.flatnonzero(np.isfinite(icrs[:, 0])), key=lambda index: times[index])
    if len(order) < FEWEST_POINTS:
        raise SposhcatError("lacks ra and dec, or azimuth and altitude, on all but a few lines; fill them in")
    time_s = np.array([(times[index] - times[order[0]]).total_seconds() for index in order])
    if not 0 < time_s[-1] <= MAX_DURATION_S:
        raise SposhcatError(f"its times span {time_s[-1]:g} s, which is no meteor; restore their fractions of a second")
    datum = "ellipsoid" if meta.get("obs_elevation_datum", "").lower() == "ellipsoid" else "sea-level"
    extras = extras_of([points.cells[index] for index in order], meta, lambda name: _degrees_per(units.get(name), name))
    extras["from_az_alt"] = np.isnan(_pair_deg(points, _PAIRS[0])[0][order]).tolist()
    points_of = times[order[0]], time_s, *to_angles(icrs[order])
    return GfeTrack(_camera_name(meta, site), site, datum, meta.get("origin"), *points_of, extras)


def place_name(site: Site) -> str:
    return f"{abs(site.lat_deg):.3f}{'NS'[site.lat_deg < 0]}_{abs(site.lon_deg):.3f}{'EW'[site.lon_deg < 0]}"


def _camera_name(meta: Mapping[str, str], site: Site) -> str:
    """Make a name for the camera.

    Only the site is mandatory, and `telescope` tells a camera only from others at its `location`.
    """
    named = {key: value for key, value in meta.items() if value.lower() not in (*text.MISSING, "unknown")}
    parts = named.get("location") or place_name(site), named.get("telescope")
    return named.get("camera_id") or "_".join(filter(None, parts))


def _header(remarks: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The metadata, and each column's unit. It is YAML, unless a spreadsheet has padded and quoted the lines."""
    lines = [line.rstrip(",;\t ") for line in remarks]
    lines = [line[1:].removesuffix('"').replace('""', '"') if line[0] == '"' else line for line in lines]
    body = [re.sub("^# ?", "", line) for line in lines if not re.match(r"#\s*(%|---|#)", line)]
    whole = _yaml("\n".join(re.sub("^# ?", "", line) for line in remarks if not re.match(r"#\s*(%|---|#)", line)))
    if isinstance(whole, dict) and {"meta", "datatype"} <= whole.keys():
        entries = [entry for key in ("datatype", "meta") for entry in _listed(whole[key])]
    else:
        entries = [_entry(line) for line in body]
    flat = [
        {str(k).lower(): v.strip() for k, v in e.items() if isinstance(v, str)} for e in entries if isinstance(e, dict)
    ]
    units = {entry["name"].lower(): entry["unit"] for entry in flat if {"name", "unit"} <= entry.keys()}
    return {key: value for entry in flat for key, value in entry.items()}, units


def _yaml(source: str) -> object:
    with suppress(yaml.YAMLError, RecursionError):
        return yaml.load(source, yaml.BaseLoader)  # Builds nothing but text, lists and dicts.
    return None


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _entry(line: str) -> object:
    inner = line.strip().removeprefix("-").strip().removeprefix("{").removesuffix("}")
    if re.match(r"name\s*:", inner, re.I):
        return dict(re.findall(r"(\w+)\s*:\s*'?([^,;'\"]*)", inner))
    key, _, value = inner.partition(":")
    quoted = _yaml(value) if value.strip().startswith(("'", '"')) else None
    return {key.strip(): quoted if isinstance(quoted, str) else value.strip(' "')}


def _site(meta: dict[str, str]) -> Site:
    values = []
    for key, least, most in (("obs_latitude", -90, 90), ("obs_longitude", -180, 360), ("obs_elevation", -500, 2e4)):
        try:
            value = text.number(meta.get(key, ""))
        except ValueError:
            value = None
        if value is None or not least <= value <= most:
            raise SposhcatError(f"has no usable {key} in its header; a GFE file gives it as a number")
        values.append(value)
    return Site(*values)


def _points(lines: list[tuple[int, str]], units: Mapping[str, str]) -> _GfePoints:
    start = next((index for index, (_, line) in enumerate(lines) if "datetime" in line.lower()), None)
    if start is None:
        raise SposhcatError("has no datetime column; a GFE file has datetime, ra and dec")
    header = lines[start][1]
    body = lines[start + 1 :]
    delimiter = text.delimiter_of(header) if re.search("[,;\t|]", header) else " "
    names = [re.sub(r"[\s-]+", "_", name.strip().lower()).replace("__", "_") for name in text.split(header, delimiter)]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise SposhcatError(f"has the column {twice[0]} twice; delete or rename one of them")
    wanted: dict[str, str] = {}
    for pair in _PAIRS:
        suffix = next((s for s in _SUFFIXES if all(angle + s in names for angle in pair)), None)
        wanted |= {} if suffix is None else {angle: angle + suffix for angle in pair}
    rows = [_point(number, text.split(line, delimiter), names, list(wanted.values())) for number, line in body]
    if len(rows) < FEWEST_POINTS:
        raise SposhcatError(f"has {len(rows)} points; a track needs at least {FEWEST_POINTS}")
    values = np.array([row[1] for row in rows], float).reshape(len(rows), -1)
    angles = {
        angle: column * _degrees_per(units.get(name), name) for (angle, name), column in zip(wanted.items(), values.T)
    }
    cells = [dict(zip(names, text.split(line, delimiter))) for _, line in body]
    return _GfePoints([number for number, _ in body], [row[0] for row in rows], angles, cells)


def _degrees_per(unit: str | None, column: str) -> float:
    """FRIPON writes deg2 for degrees."""
    if (spelled := (unit or "deg").lower().removesuffix("s")) in ("deg", "deg2", "degree"):
        return 1.0
    from astropy import units

    for name in (unit, "hourangle" if spelled in ("h", "hr", "hour") else spelled):
        with suppress(ValueError, TypeError):
            return float(units.Unit(name).to(units.deg))
    raise SposhcatError(f"gives {column} in {unit!r}, which is no unit of angle; write deg or rad")


def _point(number: int, fields: list[str], names: list[str], wanted: list[str]) -> tuple[datetime, list[float | None]]:
    if len(fields) < len(names) or any(field.strip() for field in fields[len(names) :]):
        raise SposhcatError(f"line {number} has {len(fields)} fields for {len(names)} columns; mend or delete it")
    row = dict(zip(names, fields))
    if (time := parse_time(row.get("datetime", ""))) is None:
        raise SposhcatError(f"line {number} has the time {row.get('datetime')!r}; write it like 2021-02-28T21:54:15.76")
    try:
        values = [text.number(row[name]) for name in wanted]
    except ValueError:
        raise SposhcatError(f"line {number} has an angle that is no number; mend or delete it") from None
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time, values


def _directions(site: Site, points: _GfePoints) -> Array:
    """Return the points' directions from RA and Dec, or else from azimuth and altitude, with NaN for a line with
    neither.

    Where a file gives both, they check the site, the clock and each other.
    """
    (ra, dec), (azimuth, altitude) = (_pair_deg(points, pair) for pair in _PAIRS)
    start_utc = min(points.times_utc)
    time_s = np.array([(time - start_utc).total_seconds() for time in points.times_utc])
    icrs = from_angles(ra, dec)
    local_icrs = site.star_icrs_during(enu_from_az_alt(azimuth, altitude), start_utc, time_s)
    if len(apart := np.flatnonzero(separation_deg(icrs, local_icrs) > AGREEING_DEG)):
        apart_deg = separation_deg(icrs, local_icrs)[apart[0]]
        raise SposhcatError(
            f"on line {points.lines[apart[0]]} ra and dec lie {apart_deg:.0f} deg from azimuth and altitude; "
            "check that line, the site and the time"
        )
    icrs = np.where(np.isfinite(ra)[:, None], icrs, local_icrs)
    if len(low := np.flatnonzero(site.star_enu_during(icrs, start_utc, time_s)[:, 2] < np.sin(np.radians(LOWEST_DEG)))):
        raise SposhcatError(f"line {points.lines[low[0]]} points under the horizon; check it, the site and the time")
    return icrs


def _pair_deg(points: _GfePoints, pair: tuple[str, str]) -> tuple[Array, Array]:
    """Two zeros, or a value like -999, are how programs fill a cell that they have no angle for."""
    lon, lat = (points.angles_deg.get(name, np.full(len(points.lines), np.nan)) for name in pair)
    filler = ((lon == 0) & (lat == 0)) | ((lon == -1) & (lat == -1)) | ~((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
    return np.where(filler, np.nan, lon), np.where(filler, np.nan, lat)
