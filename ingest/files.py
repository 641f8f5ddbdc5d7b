"""Ingest files and folders: frames and GFE tracks, whichever each turns out to be."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.rows import Row, insert
from sposhcat.catalogue.setups import Setups
from sposhcat.catalogue.stations import setups_of
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError, first_line
from sposhcat.files import on_disk, storable
from sposhcat.images.registry import format_names, frames_among, rank_of_name
from sposhcat.ingest.cameras import of_one_camera
from sposhcat.ingest.frames import describe_frames, ingest_frames, ingest_summary, warn_of_zones
from sposhcat.ingest.report import IngestReport
from sposhcat.ingest.stamps import StampOptions
from sposhcat.progress import Progress

_SHOWN = ("path", "station", "start_utc", "exposure_s", "time_from", "width_px", "height_px")


def ingest(
    store: Store,
    paths: Sequence[str | Path],
    station: str | None,
    options: StampOptions,
    progress: Progress,
    dry_run: bool = False,
    restamp: bool = False,
) -> IngestReport:
    report = IngestReport()
    found = files_under(paths, report)
    tracks = {path for path in found if is_track(path)}
    frames = [path for path in found if path not in tracks]
    if frames and station is None:
        others = f" (and {len(frames) - 1} more)" if len(frames) > 1 else ""
        report.refused.append(f"{frames[0]}{others}: is no GFE track, and a frame needs its station; give --station")
    if dry_run:
        _rehearse(store, frames, sorted(tracks), station, options, report, progress)
        return report
    change = Change(store, "ingest")
    with store.job():
        if frames and station is not None:
            ingest_frames(change, frames, station, options, report, progress, restamp)
        ingest_tracks(change, sorted(tracks), report)
    return report


def files_under(paths: Sequence[str | Path], report: IngestReport) -> list[str]:
    """List the files that are named, and the frames and tracks in the folders that are."""
    return sorted({storable(file) for path in paths for file in _files(os.fspath(path), report)})


def _files(path: str, report: IngestReport) -> Iterator[str]:
    if os.path.isfile(path):
        folder, name = os.path.split(path)
        yield os.path.join(os.path.realpath(folder), name)
    elif not os.path.isdir(path):
        report.refused.append(f"{storable(path)}: no such file or folder; check the path")
    elif files := list(_walk(os.path.realpath(path), report, set())):
        yield from files
    else:
        report.refused.append(
            f"{storable(path)}: holds no frame ({format_names()}) or ECSV file; name files of other suffixes"
        )


def _walk(folder: str, report: IngestReport, visited: set[str]) -> Iterator[str]:
    visited.add(folder)
    try:
        entries = [entry for entry in os.scandir(folder) if not entry.name.startswith(".")]
    except OSError as error:
        report.refused.append(f"{storable(folder)}: cannot be listed ({first_line(error)}); check its permissions")
        return
    # Unlike an entry's own methods, these answer no for a link that leads round in a loop.
    folders = {entry.name for entry in entries if (os.path.isdir(entry) if entry.is_symlink() else entry.is_dir())}
    frames = frames_among(entry.name for entry in entries if entry.name not in folders)
    for entry in entries:
        if entry.name in folders:
            if (inner := os.path.realpath(entry.path)) not in visited:
                yield from _walk(inner, report, visited)
        elif (entry.name in frames or _is_named_as_a_track(entry.name)) and _is_file_or_dead_link(entry):
            yield entry.path
        else:
            report.ignored += 1


def _is_named_as_a_track(name: str) -> bool:
    """RMS leaves ECSV tables of a night's flux and observing time beside its frames."""
    return name.lower().endswith(".ecsv") and not name.lower().startswith("flux_")


def _is_file_or_dead_link(entry: os.DirEntry[str]) -> bool:
    return os.path.isfile(entry) or not os.path.exists(entry) if entry.is_symlink() else entry.is_file()


def is_track(path: str) -> bool:
    if path.lower().endswith(".ecsv") or rank_of_name(os.path.basename(path)) is not None:
        return path.lower().endswith(".ecsv")
    try:
        with open(on_disk(path), "rb") as file:
            return b"%ECSV" in file.read(400).replace(b"\0", b"").upper()
    except OSError:
        return False


def ingest_tracks(change: Change, paths: list[str], report: IngestReport) -> None:
    if not paths:
        return
    from sposhcat.ingest.gfe import read_track
    from sposhcat.ingest.tracks import store_track

    for start in range(0, len(paths), 200):
        with change.writing("station_setups") as db:
            for path in paths[start : start + 200]:
                db.execute("DELETE FROM skipped_files WHERE path = ?", [path])
                try:
                    is_new = store_track(db, change, read_track(path), path, report.warnings)
                except SposhcatError as error:
                    report.refused.append(f"{path}: {error}")
                    insert(db, "skipped_files", [{"path": path, "reason": str(error)}])
                else:
                    report.added += is_new
                    report.known += not is_new
            change.summary = ingest_summary(db, change)


def _rehearse(
    store: Store,
    frames: list[str],
    tracks: list[str],
    station: str | None,
    options: StampOptions,
    report: IngestReport,
    progress: Progress,
) -> None:
    rows = [_describe_track(path) for path in tracks]
    if frames and station is not None:
        with store.read() as db:
            setups_of(db, station)
            setups = Setups(db)
            frames = of_one_camera(db, frames, station, report)
        rows += describe_frames(frames, station, setups, options, progress)
    warn_of_zones(report, rows)
    report.refused += [f"{row['path']}: {row['reason']}" for row in rows if "reason" in row]
    report.understood = [{key: row.get(key) for key in _SHOWN} for row in rows if "reason" not in row]


def _describe_track(path: str) -> Row:
    from sposhcat.ingest.gfe import read_track

    try:
        track = read_track(path)
    except SposhcatError as error:
        return {"path": path, "reason": str(error)}
    return {"path": path, "station": track.station, "start_utc": track.start_utc, "time_from": "GFE datetime"}
