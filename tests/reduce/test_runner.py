"""The runner's bookkeeping, on toy stages whose right answers are plain to see."""

import os
import shutil
import signal
import time
from datetime import datetime
from pathlib import Path

import pytest
import toy_stages
from astropy.io import fits
from support import one, stages_run, start, wait_until, write_frames
from toy_stages import GAIN, OFFSET

from sposhcat import Catalogue

FRAMES = 6


@pytest.fixture(scope="module")
def prepared(blank, tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    catalogue = Catalogue(shutil.copy(blank, folder / "toy.duckdb"))
    catalogue.add_station("a", 37, 22, 0)
    catalogue.configure({GAIN: 10, OFFSET: 0})
    catalogue.ingest(write_frames(folder / "frames", FRAMES), "a")
    with catalogue._store.write() as db:
        db.execute(toy_stages.TABLES)
    return folder


@pytest.fixture
def toy(prepared, monkeypatch):
    toy_stages.install(monkeypatch.setattr)
    shutil.copytree(prepared, ".", dirs_exist_ok=True)
    return Catalogue("toy.duckdb")


def frame(number, suffix=".fits"):
    return Path(f"frames/{number:05d}{suffix}")


def total_dn(catalogue):
    return one(catalogue, "SELECT sum(total_dn) FROM totals")


def true_dn(numbers=range(FRAMES), gain=10):
    return pytest.approx(gain * sum(fits.getdata(frame(number)).mean() for number in numbers))


def problems(catalogue):
    return [tuple(row.values()) for row in catalogue.sql("SELECT status, reason_code FROM work WHERE status != 'done'")]


def test_only_what_depends_on_a_change_is_redone(toy):
    assert stages_run(toy.reduce(jobs=1)) == {"level": FRAMES, "total": 1} and total_dn(toy) == true_dn()
    assert toy.reduce(jobs=1) == []
    toy.configure({OFFSET: 1})
    assert stages_run(toy.reduce(jobs=1)) == {"total": 1} and total_dn(toy) - 1 == true_dn()
    toy.configure({GAIN: 20, OFFSET: 0})
    assert stages_run(toy.reduce(jobs=1)) == {"level": FRAMES, "total": 1} and total_dn(toy) == true_dn(gain=20)


def test_frames_that_come_and_go_change_only_their_own_rows(toy):
    toy.reduce(jobs=1)
    later = datetime(2016, 8, 20, 22)
    (path,) = write_frames(Path("later"), 1, later)
    toy.ingest(path, "a")
    assert stages_run(toy.reduce(jobs=1)) == {"level": 1, "total": 1}
    assert total_dn(toy) - 10 * fits.getdata(path).mean() == true_dn()
    toy.remove(night=later.date(), really=True)
    assert stages_run(toy.reduce(jobs=1)) == {"total": 1} and total_dn(toy) == true_dn()


def test_a_fault_in_a_stage_erases_nothing(toy, monkeypatch):
    toy.reduce(jobs=1)
    monkeypatch.delenv("SPOSHCAT_DEBUG")
    frame(2, ".fault").touch()
    toy.reduce(jobs=1, redo=True)
    assert problems(toy) == [("waiting", "fault")] and total_dn(toy) == true_dn()
    frame(2, ".fault").unlink()
    assert stages_run(toy.reduce(jobs=1))["level"] == 1 and problems(toy) == []


def test_no_result_is_dropped_while_the_disk_is_offline(toy):
    toy.reduce(jobs=1)
    before_dn = total_dn(toy)
    Path("frames").rename("away")
    toy.configure({GAIN: 20})
    assert toy.reduce(jobs=1)[0].waiting == FRAMES
    assert problems(toy) == [("waiting", "unread")] * FRAMES and total_dn(toy) == before_dn
    Path("away").rename("frames")
    assert not any(report.waiting for report in toy.reduce(jobs=1))
    assert total_dn(toy) == true_dn(gain=20)


def test_a_task_whose_data_give_no_result_loses_its_old_rows(toy):
    toy.reduce(jobs=1)
    frame(0, ".reject").touch()
    toy.configure({GAIN: 20})
    assert toy.reduce(jobs=1)[0].failed == 1
    assert problems(toy) == [("failed", "no_stars")] and total_dn(toy) == true_dn(range(1, FRAMES), 20)
    assert toy.reduce(jobs=1) == []


def test_a_task_that_kills_its_worker_takes_no_other_with_it(toy):
    frame(1, ".die").touch()
    frame(4, ".deadly").touch()
    with start(toy, "reduce", "--jobs", 2, program="toy_stages") as process:
        assert "Traceback" not in process.communicate()[1]
    assert not frame(1, ".die").exists()
    assert problems(toy) == [("waiting", "worker_died")] and total_dn(toy) == true_dn([0, 1, 2, 3, 5])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_run_that_is_stopped_keeps_what_it_had_done_and_ends_the_same(toy, number):
    frame(3, ".hold").touch()
    with start(toy, "reduce", "--jobs", 2, program="toy_stages") as process:
        # This is also a reader, which the running job must let in between its batches.
        wait_until(lambda: one(toy, "SELECT count(*) FROM levels") == FRAMES - 1, process)
        os.killpg(process.pid, number)
        message = process.communicate()[1]
    assert process.returncode != 0 and "Traceback" not in message
    assert ("interrupted" in message) == (number == signal.SIGINT)
    assert toy.verify() == []
    frame(3, ".hold").unlink()
    assert stages_run(toy.reduce(jobs=1)) == {"level": 1, "total": 1} and total_dn(toy) == true_dn()


def test_a_write_that_is_cut_off_loses_nothing(toy):
    frame(FRAMES - 1, ".hold").touch()
    with start(toy, "reduce", "--jobs", 1, program="toy_stages") as process:
        while process.poll() is None and not Path("toy.duckdb.wal").exists():
            time.sleep(0.0005)
        process.kill()
        process.communicate()
    assert process.returncode == -signal.SIGKILL and toy.verify() == []
    frame(FRAMES - 1, ".hold").unlink()
    toy.reduce(jobs=1)
    assert total_dn(toy) == true_dn()
