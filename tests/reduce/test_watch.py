"""Following cameras, reading each frame once, and doing only the work near new frames."""

import gzip
import shutil
import signal
import time
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from support import SCENE, contents, ingested, one, stages_run, start, wait_until, write_frames
from watching import watch_lots, watched

from sposhcat import Catalogue
from sposhcat.api import arrivals
from sposhcat.reduce import open_nights
from sposhcat.report import live

NAMES = "north", "south"
TABLES = "calibrations", "trails", "measurements", "events", "event_members", "trajectories", "orbits", "coverage"
EVENING = datetime(2016, 8, 12, 22)


def with_stations():
    for name in NAMES:
        Path("none", name).mkdir(parents=True)
    return ingested("sposh.duckdb", Path("none"))


def frames_of(night):
    return {name: sorted((night.folder / name).iterdir()) for name in NAMES}


def test_once_gives_the_rows_of_ingest_and_reduce_with_no_second_reading(short_night, monkeypatch, cli):
    catalogue, night = with_stations(), short_night
    monkeypatch.setattr("sposhcat.ingest.frames.identify", None)
    monkeypatch.setattr("sposhcat.reduce.runner.Batch", recording_batch(sent := []))
    printed = cli("watch", "--once", *(f"{name}={night.folder / name}" for name in NAMES)).err
    assert "28 added" in printed and not {"sample_block", "detect_block"} & set(sent)
    tables = *TABLES, "frames", "star_samples", "sky_levels", "sky_samples", "detection_names"
    assert contents(catalogue, tables) == contents(night.catalogue, tables)
    assert "0 added, 28 known already" in cli("watch", "--once", *(f"{n}={night.folder / n}" for n in NAMES)).err


def recording_batch(sent):
    from sposhcat.reduce.core.workers import Batch

    return lambda work, jobs: sent.append(work().__name__) or Batch(work, jobs)


def test_once_takes_packed_damaged_and_repeated_files_as_ingest_does(empty):
    paths = write_frames(Path("f"), 9, size=64)
    paths[1].with_suffix(".fits.gz").write_bytes(gzip.compress(paths[1].read_bytes()))
    paths[1].unlink()
    paths[2].write_bytes(paths[2].read_bytes()[:4000])
    shutil.copy(paths[3], "f/copy.fits")
    empty.add_station("a", 37, 22, 0)
    twin = Catalogue(shutil.copy(empty.path, "twin.duckdb"))
    assert empty.watch({"a": "f"}, once=True, jobs=1).files == twin.ingest("f", "a")
    twin.reduce(jobs=1)
    tables = "frames", "skipped_files", "sky_samples", "trails"
    assert contents(empty, tables) == contents(twin, tables)


def test_a_night_is_followed_through_a_power_cut_and_closes_as_if_reduced_at_once(short_night, cli):
    catalogue, frames = with_stations(), frames_of(short_night)
    lots = [{name: paths[first:last] for name, paths in frames.items()} for first, last in ((0, 9), (9, 13), (13, 14))]
    lots[0]["south"], lots[1]["south"] = [], frames["south"][:13]
    lines = [line for line in watch_lots(catalogue, lots[:2]) if line[0].isdigit()]
    assert len(lines) == 3 and all("km/s" in line and line.endswith("provisional") for line in lines)
    assert one(catalogue, "SELECT bool_and(provisional) FROM meteors") and "is open" in cli("status").out
    assert not [line for line in watch_lots(catalogue, lots[2:], closes=True) if line[0].isdigit()]
    assert contents(catalogue, TABLES) == contents(short_night.catalogue, TABLES)
    assert catalogue.status().pending == 0 == one(catalogue, "SELECT count(*) FROM meteors WHERE provisional")


def test_frames_added_to_a_long_night_leave_earlier_events_alone_until_it_is_closed(night, monkeypatch, cli):
    monkeypatch.setattr(open_nights, "SHORTEST_OPEN", timedelta(seconds=40))
    catalogue, frames = with_stations(), frames_of(night)
    earlier = "SELECT event_id, v_geo_kms FROM meteors WHERE time_utc < '2017-01-01' ORDER BY 1"
    for part in (slice(26), slice(26, None)):
        before = catalogue.sql(earlier)
        for name, paths in frames.items():
            catalogue.ingest(paths[part], name)
        done = stages_run(catalogue.reduce(jobs=1))
    assert "calibrate" not in done and done.get("solve", 0) <= 2 and catalogue.sql(earlier) == before != []
    assert one(catalogue, "SELECT max(until_utc) FROM calibrations") > SCENE.start_utc + timedelta(seconds=58)
    assert "provisional" in cli("stats", "all").err
    catalogue.reduce(jobs=1)
    assert contents(catalogue, TABLES) == contents(night.catalogue, TABLES) and catalogue.sql("FROM open_nights") == []


def test_a_result_that_has_not_changed_makes_nothing_stale(short):
    short.configure({"detect.threshold_snr": 7.5001, "calibrate.min_matched_share": 0.36})
    assert set(stages_run(short.reduce(jobs=1))) == {"detect", "calibrate"}


def test_files_on_their_way_and_a_disk_that_goes_away_wait(empty, monkeypatch):
    empty.add_station("a", 37, 22, 0)
    contents_of = [path.read_bytes() for path in write_frames(Path("source"), 3, size=128)]
    cut, zeroed, broken = (Path("disk/a", name) for name in ("0.fits", "1.fits", "2.fits"))

    def steps():
        cut.write_bytes(contents_of[0][:9000]), broken.write_bytes(contents_of[2][:9000])
        yield zeroed.write_bytes(contents_of[1][:9000].ljust(len(contents_of[1]), b"\0"))
        assert empty.sql("FROM frames") == empty.sql("FROM skipped_files") == []
        yield Path("disk").rename("away")
        Path("away").rename("disk")
        yield cut.write_bytes(contents_of[0]), zeroed.write_bytes(contents_of[1])
        assert len(empty.sql("FROM frames")) == 2
        yield monkeypatch.setattr(arrivals, "PATIENCE_S", 0)
        yield

    lines = [line for line in watched(empty, {"a": "disk/a"}, steps()) if "disk/a" in line and "filling" not in line]
    assert lines[:2] == ["warning: disk/a: cannot be reached; waiting for its disk", "disk/a: is back"]
    assert len(lines) == 3 and lines[2].startswith("refused") and "2.fits: is cut short" in lines[2]


def test_each_trouble_is_told_once_and_so_is_its_end(short, monkeypatch):
    def frames(first, count, ahead_s=0):
        starts = [EVENING + timedelta(seconds=2 * number + ahead_s) for number in range(first, first + count)]
        common = {"station": "south", "exposure_s": 2, "size_bytes": 2e6, "start_utc": last_utc}
        return [common | {"stamp_utc": s, "modified_ns": 2e9 * n} for n, s in enumerate(starts, first)]

    last_utc, lines = one(short, "SELECT max(start_utc) FROM frames WHERE station = 'south'"), []
    with short._store.write() as db:
        bulletin = live.Bulletin(db, ["south"], lines.append)
        bulletin.heard(frames(0, 40))
        bulletin.tell_of_the_sky(db), bulletin.tell_of_the_disks([], [])
        assert lines == []
        bulletin.heard(frames(40, 40, ahead_s=7))
        db.execute("UPDATE star_samples SET n_stars = 9 WHERE time_utc = (SELECT max(time_utc) FROM star_samples)")
        db.execute("UPDATE direct_measurements SET break_evidence = -5, length_deg = 9")
        monkeypatch.setattr(live, "SILENT_S", 0), monkeypatch.setattr(live, "SILENT_CADENCES", 0)
        monkeypatch.setattr(live, "LEAST_FREE_S", 1e12)
        for _ in range(2):
            bulletin.tell_of_the_sky(db), bulletin.tell_of_the_disks(["."], [])
        monkeypatch.undo()
        bulletin.tell_of_the_disks([], [])
    expected = (
        "slipped by +7 s",
        "cloud or dew",
        "shutter may have stopped",
        "fallen silent",
        "filling up",
        "come again",
    )
    assert [words in line for words, line in zip(expected, lines, strict=True)] == [True] * 6


@pytest.mark.slow
def test_the_command_takes_turns_with_others_and_ends_cleanly_on_ctrl_c(empty):
    empty.add_station("a", 37, 22, 0)
    Path("a").mkdir()
    with start(empty, "watch", "a=a", "--jobs", 1) as process:
        write_frames(Path("a"), 3)
        wait_until(lambda: time.sleep(0.3) or len(empty.sql("FROM frames")) == 3, process)
        empty.set_station("a", height_m=5)
        process.send_signal(signal.SIGINT)
        message = process.communicate()[1]
    assert process.returncode == 0 and "closing the night" in message and empty.status().pending == 0
