"""Ingest many frames and search them in the same reading. `ingest` and `reduce` know nothing of each other."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.rows import Row
from sposhcat.catalogue.setups import Setups
from sposhcat.images.frame import Frame
from sposhcat.ingest.frames import describe_frames, describe_headers, store_frames
from sposhcat.ingest.report import IngestReport
from sposhcat.ingest.stamps import StampOptions
from sposhcat.progress import Progress
from sposhcat.reduce.compiling import compile_once
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.core.workers import Batch, Workers
from sposhcat.reduce.first_pass import Precomputed, first_pass_work, new_blocks, stand_in_id
from sposhcat.reduce.runner import store_precomputed

STORE_EVERY_S = 30.0
"""At most this much reading is lost to a kill."""


@dataclass
class Intake:
    """Takes files into a catalogue whose job lock the caller holds."""

    change: Change
    workers: Workers
    options: StampOptions
    report: IngestReport
    progress: Progress
    precomputed: Precomputed = field(default_factory=Precomputed)

    def first_pass(self, paths: Mapping[str, list[str]]) -> dict[str, list[str]]:
        """Ingest and search the files of each station that fill new blocks, and return the others.

        Those include any whose header does not show its time and size, as when it is compressed.
        """
        store = self.change.store
        compile_once(self.workers, self.progress, lambda: None)
        self.workers.warm_up(first_pass_work)
        with store.read() as db:
            setups = Setups(db)
        rows = {r["path"]: r for name, own in paths.items() for r in describe_headers(own, name, setups, self.options)}
        frames = [from_row(Frame, row, frame_id=stand_in_id(path)) for path, row in rows.items()]
        with store.read() as db:
            each = ([frame for frame in frames if frame.station == station] for station in paths)
            tasks = sorted((t for own in each if own for t in new_blocks(db, own)), key=lambda t: t[0].detect.first_utc)
        hashed, waiting, due_at = set[str](), list[Row](), time.monotonic() + STORE_EVERY_S
        for done, (_, outcome) in enumerate(self.workers.run(Batch(first_pass_work, [(None, t)]) for t in tasks), 1):
            if isinstance(outcome, Done):
                waiting += [rows[path] | vars(file) for path, file in outcome.result.files.items()]
                hashed.update(outcome.result.files)
                self.precomputed.outcomes |= outcome.result.results.outcomes
            self.progress("search", done, len(tasks))
            if done < len(tasks) and time.monotonic() > due_at:
                self.store(waiting)
                store_precomputed(store, self.precomputed)
                waiting, due_at = [], time.monotonic() + STORE_EVERY_S
        self.store(waiting)
        return {station: [path for path in own if path not in hashed] for station, own in paths.items()}

    def described(self, paths: Mapping[str, list[str]]) -> list[Row]:
        """Read files as `ingest` does, and return their rows."""
        with self.change.store.read() as db:
            setups = Setups(db)
        return [
            r for name, own in paths.items() for r in describe_frames(own, name, setups, self.options, self.progress)
        ]

    def store(self, rows: list[Row]) -> None:
        store_frames(self.change, sorted(rows, key=lambda row: (row["station"], row["path"])), self.report)
