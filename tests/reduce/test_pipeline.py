import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import NORTH, SCENE, SOUTH, contents, ingested, one, stages_run, write_frames

from sposhcat.simulate.comparison import found_rows, ingest_night
from sposhcat.simulate.night import simulate
from sposhcat.simulate.sources import draw_meteors
from sposhcat.sky.vectors import enu_from_az_alt, separation_deg, wrap_deg

CHECKED = (("ra_geo", "_deg"), ("dec_geo", "_deg"), ("v_geo", "_kms"), ("q", "_au"), ("i", "_deg"), ("abs_mag", ""))


def pulls(catalogue, truth):
    pairs = [
        (true, row) for true, row in zip(truth, found_rows(catalogue._store, truth)) if row and row["quality"] != "poor"
    ]
    return np.array(
        [[wrap_deg(row[n + s] - true[n + s]) / row[f"{n}_err{s}"] for n, s in CHECKED] for true, row in pairs]
    )


def test_the_injected_meteors_come_back_within_their_errors(night):
    found = np.abs(pulls(night.catalogue, night.truth))
    assert len(found) >= 5
    assert found.max() < 4.5 and 0.3 < np.median(found) < 1.2
    assert one(night.catalogue, "SELECT median(v_geo_err_kms) FROM meteors WHERE quality = 'good'") < 0.4
    assert one(night.catalogue, "SELECT count(*) FROM meteors") == sum(
        map(bool, found_rows(night.catalogue._store, night.truth))
    )
    assert night.catalogue.verify() == []


@pytest.mark.parametrize("station", [NORTH, SOUTH], ids=["mirrored", "shuttered"])
def test_the_camera_is_solved_blind(night, station):
    enu = enu_from_az_alt(np.arange(0, 360, 40), 58)
    rows = night.catalogue.locate(night.folder / station.name / "000020.fits", station.observe(enu)[0])
    assert (
        separation_deg(enu, np.array([enu_from_az_alt(row["az_deg"], row["alt_deg"]) for row in rows])).max() < 0.3 / 60
    )
    row = night.catalogue.sql("FROM calibrations WHERE station = ?", [station.name])[0]
    assert (row["colour_index"], row["colour_term"]) == ("V-I", pytest.approx(-0.2, abs=0.04))


def test_only_what_depends_on_a_change_is_redone(short):
    assert short.reduce(jobs=1) == []
    short.configure({"light.step_s": 0.05})
    assert set(stages_run(short.reduce(jobs=1))) == {"solve", "orbit", "check", "associate", "classify"}
    assert np.diff(
        [row["time_s"] for row in short.sql("SELECT DISTINCT round(time_s, 6) AS time_s FROM light_curves ORDER BY 1")]
    ) == pytest.approx(0.05)
    before = one(short, "SELECT avg(v_avg_kms) FROM trajectories")
    short.set_station("south", shutter_rpm=275)
    assert not {"stars", "calibrate", "detect"} & set(stages_run(short.reduce(jobs=1)))
    assert one(short, "SELECT avg(v_avg_kms) FROM trajectories") == pytest.approx(1.1 * before, rel=0.01)


def test_without_a_shutter_the_path_stays_and_the_orbit_is_null(short):
    short.set_station("south", shutter_rpm=0)
    short.reduce(jobs=1)
    rows = short.sql("FROM meteors")
    assert rows and all(
        row["v_geo_kms"] is None and row["begin_height_km"] > 70 and "no speed" in row["flags"] for row in rows
    )


@pytest.mark.parametrize("last_jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_night_in_pieces_equals_the_night_at_once(short_night, last_jobs):
    catalogue = ingested("pieces.duckdb", short_night.folder, [])
    for station in SCENE.stations:
        catalogue.add_station(
            station.name,
            station.lat_deg,
            station.lon_deg,
            station.height_m,
            shutter_rpm=station.shutter_rpm,
            shutter_blades=2,
        )
    for name, part, jobs in (("south", slice(5, None), 1), ("north", slice(None), 1), ("south", slice(5), last_jobs)):
        catalogue.ingest(sorted((short_night.folder / name).iterdir())[part], name)
        catalogue.reduce(jobs)
    tables = ("events", "event_members", "trajectories", "orbits")
    assert contents(catalogue, tables) == contents(short_night.catalogue, tables)


def test_a_third_station_with_a_wrong_clock_joins_under_the_same_ids(night, reduced, tmp_path):
    third = replace(NORTH, name="east", lat_deg=37.6, lon_deg=22.85, clock_error_s=-3.0)
    simulate(
        replace(SCENE, stations=(third,)),
        tmp_path / "east",
        meteors=draw_meteors(SCENE, np.random.default_rng(SCENE.seed)),
    )
    before = {row["event_id"] for row in reduced.sql("FROM events")}
    ingest_night(reduced._store, [third], tmp_path / "east")
    reduced.reduce(jobs=1)
    assert before <= {row["event_id"] for row in reduced.sql("FROM events")}
    assert one(reduced, "SELECT count(*) FROM meteors WHERE n_stations = 3") >= 4
    assert np.abs(pulls(reduced, night.truth)).max() < 4.5
    assert one(reduced, "SELECT lead_s FROM clock_leads WHERE station = 'east' AND significant") == pytest.approx(
        -3, abs=1
    )


def test_a_moved_camera_starts_a_new_calibration(night, empty, tmp_path):
    later = replace(SCENE, stations=(replace(NORTH, roll_deg=21, first_frame_s=60),), meteors=0, frames=20)
    simulate(later, tmp_path / "later")
    ingest_night(empty._store, [NORTH], night.folder)
    empty.ingest("later/north", "north")
    empty.reduce(jobs=1)
    first, second = empty.sql("FROM calibrations ORDER BY from_utc")
    assert ((first["until_utc"] - SCENE.start_utc).seconds, (second["from_utc"] - SCENE.start_utc).seconds) == (58, 60)


def test_a_starless_night_and_a_damaged_frame_are_recorded(night, empty, tmp_path, cli):
    empty.add_station("a", 37, 22, 0)
    paths = write_frames(tmp_path / "f", 8, size=128)
    empty.ingest("f", "a")
    whole = paths[3].read_bytes()
    paths[3].write_bytes(whole[:4000])
    cli("reduce", "--jobs", 1)
    printed = cli("status").out
    assert "no stars" in printed and "00003.fits: is cut short" in printed
    assert "no calibration; no stars" in cli("locate", paths[0], "--pixel", "1,1", status=1).err
    paths[3].write_bytes(whole)
    assert "detect" in stages_run(empty.reduce(jobs=1))
    assert "cut short" not in cli("status").out


def test_a_trail_under_the_threshold_is_found_where_the_other_station_says(short):
    weakest = short.sql("""
        SELECT event_id, min(snr) AS low, max(snr) AS high FROM detections WHERE event_id IS NOT NULL
        GROUP BY 1 HAVING count(*) = 2 ORDER BY high / low DESC LIMIT 1
    """)[0]
    short.configure({"detect.threshold_snr": (weakest["low"] + weakest["high"]) / 2})
    short.reduce(jobs=1)
    assert one(short, "SELECT count(*) FROM detections WHERE guided AND event_id = ?", weakest["event_id"]) == 1
    assert short.verify() == []


def test_exported_sight_lines_join_another_catalogue_as_tracks(short_night, empty, tmp_path):
    meteor = short_night.catalogue.sql("FROM meteors WHERE quality = 'good' ORDER BY abs_mag")[0]
    paths = short_night.catalogue.export_gfe(meteor["event_id"], "gfe")
    shutil.copytree(short_night.folder / "north", Path("north"))
    ingest_night(empty._store, [NORTH], tmp_path)
    assert empty.ingest([path for path in paths if "south" in path.name]).added == 1
    empty.reduce(jobs=1)
    (row,) = empty.sql("FROM meteors")
    for name, unit in (("ra_geo", "_deg"), ("dec_geo", "_deg"), ("v_geo", "_kms")):
        assert row[name + unit] == pytest.approx(meteor[name + unit], abs=max(0.25, row[f"{name}_err{unit}"]))
    assert row["abs_mag"] == pytest.approx(meteor["abs_mag"], abs=0.1)
