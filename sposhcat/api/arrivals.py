"""Notice the files that cameras write into their folders, and tell when each is complete."""

import os
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from watchdog.events import FileSystemEvent, FileSystemEventHandler
from watchdog.observers import Observer

from sposhcat.files import signature, storable
from sposhcat.ingest.files import files_under
from sposhcat.ingest.report import IngestReport

POLL_S = 2.0
"""A network disk sends no events, so the folders are listed this often in any case."""
PATIENCE_S = 30.0
"""A file that cannot be read is taken to be still on its way, until it has not changed for so long."""


class Arrivals(FileSystemEventHandler):
    """The files in some stations' folders that have not been dealt with yet."""

    def __init__(self, folders: Mapping[str, Sequence[str]]) -> None:
        self.folders = folders
        self.away: set[str] = set()
        """The folders that cannot be listed just now."""
        self._done: set[str] = set()
        self._held: dict[str, tuple[object, float]] = {}
        """For each incomplete file: its size and time of change, and when it was first seen so."""
        self._rewritten: list[str] = []
        self._stirred = threading.Event()
        self._observer = Observer()
        self._observer.start()
        for folder in (folder for own in folders.values() for folder in own):
            # Where the system has no events to give, or no more watches, the listing still finds every file.
            with suppress(OSError):
                self._observer.schedule(self, os.path.realpath(folder), recursive=True)

    def close(self) -> None:
        self._observer.stop()
        self._observer.join()

    def on_any_event(self, event: FileSystemEvent) -> None:
        if event.event_type in ("closed", "moved", "created") and not event.is_directory:
            self._rewritten.append(storable(os.fsdecode(event.dest_path or event.src_path)))
            self._stirred.set()

    def wait(self) -> None:
        """Sleep until a file is written, or until it is time to look anyway."""
        self._stirred.wait(POLL_S)
        self._stirred.clear()

    def new_files(self) -> dict[str, list[str]]:
        """List each station's files that are new, or that have changed since they were put aside."""
        while self._rewritten:
            self._done.discard(self._rewritten.pop())
        self.away = {folder for own in self.folders.values() for folder in own if not os.path.isdir(folder)}
        found = {station: files_under(own, IngestReport()) for station, own in self.folders.items()}
        return {station: [path for path in own if self._is_new(path)] for station, own in found.items()}

    def _is_new(self, path: str) -> bool:
        if path not in self._held:
            return path not in self._done
        before, since = self._held[path]
        return signature(path) != before or (path not in self._done and time.monotonic() > since + PATIENCE_S)

    def is_on_its_way(self, path: str) -> bool:
        """Put aside a file that seems incomplete, and tell whether it may still become whole."""
        now = signature(path)
        if path not in self._held or self._held[path][0] != now:
            self._held[path] = now, time.monotonic()
            self._done.discard(path)
        if now is None or time.monotonic() <= self._held[path][1] + PATIENCE_S:
            return True
        self._done.add(path)
        return False

    def finish(self, paths: Sequence[str]) -> None:
        """Note that these files are whole, and need no second look."""
        self._done.update(paths)
        for path in paths:
            self._held.pop(path, None)
