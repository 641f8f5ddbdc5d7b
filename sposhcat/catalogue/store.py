"""Open the catalogue file. Connections are short, because DuckDB's lock shuts out other processes."""

import os
import shlex
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb

from sposhcat.catalogue import migrate, places
from sposhcat.catalogue.rows import Connection, literal, scalar
from sposhcat.errors import BusyError, SposhcatError, first_line
from sposhcat.files import storable, written_whole

CONFIG: dict[str, Any] = {"TimeZone": "UTC", "autoinstall_known_extensions": False}
STORAGE_VERSION = "v1.4.0"
"""The oldest DuckDB client that can open a catalogue."""
WAIT_S = 10.0
JOB_WAIT_S = 600.0
"""A running job outwaits a reader's long query sooner than lose its batch."""
SECOND_JOB_WAIT_S = 3.0
WATCH_WAIT_S = 60.0
"""`watch` lets go after each round of work, so it is worth waiting for."""
_DISK_ERRORS = duckdb.IOException, duckdb.TransactionException, duckdb.FatalException
_FILLING_GROUP_ROWS = 8192
"""The engine holds whole groups of rows in memory. At its usual 122,880, one of stored pixels can take a gigabyte."""
MEMORY_LIMIT = "1GB"
"""For work on whole tables, which spills to the disk beyond this."""


class Store:
    """A catalogue file. It holds no connection and no lock between calls."""

    def __init__(self, path: str | Path, wait_s: float = WAIT_S) -> None:
        self.path = Path(path).expanduser().resolve()
        self.wait_s = wait_s
        self.command = shlex.join(sys.argv)
        """The command line that the history records."""
        self._checked = False

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Open the catalogue read-only, with no access to other files."""
        db = self._open(read_only=True)
        if not self._checked:
            db = self._check(db)
        with db:
            yield db

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Open the catalogue for one transaction, of which all is stored or none."""
        with self.writer() as db, self.transaction(db):
            yield db

    @contextmanager
    def write_much(self) -> Iterator[Connection]:
        """Do as `write` does, for a transaction that may move more rows than fit in memory."""
        self.require_catalogue()
        with self.attached(read_only=False) as db, self.transaction(db):
            yield db

    @contextmanager
    def writer(self) -> Iterator[Connection]:
        """Open the catalogue for several transactions. This shuts out every other process."""
        if not self._checked:
            self._check(self._open(read_only=True)).close()
        with self._open(read_only=False) as db:
            yield db

    @contextmanager
    def read_with_files(self) -> Iterator[Connection]:
        """Open the catalogue read-only, for a query that reads other files too."""
        self.require_catalogue()
        config = CONFIG | {"enable_external_access": True}
        with self._retry(lambda: duckdb.connect(str(self.path), read_only=True, config=config)) as db:
            db.execute("SET enable_progress_bar = false; SET autoload_known_extensions = false")
            yield db

    @contextmanager
    def attached(self, read_only: bool, other: "Store | None" = None) -> Iterator[Connection]:
        """Open the file as `live` for work on whole tables, in bounded memory and whatever its format."""
        with ExitStack() as stack:
            near = None if read_only else self.path.parent
            spill = stack.enter_context(tempfile.TemporaryDirectory(prefix=".partial-", dir=near))
            db = stack.enter_context(
                duckdb.connect(config=CONFIG | {"memory_limit": MEMORY_LIMIT, "temp_directory": spill})
            )
            db.execute("SET enable_progress_bar = false")
            self._attach(db, "live", "READ_ONLY" if read_only else f"ROW_GROUP_SIZE {_FILLING_GROUP_ROWS}")
            if other:
                other._attach(db, "other", "READ_ONLY")
            db.execute("USE live")
            yield db

    def _attach(self, db: Connection, name: str, options: str) -> None:
        self._retry(lambda: db.execute(f"ATTACH {literal(str(self.path))} AS {name} ({options})"))

    def stored_version(self) -> int:
        """Return the file's format version, and leave it in that format."""
        with self._open(read_only=True) as db:
            return self._known(migrate.stored_version(db))

    @contextmanager
    def job(self) -> Iterator[None]:
        """Keep other long writers out while this one opens and closes the file between its batches."""
        from filelock import FileLock, Timeout

        self._require_duckdb_file()
        lock = FileLock(f"{self.path}.lock", timeout=WATCH_WAIT_S if self.is_watched() else SECOND_JOB_WAIT_S)
        usual_wait_s = self.wait_s
        try:
            lock.acquire()
        except Timeout:
            raise BusyError(f"{self.path}: another sposhcat is writing to it; try again when that has ended") from None
        except OSError as error:
            raise self._unwritable(error) from None
        try:
            self.follow_move()
            self.wait_s = JOB_WAIT_S
            yield
        finally:
            self.wait_s = usual_wait_s
            lock.release()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Keep a second `watch` out, and let other commands know that their turn will come."""
        from filelock import FileLock, Timeout

        try:
            lock = FileLock(f"{self.path}.watch.lock", timeout=SECOND_JOB_WAIT_S).acquire()
        except Timeout:
            raise BusyError(
                f"{self.path}: another `sposhcat watch` follows it; give that one all the folders"
            ) from None
        except OSError as error:
            raise self._unwritable(error) from None
        with lock:
            yield

    def is_watched(self) -> bool:
        from filelock import FileLock

        if not os.path.exists(name := f"{self.path}.watch.lock"):
            return False
        with suppress(OSError), FileLock(name, timeout=0):
            return False
        return True

    def require_catalogue(self) -> None:
        """Refuse a file that is no catalogue, and upgrade an old one, before long work that will need it."""
        with self.read():
            pass

    def follow_move(self) -> None:
        """If the file has moved, point it at the frames that moved along."""
        with self.read() as db:
            if (before := scalar(db, "SELECT folder FROM home")) == storable(self.path.parent):
                return
            found = places.moved_along(db, "frames", before, self.path)
        with self.write() as db:
            places.point_at(db, found)
            db.execute("UPDATE home SET folder = ?", [storable(self.path.parent)])

    def backup(self, target: Path) -> None:
        """Write a consistent copy, which appears only once it is whole."""
        if target.exists():
            raise SposhcatError(f"{target}: already exists; choose a new name for the backup")
        options = f"STORAGE_VERSION {literal(STORAGE_VERSION)}, ROW_GROUP_SIZE {_FILLING_GROUP_ROWS}"
        with _written_database(target) as partial, self.attached(read_only=True) as db:
            db.execute(f"ATTACH {literal(str(partial))} AS twin ({options})")
            db.execute("COPY FROM DATABASE live TO twin; CHECKPOINT twin")

    @contextmanager
    def transaction(self, db: Connection, keep: bool = True) -> Iterator[Connection]:
        """Run one transaction on an open writer, or only try it out. If it fails, the caller must close the writer."""
        db.begin()
        try:
            yield db
            db.commit() if keep else db.rollback()
        except _DISK_ERRORS as error:
            raise SposhcatError(
                f"{self.path}: could not write ({first_line(error)}); free some disk space and run it again"
            ) from error

    def _check(self, db: Connection) -> Connection:
        version = migrate.stored_version(db)
        if version != migrate.latest_version():
            db.close()
            self._upgrade(self._known(version))
            db = self._open(read_only=True)
        self._checked = True
        return db

    def _known(self, version: int | None) -> int:
        if version is None:
            raise self._no_catalogue()
        if version > (latest := migrate.latest_version()):
            raise SposhcatError(f"{self.path}: has format {version}, newer than this sposhcat's {latest}; upgrade it")
        return version

    def _unwritable(self, error: BaseException) -> SposhcatError:
        return SposhcatError(
            f"{self.path}: cannot be changed where it lies ({first_line(error)}); "
            "make it and its folder writable, or work on a copy"
        )

    def _upgrade(self, version: int) -> None:
        if not (os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK)):
            raise self._unwritable(OSError(f"it is read-only, and its format {version} needs an upgrade"))
        stamp = time.strftime("%Y%m%dT%H%M%S", time.gmtime())
        self.backup(self.path.with_name(f"{self.path.name}.v{version}.{stamp}.backup"))
        with self._open(read_only=False) as db, self.transaction(db):
            migrate.migrate(db)

    def _open(self, read_only: bool) -> Connection:
        self._require_duckdb_file()
        config = CONFIG | ({"enable_external_access": False} if read_only else {})
        db = self._retry(lambda: duckdb.connect(str(self.path), read_only=read_only, config=config))
        db.execute("SET enable_progress_bar = false")
        return db

    def _retry(self, connect: Any) -> Connection:
        deadline = time.monotonic() + self.wait_s
        while True:
            try:
                return connect()
            except duckdb.Error as error:
                if "Permission denied" in str(error) or "Read-only file system" in str(error):
                    raise self._unwritable(error) from error
                if not any(
                    word in str(error)
                    for word in ("set lock", "Conflicting lock", "different configuration", "already", "in use")
                ):
                    raise SposhcatError(
                        f"{self.path}: cannot be opened ({first_line(error)}); check its permissions or use a backup"
                    ) from error
                if time.monotonic() > deadline:
                    raise BusyError(f"{self.path}: another program has it open; close that and try again") from None
            time.sleep(0.05)

    def _require_duckdb_file(self) -> None:
        if not self.path.exists():
            raise SposhcatError(f"{self.path}: no such catalogue; run `sposhcat init`, or point --db at one")
        # Only once: on POSIX, closing any handle on the file drops the lock of this process's open connections.
        if not self._checked and not (self.path.is_file() and _has_duckdb_magic(self.path)):
            raise self._no_catalogue()

    def _no_catalogue(self) -> SposhcatError:
        return SposhcatError(f"{self.path}: is no sposhcat catalogue, and was left untouched; point --db at one")


def _has_duckdb_magic(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(12)[8:] == b"DUCK"


@contextmanager
def new_catalogue(path: Path, version: int | None = None) -> Iterator[Connection]:
    """Give an empty catalogue to fill, which takes its name only once it is whole."""
    if Path(f"{path}.wal").exists():
        raise SposhcatError(f"{path}.wal: is the log of another catalogue; move it to where that one is, or delete it")
    options = f"STORAGE_VERSION {literal(STORAGE_VERSION)}, ROW_GROUP_SIZE {_FILLING_GROUP_ROWS}"
    with _written_database(path) as partial, duckdb.connect(config=CONFIG | {"temp_directory": f"{partial}.tmp"}) as db:
        db.execute(f"ATTACH {literal(str(partial))} AS fresh ({options}); USE fresh")
        db.begin()
        migrate.migrate(db, version)
        yield db
        if not scalar(db, "SELECT count(*) FROM home"):
            db.execute("INSERT INTO home (folder) VALUES (?)", [storable(path.parent)])
        db.commit()
        db.execute("CHECKPOINT")


@contextmanager
def _written_database(target: Path) -> Iterator[Path]:
    """Give a scratch name for a new database, and leave nothing behind if the disk fails it."""
    with written_whole(target) as partial:
        try:
            yield partial
        except _DISK_ERRORS as error:
            why = first_line(error).replace(partial.name, target.name)
            raise SposhcatError(
                f"{target}: could not be written ({why}); check the folder's permissions and its free space"
            ) from error
        finally:
            with suppress(OSError):
                os.remove(f"{partial}.wal")
