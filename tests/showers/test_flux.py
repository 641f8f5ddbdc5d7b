"""A small storm of known flux, with a gap, a blank frame and sporadics."""

import json
import shutil
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from astropy.io import fits
from support import NORTH, SOUTH, ingested, one

from sposhcat import Catalogue
from sposhcat.injection.steps import steps_of
from sposhcat.injection.stored import stored_injections
from sposhcat.showers.flux.survey import MAGS, season_of, survey_of
from sposhcat.showers.selection import Selection
from sposhcat.simulate.comparison import found_rows
from sposhcat.simulate.night import simulate
from sposhcat.simulate.scene import Scene
from sposhcat.simulate.sources import draw_meteors
from sposhcat.sky.earth import Site, ecef_km, up_at
from sposhcat.sky.vectors import unit

START, REACH_KM, R = datetime(2016, 8, 12, 1, 0, 10), 190, 2.2
SCENE = Scene(
    (NORTH, SOUTH), START, frames=80, meteors=420, brightest_mag=-4, faintest_mag=1.5, population_index=R,
    shower_share=0.85, cosmic_rays=0, seed=5,
)  # fmt: skip
METEORS = draw_meteors(SCENE, np.random.default_rng(5), REACH_KM)
GAP = range(40, 50)


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("storm")
    truth = simulate(SCENE, folder / "frames", meteors=METEORS)
    for number in GAP:
        (folder / f"frames/south/{number:06d}.fits").unlink()
    with fits.open(folder / "frames/north/000020.fits", "update") as blank:
        blank[0].data[:] = 0
    catalogue = ingested(folder / "storm.duckdb", folder / "frames")
    catalogue.configure({"flux.planted_meteors": 80, "pair.max_clock_error_s": 0.5})
    catalogue.reduce(jobs=1)
    return catalogue, truth, catalogue.flux("PER", 0, jobs=1)


@pytest.fixture
def copy(storm):
    return Catalogue(shutil.copy(storm[0].path, "sposh.duckdb"))


def test_the_flux_and_r_are_those_that_were_simulated(storm):
    (row,), members = storm[2].rows, [meteor for meteor in METEORS if meteor.shower]
    facing = np.mean([-unit(m.velocity_kms) @ up_at(m.position_km) for m in members])
    brighter = len(members) * (1 - R**-4) / (R**1.5 - R**-4)
    # They start in 92% of the scene's time, and the layer is 1.6% wider than the ground below it.
    true = brighter / ((2 * REACH_KM * 1.016) ** 2 * facing * SCENE.duration_s / 3600)
    assert row["n"] > 30 and 0.1 < row["flux_err_per_km2_h"] / row["flux_per_km2_h"] < 0.3
    assert row["flux_per_km2_h"] == pytest.approx(true, abs=2 * row["flux_err_per_km2_h"])
    assert row["population_index"] == pytest.approx(R, abs=2.5 * row["population_index_err"])
    assert row["watched_h"] * 3600 == pytest.approx(160 - 20 - 2 - 0.7, abs=0.1)
    assert row["radiant_alt_deg"] == pytest.approx(np.degrees(np.arcsin(facing)), abs=1)
    assert storm[2].notes == [] and row["peak_sol_lon_deg"] is None


def test_the_coverage_holds_the_time_and_the_depth(storm):
    query = "SELECT sum(exposed_s) s, min(clear_fraction) clear, avg(limiting_mag) mag FROM coverage WHERE station = ?"
    north, south = (storm[0].sql(query, [name])[0] for name in ("north", "south"))
    assert (north["s"], south["s"]) == pytest.approx((79 * 1.99, 70 * 1.99))
    assert min(north["clear"], south["clear"]) > 0.97
    noise_dn = np.sqrt(1.1 * NORTH.sky_dn_s * 1.99 + NORTH.read_noise_dn**2) * np.sqrt(4 * np.pi) * NORTH.psf_px
    star_dn_s = NORTH.observe(unit(np.array([[0.4, 0.4, 1.0]])))[1][0]
    assert north["mag"] == pytest.approx(2.5 * np.log10(star_dn_s * 1.99 / 5 / noise_dn), abs=0.2)
    assert 0.3 < north["mag"] - south["mag"] < 0.75


def test_events_with_no_sharp_radiant_and_lone_meteors_are_classified(storm):
    catalogue, truth, _ = storm
    pairs = [(true["shower"], row) for true, row in zip(truth, found_rows(catalogue._store, truth)) if row]
    assert np.mean([row["shower"] == true for true, row in pairs]) > 0.85
    loose = [(true, row) for true, row in pairs if row["shower"] and row["v_geo_kms"] is None]
    assert len(loose) >= 3 and all(row["shower_evidence"].startswith("great circles") for _, row in loose)
    assert np.mean([true == "PER" for true, _ in loose]) > 0.8
    assert (
        0.65 < one(catalogue, "SELECT avg((shower IS NOT DISTINCT FROM 'PER')::INT) FROM single_station_meteors") < 0.98
    )


def test_a_change_of_the_list_reaches_the_loose_events_at_once(copy):
    copy.remove_shower("PER")
    assert one(copy, "SELECT count(*) FROM associations WHERE nearest_shower = 'PER'") == 0


def areas(catalogue, changed=lambda season: season):
    with catalogue._store.read() as db:
        season = season_of(db, Selection("PER"))
        injections = stored_injections(db, season.shower)
    season = changed(season)
    return survey_of(season, steps_of(season.intervals, 60, None), injections).km2_h.sum(axis=0)


def hazy(season):
    for station in {station for interval in season.intervals for station in interval.stations}:
        station.depth.limiting_mag[:] -= 0.5
    return season


@pytest.mark.parametrize(
    ("changed", "least", "most"),
    [
        (hazy, R**0.45, R**0.55),
        (lambda s: replace(s, shower=replace(s.shower, v_geo_kms=70)), 1.05, 1.3),
        (lambda s: replace(s, shower=replace(s.shower, ra_deg=100, dec_deg=55)), 1.2, 3),
    ],
    ids=["extinction", "faster", "lower radiant"],
)
def test_what_hides_meteors_raises_the_flux_that_a_count_implies(storm, changed, least, most):
    assert least < (areas(storm[0]) @ R**MAGS) / (areas(storm[0], changed) @ R**MAGS) < most


def test_bright_meteors_are_watched_over_the_overlap_of_the_fields(storm):
    row, middle = storm[2].rows[0], Site(37.46, 22.44, 0)
    offsets = np.random.default_rng(0).uniform(-3, 3, (2, 40_000))
    height_km = one(storm[0], "SELECT median(peak_height_km) FROM meteors WHERE shower = 'PER'")
    places_km = ecef_km(middle.lat_deg + offsets[0], middle.lon_deg + offsets[1], height_km)
    seen = np.all([station.camera.contains(station.observe_places(places_km)[0]) for station in SCENE.stations], axis=0)
    km2 = seen.mean() * np.radians(6) ** 2 * (6371 + height_km) ** 2 * np.cos(np.radians(middle.lat_deg))
    expected = km2 * np.sin(np.radians(row["radiant_alt_deg"])) * row["watched_h"]
    # A trail that only ends in a field is seen too, and a few even of the bright ones are lost.
    assert 0.85 < np.interp(-4, MAGS, areas(storm[0])) / expected < 1.25


def test_the_command_its_bins_its_plot_and_an_empty_bin(copy, storm, cli, tmp_path):
    for row in copy.sql("FROM meteors WHERE time_utc >= ?", [START + timedelta(seconds=120.7)]):
        copy.review(row["event_id"], "verdict", "rejected")
    words = "flux", "per", "--mag", 0, "--bin", 1, "--population-index", 2
    first, second, empty = json.loads(cli(*words, "--format", "json", "--plot", "flux.png").out)
    assert [row["start_utc"][11:19] for row in (first, second, empty)] == ["01:00:10", "01:01:10", "01:02:10"]
    assert (empty["n"], empty["flux_per_km2_h"], empty["flux_err_per_km2_h"]) == (0, 0, None)
    assert empty["flux_upper_per_km2_h"] * empty["area_time_km2_h"] == pytest.approx(3.0, abs=0.15)
    assert first["zhr"] / first["flux_per_km2_h"] == pytest.approx(2**6.5 * 112.56 / 0.02248, rel=0.001)
    assert "< " in cli(*words).out and (tmp_path / "flux.png").stat().st_size > 10_000


def test_stats_takes_r_through_the_coverage_and_says_when_it_cannot(storm, cli, copy):
    assert copy.stats("PER")["population_index"] == pytest.approx(storm[2].rows[0]["population_index"], abs=0.03)
    assert copy.stats("PER", by="year")["groups"][0]["index_method"] == "planted"
    assert "not corrected" in cli("stats", "PER", "--where", "true").out


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["sporadic"], "no one radiant"),
        (["XYZ"], "no shower has this code"),
        (["GEM"], "never observing together"),
        (["PER", "--bin", "0"], "--bin 0 is out of range"),
        (["PER", "--mag", "nan"], "out of range"),
        (["PER", "--until", "2016-08-12T01:00:20"], "--population-index"),
        (["PER", "--plot", "flux.txt"], "format is unknown"),
    ],
)
def test_refusals(copy, cli, words, said):
    assert said in cli("flux", *words, status=1).err


def test_the_injected_meteors_outlast_the_frames(copy, storm, cli):
    cli("sql", "--write", "UPDATE frames SET path = '/away' || path")
    copy.configure({"flux.planted_meteors": 90})
    found = copy.flux("PER", 0)
    assert found.rows == storm[2].rows and "measured under other settings" in found.notes[0]
    cli("sql", "--write", "DELETE FROM planted_meteors")
    assert "frames are offline" in cli("flux", "PER", status=1).err
