"""Verify and back up the archive, and take things out of it."""

from pathlib import Path

from sposhcat.catalogue import places, removal
from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.store import Store
from sposhcat.progress import Progress


def verify(store: Store, hashes: bool, progress: Progress) -> list[str]:
    """Return a line for each problem among the rows, and with `hashes` among the frames on disk too."""
    from sposhcat.catalogue.verify import frame_problems, row_problems
    from sposhcat.images.registry import frames_among, identify

    with store.read() as db:
        problems = list(row_problems(db))
    if hashes:
        store.follow_move()
        problems += frame_problems(store, lambda path: identify(path)[0], frames_among, progress)
    return problems


def backup(store: Store, target: Path) -> None:
    store.require_catalogue()
    store.backup(target)


def relocate(store: Store, old: Path, new: Path) -> tuple[int, int]:
    """Point frames under one folder at another. Returns how many were followed, and how many are not there."""
    with store.job():
        with store.read() as db:
            before, found, count = places.relocated(db, old, new)
        if not found:
            return count, 0
        with store.write() as db:
            places.point_at(db, found)
            db.execute("DELETE FROM skipped_files WHERE starts_with(path, ?)", [before])
    return len(found), count - len(found)


def remove(store: Store, chosen: removal.Removal, really: bool) -> dict[str, int]:
    """Count the rows that match, and take them out if `really`. Counting alone takes no lock for writing."""
    if not really:
        with store.read() as db:
            return removal.count_removal(db, chosen)
    change = Change(store, "removal")
    with store.job(), store.write_much() as db, change.recording(db, "station_setups", "observing_times"):
        return removal.remove(db, change, chosen)
