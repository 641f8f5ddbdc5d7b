"""Frame files to rows of `frames`."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import chain, islice

from sposhcat.catalogue.blocks import refresh_blocks
from sposhcat.catalogue.rows import Connection, Row, fetch, insert
from sposhcat.catalogue.setups import Setups
from sposhcat.catalogue.stations import setups_of
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.files import signature
from sposhcat.images.registry import identify
from sposhcat.ingest.report import IngestReport
from sposhcat.ingest.stamps import StampOptions, read_stamp
from sposhcat.progress import Progress

BATCH_FILES = 2000
_FILES_A_TURN = 10
_FILE_COLUMNS = ("path", "size_bytes", "modified_ns")


def ingest_frames(
    store: Store,
    paths: list[str],
    station: str,
    options: StampOptions,
    report: IngestReport,
    progress: Progress,
    restamp: bool,
) -> None:
    with store.read() as db:
        setups_of(db, station)
        setups = Setups(db)
        fresh = paths if restamp else _changed(db, paths, station)
    report.known += len(paths) - len(fresh)
    described = describe_frames(fresh, station, setups, options, progress)
    while batch := list(islice(described, BATCH_FILES)):
        with store.write() as db:
            _Batch(db, station, batch, report, restamp).store()


def describe_frames(
    paths: list[str], station: str, setups: Setups, options: StampOptions, progress: Progress
) -> Iterator[Row]:
    """A row of `frames` for each file, in order; a file that is refused has a `reason`."""

    def describe(first: int) -> list[Row]:
        return [_describe(path, station, setups, options) for path in paths[first : first + _FILES_A_TURN]]

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        for start in range(0, len(paths), 40 * _FILES_A_TURN):
            progress("read frames", start, len(paths))
            firsts = range(start, min(start + 40 * _FILES_A_TURN, len(paths)), _FILES_A_TURN)
            yield from chain.from_iterable(pool.map(describe, firsts))
    if paths:
        progress("read frames", len(paths), len(paths))


def _describe(path: str, station: str, setups: Setups, options: StampOptions) -> Row:
    row: Row = dict(zip(_FILE_COLUMNS, (path, *(signature(path) or (None, None)))), station=station)
    try:
        row["frame_id"], image = identify(path)
        row |= {"width_px": image.width_px, "height_px": image.height_px, "n_video_frames": image.n_video_frames}
        stamp = read_stamp(image.header, path, options)
    except SposhcatError as error:
        return row | {"reason": str(error)}
    offset = timedelta(seconds=setups.at(station, stamp.start_utc).clock_offset_s)
    times = {"stamp_utc": stamp.start_utc, "start_utc": stamp.start_utc - offset}
    return row | times | {"exposure_s": stamp.exposure_s, "time_from": stamp.source}


def _changed(db: Connection, paths: list[str], station: str) -> list[str]:
    """The files that are not recorded with their present size and time of change."""
    query = """
        SELECT path, size_bytes, modified_ns FROM frames WHERE station = $station AND path BETWEEN $first AND $last
        UNION ALL SELECT path, size_bytes, modified_ns FROM skipped_files
        WHERE station = $station AND path BETWEEN $first AND $last AND copy_of IN (SELECT frame_id FROM frames)
            AND copy_of NOT IN (SELECT unnest($homeless::VARCHAR[]))
    """
    span = {"station": station, "first": min(paths), "last": max(paths)}
    known = set(db.execute(query, span | {"homeless": _homeless(db)}).fetchall())
    return [path for path in paths if (path, *(signature(path) or ())) not in known]


def _homeless(db: Connection) -> list[str]:
    """Frames whose own file has gone while a copy is known, which can then take its place."""
    copied = db.execute("SELECT frame_id, path FROM frames WHERE frame_id IN (SELECT copy_of FROM skipped_files)")
    return [frame_id for frame_id, path in copied.fetchall() if signature(path) is None]


class _Batch:
    """Sorts described files into new frames, known ones, copies and refusals, and writes them together."""

    def __init__(self, db: Connection, station: str, rows: Sequence[Row], report: IngestReport, restamp: bool) -> None:
        self.db = db
        self.station = station
        self.rows = rows
        self.report = report
        self.restamp = restamp
        ids = [row["frame_id"] for row in rows if "frame_id" in row]
        found = fetch(db, "SELECT * FROM frames WHERE frame_id IN (SELECT unnest(?::VARCHAR[]))", [ids])
        self.known = {row["frame_id"]: row for row in found}
        self.times = [row["start_utc"] for row in rows if "start_utc" in row]
        query = "SELECT start_utc, path FROM frames WHERE station = ? AND start_utc BETWEEN ? AND ?"
        span = [station, min(self.times, default=None), max(self.times, default=None)]
        # Frames that get new times may step into each other's old ones.
        self.taken = {} if restamp and len(found) == len(ids) else dict(db.execute(query, span).fetchall())
        self.frames: dict[str, Row] = {}
        self.skipped: list[Row] = []

    def store(self) -> None:
        for row in self.rows:
            if reason := self._sort(row):
                self.report.refused.append(f"{row['path']}: {reason}")
                self._skip(row, reason=reason)
        paths = [row["path"] for row in self.rows]
        self.db.execute("DELETE FROM skipped_files WHERE path IN (SELECT unnest(?))", [paths])
        insert(self.db, "skipped_files", self.skipped)
        insert(self.db, "frames", list(self.frames.values()), "OR REPLACE")
        if self.frames:
            refresh_blocks(self.db, self.station, min(self.times), max(self.times))

    def _sort(self, row: Row) -> str | None:
        """File a row as a new frame, a known one or a copy. Return the reason if it is refused instead."""
        known = self.known.get(row.get("frame_id", ""))
        if known and known["station"] != self.station:
            return f"is already a frame of station {known['station']!r}; check --station"
        if known and not (self.restamp and "reason" in row):
            return self._revisit(row, known)
        if "reason" in row:
            return str(row["reason"])
        if other := self.taken.get(row["start_utc"]):
            if other == row["path"]:
                return "has changed since it was ingested; restore it, or `sposhcat remove` its night and ingest again"
            return f"has the same start as {other}, but other content; check --station and --time-key"
        self._keep({key: value for key, value in row.items() if key != "time_from"})
        self.report.added += 1
        return None

    def _revisit(self, row: Row, known: Row) -> str | None:
        if known["path"] != row["path"] and (signature(known["path"]) or (None,))[0] == known["size_bytes"]:
            self._skip(row, copy_of=known["frame_id"])
            self.report.known += 1
            return None
        timing = ("start_utc", "stamp_utc", "exposure_s") if self.restamp else ()
        updated = known | {key: row[key] for key in (*_FILE_COLUMNS, *timing)}
        if self.restamp and self.taken.get(updated["start_utc"], known["path"]) != known["path"]:
            return f"would get the same start as {self.taken[updated['start_utc']]}; check the time options"
        changed = any(updated[key] != known[key] for key in ("path", *timing))
        self.report.updated += changed
        self.report.known += not changed
        self.times.append(known["start_utc"])
        self._keep(updated)
        return None

    def _keep(self, frame: Row) -> None:
        self.frames[frame["frame_id"]] = self.known[frame["frame_id"]] = frame
        self.taken[frame["start_utc"]] = frame["path"]

    def _skip(self, row: Row, **why: str) -> None:
        self.skipped.append({key: row[key] for key in (*_FILE_COLUMNS, "station")} | why)
