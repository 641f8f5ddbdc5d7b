"""Spare the tests most of DuckDB's start-up time.

The product opens the catalogue for each call and closes it again, and each opening starts an engine, which takes 50 ms.
DuckDB shares the engine of a file that is open already. So while a test only reads a file, one idle connection to it is
kept. It goes as soon as anything else is opened, the file changes, or the test starts a process, which may want the
lock.
"""

import os
import sys
import threading

import duckdb

_connect = duckdb.connect
_STARTS_A_PROCESS = {"subprocess.Popen", "os.fork", "os.posix_spawn", "_posixsubprocess.fork_exec"}


class KeptReader:
    def __init__(self):
        self._lock = threading.RLock()
        self._idle = None
        self._key = None
        self._is_alone = True

    def install(self):
        duckdb.connect = self._connect
        sys.addaudithook(self._audit)

    def start_afresh(self):
        self._release()
        self._is_alone = True

    def stop(self):
        """Keep no connection for the rest of this test."""
        self._is_alone = False
        self._release()

    def _audit(self, event, _arguments):
        if event in _STARTS_A_PROCESS:
            self.stop()

    def _release(self):
        with self._lock:
            if self._idle is not None:
                self._idle.close()
            self._idle = self._key = None

    def _connect(self, *arguments, **options):
        with self._lock:
            key = None
            if self._is_alone and options.get("read_only") and "config" in options:
                stat = os.stat(arguments[0])
                key = arguments, options, stat.st_ino, stat.st_size, stat.st_mtime_ns
            if key != self._key:
                self._release()
                if key:
                    self._idle = _connect(*arguments, **options)
                    self._key = key
            return _connect(*arguments, **options)
