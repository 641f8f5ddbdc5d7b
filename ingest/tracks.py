"""Global Fireball Exchange (GFE) files: one camera's timed sight lines of one meteor."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import xxhash

from sposhcat.catalogue import stations
from sposhcat.catalogue.rows import Connection, Row, insert, scalar
from sposhcat.errors import SposhcatError
from sposhcat.ingest import text
from sposhcat.ingest.stamps import parse_time
from sposhcat.sky.earth import Site
from sposhcat.sky.vectors import Array, enu_from_az_alt, from_angles, norm, separation_deg, to_angles

SAME_SITE_KM = 0.1
MAX_DURATION_S = 120


@dataclass(frozen=True)
class Track:
    station: str
    site: Site
    datum: str
    origin: str | None
    start_utc: datetime
    time_s: Array
    ra_deg: Array
    dec_deg: Array

    @property
    def track_id(self) -> str:
        points = np.round([self.time_s, self.ra_deg, self.dec_deg], 6) + 0.0
        return "gfe-" + xxhash.xxh3_64_hexdigest(f"{self.station}/{self.start_utc}".encode() + points.tobytes())


def read_track(path: str) -> Track:
    lines = [(number, line) for number, line in text.numbered_lines(path) if line.strip(',;\t"')]
    remarks = [line for _, line in lines if line.lstrip('"').startswith("#")]
    meta = _meta(remarks)
    site = _site(meta)
    name = next(filter(None, map(meta.get, ("camera_id", "telescope", "location"))), None)
    if not name:
        raise SposhcatError("names no camera; add camera_id to its header")
    times, columns = _points([(number, line) for number, line in lines if not line.lstrip('"').startswith("#")])
    order = sorted(range(len(times)), key=times.__getitem__)
    time_s = np.array([(times[index] - times[order[0]]).total_seconds() for index in order])
    if not 0 < time_s[-1] <= MAX_DURATION_S:
        raise SposhcatError(f"its times span {time_s[-1]:g} s, which is no meteor; restore their fractions of a second")
    ra_deg, dec_deg = to_angles(_directions(site, times, columns)[order])
    datum = "ellipsoid" if meta.get("obs_elevation_datum", "").lower() == "ellipsoid" else "sea-level"
    return Track(name, site, datum, meta.get("origin"), times[order[0]], time_s, ra_deg, dec_deg)


def store_track(db: Connection, track: Track, path: str) -> bool:
    """False if it was there already."""
    if scalar(db, "SELECT count(*) FROM tracks WHERE track_id = ?", [track.track_id]):
        return False
    query = "SELECT path FROM tracks WHERE station = ? AND start_utc = ?"
    if other := scalar(db, query, [track.station, track.start_utc]):
        raise SposhcatError(f"is another version of {other}; to replace that, first `sposhcat remove` its night")
    _register_site(db, track)
    insert(db, "tracks", [{"track_id": track.track_id, "path": path} | _columns(track)])
    return True


def _columns(track: Track) -> Row:
    return {key: getattr(track, key) for key in ("station", "origin", "start_utc", "time_s", "ra_deg", "dec_deg")}


def _register_site(db: Connection, track: Track) -> None:
    place = {key: getattr(track.site, key) for key in ("lat_deg", "lon_deg", "height_m")}
    place["height_datum"] = track.datum
    if not scalar(db, "SELECT count(*) FROM station_setups WHERE station = ?", [track.station]):
        return stations.add_station(db, track.station, place)
    known = Site.from_row(stations.setup_at(stations.setups_of(db, track.station), track.start_utc))
    if (apart_km := norm(known.ecef_km - track.site.ecef_km)) <= SAME_SITE_KM:
        return None
    span = track.start_utc - timedelta(seconds=1), track.start_utc + timedelta(seconds=MAX_DURATION_S)
    if scalar(db, "SELECT count(*) FROM blocks WHERE station = ?", [track.station]):
        raise SposhcatError(
            f"puts {track.station!r} {apart_km:.1f} km from where its frames are taken; give its camera_id another name"
        )
    return stations.set_station(db, track.station, place, *span)


def _meta(remarks: list[str]) -> dict[str, str]:
    """A spreadsheet pads and quotes these lines, so they are not read as YAML."""
    meta = {}
    for line in remarks:
        if found := re.match(r'"?#\s*(?:-\s*)?\{?\s*(\w+)\s*:\s*(.*?)\s*\}?["\s,;]*$', line):
            value = found[2]
            quoted = len(value) > 1 and value[0] == value[-1] == "'"
            meta[found[1].lower()] = value[1:-1].replace("''", "'") if quoted else value.strip('"')
    return meta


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


def _points(lines: list[tuple[int, str]]) -> tuple[list[datetime], dict[str, Array]]:
    start = next((index for index, (_, line) in enumerate(lines) if "datetime" in line.lower()), None)
    if start is None:
        raise SposhcatError("has no datetime column; a GFE file has datetime, ra and dec")
    header = lines[start][1]
    delimiter = text.delimiter_of(header) if re.search("[,;\t|]", header) else " "
    names = [name.strip().lower() for name in text.split(header, delimiter)]
    wanted: list[str] = [name for name in ("ra", "dec", "azimuth", "altitude") if name in names]
    rows = [_point(number, text.split(line, delimiter), names, wanted) for number, line in lines[start + 1 :]]
    if len(rows) < 3:
        raise SposhcatError(f"has {len(rows)} points; a track needs at least 3")
    values = np.array([row[1] for row in rows], float).reshape(len(rows), -1)
    return [row[0] for row in rows], dict(zip(wanted, values.T))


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


def _directions(site: Site, times: list[datetime], columns: dict[str, Array]) -> Array:
    """From RA and Dec, or else from azimuth and altitude. Where both stand, they check the site and the clock."""
    usable = [
        all(name in columns for name in pair)
        and bool(np.all(np.abs(columns[pair[0]]) <= 360) and np.all(np.abs(columns[pair[1]]) <= 90))
        and bool(np.any(columns[pair[0]]))
        for pair in (("ra", "dec"), ("azimuth", "altitude"))
    ]
    if not any(usable):
        raise SposhcatError("lacks ra and dec, or azimuth and altitude, in degrees on every line; fill them in")
    if not usable[1]:
        return from_angles(columns["ra"], columns["dec"])
    enu = enu_from_az_alt(columns["azimuth"], columns["altitude"])
    if not usable[0]:
        return np.array([site.star_icrs(direction, time) for direction, time in zip(enu, times)])
    icrs = from_angles(columns["ra"], columns["dec"])
    if (apart_deg := separation_deg(site.star_enu(icrs[0], times[0]), enu[0])) > 2:
        raise SposhcatError(
            f"its ra and dec lie {apart_deg:.0f} deg from its azimuth and altitude; check site and time"
        )
    return icrs
