"""Open another catalogue beside this one, to merge or compare them. The other is never written to."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sposhcat.catalogue import migrate
from sposhcat.catalogue.rows import Connection
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError


@contextmanager
def beside(store: Store, other: Path, read_only: bool) -> Iterator[Connection]:
    """Give a connection to the catalogue, with a backup, a dump or any other catalogue attached as `other`."""
    store.require_catalogue()
    if not other.exists():
        raise SposhcatError(f"{other}: no such catalogue or dump; check the path")
    if other.samefile(store.path):
        raise SposhcatError(f"{other}: is the catalogue itself; name another one, or choose this side with --db")
    with _in_latest_format(other, store.path.parent) as current, store.attached(read_only, other=current) as db:
        yield db


@contextmanager
def _in_latest_format(path: Path, near: Path) -> Iterator[Store]:
    """Give the catalogue itself, or an upgraded copy if it is older or a dump."""
    if not path.is_dir() and Store(path).stored_version() == migrate.latest_version():
        yield Store(path)
        return
    with ExitStack() as stack:
        try:
            # The system's own folder is often too small for a catalogue.
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=".partial-", dir=near))
        except OSError:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="sposhcat-"))
        copy = Store(Path(folder, "upgraded.duckdb"))
        if path.is_dir():
            from sposhcat.catalogue.dump import restore

            restore(path, copy.path)
        else:
            Store(path).backup(copy.path)
            with copy.attached(read_only=False) as db, copy.transaction(db):
                migrate.migrate(db)
        yield copy
