"""Follow frames that have moved. A frame is known by its content: cameras give every night the same names and sizes."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from sposhcat.catalogue.rows import Connection, Row, fetch, insert, scalar, temporary
from sposhcat.errors import SposhcatError
from sposhcat.files import on_disk, signature, storable

MOST_STRANGERS = 3
"""A folder whose first files of the right name and size all hold other frames is read no further."""
_FILES = "SELECT frame_id, path, size_bytes, modified_ns FROM"


def holds_frame(path: str, frame: Row, trust_time: bool = True) -> bool:
    """Tell whether a file is this frame. One with the recorded size and time of change is not read, if so trusted."""
    if (found := signature(path)) is None or found[0] != frame["size_bytes"]:
        return False
    if trust_time and found[1] == frame["modified_ns"]:
        return True
    from sposhcat.images.registry import identify

    try:
        return bool(identify(path)[0] == frame["frame_id"])
    except SposhcatError:
        return False


def found_again(db: Connection, frames: str, folders: list[str], moved: Callable[[str], str]) -> list[Row]:
    """Return the new path and time of change of each frame of some folders that is where `moved` puts its folder."""
    query = f"{_FILES} {frames} WHERE starts_with(path, $1) AND parse_dirpath(path) = $1 ORDER BY path"
    there = [folder for folder in folders if moved(folder) != folder and os.path.isdir(on_disk(moved(folder)))]
    return [row for folder in there for row in _in_folder(fetch(db, query, [folder]), moved(folder))]


def _in_folder(frames: list[Row], folder: str) -> Iterator[Row]:
    """Yield the frames that a folder holds. Times of change are trusted only once one file has proved to be right."""
    n_found = n_strangers = 0
    for frame in frames:
        path = os.path.join(folder, os.path.basename(frame["path"]))
        size_bytes, modified_ns = signature(path) or (None, None)
        if holds_frame(path, frame, trust_time=n_found > 0):
            n_found += 1
            yield {"frame_id": frame["frame_id"], "path": path, "modified_ns": modified_ns}
        elif not n_found and (n_strangers := n_strangers + (size_bytes == frame["size_bytes"])) >= MOST_STRANGERS:
            return


def moved_along(db: Connection, frames: str, before: str | None, catalogue: Path) -> list[Row]:
    """Return the frames that lie beside a catalogue as they did when it was in the folder `before`."""
    if before in (None, here := storable(catalogue.parent)):
        return []
    folders = [folder for (folder,) in db.execute(f"SELECT DISTINCT parse_dirpath(path) FROM {frames}").fetchall()]
    return found_again(
        db, frames, folders, lambda old: os.path.normpath(os.path.join(here, os.path.relpath(old, before)))
    )


def point_at(db: Connection, found: list[Row]) -> None:
    temporary(db, "found_frames", "SELECT frame_id, path, modified_ns FROM frames LIMIT 0")
    insert(db, "found_frames", found)
    db.execute(
        "UPDATE frames f SET path = n.path, modified_ns = n.modified_ns "
        "FROM found_frames n WHERE f.frame_id = n.frame_id"
    )


def relocated(db: Connection, old: Path, new: Path) -> tuple[str, list[Row], int]:
    """Look under one folder for the frames of another.

    Returns the folder that they are recorded under, those that were found, and how many are recorded there.
    """
    before, now = (os.path.join(storable(os.path.realpath(folder)), "") for folder in (old, new))
    # The old folder may have become a link since, so it is tried both as typed and resolved.
    choices = os.path.join(storable(os.path.abspath(old)), ""), before, now
    if (before := next((prefix for prefix in choices if _count_under(db, prefix)), "")) == "":
        raise SposhcatError(f"{old}: no frame is recorded under it; see SELECT path FROM frames")
    query = "SELECT DISTINCT parse_dirpath(path) FROM frames WHERE starts_with(path, ?)"
    folders, count = [folder for (folder,) in db.execute(query, [before]).fetchall()], _count_under(db, before)
    if before == now:
        return "", [], count
    if not (found := found_again(db, "frames", folders, lambda folder: os.path.normpath(now + folder[len(before) :]))):
        raise SposhcatError(f"{new}: holds none of the {count} frames from {old}; give the folder that does")
    return before, found, count


def _count_under(db: Connection, prefix: str) -> int:
    return int(scalar(db, "SELECT count(*) FROM frames WHERE starts_with(path, ?)", [prefix]))
