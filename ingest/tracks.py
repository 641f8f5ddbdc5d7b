"""Tracks to rows of `tracks`, each with its station."""

from dataclasses import asdict, replace
from datetime import timedelta

from sposhcat.catalogue import stations
from sposhcat.catalogue.rows import Connection, Row, insert, plain, scalar
from sposhcat.catalogue.setups import Setup, Setups
from sposhcat.errors import SposhcatError
from sposhcat.ingest.gfe import MAX_DURATION_S, GfeTrack, place_name
from sposhcat.sky.vectors import norm

SAME_SITE_KM = 0.1


def store_track(db: Connection, track: GfeTrack, path: str) -> bool:
    """Store a track. Return False if it was there already, under any name."""
    track = _with_own_name(db, track)
    query = """
        SELECT track_id FROM tracks WHERE track_id = ?
            OR (start_utc = ? AND abs(ra_deg[1] - ?) + abs(dec_deg[1] - ?) < 1e-6 AND station != ?)
    """
    if known := scalar(
        db, query, [track.track_id, track.start_utc, float(track.ra_deg[0]), float(track.dec_deg[0]), track.station]
    ):
        _fill_in(db, known, track)
        return False
    query = "SELECT path FROM tracks WHERE station = ? AND start_utc = ?"
    if other := scalar(db, query, [track.station, track.start_utc]):
        raise SposhcatError(f"is another version of {other}; to replace that, first `sposhcat remove` its night")
    _register_site(db, track)
    insert(db, "tracks", [{"track_id": track.track_id, "path": path} | _columns(track) | track.extras])
    return True


def _fill_in(db: Connection, track_id: str, track: GfeTrack) -> None:
    """A track that an earlier format stored lacks some columns, until its file is offered again."""
    changes = ", ".join(f"{name} = ?" for name in track.extras)
    query = f"UPDATE tracks SET {changes} WHERE track_id = ? AND from_az_alt IS NULL AND len(time_s) = ?"
    db.execute(query, [*map(plain, track.extras.values()), track_id, len(track.time_s)])


def _columns(track: GfeTrack) -> Row:
    return {key: getattr(track, key) for key in ("station", "origin", "start_utc", "time_s", "ra_deg", "dec_deg")}


def _register_site(db: Connection, track: GfeTrack) -> None:
    place = {key: getattr(track.site, key) for key in ("lat_deg", "lon_deg", "height_m")}
    place["height_datum"] = track.datum
    if not scalar(db, "SELECT count(*) FROM station_setups WHERE station = ?", [track.station]):
        return stations.add_station(db, track.station, place)
    if (apart_km := _distance_km(db, track)) <= SAME_SITE_KM:
        return None
    span = track.start_utc - timedelta(seconds=1), track.start_utc + timedelta(seconds=MAX_DURATION_S)
    if scalar(db, "SELECT count(*) FROM blocks WHERE station = ?", [track.station]):
        raise SposhcatError(
            f"puts {track.station!r} {apart_km:.1f} km from where its frames are taken; give its camera_id another name"
        )
    stations.set_station(db, track.station, place, *span)
    return None


def _distance_km(db: Connection, track: GfeTrack) -> float:
    """Return how far a track's site is from where the station of that name stood at the time."""
    known = Setups(db).at(track.station, track.start_utc)
    stated = Setup(track.station, **asdict(track.site), height_datum=track.datum)
    return float(norm(known.site.ecef_km - stated.site.ecef_km))


def _with_own_name(db: Connection, track: GfeTrack) -> GfeTrack:
    """A camera may move between nights, but one name in two places at once is two cameras."""
    query = "SELECT count(*) FROM tracks WHERE station = ? AND abs(epoch(start_utc - ?)) <= ?"
    if (
        scalar(db, query, [track.station, track.start_utc, 2 * MAX_DURATION_S])
        and _distance_km(db, track) > SAME_SITE_KM
    ):
        return replace(track, station=f"{track.station}_{place_name(track.site)}")
    return track
