"""Tracks to rows of `tracks`, each with its station. A site that a person has set is never replaced by a file's."""

from dataclasses import asdict, replace
from datetime import timedelta

from sposhcat.catalogue import stations
from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.edits import Edits
from sposhcat.catalogue.rows import Connection, Row, fetch, insert, plain, scalar
from sposhcat.catalogue.setups import SAME_SITE_KM, Setup, Setups
from sposhcat.errors import SposhcatError
from sposhcat.ingest.gfe import MAX_DURATION_S, GfeTrack, place_name

CORRECTION_KM = 2.0
"""A site that differs by less has been surveyed better, or given another datum. By more, the camera may have moved."""


def store_track(db: Connection, change: Change, track: GfeTrack, path: str, warnings: list[str]) -> bool:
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
    if remark := _register_site(db, track):
        warnings.append(f"{path}: {remark}")
    insert(db, "tracks", [{"track_id": track.track_id, "path": path} | _columns(track) | track.extras])
    change.note_added(db, "tracks", "SELECT ?", [track.track_id])
    change.stations.add(track.station)
    return True


def _fill_in(db: Connection, track_id: str, track: GfeTrack) -> None:
    """A track that an earlier format stored lacks some columns, until its file is offered again."""
    changes = ", ".join(f"{name} = ?" for name in track.extras)
    query = f"UPDATE tracks SET {changes} WHERE track_id = ? AND from_az_alt IS NULL AND len(time_s) = ?"
    db.execute(query, [*map(plain, track.extras.values()), track_id, len(track.time_s)])
    query = "UPDATE tracks SET stated_site = ? WHERE track_id = ? AND stated_site IS NULL"
    db.execute(query, [_columns(track)["stated_site"], track_id])


def _columns(track: GfeTrack) -> Row:
    row = {key: getattr(track, key) for key in ("station", "origin", "start_utc", "time_s", "ra_deg", "dec_deg")}
    return row | {"stated_site": list(map(float, asdict(_stated(track).site).values()))}


def _stated(track: GfeTrack) -> Setup:
    return Setup(track.station, **asdict(track.site), height_datum=track.datum)


def _register_site(db: Connection, track: GfeTrack) -> str | None:
    """Give the track's station its site at that time, and return a remark if the file and the catalogue differ."""
    place = asdict(track.site) | {"height_datum": track.datum}
    if not scalar(db, "SELECT count(*) FROM station_setups WHERE station = ?", [track.station]):
        stations.add_station(db, track.station, place)
        return None
    if (apart_km := _stated(track).distance_km(Setups(db).at(track.station, track.start_utc))) <= SAME_SITE_KM:
        return None
    if scalar(db, "SELECT count(*) FROM blocks WHERE station = ?", [track.station]):
        raise SposhcatError(
            f"puts {track.station!r} {apart_km:.1f} km from where its frames are taken; give its camera_id another name"
        )
    is_set = _is_set_by_a_person(db, track)
    if is_set is False or (is_set is None and apart_km > CORRECTION_KM):
        span = track.start_utc - timedelta(seconds=1), track.start_utc + timedelta(seconds=MAX_DURATION_S)
        stations.set_station(db, track.station, place, *span)
        return None
    finding = f"puts {track.station!r} {apart_km:.1f} km from the site that the catalogue has for it"
    fix = "if the camera has moved, give its new site with `sposhcat station set --from`"
    query = "SELECT DISTINCT stated_site FROM tracks WHERE station = ? AND stated_site IS NOT NULL"
    earlier = [Setup(track.station, *site) for (site,) in db.execute(query, [track.station]).fetchall()]
    if apart_km > CORRECTION_KM and earlier and min(map(_stated(track).distance_km, earlier)) > CORRECTION_KM:
        raise SposhcatError(f"{finding}, and far from where its other files put it; {fix}")
    return f"{finding}, which stays; {fix}"


def _is_set_by_a_person(db: Connection, track: GfeTrack) -> bool | None:
    """Tell whether a person gave the station its site at the track's time. None if it is older than the history."""
    query = (
        "FROM history WHERE NOT undone AND undoes IS NULL AND list_contains(stations, ?) AND values_after IS NOT NULL"
    )
    is_set = None
    for change in fetch(db, f"{query} ORDER BY change_id", [track.station]):
        edits = Edits.of(change)
        if track.station in edits.whole_stations() or any(
            one.station == track.station
            and one.column in stations.SITE_COLUMNS
            and one.from_utc <= track.start_utc < one.until_utc
            for one in edits.setup_changes()
        ):
            # A merge's own row follows those of the changes that it brought, which say who set the site.
            is_set = is_set if change["kind"] == "merge" else change["kind"] == "set-up"
    return is_set


def _with_own_name(db: Connection, track: GfeTrack) -> GfeTrack:
    """A camera may move between nights, but one name in two places at once is two cameras."""
    query = "SELECT stated_site FROM tracks WHERE station = ? AND abs(epoch(start_utc - ?)) <= ?"
    sites = [site for (site,) in db.execute(query, [track.station, track.start_utc, 2 * MAX_DURATION_S]).fetchall()]
    known = [Setup(track.station, *site) for site in sites if site]
    if sites and all(
        _stated(track).distance_km(setup) > SAME_SITE_KM
        for setup in (*known, Setups(db).at(track.station, track.start_utc))
    ):
        return replace(track, station=f"{track.station}_{place_name(track.site)}")
    return track
