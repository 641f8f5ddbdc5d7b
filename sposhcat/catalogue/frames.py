"""Find frames by name, and the frames around one."""

import os
from contextlib import suppress

from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection
from sposhcat.errors import SposhcatError
from sposhcat.images.frame import Frame
from sposhcat.images.pixels import Pixels
from sposhcat.images.registry import identify, read_frame

_AROUND = """
    FROM frames WHERE station = $1 AND start_utc BETWEEN $2 - to_seconds($3) AND $2 + to_seconds($3)
    ORDER BY start_utc, frame_id
"""


def frames_around(db: Connection, frame: Frame, reach: int) -> dict[int, Frame]:
    """Return a frame and its close neighbours, by their number of steps from it."""
    within_s = reach * max(3 * frame.exposure_s, 10.0)
    near = [f for f in fetch_as(Frame, db, _AROUND, [frame.station, frame.start_utc, within_s]) if f.is_like(frame)]
    place = [other.frame_id for other in near].index(frame.frame_id)
    return {number - place: other for number, other in enumerate(near) if abs(number - place) <= reach}


def pixels_if_there(frame: Frame | None) -> Pixels | None:
    with suppress(SposhcatError):
        return read_frame(frame) if frame else None
    return None


def frame_named(db: Connection, name: str) -> Frame:
    """Find a frame by its path or its id, or by its content if it is a copy or has moved."""
    path = os.path.join(os.path.realpath(os.path.dirname(name)), os.path.basename(name))
    found = fetch_as(Frame, db, "FROM frames WHERE path = ? OR frame_id = ?", [path, name])
    try:
        found = found or fetch_as(Frame, db, "FROM frames WHERE frame_id = ?", [identify(path)[0]])
    except SposhcatError as error:
        raise SposhcatError(f"{name}: {error}") from None
    if not found:
        raise SposhcatError(f"{name}: is not in the catalogue; add it with `sposhcat ingest`")
    return found[0]
