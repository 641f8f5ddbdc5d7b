"""Verify and back up the archive, and take things out of it."""

from datetime import date
from pathlib import Path

from sposhcat.catalogue import removal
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


def remove(store: Store, station: str | None, night: date | None, source: str | None, really: bool) -> dict[str, int]:
    """Count the rows that match, and delete them if `really`. Counting alone takes no lock for writing."""
    if not really:
        with store.read() as db:
            return removal.remove(db, station, night, source, really=False)
    with store.job(), store.write() as db:
        return removal.remove(db, station, night, source, really=True)
