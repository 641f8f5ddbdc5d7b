"""Stored rows go only when a finished result covers the same frames, or the user removes them."""

from datetime import date, datetime, timedelta
from pathlib import Path

import pytest
from PIL import Image
from support import SHORT_SCENE, contents, one, stages_run

from sposhcat import Catalogue, SposhcatError
from sposhcat.catalogue import dump
from sposhcat.reduce.core import reading
from sposhcat.reduce.pair.naming import EventIdAssigner
from sposhcat.reduce.pair.records import Member, PairedEvent

PIXELS = "SELECT detection_id, md5(cutout) FROM trails ORDER BY 1"


@pytest.fixture(scope="module")
def night(short_night):
    return short_night


def unplug():
    Path("disk/frames").rename("away")


def set_clocks(catalogue, offset_s):
    for name in ("north", "south"):
        catalogue.set_station(name, clock_offset_s=offset_s)
    catalogue.reduce(jobs=1)


@pytest.mark.parametrize("offset_s", [7, pytest.param(-3600 - 86400, marks=pytest.mark.slow)])
def test_a_clock_is_set_and_set_back_with_the_disk_away(own, offset_s):
    before, pixels = contents(own), own.sql(PIXELS)
    first_utc = one(own, "SELECT min(frame_start_utc) FROM detections")
    unplug()
    set_clocks(own, offset_s)
    assert own.sql(PIXELS) == pixels
    assert one(own, "SELECT min(frame_start_utc) FROM detections") == first_utc - timedelta(seconds=offset_s)
    set_clocks(own, 0)
    assert own.sql(PIXELS) == pixels
    assert own.sql("SELECT event_id FROM events ORDER BY 1") == [{"event_id": r["event_id"]} for r in before["events"]]
    Path("away").rename("disk/frames")
    own.reduce(jobs=1)
    assert contents(own) == before and own.verify() == []


def test_a_guided_trail_outlives_a_new_pairing_with_the_disk_away(own):
    between = "SELECT avg(snr) FROM detections GROUP BY event_id HAVING count(*) = 2 ORDER BY max(snr) / min(snr) DESC"
    own.configure({"detect.threshold_snr": one(own, between)})
    own.reduce(jobs=1)
    pixels, events = own.sql(PIXELS), own.sql("SELECT event_id FROM events ORDER BY 1")
    assert one(own, "SELECT count(*) FROM detections WHERE guided")
    unplug()
    own.configure({"pair.max_clock_error_s": 4})
    own.reduce(jobs=1)
    assert (own.sql(PIXELS), own.sql("SELECT event_id FROM events ORDER BY 1")) == (pixels, events)


def test_a_mask_of_the_wrong_size_is_refused(reduced):
    Image.new("L", (300, 300), 255).save("mask.png")
    with pytest.raises(SposhcatError, match=r"mask.png: has 300 x 300 pixels, but south's frames .* 640 x 640"):
        reduced.set_station("south", mask="mask.png")
    assert reduced.reduce(jobs=1) == []


def test_a_wrong_mask_that_was_set_before_the_frames_came_erases_nothing(reduced, cli):
    Image.new("L", (300, 300), 255).save("mask.png")
    reduced.set_station("south", since=date(2030, 1, 1), mask="mask.png")
    before = contents(reduced)
    cli("sql", "--write", "UPDATE station_setups SET mask_id = (SELECT mask_id FROM masks) WHERE station = 'south'")
    assert any(report.waiting for report in reduced.reduce(jobs=1))
    assert contents(reduced, ["trails", "orbits"]) == {name: before[name] for name in ("trails", "orbits")}
    assert "the mask has 300 x 300 pixels" in cli("status").out


@pytest.mark.slow
def test_a_fault_in_a_stage_erases_nothing(reduced, monkeypatch):
    before = contents(reduced)
    monkeypatch.delenv("SPOSHCAT_DEBUG")
    monkeypatch.setattr("sposhcat.reduce.detect.work.background_models", lambda *_: 1 / 0)
    reduced.reduce(jobs=1, redo=True)
    assert contents(reduced) == before


def test_a_frame_that_could_not_be_read_for_a_moment_is_shown_and_tried_again(night, reduced, monkeypatch, cli):
    path = one(reduced, "SELECT path FROM frames JOIN detections USING (frame_id) WHERE event_id IS NOT NULL")
    read_frame, ids = reading.read_frame, reduced.sql("SELECT event_id FROM events ORDER BY 1")

    def flaky(frame):
        if frame.path == path:
            raise SposhcatError("cannot be read (Stale file handle)")
        return read_frame(frame)

    with monkeypatch.context() as patched:
        patched.setattr(reading, "read_frame", flaky)
        for redo in (True, False):
            reduced.reduce(jobs=1, redo=redo)
            assert any("warning" in line and Path(path).name in line for line in cli("status").out.splitlines())
            assert reduced.sql("SELECT event_id FROM events ORDER BY 1") == ids
    assert "detect" in stages_run(reduced.reduce(jobs=1))
    assert "Stale" not in cli("status").out
    assert contents(reduced) == contents(night.catalogue)


def test_a_setup_that_begins_inside_a_block_holds_from_its_first_frame(reduced):
    since = SHORT_SCENE.start_utc + timedelta(seconds=16)
    mask = Image.new("L", (640, 640), 0)
    mask.paste(255, (0, 0, 8, 8))
    mask.save("mask.png")
    query = "SELECT count(*) FROM trails WHERE station = 'north' AND (frame_start_utc >= ?) = ?"
    earlier = one(reduced, query, since, False)
    assert one(reduced, query, since, True) > 0
    reduced.set_station("north", since=since, mask="mask.png")
    reduced.reduce(jobs=1)
    assert (one(reduced, query, since, False), one(reduced, query, since, True)) == (earlier, 0)


def event_of(*names):
    time = datetime(2016, 8, 12)
    return PairedEvent([Member(name, name[0], time, time) for name in names], "")


@pytest.mark.parametrize(
    ("now", "keeps"),
    [(("n1", "s1"), True), (("e1", "n1", "s1"), True), (("n1", "s2"), False), (("n2", "s1"), False)],
    ids=["the same", "a third station", "another partner", "another first trail"],
)
def test_an_id_stays_only_with_its_own_meteor(now, keeps):
    first = EventIdAssigner({}, {}, set()).name(event_of("n1", "s1"))
    assert (EventIdAssigner({first: {"n1", "s1"}}, {}, {first}).name(event_of(*now)) == first) == keeps


def test_a_verdict_does_not_pass_to_another_meteor(reduced, cli):
    """The north's trail loses its partner, and pairs with another trail at the same time."""
    event_id = one(reduced, "SELECT event_id FROM event_members GROUP BY 1 HAVING count(*) = 2 ORDER BY 1")
    south = one(reduced, "SELECT detection_id FROM detections WHERE event_id = ? AND station = 'south'", event_id)
    reduced.review(event_id, "verdict", "accepted")
    twin = "INSERT INTO direct_trails SELECT * REPLACE ('twin' AS detection_id) FROM trails"
    twin += f" WHERE detection_id = '{south}'"
    cli("sql", "--write", f"{twin}; UPDATE work SET fingerprint = '' WHERE stage = 'measure'")
    reduced.review(south, "verdict", "rejected")
    reduced.reduce(jobs=1)
    (row,) = reduced.sql("FROM meteors JOIN event_members USING (event_id) WHERE observation_id = 'twin'")
    assert row["event_id"] != event_id and row["verdict"] is None
    assert any(event_id in line for line in reduced.status().warnings)


def test_restore_reads_stored_pixels_a_batch_at_a_time(reduced, monkeypatch):
    reduced.dump("plain")
    sizes, iter_batches = [], dump.pq.ParquetFile.iter_batches

    def watched(file, *arguments):
        for batch in iter_batches(file, *arguments):
            sizes.extend([len(batch)] * ("cutout" in batch.schema.names))
            yield batch

    monkeypatch.setattr(dump, "PIXEL_BATCH_ROWS", 7)
    monkeypatch.setattr(dump.pq.ParquetFile, "iter_batches", watched)
    assert Catalogue.restore("plain", "back.duckdb").sql(PIXELS) == reduced.sql(PIXELS)
    assert max(sizes) == 7 and sum(sizes) == len(reduced.sql(PIXELS))
