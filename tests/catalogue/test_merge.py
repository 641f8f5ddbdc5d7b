"""Merging catalogues, and comparing them."""

import gzip
import shlex
import shutil
from datetime import date, datetime
from pathlib import Path

import pytest
from support import NORTH, ROOT, SOUTH, contents, every_row, ingested, new_catalogue, one, write_frames, write_track

from sposhcat import Catalogue, SposhcatError

METEORS, CURATION = "FROM meteors ORDER BY event_id", "FROM curation ORDER BY ALL"
EVENING = datetime(2016, 8, 12, 22)


def twin_of(catalogue, name="twin.duckdb"):
    return Catalogue(shutil.copy(catalogue.path, name))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_released_format_merges_whole_and_untouched_and_only_once(empty, version):
    content = gzip.decompress((ROOT / f"tests/catalogue/released/v{version}.duckdb.gz").read_bytes())
    Path("old.duckdb").write_bytes(content)
    upgraded = twin_of(Catalogue("old.duckdb"))
    empty.merge("old.duckdb")
    assert Path("old.duckdb").read_bytes() == content and not list(Path().glob("old.duckdb.*"))
    ours, theirs = every_row(empty), every_row(upgraded)
    unmerged = "home", "migrations", "skipped_files", "streams", "stream_members", "showers"
    # The meteors are classified again, by this catalogue's showers.
    assert [
        name for name in ours if ours[name] != theirs[name] and name not in (*unmerged, "orbits", "imported_meteors")
    ] == []
    query = "SELECT event_id, v_geo_kms, quality, verdict, notes, shower_override FROM meteors ORDER BY 1"
    assert empty.sql(query) == upgraded.sql(query) and empty.verify() == []
    everything = every_row(empty, but=())
    assert empty.merge("old.duckdb").added == {} and every_row(empty, but=()) == everything


def test_two_laptops_give_the_events_of_one_catalogue_with_no_frames_at_hand(short_night, empty):
    shutil.copytree(short_night.folder, "disk")
    for station in (NORTH, SOUTH):
        laptop = ingested(f"{station.name}.duckdb", Path("disk"), [station])
        laptop.reduce(jobs=1)
        laptop.review(station.name, "note", "dew after midnight")
    Path("disk").rename("away")
    assert empty.merge("north.duckdb", dry_run=True).added["frames"] == 14 and empty.history() == []
    for name in ("north", "south"):
        empty.merge(f"{name}.duckdb")
    assert not any(report.waiting for report in empty.reduce(jobs=1))
    tables = "events", "trajectories", "orbits"
    assert contents(empty, tables) == contents(short_night.catalogue, tables)
    assert len(empty.sql("FROM logbook")) == 2
    assert [row["kind"] for row in empty.history()] == ["set-up", "ingest", "review", "merge"] * 2


@pytest.mark.slow
def test_a_merge_is_undone_and_made_again(short, short_night):
    short.review(one(short, "SELECT min(event_id) FROM events"), "verdict", "accepted")
    master = new_catalogue("master.duckdb")
    master.merge(short.path)
    assert master.status().pending == 0
    with pytest.raises(SposhcatError, match="comes and goes with merge"):
        master.undo(1)
    record = master.undo()
    assert master.sql("FROM frames") == master.sql("FROM stations") == master.sql(CURATION) == []
    master.undo(record["change_id"])
    assert master.sql(METEORS) == short.sql(METEORS)
    master.undo()
    master.merge(short.path)
    assert master.sql(METEORS) == short.sql(METEORS) and master.verify() == []


def test_conflicts_are_all_listed_and_their_remedies_work(short, cli):
    event_id, laptop = one(short, "SELECT min(event_id) FROM events"), twin_of(short)
    short.review(event_id, "verdict", "accepted")
    laptop.review(event_id, "verdict", "rejected")
    laptop.set_station("south", since=date(2017, 8, 1), lat_deg=38, shutter_rpm=0)
    laptop.ingest(write_frames(Path("f"), 3, datetime(2017, 8, 12, 22)), "south")
    before = every_row(short, but=())
    lines = [line for line in cli("merge", laptop.path, status=1).err.splitlines() if line.startswith("conflict")]
    assert len(lines) == 2 and "lat 37.27 here and 38 there" in lines[0] and "accepted here and rejected" in lines[1]
    assert every_row(short, but=()) == before
    cli(*shlex.split(lines[0].split("`")[1])[1:])
    cli(*shlex.split(lines[1].split("`")[1])[1:], "--db", laptop.path)
    assert "3 frames" in cli("merge", laptop.path).err
    assert one(short, "SELECT verdict FROM meteors WHERE event_id = ?", event_id) == "accepted"
    assert one(short, "SELECT list(DISTINCT lat_deg ORDER BY lat_deg) FROM block_setups WHERE station = 'south'") == [
        37.27,
        38,
    ]


def test_a_change_of_mind_on_the_laptop_is_no_conflict(short):
    first, second = (row["event_id"] for row in short.sql("FROM events ORDER BY 1 LIMIT 2"))
    for event_id in (first, second):
        short.review(event_id, "verdict", "accepted")
    laptop = twin_of(short)
    laptop.review(first, "verdict", "rejected")
    laptop.undo_review(second)
    short.merge(laptop.path)
    assert short.sql(CURATION) == laptop.sql(CURATION)
    short.undo()
    assert [row["verdict"] for row in short.sql(CURATION)] == ["accepted"] * 2


def test_one_meteor_under_two_ids_keeps_ours_and_takes_their_reviews(empty):
    laptop = new_catalogue("laptop.duckdb")
    tracks = [write_track("t", name, EVENING, clock_error_s) for name, clock_error_s in zip("abc", (0, 0, -1))]
    for catalogue, own in ((empty, tracks[:2]), (laptop, tracks)):
        catalogue.ingest(own)
        catalogue.reduce(jobs=1)
    ours, theirs = (one(catalogue, "SELECT event_id FROM events") for catalogue in (empty, laptop))
    laptop.review(theirs, "note", "green")
    assert ours != theirs and f"{theirs} is {ours} here" in empty.merge(laptop.path).notes[0]
    empty.reduce(jobs=1)
    assert empty.sql("SELECT event_id, n_stations, notes FROM meteors") == [
        {"event_id": ours, "n_stations": 3, "notes": "green"}
    ]


@pytest.mark.parametrize(
    ("words", "there"),
    [
        ("have the start of another", lambda c: c.ingest(write_frames(Path("g"), 2, seed=1), "a")),
        ("belong to a here and to b there", lambda c: (c.add_station("b", 38, 22, 0), c.ingest("f", "b"))),
        ("have other times there", lambda c: c.ingest("f", "a", timezone="+03:00")),
        ("at another site there", lambda c: c.set_station("a", lat_deg=40)),
        ("campaign y there", lambda c: c.define_campaign("y", date(2016, 8, 9), date(2016, 8, 20))),
        ("shower PER is defined otherwise", lambda c: c.define_shower("PER", 40, 50, 59, 140)),
    ],
)
def test_other_contradictions_are_refused(empty, words, there):
    empty.add_station("a", 37, 22, 0)
    laptop = twin_of(empty)
    empty.ingest(write_frames(Path("f"), 2), "a")
    empty.define_campaign("x", date(2016, 8, 1), date(2016, 8, 9))
    there(laptop)
    with pytest.raises(SposhcatError, match=words):
        empty.merge(laptop.path)


def test_diff_and_reduce_say_what_moved_and_why(short, cli):
    short.backup("before.duckdb")
    assert short.diff("before.duckdb") == []
    event_id = one(short, "SELECT arg_min(event_id, v_geo_err_kms) FROM meteors")
    short.review(event_id, "verdict", "accepted")
    short.set_station("south", shutter_rpm=260)
    for words in (["show", event_id], ["stats", "all"], ["export", "a.csv"], ["export", "gfe", "--gfe", event_id]):
        assert "out of date; run `sposhcat reduce`" in cli(*words).err
    assert short.out_of_date(since=date(2017, 2, 1)) is short.out_of_date(source="gmn") is None
    assert "earlier events: 3 moved, 3 of them by more than their errors" in cli("reduce").err
    assert "reduce" not in cli("stats", "all").err

    (row,) = (row for row in short.diff("before.duckdb") if row["event_id"] == event_id)
    was, now = (c.event(event_id).meteor for c in (Catalogue("before.duckdb"), short))
    assert row["speed_shift_sigma"] == pytest.approx(abs(now["v_geo_kms"] - was["v_geo_kms"]) / was["v_geo_err_kms"])
    assert (row["change"], row["cause"]) == ("changed", "south: shutter-rpm 250 -> 260; a review")
    assert event_id in cli("review", "due").out and "review it again" in cli("show", event_id).out
    assert any(event_id in line for line in short.status().warnings)
    short.review(event_id, "verdict", "accepted")
    assert short.sql("FROM moved_since_accepted") == []

    short.remove(station="north", really=True)
    assert {(row["change"], row["cause"]) for row in short.diff("before.duckdb")} == {
        ("removed", "its frames or tracks were removed")
    }
    assert {row["change"] for row in Catalogue("before.duckdb").diff(short.path)} == {"added"}
