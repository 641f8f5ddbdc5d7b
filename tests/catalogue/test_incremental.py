"""Whatever a keeper does, and in whatever order, the catalogue comes out as a fresh reduction does."""

import os
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from keeper import EVENTFUL, NIGHTS, SLOW_CLOCK_S, Keeper
from support import contents, new_catalogue, one, write_frames, write_track

from sposhcat import Catalogue, SposhcatError
from sposhcat.reduce.core.days import hash_days
from sposhcat.reduce.pair.stage import PAIR
from sposhcat.reduce.pipeline import STAGES


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3))])
def test_a_keepers_work_in_random_order(seed):
    keeper = Keeper(seed)
    keeper.work(16 if seed == 1 else 48, between_checks=16)
    assert keeper.counts["events compared"] > 0


@pytest.mark.parametrize("made_at", [pytest.param("measure", marks=pytest.mark.slow), "pair"])
def test_a_review_that_is_made_and_undone_during_a_reduction_leaves_no_trace(short, monkeypatch, made_at):
    """It is made before the pairing is planned, or between its plan and the loading of its input."""
    before = short.sql("SELECT event_id FROM events ORDER BY 1")
    target = one(short, "SELECT min(detection_id) FROM detections WHERE station = 'south' AND event_id IS NOT NULL")
    short.configure({"detect.min_p_meteor": 0.4})
    made = []

    def meddle(stage, done, _total):
        if done and stage == ("cover" if made_at == "pair" else "measure") and not made:
            made.append(Catalogue().review(target, "verdict", "rejected"))
        elif done and stage == PAIR.name and len(made) == 1:
            made.append(Catalogue().undo_review())

    Catalogue(progress=meddle).reduce(jobs=1)
    assert len(made) == 2 and len(short.sql("FROM events")) == len(before) - 1
    assert short.status().pending > 0
    short.reduce(jobs=1)
    assert short.sql("SELECT event_id FROM events ORDER BY 1") == before


def test_a_track_whose_clock_is_days_out_keeps_its_event_at_an_unrelated_reduction(empty):
    when = EVENTFUL[1]
    empty.ingest([*(write_track("t", "a", night) for night in NIGHTS), write_track("t", "c", when, SLOW_CLOCK_S)])
    empty.set_station("c", clock_offset_s=SLOW_CLOCK_S)
    empty.reduce(jobs=1)
    empty.ingest(write_track("t", "a", when + timedelta(days=2, minutes=9)))
    with empty._store.read() as db:
        assert hash_days(db, STAGES).days
    empty.reduce(jobs=1)
    assert one(empty, "SELECT count(*) FROM meteors") == 1
    assert [row["night"] for row in empty.status().nights if row["station"] == "c"] == [when.date()]


def test_a_clock_that_steps_gives_the_same_frames_before_and_after_they_are_ingested():
    paths, catalogues = write_frames(Path("f"), 8), [new_catalogue(f"{name}.duckdb") for name in "ab"]
    for catalogue, order in zip(catalogues, (1, -1)):
        catalogue.add_station("s", 37, 22, 0)
        steps = (
            lambda c: c.ingest(paths, "s"),
            lambda c: c.set_station("s", since=datetime(2016, 8, 12, 22, 0, 8), clock_offset_s=4),
        )
        for step in steps[::order]:
            step(catalogue)
    assert contents(catalogues[0], ["frames", "blocks"]) == contents(catalogues[1], ["frames", "blocks"])
    assert one(catalogues[1], "SELECT count(*) FROM frames") == 8


def test_frames_are_never_pointed_at_other_files_of_their_name_and_size(empty):
    Path("2016").mkdir()
    catalogue = Catalogue(shutil.copy(empty.path, "2016/a.duckdb"))
    catalogue.add_station("s", 37, 22, 0)
    ours, others = (write_frames(Path(f"{year}/s"), 3, datetime(year, 8, 12, 22)) for year in (2016, 2017))
    for path in (*ours, *others):
        os.utime(path, (0, 0))
    catalogue.ingest(ours, "s")
    with pytest.raises(SposhcatError, match="holds none of the 3 frames"):
        catalogue.relocate("2016", "2017")
    moved = Catalogue(shutil.copy(catalogue.path, "2017/a.duckdb"))
    assert moved.ingest(others, "s").added == 3 and moved.verify(hashes=True) == []
    shutil.copytree("2016/s", "copy")
    shutil.copy(others[1], "copy")
    assert catalogue.relocate("2016/s", "copy") == (2, 1)


def test_a_copy_that_is_completed_replaces_its_unfinished_self_and_a_damaged_one_does_not(empty):
    empty.add_station("s", 37, 22, 0)
    (path,) = write_frames(Path("f"), 1, size=128)
    whole = path.read_bytes()
    path.write_bytes(whole[:20_001].ljust(len(whole), b"\0"))
    assert "unfinished copy" in empty.ingest(path, "s").warnings[0]
    empty.reduce(jobs=1)
    path.write_bytes(whole)
    report = empty.ingest(path, "s")
    assert (report.updated, report.refused, report.warnings) == (1, [], [])
    assert one(empty, "SELECT count(*) FROM frames") == 1 and empty.verify(hashes=True) == []
    path.write_bytes(whole[:20_001].ljust(len(whole), b"\0"))
    assert "has changed since it was ingested" in empty.ingest(path, "s").refused[0]
