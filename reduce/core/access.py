"""A run's hold on the catalogue."""

from contextlib import AbstractContextManager, ExitStack
from typing import TYPE_CHECKING

from sposhcat.catalogue.rows import Connection

if TYPE_CHECKING:  # Workers import this file, and need no database engine.
    from sposhcat.catalogue.store import Store


class Access:
    """One connection that serves until the run has to wait, when other processes get their turn.

    Opening and closing the file take 80 ms, which is too long to do for every query.
    """

    def __init__(self, store: "Store") -> None:
        self._store = store
        self._open = ExitStack()
        self._db: Connection | None = None
        self._is_writer = False

    def reader(self) -> Connection:
        if self._db is None:
            self._db = self._open.enter_context(self._store.read())
        return self._db

    def write(self) -> AbstractContextManager[Connection]:
        """Open one transaction."""
        if self._db is None or not self._is_writer:
            self.close()
            self._db = self._open.enter_context(self._store.writer())
            self._is_writer = True
        return self._store.transaction(self._db)

    def close(self) -> None:
        self._db, self._is_writer = None, False
        self._open.close()
