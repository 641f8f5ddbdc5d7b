"""A night with a real shutter, a real lens, wakes and a pushed camera; and the mistakes that observers make."""

import shlex
import shutil
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from cutouts import START, Camera, meteor, setup_of, solved
from support import NORTH, SOUTH, ingested, one

from sposhcat import Catalogue
from sposhcat.reduce.check.records import CheckInput, SolvedEvent
from sposhcat.reduce.check.sites import SiteOffset, heights_in_feet, sideways_offset
from sposhcat.reduce.check.speed_scale import speeds_of_other_blades
from sposhcat.reduce.check.work import check_night
from sposhcat.reduce.solve.records import Parallax
from sposhcat.simulate import faults
from sposhcat.simulate.comparison import found_rows
from sposhcat.simulate.night import simulate
from sposhcat.simulate.scene import Scene
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import enu_from_az_alt, separation_deg, wrap_deg

LENS = {"ripple_px": 0.3, "coma_px": 0.8}
BLADES = {
    "shutter_rate_error": -0.011,
    "shutter_wander": 0.001,
    "shutter_sweep_cycles": 1.1,
    "shutter_duty_cycle": 0.44,
}
PUSHED = replace(NORTH, **LENS, push_deg=0.5, mishap_from_s=30, mishap_until_s=70)
SCENE = Scene(
    (PUSHED, replace(SOUTH, **LENS, **BLADES)), datetime(2016, 8, 12, 1, 0, 20), frames=50, exposure_s=1.96, meteors=20,
    brightest_mag=-4, faintest_mag=-2, shower_share=0.7, wake_fraction=0.25, wake_s=0.15, seed=2,
)  # fmt: skip
CHECKED = ("ra_geo", "_deg"), ("dec_geo", "_deg"), ("v_geo", "_kms")


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    truth = simulate(SCENE, folder / "frames")
    catalogue = ingested(folder / "field.duckdb", folder / "frames", SCENE.stations)
    catalogue.reduce(jobs=1)
    return catalogue, truth, folder / "frames"


@pytest.fixture
def copy(field):
    return Catalogue(shutil.copy(field[0].path, "sposh.duckdb"))


def trusted(catalogue, truth):
    return [
        (true, row) for true, row in zip(truth, found_rows(catalogue._store, truth)) if row and row["quality"] != "poor"
    ]


def pulls(catalogue, truth):
    pairs = trusted(catalogue, truth)
    return np.array([[wrap_deg(r[n + s] - t[n + s]) / r[f"{n}_err{s}"] for n, s in CHECKED] for t, r in pairs])


def test_speeds_and_radiants_are_true_and_a_sound_night_gets_no_warning(field):
    catalogue, truth, _ = field
    found, pairs = np.abs(pulls(catalogue, truth)), trusted(catalogue, truth)
    assert len(found) >= 12 and found.max() < 4 and np.median(found) > 0.3
    assert np.median([abs(row["v_geo_kms"] / true["v_geo_kms"] - 1) for true, row in pairs]) < 0.004
    assert catalogue.status().warnings == []


def test_the_shutter_is_measured_from_the_sky(field):
    (row,) = field[0].sql("FROM shutter_calibrations")
    time_s = np.array(row["times_s"]) + SOUTH.first_frame_s
    true_hz = 250 / 30 * (0.989 + 0.001 * np.cos(2 * np.pi * time_s / faults.WANDER_S))
    assert row["rates_hz"] == pytest.approx(true_hz, abs=3 * row["rate_err_hz"]) and row["rate_err_hz"] < 0.003
    assert row["duty_cycle"] == pytest.approx(0.44, abs=0.015)
    assert row["mirror_probability"] < 0.2


def test_an_ideal_shutter_shows_nothing_and_its_tolerance_is_in_every_speed(reduced):
    assert reduced.sql("FROM shutter_calibrations") == []
    query = "SELECT min(v_avg_err_kms / v_avg_kms) FROM trajectories"
    assert 0.002 < one(reduced, query) < 0.01
    reduced.set_station("south", shutter_tolerance=0.03)
    reduced.reduce(jobs=1)
    assert one(reduced, query) == pytest.approx(0.03, rel=0.1)


def test_the_lens_is_mapped(field):
    station, enu = SCENE.stations[1], enu_from_az_alt(np.arange(0, 720, 17), np.linspace(55, 85, 43))
    ideal_px = station.observe(enu)[0]
    rows = field[0].locate(field[2] / "south/000020.fits", true_px := faults.rippled(station, ideal_px))
    off_deg = separation_deg(enu, np.array([enu_from_az_alt(row["az_deg"], row["alt_deg"]) for row in rows]))
    assert np.median(np.hypot(*(true_px - ideal_px).T)) > 0.15
    assert np.median(np.radians(off_deg)) * station.focal_px < 0.08


def test_each_meteors_frame_shows_whether_the_camera_was_pushed(field):
    rows = field[0].sql("FROM detections WHERE station = 'north' AND event_id IS NOT NULL")
    is_pushed = np.array([30 <= (row["frame_start_utc"] - SCENE.start_utc).seconds < 70 for row in rows])
    assert 3 < is_pushed.sum() < len(rows)
    expected_px = np.radians(0.5) * NORTH.focal_px * is_pushed
    assert [row["pointing_shift_px"] for row in rows] == pytest.approx(expected_px, rel=0.1, abs=0.1)


def night_flags(catalogue):
    return {row["code"] for row in catalogue.sql("FROM meteor_flags WHERE origin = 'night'")}


def advice(catalogue):
    """The first command of each warning, as its words."""
    return [shlex.split(line.split("`")[1])[1:] for line in catalogue.status().warnings if "`sposhcat" in line]


@pytest.mark.parametrize(
    ("mistake", "option", "true", "within"),
    [
        ({"shutter_blades": 1}, "--shutter-blades", 2, 0),
        pytest.param({"shutter_rpm": 290}, "--shutter-rpm", 247, 6, marks=pytest.mark.slow),
        pytest.param({"lon_deg": 22.62}, "--lon", 22.6, 0.005, marks=pytest.mark.slow),
        pytest.param({"height_m": 1400 / 0.3048}, "--height", 1400, 0, marks=pytest.mark.slow),
    ],
)
def test_a_wrong_declaration_makes_the_night_poor_and_is_named(field, copy, mistake, option, true, within):
    copy.set_station("south", **mistake)
    copy.reduce(jobs=1)
    assert trusted(copy, field[1]) == []
    assert night_flags(copy) == {"wrong_shutter" if "shutter" in option else "wrong_site"}
    assert [words[:4] for words in advice(copy)] == [["station", "set", "south", option]]
    assert float(advice(copy)[0][4]) == pytest.approx(true, abs=within)


def falling(ra_deg, dec_deg, speed_kms, height_km):
    ra, dec = np.radians([ra_deg, dec_deg])
    up = np.array([np.cos(ra) * np.cos(dec), np.sin(ra) * np.cos(dec), np.sin(dec)])
    ends, state = [(0, 0, height_km), (0, 0, 80)], [*(6480 * up), *(-speed_kms * up)]
    return SolvedEvent("", [], SCENE.start_utc, "good", 40, 0.1, *ends, 140, speed_kms, 0.2, 0.3, state)


@pytest.mark.parametrize(
    ("declared", "true", "slow_pair", "ratio"),
    [(1, 2, False, 0.5), (2, 1, False, 2), (2, 2, False, None), (1, 1, True, None)],
)
def test_two_members_tell_the_blades_only_if_the_heights_agree(declared, true, slow_pair, ratio):
    """The slow pair are sporadics from the radiant, which begin as low as slow meteors do."""
    pair = [(48, 58, 30.2, 97), (49, 57.5, 30, 95)] if slow_pair else [(48, 58, 60.5, 108), (49, 57.5, 60, 110)]
    meteors = [*pair, (7, 12, 31, 95), (320, 56, 41, 101), (34, 16, 22, 94)]
    flights = [falling(ra, dec, speed * declared / true, height) for ra, dec, speed, height in meteors]
    found = speeds_of_other_blades(flights, [Shower.usual("PER", 48.2, 58.1, 59.1, 140)], declared)
    assert (found and found.ratio) == (ratio and pytest.approx(ratio, rel=0.02))


@pytest.mark.slow
def test_a_shutter_at_the_wrong_station_is_mended_by_the_advice(field, copy, cli):
    copy.set_station("north", shutter_rpm=250, shutter_blades=2)
    copy.set_station("south", shutter_rpm=0)
    copy.reduce(jobs=1)
    assert trusted(copy, field[1]) == []
    for words in advice(copy):
        cli(*words)
    copy.reduce(jobs=1)
    assert len(trusted(copy, field[1])) == len(trusted(*field[:2])) and copy.status().warnings == []


@pytest.mark.parametrize("step_s", [pytest.param(4, marks=pytest.mark.slow), 40])
def test_a_clock_that_steps_is_named_with_its_size(field, copy, cli, step_s):
    copy.set_station("south", since=datetime(2016, 8, 12, 1, 1, 20), clock_offset_s=-step_s)
    copy.reduce(jobs=1)
    (words,) = advice(copy)
    assert words[:4] == ["station", "set", "south", "--clock-offset"]
    assert np.abs(pulls(copy, field[1])).max() < 4.5
    assert one(copy, "SELECT message FROM findings").startswith("its clock is +")
    assert float(one(copy, "SELECT message FROM findings").split()[3]) == pytest.approx(step_s, abs=1)


@pytest.mark.parametrize(("count", "offset_km", "is_found"), [(3, 2.0, True), (3, 0.3, False), (2, 2.0, False)])
def test_a_few_meteors_show_a_wrong_site_only_if_it_is_glaring(count, offset_km, is_found):
    normals = np.array([[0, 1, 0], [0, 0.8, 0.6], [0, 0.8, -0.6]])[:count]
    parallaxes = [Parallax("north", "south", offset_km * normal[1], 0.06, normal) for normal in normals]
    offset = sideways_offset(parallaxes, np.array([50.0, 0, 0]))
    assert offset.is_sure == is_found
    assert offset.best_km == pytest.approx([0, offset_km * is_found, 0], abs=0.01)


def test_two_cameras_at_the_very_same_place_get_no_advice():
    rng, true, twin = np.random.default_rng(0), meteor(abs_mag=-3), replace(NORTH, name="twin", roll_deg=70)
    detections = [Camera(station).detection(true, rng) for station in (NORTH, SOUTH, twin)]
    result = solved(detections)
    assert result.quality.quality == "good"
    setups = {detection.station: detection.setup for detection in detections}
    events = [replace(falling(48, 58, 60, 110), stations=list(setups))] * 6
    given = CheckInput(START, START, setups, [], [], events, result.parallaxes * 6, [])
    assert check_night(given).result == []


def test_no_check_of_a_site_fires_on_a_nan():
    unknown = SiteOffset(np.full(3, np.nan), np.full((3, 3), np.nan))
    assert not unknown.is_sure and heights_in_feet(None, setup_of(NORTH), setup_of(SOUTH), unknown, "") is None
