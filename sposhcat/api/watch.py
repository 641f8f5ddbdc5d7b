"""Follow cameras through a night, or take their complete folders from frames to orbits in one pass."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from sposhcat.api.intake import Intake
from sposhcat.catalogue.changes import Change, latest_change_id
from sposhcat.catalogue.rows import among
from sposhcat.catalogue.stations import setups_of
from sposhcat.catalogue.store import Store
from sposhcat.errors import BusyError, SposhcatError
from sposhcat.ingest import unfinished
from sposhcat.ingest.files import files_under, ingest_tracks, is_track
from sposhcat.ingest.frames import unknown_files
from sposhcat.ingest.report import IngestReport
from sposhcat.ingest.stamps import StampOptions
from sposhcat.progress import Progress
from sposhcat.reduce.core.workers import Workers
from sposhcat.reduce.open_nights import Arrival
from sposhcat.reduce.runner import StageReport, reduce_new, reduce_whole

FEWEST_FOR_FIRST_PASS = 50
"""Fewer new files seldom fill a block. They are still in the system's cache when they are searched."""
REST_S = 1.0
"""The pause after each round of work, in which other commands get the catalogue."""
CLOSE_AFTER_S = 1800.0
"""With no frame from any station for so long, the night is over."""
Folders = Mapping[str, str | Path | Sequence[str | Path]]


@dataclass(frozen=True)
class WatchReport:
    """What `watch` did in all."""

    files: IngestReport
    """The counts of the files. While a night is followed, its refusals and warnings are told and not kept."""
    stages: list[StageReport]
    """The stages of the reduction that closed the night."""


def watch(
    store: Store,
    folders: Folders,
    once: bool,
    jobs: int | None,
    options: StampOptions,
    tell: Callable[[str], None],
    stop: threading.Event | None,
    progress: Progress,
) -> WatchReport:
    listed = {s: [os.fspath(f) for f in ([own] if isinstance(own, str | Path) else own)] for s, own in folders.items()}
    with store.read() as db:
        for station in listed:
            setups_of(db, station)
    if missing := [folder for own in listed.values() for folder in own if not os.path.isdir(folder)]:
        raise SposhcatError(f"{missing[0]}: no such folder; check the path, or make it if the camera has not yet")
    with closing(Workers(jobs)) as workers:
        intake = Intake(Change(store, "ingest"), workers, options, IngestReport(), progress)
        if once:
            with store.job():
                found = {station: files_under(own, intake.report) for station, own in listed.items()}
                intake.store(intake.described(intake.first_pass(_new_frames(intake, found))))
                return WatchReport(intake.report, reduce_whole(store, workers, progress, intake.precomputed))
        with store.watching():
            return WatchReport(intake.report, _Night(intake, listed, tell).follow(stop or threading.Event()))


def _new_frames(intake: Intake, files: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """Ingest the tracks among each station's files, and return the frames that the catalogue does not know."""
    tracks = {path for own in files.values() for path in own if is_track(path)}
    ingest_tracks(intake.change, sorted(tracks), intake.report)
    with intake.change.store.read() as db:
        frames = {station: [path for path in own if path not in tracks] for station, own in files.items()}
        return {station: unknown_files(db, own, station, intake.report) for station, own in frames.items()}


class _Night:
    """The loop of a running watch."""

    def __init__(self, intake: Intake, folders: Mapping[str, list[str]], tell: Callable[[str], None]) -> None:
        from sposhcat.api.arrivals import Arrivals
        from sposhcat.report.live import Bulletin

        self.intake, self.store, self.tell = intake, intake.change.store, tell
        self.folders = [*(folder for own in folders.values() for folder in own), str(self.store.path.parent)]
        with self.store.read() as db:
            self.bulletin = Bulletin(db, folders, tell)
        self.arrivals = Arrivals(folders)
        self.unreduced: list[Arrival] = []
        self.last_frame_at: float | None = time.monotonic()
        """None while the night is closed."""

    def follow(self, stop: threading.Event) -> list[StageReport]:
        with closing(self.arrivals):
            while not stop.is_set():
                with self._patiently():
                    self._round()
                self.bulletin.tell_of_the_disks(self.folders, self.arrivals.away)
                if not stop.wait(REST_S):
                    self.arrivals.wait()
        with self.store.job():
            self._take_in()
            return self._close()

    @contextmanager
    def _patiently(self) -> Iterator[None]:
        """Outlast another command's turn, and a disk that is full until the observer has made room."""
        try:
            yield
        except BusyError:
            pass
        except SposhcatError as error:
            self.bulletin.tell_once(f"warning: {error}")

    def _round(self) -> None:
        is_over = self.last_frame_at is not None and time.monotonic() > self.last_frame_at + CLOSE_AFTER_S
        if not (any((files := self.arrivals.new_files()).values()) or self.unreduced or is_over):
            return
        with self.store.job():
            self._take_in(files)
            if self.unreduced:
                reduce_new(
                    self.store, self.intake.workers, self.intake.progress, self.intake.precomputed, self.unreduced
                )
                self.unreduced, self.last_frame_at = [], time.monotonic()
                self.intake.precomputed.outcomes.clear()
                with self.store.read() as db:
                    self.bulletin.tell_events(db)
                    self.bulletin.tell_of_the_sky(db)
            elif is_over:
                self._close()

    def _take_in(self, files: dict[str, list[str]] | None = None) -> None:
        intake, files = self.intake, files or self.arrivals.new_files()
        with self.store.read() as db:
            # An undo must find the changes in the order in which they were made.
            if latest_change_id(db) != intake.change.change_id:
                intake.change = Change(self.store, "ingest")
        files = {
            s: [p for p in own if not (is_track(p) and self.arrivals.is_on_its_way(p))] for s, own in files.items()
        }
        new = unread = _new_frames(intake, files)
        if sum(map(len, new.values())) >= FEWEST_FOR_FIRST_PASS:
            # The last file of each may still be on its way.
            left = intake.first_pass({station: own[:-1] for station, own in new.items()})
            unread = {station: left[station] + own[-1:] for station, own in new.items()}
        rows = intake.described(unread)
        doubtful = {row["path"] for row in rows if "reason" in row or unfinished.is_suspect(row)}
        rows = [row for row in rows if not (row["path"] in doubtful and self.arrivals.is_on_its_way(row["path"]))]
        intake.store(rows)
        whole = [path for own in files.values() for path in own if path not in doubtful]
        self.arrivals.finish(whole)
        self._note_arrivals([*whole, *doubtful], [path for own in new.values() for path in own])
        self.bulletin.heard([row for row in rows if "reason" not in row])
        for kind, lines in (("refused", intake.report.refused), ("warning", intake.report.warnings)):
            while lines:
                self.tell(f"{kind}: {lines.pop(0)}")

    def _note_arrivals(self, paths: list[str], new: list[str]) -> None:
        """Note the span of the new files. Of the known ones the last counts too, since a kill may have cut it short."""
        query = f"""
            SELECT station, coalesce(min(start_utc) FILTER (is_track OR {among("path", "$new")}), max(start_utc)),
                max(start_utc)
            FROM (
                SELECT station, start_utc, path, false AS is_track FROM frames WHERE path BETWEEN $first AND $last
                UNION ALL SELECT t.station, true_start_utc, path, true FROM tracks t JOIN track_times USING (track_id)
            ) WHERE {among("path", "$paths")} GROUP BY station, start_utc::DATE
        """
        if paths:
            with self.store.read() as db:
                spans = db.execute(query, {"first": min(paths), "last": max(paths), "paths": paths, "new": new})
                self.unreduced += [Arrival(*span) for span in spans.fetchall()]

    def _close(self) -> list[StageReport]:
        self.tell("closing the night, which makes its results final")
        reports = reduce_whole(self.store, self.intake.workers, self.intake.progress, self.intake.precomputed)
        self.last_frame_at = None
        with self.store.read() as db:
            self.bulletin.tell_events(db)
        return reports
