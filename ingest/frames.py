"""Frame files to rows of `frames`."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta
from itertools import chain, groupby, islice
from operator import itemgetter

from sposhcat.catalogue import removal
from sposhcat.catalogue.blocks import refresh_blocks
from sposhcat.catalogue.changes import Change, worded_counts
from sposhcat.catalogue.places import holds_frame
from sposhcat.catalogue.rows import Connection, Row, among, fetch, insert
from sposhcat.catalogue.setups import Setups
from sposhcat.catalogue.stations import setups_of
from sposhcat.errors import SposhcatError, first_line
from sposhcat.files import signature
from sposhcat.images.image import Description
from sposhcat.images.registry import identify, peek
from sposhcat.ingest import unfinished
from sposhcat.ingest.cameras import of_one_camera
from sposhcat.ingest.report import IngestReport
from sposhcat.ingest.stamps import StampOptions, read_stamp
from sposhcat.progress import Progress

BATCH_FILES = 2000
_FILES_A_TURN = 10
_FILE_COLUMNS = ("path", "size_bytes", "modified_ns")
_TIMING = ("start_utc", "stamp_utc", "exposure_s")


def ingest_frames(
    change: Change,
    paths: list[str],
    station: str,
    options: StampOptions,
    report: IngestReport,
    progress: Progress,
    restamp: bool,
) -> None:
    with change.store.read() as db:
        setups_of(db, station)
        setups = Setups(db)
        fresh = of_one_camera(db, paths, station, report) if restamp else unknown_files(db, paths, station, report)
    store_frames(change, describe_frames(fresh, station, setups, options, progress), report, restamp)


def unknown_files(db: Connection, paths: list[str], station: str, report: IngestReport) -> list[str]:
    """Return the files that must be read. The known ones are counted, and those of another camera refused."""
    paths = of_one_camera(db, paths, station, report)
    fresh = _changed(db, paths, station) if paths else []
    report.known += len(paths) - len(fresh)
    return fresh


def store_frames(change: Change, rows: Iterable[Row], report: IngestReport, restamp: bool = False) -> None:
    """Store described files in batches. Each station's must come together."""
    rows = iter(rows)
    while batch := list(islice(rows, BATCH_FILES)):
        with change.writing() as db:
            for station, own in groupby(batch, itemgetter("station")):
                _Batch(db, change, station, list(own), report, restamp).store()
            change.summary = ingest_summary(db, change)


def ingest_summary(db: Connection, change: Change) -> str:
    query = "SELECT table_name, count(*) FROM changed_keys WHERE change_id = ? AND NOT is_removed GROUP BY 1 ORDER BY 1"
    counts = dict(db.execute(query, [change.change_id]).fetchall())
    return f"ingested files for {', '.join(sorted(change.stations))}: {worded_counts(counts)}"


def describe_headers(paths: list[str], station: str, setups: Setups, options: StampOptions) -> Iterator[Row]:
    """Yield a row of `frames`, but for what needs the content, for each file whose header alone gives one."""
    for path in paths:
        row = _file_row(path, station)
        with suppress(SposhcatError):
            if image := peek(path):
                yield row | _header_row(image, row, setups, options)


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


def _file_row(path: str, station: str) -> Row:
    return dict(zip(_FILE_COLUMNS, (path, *(signature(path) or (None, None)))), station=station)


def _header_row(image: Description, file: Row, setups: Setups, options: StampOptions) -> Row:
    stamp = read_stamp(image.header, file["path"], options)
    offset = timedelta(seconds=setups.at(file["station"], stamp.start_utc).clock_offset_s)
    row: Row = {"width_px": image.width_px, "height_px": image.height_px, "n_video_frames": image.n_video_frames}
    row |= {"stamp_utc": stamp.start_utc, "start_utc": stamp.start_utc - offset, "exposure_s": stamp.exposure_s}
    return row | {"time_from": stamp.source, "overrules_zone": stamp.overrules_zone}


def _describe(path: str, station: str, setups: Setups, options: StampOptions) -> Row:
    row = _file_row(path, station)
    try:
        row["frame_id"], image = identify(path)
        row |= _header_row(image, row, setups, options) | {"zero_tail_bytes": unfinished.zero_tail_of(path)}
    except SposhcatError as error:
        return row | {"reason": str(error)}
    except OSError as error:
        return row | {"reason": f"cannot be read ({first_line(error)}); check the disk and the permissions"}
    if signature(path) != (row["size_bytes"], row["modified_ns"]):
        return _file_row(path, station) | {"reason": "is still being written; ingest it again when it is complete"}
    return row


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


def warn_of(report: IngestReport, paths: Sequence[str], what: str) -> None:
    if paths:
        report.warnings.append(paths[0] + f" (and {len(paths) - 1} more)" * (len(paths) > 1) + f": {what}")


def warn_of_zones(report: IngestReport, rows: Sequence[Row]) -> None:
    warn_of(
        report,
        [row["path"] for row in rows if row.get("overrules_zone")],
        "names another zone in its EXIF tags, and --timezone was used; if the tags are right, use --restamp without it",
    )


def _timing(frame: Row) -> list[object]:
    return [frame[key] for key in _TIMING]


class _Batch:
    """Sorts described files into new frames, known ones, copies and refusals, and writes them together."""

    def __init__(
        self, db: Connection, change: Change, station: str, rows: Sequence[Row], report: IngestReport, restamp: bool
    ) -> None:
        self.db = db
        self.change = change
        self.station = station
        self.rows = rows
        self.report = report
        self.restamp = restamp
        ids = [row["frame_id"] for row in rows if "frame_id" in row]
        found = fetch(db, f"SELECT * FROM frames WHERE {among('frame_id')}", [ids])
        self.known = {row["frame_id"]: row for row in found}
        self.stored = dict(self.known)
        self.times = [row["start_utc"] for row in rows if "start_utc" in row]
        stamps = [row["stamp_utc"] for row in rows if "stamp_utc" in row]
        query = "FROM frames WHERE station = ? AND stamp_utc BETWEEN ? AND ?"
        span = [station, min(stamps, default=None), max(stamps, default=None)]
        # Frames that get new times may step into each other's old ones.
        rivals = [] if restamp and len(found) == len(ids) else fetch(db, query, span)
        self.taken = {row["stamp_utc"]: row for row in rivals}
        """Frames by their stamps, so that it does not matter whether a clock's offset is stated before or after."""
        self.frames: dict[str, Row] = {}
        self.unfinished: list[str] = []
        self.skipped: list[Row] = []

    def store(self) -> None:
        for row in self.rows:
            if reason := self._sort(row):
                self.report.refused.append(f"{row['path']}: {reason}")
                self._skip(row, reason=reason)
        self.db.execute(f"DELETE FROM skipped_files WHERE {among('path')}", [[row["path"] for row in self.rows]])
        insert(self.db, "skipped_files", self.skipped)
        self._record()
        insert(self.db, "frames", list(self.frames.values()), "OR REPLACE")
        if self.frames:
            refresh_blocks(self.db, self.station, min(self.times), max(self.times))
        self._warn()

    def _record(self) -> None:
        listed = "SELECT unnest($1::VARCHAR[])"
        if self.unfinished:
            removal.mark(self.db, listed, listed, [self.unfinished])
            removal.take_out_marked(self.db, self.change)
        retimed = [name for name, row in self.frames.items() if _timing(row) != _timing(self.stored.get(name, row))]
        if retimed:
            self.change.replace(self.db, "frames", listed, [retimed])
        if added := [*retimed, *(self.frames.keys() - self.stored.keys())]:
            self.change.note_added(self.db, "frames", listed, [added])
            self.change.stations.add(self.station)

    def _warn(self) -> None:
        new = [row for name, row in self.frames.items() if name not in self.stored]
        warn_of(
            self.report,
            [row["path"] for row in new if unfinished.is_suspect(row)],
            "ends in zero bytes, as an unfinished copy does; if it is one, ingest it again once it is complete",
        )
        warn_of_zones(self.report, self.rows)

    def _sort(self, row: Row) -> str | None:
        """File a row as a new frame, a known one or a copy. Return the reason if it is refused instead."""
        known = self.known.get(row.get("frame_id", ""))
        if known and known["station"] != self.station:
            return f"is already a frame of station {known['station']!r}; check --station"
        if known and not (self.restamp and "reason" in row):
            return self._revisit(row, known)
        if "reason" in row:
            return str(row["reason"])
        if (other := self.taken.get(row["stamp_utc"])) and not unfinished.completes(row["path"], other):
            if other["path"] == row["path"]:
                return "has changed since it was ingested; restore it, or `sposhcat remove` its night and ingest again"
            return f"has the same start as {other['path']}, but other content; check --station and --time-key"
        if other:
            self.frames.pop(other["frame_id"], None)
            self.unfinished.append(other["frame_id"])
        self._keep({key: value for key, value in row.items() if key not in ("time_from", "overrules_zone")})
        self.report.added += not other
        self.report.updated += bool(other)
        return None

    def _revisit(self, row: Row, known: Row) -> str | None:
        if known["path"] != row["path"] and holds_frame(known["path"], known):
            self._skip(row, copy_of=known["frame_id"])
            self.report.known += 1
            return None
        timing = _TIMING if self.restamp else ()
        updated = known | {key: row[key] for key in (*_FILE_COLUMNS, *timing)}
        if self.restamp and (other := self.taken.get(updated["stamp_utc"], known))["frame_id"] != known["frame_id"]:
            return f"would get the same start as {other['path']}; check the time options"
        changed = any(updated[key] != known[key] for key in ("path", *timing))
        self.report.updated += changed
        self.report.known += not changed
        self.times.append(known["start_utc"])
        self._keep(updated)
        return None

    def _keep(self, frame: Row) -> None:
        self.frames[frame["frame_id"]] = self.known[frame["frame_id"]] = frame
        self.taken[frame["stamp_utc"]] = frame

    def _skip(self, row: Row, **why: str) -> None:
        self.skipped.append({key: row[key] for key in (*_FILE_COLUMNS, "station")} | why)
