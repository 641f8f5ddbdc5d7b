"""Work on the catalogue in threads, so that the screen never waits and no lock outlives a query."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb
from textual.app import App
from textual.message import Message

from sposhcat.api import Catalogue
from sposhcat.catalogue.query import plain_sql_errors
from sposhcat.catalogue.rows import Connection
from sposhcat.catalogue.store import Store
from sposhcat.errors import BusyError, SposhcatError, explained

_RETRY_S = 0.4


class Finished(Message):
    def __init__(self, action: Callable[[], None]) -> None:
        super().__init__()
        self.action = action


class _Job:
    def __init__(self) -> None:
        self.cancelled = threading.Event()
        self.db: Connection | None = None

    def cancel(self) -> None:
        self.cancelled.set()
        if db := self.db:
            with suppress(duckdb.Error):
                db.interrupt()


class Jobs:
    """Results come back to the app as Finished messages.

    While another program has the file, a job waits and retries.
    """

    def __init__(self, app: App[Any], path: Path, on_busy: Callable[[bool], None]) -> None:
        self.app = app
        self.on_busy = on_busy
        self.store = Store(path, wait_s=0.3)
        self.catalogue = Catalogue(path)
        self.catalogue._store = self.store
        self._reads: dict[object, _Job] = {}
        self._changes: list[_Job] = []
        self._blocked: set[_Job] = set()
        # One writer, so that reviews are stored in the order of their keys.
        self._readers, self._writer = ThreadPoolExecutor(6), ThreadPoolExecutor(1)

    @property
    def unsaved(self) -> int:
        return len(self._changes)

    @property
    def idle(self) -> bool:
        return not (self._reads or self._changes)

    def read(
        self,
        key: object,
        work: Callable[[Connection], Any],
        done: Callable[[Any], None],
        failed: Callable[[str], None] | None = None,
    ) -> None:
        """Queue a read of the catalogue. It takes the place of any earlier read with the same key."""
        self.cancel(key)
        job = self._reads[key] = _Job()

        def attempt() -> Any:
            with self.store.read() as job.db, plain_sql_errors():
                return None if job.cancelled.is_set() else work(job.db)

        self._readers.submit(self._run, job, attempt, done, failed, lambda: self._reads.pop(key))

    def change(self, work: Callable[[Catalogue], Any], done: Callable[[Any], None]) -> None:
        self._changes.append(job := _Job())
        self._writer.submit(self._run, job, lambda: work(self.catalogue), done, None, lambda: self._changes.remove(job))

    def cancel(self, key: object) -> bool:
        if job := self._reads.pop(key, None):
            job.cancel()
        return job is not None

    def close(self) -> None:
        for job in [*self._reads.values(), *self._changes]:
            job.cancel()
        for pool in (self._readers, self._writer):
            pool.shutdown(cancel_futures=True)

    def _run(
        self,
        job: _Job,
        attempt: Callable[[], Any],
        done: Callable[[Any], None],
        failed: Callable[[str], None] | None,
        forget: Callable[[], Any],
    ) -> None:
        try:
            report = done
            value = self._patiently(job, attempt)
        except Exception as error:
            report = failed or self._complain
            value = explained(error)

        def finish() -> None:
            if not job.cancelled.is_set():
                forget()
                report(value)

        self.app.post_message(Finished(finish))

    def _patiently(self, job: _Job, attempt: Callable[[], Any]) -> Any:
        try:
            while not job.cancelled.is_set():
                try:
                    return attempt()
                except BusyError:
                    self._blocked.add(job)
                    self._announce()
                    job.cancelled.wait(_RETRY_S)
            raise SposhcatError("cancelled")
        finally:
            if job in self._blocked:
                self._blocked.discard(job)
                self._announce()

    def _announce(self) -> None:
        self.app.post_message(Finished(lambda: self.on_busy(bool(self._blocked))))

    def _complain(self, message: str) -> None:
        self.app.notify(message, severity="error", markup=False)
