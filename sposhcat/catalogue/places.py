"""Follow frames that have moved."""

import os
from pathlib import Path

from sposhcat.catalogue.rows import Connection, scalar
from sposhcat.errors import SposhcatError
from sposhcat.files import signature, storable


def moved_folders(db: Connection, catalogue: Path) -> dict[str, str] | None:
    """Return the old and new place of each folder of frames that moved with the catalogue, or None if it
    has not moved.
    """
    here = storable(catalogue.parent)
    before = scalar(db, "SELECT folder FROM home")
    if before == here:
        return None
    samples = db.execute("SELECT min(path), arg_min(size_bytes, path) FROM frames GROUP BY parse_dirpath(path)")
    moves = {}
    for path, size_bytes in samples.fetchall():
        moved = os.path.normpath(os.path.join(here, os.path.relpath(path, before)))
        if moved != path and (found := signature(moved)) and found[0] == size_bytes:
            moves[os.path.dirname(path)] = os.path.dirname(moved)
    return moves


def settle(db: Connection, catalogue: Path, moves: dict[str, str]) -> None:
    for old, new in moves.items():
        db.execute(
            "UPDATE frames SET path = $new || path[length($old) + 1:] WHERE parse_dirpath(path) = $old",
            {"old": old, "new": new},
        )
    db.execute("UPDATE home SET folder = ?", [storable(catalogue.parent)])


def relocate(db: Connection, old: Path, new: Path) -> tuple[int, int]:
    """Point frames under one folder at another. Returns how many were followed, and how many are not there."""
    before, now = (os.path.join(storable(os.path.realpath(folder)), "") for folder in (old, new))
    # The old folder may have become a link since, so it is tried both as typed and resolved.
    before = next((p for p in (os.path.join(storable(os.path.abspath(old)), ""), before) if _count_under(db, p)), "")
    if not before and not (already := _count_under(db, now)):
        raise SposhcatError(f"{old}: no frame is recorded under it; see SELECT path FROM frames")
    if not before:
        return already, 0
    under = db.execute("SELECT path, size_bytes FROM frames WHERE starts_with(path, ?)", [before]).fetchall()
    found = [path for path, size in under if (signature(now + path[len(before) :]) or (None,))[0] == size]
    if not found:
        raise SposhcatError(f"{new}: holds none of the {len(under)} frames from {old}; give the folder that does")
    db.execute(
        "UPDATE frames SET path = $new || path[length($old) + 1:] WHERE path IN (SELECT unnest($found))",
        {"old": before, "new": now, "found": found},
    )
    db.execute("DELETE FROM skipped_files WHERE starts_with(path, ?)", [before])
    return len(found), len(under) - len(found)


def _count_under(db: Connection, prefix: str) -> int:
    return int(scalar(db, "SELECT count(*) FROM frames WHERE starts_with(path, ?)", [prefix]))
