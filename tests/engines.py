"""Spare the tests DuckDB's start-up time, which is otherwise a quarter of theirs.

The product opens the catalogue for each call and closes it again, and each opening starts an engine. Here one engine
serves a test's calls in turn, under the same rules: a reader cannot write or reach other files, and a reader and a
writer shut each other out. The engine is closed as soon as anything else touches the file. A test that starts a
process, or is marked `real_engines`, gets the product's own way; and so does every test in `make test-all`.
"""

import os
import sys
import threading

import duckdb

from sposhcat.catalogue import store

_connect = duckdb.connect
_has_duckdb_magic = store._has_duckdb_magic
_STARTS_A_PROCESS = {"subprocess.Popen", "os.fork", "os.posix_spawn", "_posixsubprocess.fork_exec"}
_MOVES_FILES = {"os.rename", "shutil.copytree"}
_TOUCHES_A_FILE = {"open", "os.remove"}
_CONFIG = store.CONFIG | {"enable_external_access": False}


def _is_open(connection):
    try:
        connection.cursor().close()
    except duckdb.ConnectionException:
        return False
    return True


class SharedEngine:
    def __init__(self):
        self._lock = threading.RLock()
        self._engine = None
        self._path = None
        self._lent = []
        self._is_on = False

    def install(self):
        duckdb.connect = self._connect
        store._has_duckdb_magic = lambda path: str(path) == self._path or _has_duckdb_magic(path)
        sys.addaudithook(self._audit)

    def switch(self, is_on):
        with self._lock:
            self._is_on = is_on
            self.close()

    def close(self):
        with self._lock:
            if self._engine is not None:
                self._engine.close()
            self._engine = self._path = None
            self._lent = []

    def _audit(self, event, arguments):
        if event in _STARTS_A_PROCESS:
            self.switch(False)
        elif self._path and (event in _MOVES_FILES or (event in _TOUCHES_A_FILE and self._is_named(arguments[0]))):
            self.close()

    def _is_named(self, path):
        return os.path.basename(str(path)) == os.path.basename(self._path or "")

    def _connect(self, *arguments, **options):
        with self._lock:
            # Only the store names a file together with a configuration. One is for queries that read other files.
            if not (self._is_on and arguments and "config" in options) or options["config"].get(
                "enable_external_access"
            ):
                self.close()
                return _connect(*arguments, **options)
            if arguments[0] != self._path:
                self.close()
                self._engine = _connect(arguments[0], config=_CONFIG)
                self._path = arguments[0]
            self._lent = [(connection, mode) for connection, mode in self._lent if _is_open(connection)]
            if any(read_only != options["read_only"] for _, read_only in self._lent):
                raise duckdb.ConnectionException("the file is open with a different configuration")
            connection = _connect(self._path, config=_CONFIG)
            if options["read_only"]:
                connection.execute("BEGIN TRANSACTION READ ONLY")
            self._lent.append((connection, options["read_only"]))
            return connection
