"""Rows that several stages hand to their workers."""

from datetime import datetime, timedelta
from typing import Any

from sposhcat.catalogue.rows import Connection, Row, fetch, fetch_arrays, scalar

FETCHED_STARS_DIGEST = (
    "(SELECT concat(count(*), '/', bit_xor(md5_number_lower(concat(star_id, ra_deg, v_mag)))) FROM stars)"
)


def frames_between(
    db: Connection, station: str, first_utc: datetime, last_utc: datetime, pad_s: float = 0
) -> list[Row]:
    query = """
        SELECT frame_id, station, path, start_utc, exposure_s, width_px, height_px, size_bytes, modified_ns,
            n_video_frames
        FROM frames WHERE station = ? AND start_utc BETWEEN ? AND ? ORDER BY start_utc, frame_id
    """
    return fetch(db, query, [station, first_utc - timedelta(seconds=pad_s), last_utc + timedelta(seconds=pad_s)])


def mask_blob(db: Connection, mask_id: str | None) -> bytes | None:
    return scalar(db, "SELECT sky FROM masks WHERE mask_id = ?", [mask_id]) if mask_id else None


def fetched_stars(db: Connection) -> dict[str, Any] | None:
    """The columns of the user's own star list, if there is one."""
    if not scalar(db, "SELECT count(*) FROM stars"):
        return None
    return fetch_arrays(db, "SELECT * EXCLUDE (star_id) FROM stars ORDER BY v_mag, star_id LIMIT 60000")


def calibrations_between(db: Connection, first_utc: datetime, last_utc: datetime) -> list[Row]:
    """Of every station, each with its zero points."""
    query = """
        SELECT c.*, (
            SELECT list((time_utc, zero_point_mag, zero_point_err_mag) ORDER BY time_utc)
            FROM zero_points z WHERE z.calibration_id = c.calibration_id
        ) AS zero_points
        FROM calibrations c WHERE until_utc >= ? AND from_utc <= ? ORDER BY calibration_id
    """
    return fetch(db, query, [first_utc - timedelta(minutes=5), last_utc + timedelta(minutes=5)])


def names_of_frames(db: Connection, frames: list[Row]) -> list[Row]:
    query = "SELECT * FROM detection_names WHERE frame_id IN (SELECT unnest(?::VARCHAR[])) ORDER BY detection_id"
    return fetch(db, query, [[frame["frame_id"] for frame in frames]])


def as_observation(row: Row, setup: Row) -> Row:
    """A trail or a track, with what they have in common: an id, a start, an end and the station's setup."""
    row = row | {"setup": setup}
    if "track_id" in row:
        name, span_s = row["track_id"], [0.0, row["time_s"][-1]]
        zero_utc = row["start_utc"] - timedelta(seconds=setup["clock_offset_s"])
    else:
        name, zero_utc = row["detection_id"], row["frame_start_utc"]
        span_s = [pick_times_s(row)[end] for end in (0, -1)] if row.get("pick_frame") else [0.0, row["exposure_s"]]
    start_utc, end_utc = (zero_utc + timedelta(seconds=seconds) for seconds in span_s)
    return row | {"start_utc": start_utc, "end_utc": end_utc, "observation_id": name}


def pick_times_s(trail: Row) -> list[float]:
    """After the file's start. A rolling shutter reads each row a little later than the one above, as RMS has it too."""
    setup = trail["setup"]
    readout = 1.0 if setup["readout_fraction"] is None else setup["readout_fraction"]
    rate_hz = setup["frame_rate_hz"] or trail["video_rate_hz"]
    return [
        (frame + readout * y_px / trail["video_rows"]) / rate_hz
        for frame, y_px in zip(trail["pick_frame"], trail["pick_y_px"])
    ]


def grouped(rows: list[Row], key: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups
