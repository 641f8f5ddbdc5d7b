"""Awkward meteors, from their frames to their trajectories. test_solve.py tests the fit alone, on cut-outs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cutouts import START, meteor, video_points
from support import NORTH, SOUTH, ingested

from sposhcat.catalogue.calibrations import calibrations_where
from sposhcat.catalogue.setups import Setup
from sposhcat.model.observer import Observer
from sposhcat.reduce.pair.records import Track
from sposhcat.reduce.solve.sight_lines import of_track
from sposhcat.simulate.comparison import found_rows
from sposhcat.simulate.night import simulate
from sposhcat.simulate.scene import Scene
from sposhcat.sky.earth import Site, ecef_km
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import enu_from_az_alt, from_angles, separation_deg, to_angles, wrap_deg


def behind(first, nearer_km):
    """As the northern camera sees it, it goes on from where the first ended; but it is a fifth farther off."""
    onward_km = first.places_km(np.array([1.1 * first.duration_s]))[0]
    return replace(first, position_km=nearer_km + 1.2 * (onward_km - nearer_km), velocity_kms=1.2 * first.velocity_kms)


# Each in a place of its own: what comes again and again in one place is taken for a lamp.
CASES = {
    "in front": (IN_FRONT := meteor(16.9, duration_s=0.5, place=(37.6, 22.7, 105))),
    "behind": behind(IN_FRONT, NORTH.site.ecef_km),
    "two frames": meteor(22.4, place=(37.65, 22.75, 105)),
    "saturated": meteor(30.9, abs_mag=-7.5, place=(37.5, 22.65, 105)),
    "one plane": meteor(38.9, az_deg=142, place=(37.35, 22.53, 105)),
    "edge": meteor(46.9, abs_mag=-3.5, az_deg=235, place=(37.9, 23.08, 105), duration_s=1.0),
    "slip": meteor(8.3, abs_mag=-3, place=(37.59, 22.6, 105)),
}
SLIPPING = replace(SOUTH, push_deg=0.4, mishap_from_s=8.6, mishap_until_s=10)
SCENE = Scene((NORTH, SLIPPING), START, frames=28, cosmic_rays=0)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    truth = simulate(SCENE, folder / "frames", meteors=list(CASES.values()))
    catalogue = ingested(folder / "cases.duckdb", folder / "frames")
    catalogue.configure({"pair.max_clock_error_s": 1})
    catalogue.reduce(jobs=1)
    pairs = list(zip(truth, found_rows(catalogue._store, truth)))
    return catalogue, dict(zip(CASES, pairs))


def test_the_boundary_between_two_frames_gives_the_time(solved):
    true, row = solved[1]["two frames"]
    assert len(solved[0].event(row["event_id"]).observations) == 3
    assert abs((row["time_utc"] - true["time_utc"]).total_seconds()) < 0.1


def test_two_meteors_that_line_up_for_one_camera_are_two_events(solved):
    catalogue, cases = solved
    for true, row in (cases["in front"], cases["behind"]):
        assert row["v_geo_kms"] == pytest.approx(true["v_geo_kms"], abs=1) and row["quality"] != "poor"
    assert len(catalogue.sql("FROM meteors WHERE time_utc::TIME BETWEEN '00:00:15' AND '00:00:19'")) == 2


def test_a_camera_that_slips_between_a_meteors_two_frames_does_not_bend_it(solved):
    true, row = solved[1]["slip"]
    for name, suffix in (("ra_geo", "_deg"), ("dec_geo", "_deg"), ("v_geo", "_kms")):
        assert abs(wrap_deg(row[name + suffix] - true[name + suffix])) < 3.5 * row[f"{name}_err{suffix}"]
    assert row["dec_geo_err_deg"] < 0.3 and "fit" not in (row["flags"] or "")


@pytest.mark.parametrize(
    ("case", "flag"), [("saturated", "saturated at north"), ("one plane", "low convergence"), ("edge", "frame's edge")]
)
def test_limits_are_flagged_in_words(solved, case, flag):
    true, row = solved[1][case]
    assert flag in row["flags"] and row["quality"] != "good"
    assert row["v_geo_kms"] == pytest.approx(true["v_geo_kms"], abs=5 * row["v_geo_err_kms"] + 0.1)


def write_track(path, site, fireball, clock_s, rng, part=slice(None)):
    age_s, ra, dec = video_points(fireball, site, rng, part)
    meta = {
        "obs_latitude": site.lat_deg,
        "obs_longitude": site.lon_deg,
        "obs_elevation": site.height_m,
        "camera_id": path.stem,
    }
    rows = (f"{after(fireball.time_utc, t + clock_s).isoformat()},{a},{d}" for t, a, d in zip(age_s, ra, dec))
    path.write_text(
        "\n".join(
            ["# %ECSV 0.9", *(f"# - {{{key}: {value}}}" for key, value in meta.items()), "datetime,ra,dec", *rows]
        )
    )


def test_tracks_with_wrong_clocks_give_a_deceleration_fireball(empty, cli):
    rng, fireball = np.random.default_rng(0), meteor(0, 17, 4, speed_lost=0.3)
    for name, site, clock_s, part in (
        ("a", NORTH.site, 0, slice(None)),
        ("b", SOUTH.site, 3.5, slice(70)),
        ("c", Site(37.0, 21.7, 50), -0.4, slice(40, None)),
    ):
        write_track(Path(f"{name}.ecsv"), site, fireball, clock_s, rng, part)
    write_track(
        Path("unrelated.ecsv"),
        Site(38.3, 23, 0),
        replace(fireball, position_km=ecef_km(39.5, 21, 100), velocity_kms=fireball.velocity_kms[::-1]),
        1,
        rng,
        slice(20),
    )
    Path("cut.ecsv").write_text(Path("a.ecsv").read_text()[:200])
    assert "cut.ecsv" in cli("ingest", ".", status=1).err
    assert empty.ingest("a.ecsv").known == 1
    empty.reduce(jobs=1)
    (row,), true = empty.sql("FROM meteors"), fireball.truth(())
    assert row["stations"] == "a, b, c"
    assert separation_deg(*(from_angles(m["ra_geo_deg"], m["dec_geo_deg"]) for m in (row, true))) < 0.15
    assert (row["v_init_kms"], row["end_height_km"]) == pytest.approx((17, true["end_height_km"]), abs=0.4)


def test_a_known_clock_offset_turns_the_sight_lines_back(night):
    """A clock that is ahead has the calibration hold the sky of a later time."""
    with night.catalogue._store.read() as db:
        calibration = calibrations_where(db, "station = 'north'", [])[0]
    site, star = calibration.site, from_angles(100.0, 30.0)
    place_km = site.ecef_km + 100 * site.star_enu(star, START) @ site.ecef_to_enu
    seen, _ = Observer(calibration, None, 12.0, 0.65, clock_offset_s=20.0).enu_and_range_km(place_km)
    assert separation_deg(seen, site.star_enu(star, after(START, 20))) < 1e-4


def test_a_meteor_is_refracted_less_than_the_stars_behind_it():
    """Its published RA and Dec have had the stars' whole refraction taken off: 5.3 arcminutes at this altitude."""
    setup = Setup("a", 50, 0, 0)
    ra_deg, dec_deg = to_angles(setup.site.star_icrs(enu_from_az_alt([90, 90], 10), START))
    rays = of_track(Track("t", "a", START, [0, 0], ra_deg, dec_deg, setup)).rays_ecef
    altitude_deg = np.degrees(np.arcsin(rays[0] @ setup.site.ecef_to_enu[2]))
    assert 60 * (altitude_deg - 10) == pytest.approx(5.3 * 8.3 / 90, rel=0.1)
