"""Every change is recorded, and can be taken back unless a later one is in the way."""

import gzip
import json
from datetime import date, datetime
from pathlib import Path

import duckdb
import pytest
from support import ROOT, every_row, gmn_text, one, write_frames, write_track

from sposhcat import Catalogue, SposhcatError
from sposhcat.catalogue import ownership
from sposhcat.reduce.pipeline import STAGES

NOON, EVENING = datetime(2016, 8, 12, 12), datetime(2016, 8, 12, 22)
SITES = "SELECT list(lat_deg ORDER BY from_utc) FROM station_setups"


def test_a_change_has_its_author_its_command_and_its_values(empty, cli, monkeypatch):
    monkeypatch.setenv("SPOSHCAT_AUTHOR", "Ana")
    empty.add_station("south", 37.27, 22.6, 1400)
    cli("station", "set", "south", "--lat", 38)
    cli("station", "set", "south", "--lat", 38)
    cli("undo")
    _, change, undo = json.loads(cli("history", "--format", "json").out)
    assert (change["author"], change["command"]) == ("Ana", "sposhcat station set south --lat 38")
    assert [change[side]["station_setups"][0]["lat_deg"] for side in ("values_before", "values_after")] == [37.27, 38]
    assert (change["undone"], undo["undoes"], one(empty, SITES)) == (True, change["change_id"], [37.27])
    assert "[undone] station south: lat 37.27 -> 38" in " ".join(cli("history").out.split())


CHANGES = {
    "station": lambda c: c.add_station("east", 37, 23, 0),
    "clock": lambda c: c.set_station("south", since=datetime(2016, 12, 31, 23, 59, 55), clock_offset_s=400),
    "setting": lambda c: c.configure({"light.step_s": 0.1}),
    "observing time": lambda c: c.state_observing_time("north", NOON, EVENING),
    "campaign": lambda c: c.define_campaign("2016", date(2016, 8, 1), date(2016, 8, 20)),
    "frames": lambda c: c.ingest(write_frames(Path("f"), 3), "north"),
    "tracks": lambda c: c.ingest([write_track("t", "a", EVENING)]),
    "night": lambda c: c.remove(night=date(2016, 12, 31), really=True),
    "station removed": lambda c: c.remove(station="south", really=True),
}


FURTHER = "station", "observing time", "night"


@pytest.mark.parametrize("kind", [pytest.param(k, marks=[pytest.mark.slow] * (k in FURTHER)) for k in CHANGES])
def test_undo_gives_back_every_row_and_a_second_undo_the_change(short, kind):
    before = every_row(short)
    CHANGES[kind](short)
    after = every_row(short)
    assert after != before
    record = short.undo()
    assert every_row(short) == before
    assert short.verify() == [] and short.status().pending == 0
    short.undo(record["change_id"])
    assert every_row(short) == after


def test_showers_and_imports_go_back_with_their_members(empty):
    Path("a.txt").write_text(gmn_text(20), newline="")
    Path("b.txt").write_text(gmn_text(30, seed=1), newline="")
    states = []
    for change in (
        lambda: empty.import_orbits("a.txt"),
        lambda: empty.import_orbits("b.txt"),
        lambda: empty.remove_shower("PER"),
        lambda: empty.define_shower("OWN", 48, 58, 59, 140),
        lambda: empty.remove(source="gmn", really=True),
    ):
        states.append(empty.sql("FROM meteors ORDER BY event_id"))
        change()
    for state in reversed(states):
        empty.undo()
        assert empty.sql("FROM meteors ORDER BY event_id") == state
    with pytest.raises(SposhcatError, match="no change to undo"):
        empty.undo()


def test_a_later_change_is_in_the_way_only_where_it_set_the_same_value(empty):
    empty.add_station("s", 37, 22, 0)
    empty.set_station("s", until=date(2016, 12, 31), lat_deg=38)
    empty.set_station("s", height_m=100)
    empty.set_station("s", since=date(2018, 1, 1), lat_deg=39)
    empty.undo(2)
    assert (one(empty, SITES), one(empty, "SELECT min(height_m) FROM station_setups")) == ([37, 39], 100)
    empty.set_station("s", since=date(2019, 1, 1), height_m=200)
    with pytest.raises(SposhcatError, match=r"change 3 .* cannot be undone: change 6 .* is in the way"):
        empty.undo(3)
    with pytest.raises(SposhcatError, match=r"change 1 .* change 6 .* in the way, and so are 2 more"):
        empty.undo(1)
    with pytest.raises(SposhcatError, match="undone already; `sposhcat undo 5` makes it again"):
        empty.undo(2)


def test_a_later_verdict_or_ingest_is_in_the_way(short, short_night):
    event_id = one(short, "SELECT min(event_id) FROM events")
    for field, value in (("verdict", "accepted"), ("note", "one"), ("note", "two"), ("verdict", "rejected")):
        short.review(event_id, field, value)
    accepted, noted, _, rejected = (row["change_id"] for row in short.history(4))
    with pytest.raises(SposhcatError, match=f"change {rejected} .* in the way"):
        short.undo(accepted)
    short.undo(noted)
    short.undo()
    assert short.sql("SELECT verdict, notes FROM curation") == [{"verdict": "accepted", "notes": "two"}]
    short.remove("north", date(2016, 12, 31), really=True)
    short.ingest(short_night.folder / "north" / "000001.fits", "north")
    with pytest.raises(SposhcatError, match=r"ingested files for north.* in the way"):
        short.undo(short.history(2)[0]["change_id"])


def test_a_removal_comes_back_after_a_reduction_with_the_disk_away_until_it_is_purged(short, cli):
    cli("sql", "--write", "UPDATE frames SET path = '/away' || path")
    before = short.sql("FROM meteors ORDER BY event_id")
    short.remove(station="south", really=True)
    short.reduce(jobs=1)
    short.undo()
    assert not any(report.waiting for report in short.reduce(jobs=1))
    assert short.sql("FROM meteors ORDER BY event_id") == before and short.verify() == []
    short.remove(station="south", really=True)
    assert "nothing was purged" in cli("purge").err and one(short, "SELECT count(*) FROM removed.frames") == 14
    cli("purge", "--yes")
    assert one(short, "SELECT count(*) FROM removed.direct_trails") == 0
    assert "purged" in cli("undo", status=1).err


def test_times_that_were_read_again_go_back_and_keep_their_trails(short, short_night):
    before = every_row(short)
    short.ingest(short_night.folder / "north", "north", restamp=True, stamp_at="end")
    short.undo()
    assert every_row(short) == before


def test_sql_is_recorded_and_says_that_it_cannot_be_undone(empty, cli):
    empty.configure({"light.step_s": 0.1})
    assert "cannot be undone" in cli("sql", "--write", "UPDATE settings SET value = 0.2").err
    assert empty.history()[-1]["values_after"] == {"sql": [{"text": "UPDATE settings SET value = 0.2"}]}
    assert "cannot be undone" in cli("undo", status=1).err
    assert "perhaps through change 2 (sql --write" in cli("undo", 1, status=1).err


def test_a_station_with_several_sites_is_moved_only_after_asking(empty, cli, monkeypatch):
    empty.add_station("s", 37, 22, 0)
    empty.set_station("s", since=date(2017, 8, 1), lat_deg=37.5)
    with monkeypatch.context() as terminal:
        terminal.setattr("sys.stdin.isatty", lambda: True)
        terminal.setattr("typer.confirm", lambda *_, **__: False)
        assert "lat 37.5 -> 38 from 2017-08-01" in cli("station", "set", "s", "--lat", 38, status=1).err
        cli("station", "set", "s", "--height", 5)
    assert one(empty, SITES) == [37, 37.5]
    printed = cli("station", "set", "s", "--lat", 38).out
    assert "s: lat 37 -> 38 until 2017-08-01" in printed and "s: lat 37.5 -> 38 from 2017-08-01" in printed


def test_older_reviews_get_their_history_and_a_users_table_makes_way(caplog):
    Path("old.duckdb").write_bytes(gzip.decompress((ROOT / "tests/catalogue/released/v3.duckdb.gz").read_bytes()))
    with duckdb.connect("old.duckdb") as db:
        db.execute("CREATE TABLE campaigns AS SELECT 'Greece' AS place; CREATE VIEW history AS SELECT 1 AS a")
        db.execute("UPDATE reviews SET undone = true WHERE review_id = 1")
        reviews = db.execute("SELECT made_utc, undone FROM reviews ORDER BY review_id").fetchall()
    old = Catalogue("old.duckdb")
    assert [(row["time_utc"], row["undone"]) for row in old.history() if row["kind"] == "review"] == reviews
    assert (
        old.sql("FROM own_campaigns, own_history") == [{"place": "Greece", "a": 1}] and "own_campaigns" in caplog.text
    )
    old.undo()
    assert one(old, "SELECT arg_max(undone, review_id) FROM reviews")


def test_every_table_of_every_stage_has_its_owner():
    owned = ownership.OF_FRAMES | ownership.OF_DETECTIONS | ownership.OF_EVENTS | ownership.OF_NIGHTS
    of_stages = {table: stage.name for stage in STAGES for table in stage.tables}
    assert owned == of_stages | {"guided_measurements": "pair"}
