from datetime import date, datetime
from pathlib import Path

import pytest
from support import contents, one, write_frames

from sposhcat import Catalogue, SposhcatError
from sposhcat.catalogue.stations import parse_degrees


@pytest.fixture(scope="module")
def night(short_night):
    return short_night


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("37.5", 37.5),
        ("37:30:00", 37.5),
        ("-0:30", -0.5),
        ("37d30m36sS", -37.51),
        ("S 12 15", -12.25),
        ("37°30'N", 37.5),
    ],
)
def test_angles_as_people_write_them(text, degrees):
    assert parse_degrees(text, "NS") == pytest.approx(degrees)


@pytest.mark.parametrize("text", ["37:61", "-37S", "37.5:10", "north", "12E", ""])
def test_unclear_angles_are_refused(text):
    with pytest.raises(SposhcatError, match="no angle"):
        parse_degrees(text, "NS")


def test_a_later_campaign_leaves_earlier_years_alone(reduced):
    reduced.set_station("south", since=date(2017, 8, 1), lat_deg=38, shutter_rpm=300)
    assert reduced.reduce(jobs=1) == []
    assert [
        row["shutter_rpm"] for row in reduced.sql("FROM station_setups WHERE station = 'south' ORDER BY from_utc")
    ] == [250, 300]


def test_a_clock_offset_holds_for_its_period(empty, tmp_path):
    empty.add_station("a", 37, 22, 0)
    for day in (12, 13):
        empty.ingest(write_frames(tmp_path / str(day), 1, datetime(2016, 8, day, 22)), "a")
    empty.set_station("a", since=date(2016, 8, 13), until=date(2016, 8, 13), clock_offset_s=10)
    assert [row["start_utc"] for row in empty.sql("FROM frames ORDER BY start_utc")] == [
        datetime(2016, 8, 12, 22),
        datetime(2016, 8, 13, 21, 59, 50),
    ]
    assert empty.verify() == []


def test_relocating_recomputes_nothing(own):
    Path("disk/frames").rename("elsewhere")
    assert own.relocate("disk/frames", "elsewhere") == (28, 0)
    assert own.reduce(jobs=1) == []
    assert own.verify(hashes=True) == []


def test_a_catalogue_moved_with_its_frames_just_works(own):
    Path("disk").rename("other disk")
    moved = Catalogue("other disk/sposh.duckdb")
    assert moved.reduce(jobs=1) == []
    assert moved.verify(hashes=True) == []


@pytest.mark.slow
def test_no_result_is_dropped_while_the_disk_is_offline(own):
    before = contents(own)
    Path("disk/frames").rename("away")
    assert any(report.waiting for report in own.reduce(jobs=1, redo=True))
    assert contents(own) == before
    Path("away").rename("disk/frames")
    assert not any(report.waiting for report in own.reduce(jobs=1))
    assert contents(own) == before


def test_verify_names_missing_changed_and_orphaned(own, cli):
    folder = Path("disk/frames/north")
    (folder / "000001.fits").rename(folder / "stray.fits")
    (folder / "000002.fits").write_bytes((folder / "000003.fits").read_bytes())
    cli("sql", "--db", own.path, "--write", "DELETE FROM events WHERE event_id = (SELECT min(event_id) FROM events)")
    printed = cli("verify", "--hashes", "--db", own.path, status=1).out
    for words in (
        "000001.fits: is missing",
        "000002.fits: has changed",
        "stray.fits: is orphaned",
        "rows of trajectories have no event_id",
    ):
        assert words in printed


def test_removing_first_says_what_would_go(reduced, night, cli):
    before = contents(reduced)
    assert (
        f"14 frames, {one(reduced, 'SELECT count(*) FROM trails WHERE station = ?', 'south')} detections"
        in cli("remove", "--station", "south").out
    )
    assert contents(reduced) == before
    cli("remove", "--night", "2016-12-31", "--station", "south", "--yes")
    assert (one(reduced, "SELECT count(*) FROM meteors"), reduced.verify()) == (0, [])
    reduced.ingest(night.folder / "south", "south")
    reduced.reduce(jobs=1)
    assert contents(reduced) == before
    cli("remove", "--station", "south", "--yes")
    assert [row["name"] for row in reduced.sql("FROM stations")] == ["north"]


def test_reviews_and_ids_survive_a_changed_setting(reduced):
    first, second = (row["event_id"] for row in reduced.sql("FROM events ORDER BY event_id LIMIT 2"))
    reduced.review(first, "shower", "leo")
    reduced.review(second, "verdict", "rejected")
    reduced.configure({"detect.threshold_snr": 12})
    reduced.reduce(jobs=1)
    assert one(reduced, "SELECT shower FROM meteors WHERE event_id = ?", first) == "LEO"
    assert reduced.stats("all")["n"] == one(reduced, "SELECT count(*) - 1 FROM meteors")


def test_a_verdict_whose_event_has_gone_is_kept_and_reported(reduced):
    event_id = one(reduced, "SELECT min(event_id) FROM events")
    reduced.review(event_id, "verdict", "accepted")
    for row in reduced.sql("FROM detections WHERE event_id = ? AND station = 'north'", [event_id]):
        reduced.review(row["detection_id"], "verdict", "rejected")
    reduced.reduce(jobs=1)
    assert any(event_id in line and "has gone" in line for line in reduced.status().warnings)
    while reduced.undo_review()["target_id"] != event_id:
        pass
    reduced.reduce(jobs=1)
    assert one(reduced, "SELECT count(*) FROM meteors WHERE event_id = ?", event_id) == 1
