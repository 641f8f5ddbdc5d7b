"""Each correction does what it says, and is kept as any other change of a person's."""

import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from support import TRACK_SITES, contents, csv_rows, one, write_track

from sposhcat import Catalogue, SposhcatError
from sposhcat.showers.flux.members import members_of
from sposhcat.showers.selection import Selection

WHOLE = """
    FROM meteors WHERE quality != 'poor'
    AND event_id IN (SELECT event_id FROM event_members GROUP BY 1 HAVING count(*) = 2) ORDER BY abs_mag
"""
"""The events that each station saw in one frame."""


def trails_of(catalogue, meteor):
    return catalogue.sql("FROM detections WHERE event_id = ? ORDER BY station", [meteor["event_id"]])


def place(trail, fraction, aside_px=0.0):
    start, end = np.array([[trail["x1_px"], trail["y1_px"]], [trail["x2_px"], trail["y2_px"]]])
    x, y = (end - start) / np.linalg.norm(end - start)
    return tuple(start + fraction * (end - start) + aside_px * np.array([-y, x]))


def assert_same_orbit(found, meteor):
    for name, unit in (("ra_geo", "_deg"), ("dec_geo", "_deg"), ("v_geo", "_kms")):
        assert found[name + unit] == pytest.approx(meteor[name + unit], abs=3 * found[f"{name}_err{unit}"])


def n_in_flux(catalogue):
    with catalogue._store.read() as db:
        return len(members_of(db, Selection())["time_utc"])


def test_a_missed_meteor_is_added_by_rough_ends_and_no_flux_counts_it(short):
    meteor = short.sql(WHOLE)[0]
    trails = trails_of(short, meteor)
    with short._store.write() as db:  # No setting may be so high that this bright meteor is missed.
        db.execute("INSERT OR REPLACE INTO settings VALUES ('detect.threshold_snr', 1e4)")
    short.reduce(jobs=1)
    assert short.sql("FROM events") == []
    for trail in trails:
        done = short.correct_add(trail["frame_id"], place(trail, 0.15, 5), place(trail, 0.8, -4))
    (found,) = done.after
    assert_same_orbit(found, meteor)
    assert (found["corrected"], found["found_by_hand"], n_in_flux(short)) == (True, True, 0)
    assert found["length_km"] == pytest.approx(meteor["length_km"], rel=0.1)

    # Once the detector finds it too, the drawing stands in for its trails and the meteor counts.
    short.configure({"detect.threshold_snr": None})
    short.reduce(jobs=1)
    assert [trail["by_hand"] for trail in trails_of(short, found)] == ["moved", "moved"]
    assert n_in_flux(short) == 3 and short.verify() == [] == short.status().warnings


def test_ends_split_and_join_and_their_undoing(short, cli):
    before, meteor = contents(short), short.sql(WHOLE)[0]
    north, south = trails_of(short, meteor)
    name, length_deg = north["detection_id"], "SELECT length_deg FROM detections WHERE detection_id = ?"
    (moved,) = short.correct_ends(name, place(north, 0, 2), place(north, 0.6, -2)).after
    assert one(short, length_deg, name) == pytest.approx(0.6 * north["length_deg"], rel=0.05)
    assert (moved["event_id"], moved["corrected"], moved["found_by_hand"]) == (meteor["event_id"], True, False)
    assert_same_orbit(moved, meteor)
    assert "corrected by hand: moved the ends" in cli("show", meteor["event_id"]).out
    short.undo()

    _, piece = short.correct_split(name, place(north, 0.7, 3)).observation_ids
    assert one(short, length_deg, piece) == pytest.approx(0.3 * north["length_deg"], rel=0.1)
    assert [trail["detection_id"] for trail in trails_of(short, meteor)] == [name, south["detection_id"]]
    (joined,) = short.correct_join(piece, name).after
    assert short.sql(length_deg, [piece]) == [] and joined["length_km"] == pytest.approx(meteor["length_km"], rel=0.05)
    with pytest.raises(SposhcatError, match="is in the way"):
        short.undo(short.history()[-2]["change_id"])
    short.undo(), short.undo(), short.reduce(jobs=1)
    assert contents(short) == before


def test_a_stretch_of_a_still_is_left_out(short):
    meteor = short.sql(WHOLE)[0]
    north = trails_of(short, meteor)[0]
    query = "SELECT count(*) FROM light_curves WHERE event_id = ? AND station = 'north' AND abs_mag_err < 0.3"
    n_steps, length_px = one(short, query, meteor["event_id"]), np.hypot(*np.subtract(place(north, 0), place(north, 1)))
    (found,) = short.correct_exclude(meteor["event_id"], "north", (0.3 * length_px, 0.7 * length_px)).after
    assert_same_orbit(found, meteor)
    assert 0.2 < one(short, query, meteor["event_id"]) / n_steps < 0.75


def test_a_forbidden_pair_stays_apart_and_a_forced_one_needs_to_be_possible(short, cli):
    north, south = trails_of(short, first := short.sql(WHOLE)[0])
    stranger = short.sql("FROM detections WHERE station = 'south' AND event_id != ?", [first["event_id"]])[0]
    assert "none" in cli("correct", "unpair", first["event_id"]).out
    short.reduce(jobs=1)
    assert trails_of(short, first) == [] and short.verify() == []
    assert (
        "cannot be one meteor, since"
        in cli("correct", "pair", north["detection_id"], stranger["detection_id"], status=1).err
    )
    (again,) = short.correct_pair(south["detection_id"], north["detection_id"]).after
    assert (again["event_id"], again["found_by_hand"]) == (first["event_id"], False)
    _, paired = csv_rows(cli("correct", "list", "--format", "csv"))
    cli("correct", "remove", paired["correction_id"])
    assert trails_of(short, first) == []


def test_what_cannot_be_is_refused_and_nothing_is_stored(short, cli):
    meteor = short.sql(WHOLE)[0]
    north, south = trails_of(short, meteor)
    event_id, name, frame = meteor["event_id"], north["detection_id"], north["frame_id"]
    for words, why in (
        (("add", frame, "30,30", "70,50"), "no trail"),
        (("add", frame, "30,30", "7000,50"), "leaves the 640 x 640 frame"),
        (("add", frame, "30,30", "30,31"), "too short"),
        (("add", frame, "30", "30,31"), "not two numbers"),
        (("split", name, "1,1"), "give a pixel on it"),
        (("join", name, south["detection_id"]), "different stations"),
        (("pair", name, name), "given twice"),
        (("exclude", event_id, "north"), "only one station would be left"),
        (("exclude", event_id, "east"), "give one of north, south"),
        (("exclude", event_id, "north", "--points", "5,9000"), "has the points 1 to"),
        (("ends", "nothing", "1,1", "9,9"), "no detection or track has this id"),
    ):
        assert why in cli("correct", *words, status=1).err
    cli("sql", "--write", "UPDATE frames SET path = '/gone' || path")
    assert "/gone" in cli("correct", "ends", name, "{},{}".format(*place(north, 0)), "9,9", status=1).err
    assert short.sql("FROM corrections") == []


@pytest.fixture
def tracked(empty):
    """One meteor from three stations. The last four points of one are 1 deg off."""
    paths = [write_track("tracks", station, datetime(2021, 3, 1, 1)) for station in TRACK_SITES]
    lines = paths[2].read_text().splitlines()
    spoilt = [f"{time},{ra},{float(dec) + 1}" for time, ra, dec in (line.split(",") for line in lines[-4:])]
    paths[2].write_text("\n".join(lines[:-4] + spoilt))
    empty.ingest(paths)
    empty.reduce(jobs=1)
    return empty


def test_a_station_or_its_bad_points_are_left_out(tracked, cli):
    (meteor,) = tracked.sql("FROM meteors")
    (found,) = tracked.correct_exclude(meteor["event_id"], "c", (9, 12)).after
    assert found["n_stations"] == 3 and found["v_init_kms"] == pytest.approx(30, abs=0.5)
    assert found["dec_geo_err_deg"] < meteor["dec_geo_err_deg"]
    assert (
        len(tracked.export_gfe(meteor["event_id"], "gfe")[2].read_text().partition("\ndatetime,")[2].splitlines()) == 9
    )
    assert (
        "would keep under 3 points"
        in cli("correct", "exclude", meteor["event_id"], "c", "--points", "1,6", status=1).err
    )
    assert "before" in cli("correct", "exclude", meteor["event_id"], "c").out
    tracked.reduce(jobs=1, redo=True)
    assert tracked.sql("SELECT event_id, stations FROM meteors") == [
        {"event_id": meteor["event_id"], "stations": "a, b"}
    ]
    tracked.remove(station="c", really=True)
    assert sum("is kept, but its frame, track or detection has gone" in line for line in tracked.status().warnings) == 2


def test_corrections_are_merged_and_contradictions_refused(tracked):
    event_id, (a, b, _) = one(tracked, "SELECT event_id FROM events"), tracked.sql("FROM tracks ORDER BY station")
    laptop = Catalogue(shutil.copy(tracked.path, "laptop.duckdb"))
    laptop.correct_exclude(event_id, "c")
    assert [row["cause"] for row in laptop.diff(tracked.path)] == ["a correction"]
    assert tracked.merge(laptop.path).added["corrections"] == 1
    tracked.reduce(jobs=1)
    assert one(tracked, "SELECT n_stations FROM meteors") == 2

    # One that is withdrawn on either side does not come back.
    older = Path(shutil.copy(laptop.path, "older.duckdb"))
    laptop.undo()
    for other in (laptop.path, older):
        tracked.merge(other)
        assert tracked.sql("FROM corrections") == []
    tracked.correct_pair(a["track_id"], b["track_id"])
    laptop.correct_unpair(b["track_id"], a["track_id"])
    (conflict,) = tracked.merge(laptop.path, dry_run=True).conflicts
    assert "correct remove" in conflict


def test_filters_review_many_events_as_one_change(mixed, cli):
    assert "240 events: rejected" in cli("review", "reject", "--shower", "Perseids").err
    assert mixed.stats("PER")["n"] == 0
    first = one(mixed, "SELECT min(event_id) FROM meteors WHERE shower = 'PER'")
    assert "with 239 others" in cli("review", "undo", first, status=1).err
    mixed.undo()
    assert mixed.stats("PER")["n"] == 240
    cli("review", "accept", "--source", "sposhcat")
    assert one(mixed, "SELECT count(solution) FROM reviews") == one(mixed, "SELECT count(*) FROM events")
    cli("review", "accept", status=2)
    assert "0 are chosen" in cli("review", "clear", "--shower", "LEO", status=1).err
