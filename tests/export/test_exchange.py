import json
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import FK5, SkyCoord
from astropy.table import Table
from astropy.time import Time
from cutouts import meteor, seen, solve_input
from support import one

from sposhcat import Catalogue
from sposhcat.export.picks import picks_of
from sposhcat.model.path import INVERSE_SPEED, OFFSETS
from sposhcat.reduce.solve.exposure import SLIDES
from sposhcat.reduce.solve.stored import stored_event
from sposhcat.reduce.solve.work import fit_event
from sposhcat.sky.geoid import geoid_height_m


@pytest.fixture
def brightest(reduced):
    return reduced.sql("FROM meteors WHERE quality = 'good' ORDER BY abs_mag")[0]


@pytest.mark.parametrize(
    ("place", "height_m"),
    [
        ((51.883, -1.306), 48.00),
        ((38.628155, 269.779155), -31.628),
        ((-14.621217, 305.021114), -2.969),
        ((-0.466744, 0.0023), 17.329),
    ],
)
def test_the_geoid(place, height_m):
    """All but the first are NGA's own test points for EGM96."""
    assert geoid_height_m(*place) == pytest.approx(height_m, abs=0.4)


def test_gfe_files_are_as_the_standard_and_wmpl_need_them(reduced, brightest):
    for path, station in zip(reduced.export_gfe(brightest["event_id"], "gfe"), ("north", "south"), strict=True):
        assert re.fullmatch(rf"\d{{4}}-\d\d-\d\dT\d\d_\d\d_\d\d_SPOSHCAT_{station}\.ecsv", path.name)
        table, (site,) = Table.read(path), reduced.sql("FROM stations WHERE name = ?", [station])
        assert site["height_m"] - table.meta["obs_elevation"] == pytest.approx(
            geoid_height_m(site["lat_deg"], site["lon_deg"]), abs=0.01
        )
        # WMPL takes any line whose key holds this for the height.
        assert path.read_text().count("obs_elevation") == 1 and table.meta["mag_label"] == "mag_data"
        names, *rows = (line.split(",") for line in path.read_text().splitlines() if line[0] != "#")
        assert len(rows) >= 4 and all(datetime.strptime(row[0], "%Y-%m-%dT%H:%M:%S.%f") for row in rows)
        assert np.isfinite(np.array(rows)[:, 1:-1].astype(float)).all() and {"x_image", "y_image"} < set(names)
        peak = table[table["mag_data"].argmin()]
        range_km = brightest["peak_height_km"] / np.sin(np.radians(peak["altitude"]))
        query = "SELECT min(abs_mag) FROM light_curves WHERE event_id = ? AND station = ?"
        abs_mag = one(reduced, query, brightest["event_id"], station)
        assert peak["mag_data"] == pytest.approx(abs_mag + 5 * np.log10(range_km / 100), abs=0.2)


def off_px(picks, path):
    """From the path; and from the meteor's place on it, if the camera times it."""
    s_km = np.linspace(-5, path.length_km + 5, 20_000)
    if picks.is_timed:
        places_km = np.interp(picks.time_s, path.time_s(s_km), s_km)
        return np.linalg.norm(picks.xy_px - picks.view.observer.pixels(path.position_km(places_km)), axis=1)
    return np.linalg.norm(picks.xy_px[:, None] - picks.view.observer.pixels(path.position_km(s_km)), axis=-1).min(
        axis=1
    )


def test_the_points_are_the_cameras_and_not_the_fits(reduced, brightest):
    with reduced._store.read() as db:
        solution = stored_event(db, brightest["event_id"]).solution()
    both = picks_of(solution)
    pulls = [off_px(picks, solution.path) / np.sqrt(np.trace(picks.covariance_px2, 0, 1, 2)) for picks in both]
    assert 0.4 < np.sqrt(np.mean(np.concatenate(pulls) ** 2)) < 1.5
    for index, change in ((OFFSETS, 0.05), (INVERSE_SPEED, 0.01 * solution.path.values[INVERSE_SPEED])):
        values = solution.path.values.copy()
        values[index] += change
        wrong = replace(solution, path=solution.path.with_values(values))
        for picks in picks_of(wrong)[index == INVERSE_SPEED :]:
            assert np.median(off_px(picks, solution.path)) < 0.6 * np.median(off_px(picks, wrong.path))


def test_the_times_of_a_camera_without_a_shutter_lie_on_the_path_even_if_its_light_was_slid():
    north, south = seen(meteor(abs_mag=-3))
    solution = fit_event(solve_input([north, south])).solution
    solution.pixel_terms[0].values[SLIDES] += 1.0, -1.0
    picks, path = picks_of(solution)[0], solution.path
    s_km = np.linspace(-5, path.length_km + 5, 2000)
    on_path_px = picks.view.observer.pixels(path.position_km(np.interp(picks.time_s, path.time_s(s_km), s_km)))
    assert not picks.is_timed and np.abs((picks.xy_px - on_path_px) @ north.line.axes[0]).max() < 0.02


def test_an_event_through_gfe_gives_the_same_orbit_light_and_clocks(reduced, brightest, cli):
    north, south = reduced.export_gfe(brightest["event_id"], "gfe")
    other = Catalogue.create("other.duckdb")
    other.ingest("gfe")
    other.reduce(jobs=1)
    (row,) = other.sql("FROM meteors")
    for name, unit in (
        ("ra_geo", "_deg"),
        ("dec_geo", "_deg"),
        ("v_geo", "_kms"),
        ("q", "_au"),
        ("e", ""),
        ("i", "_deg"),
    ):
        assert abs(row[name + unit] - brightest[name + unit]) < 2 * max(
            brightest[f"{name}_err{unit}"], row[f"{name}_err{unit}"]
        )
    assert row["abs_mag"] == pytest.approx(brightest["abs_mag"], abs=0.2) and row["flags"] is None
    assert one(other, "SELECT count(DISTINCT station) FROM light_curves WHERE abs_mag IS NOT NULL") == 2
    for again, first in zip(other.export_gfe(row["event_id"], "again"), (north, south)):
        for name in ("datetime", "ra", "dec", "x_image", "mag_data", "err_plus_azimuth"):
            assert list(Table.read(again)[name]) == list(Table.read(first)[name])

    table = Table.read(north)
    del table.meta["timing"], table["azimuth"], table["altitude"]
    table["datetime"] = (Time(table["datetime"]) + 1.5 * units.s).isot
    table.write(north, delimiter=",", overwrite=True)
    late = Catalogue.create("late.duckdb")
    late.ingest("gfe")
    late.reduce(jobs=1)
    assert [r["clock_offset_s"] for r in late.sql("FROM clock_offsets ORDER BY station")] == pytest.approx(
        [0.75, -0.75], abs=0.02
    )
    assert "clock of north: 0.7" in cli("show", one(late, "SELECT event_id FROM events"), "--db", "late.duckdb").out


def test_heights_in_two_datums_mix(reduced, brightest):
    reduced.set_station("south", height_m=1400 - geoid_height_m(37.27, 22.60), height_datum="sea-level")
    with reduced._store.read() as db:
        sites = {d.station: d.calibration.site for d in stored_event(db, brightest["event_id"]).given.detections}
    assert (sites["north"].height_m, sites["south"].height_m) == pytest.approx((1600, 1400))


@pytest.mark.parametrize("kind", ["gmn", "ufoorbit"])
def test_our_import_reads_back_what_was_written(kind, mixed, cli):
    cli("export", "out.txt", "--format", kind)
    other = Catalogue.create("other.duckdb")
    report = other.import_orbits("out.txt")
    assert (report.refused, report.warnings) == ([], [])
    lost = ["event_id", "source", "file", "v_init_kms", "classified_with", "shower_distance", "runner_up_distance"]
    lost += ["published_id", "published_shower", "auto_shower", "nearest_shower", "runner_up"]
    lost += ["tisserand", "begin_seen", "end_seen"] * (kind == "ufoorbit")
    lost += ["stations", "mass_kg", "begin_height_km", "peak_height_km", "end_height_km"]
    names = ", ".join(
        row["column_name"] for row in other.sql("DESCRIBE imported_meteors") if row["column_name"] not in lost
    )
    query = f"SELECT {names} FROM meteors WHERE v_geo_kms IS NOT NULL ORDER BY time_utc"
    assert other.sql(query) == mixed.sql(query)
    assert one(other, "SELECT count(*) FROM meteors WHERE published_shower = 'PER'") == 240
    # The networks give heights above sea level, and GMN's masses are for 1210 W where ours are for 840 W.
    ours, theirs = (side.sql("FROM meteors WHERE v_geo_kms > 0 ORDER BY time_utc")[0] for side in (mixed, other))
    geoid_km = geoid_height_m(ours["begin_lat_deg"], ours["begin_lon_deg"]) / 1e3
    for name in ("begin_height_km", "end_height_km", *["peak_height_km"] * (kind == "gmn")):
        assert theirs[name] == pytest.approx(ours[name] - geoid_km, abs=1e-3)
    if kind == "gmn":
        assert (theirs["mass_kg"], theirs["stations"]) == (pytest.approx(ours["mass_kg"] * 1210 / 840), "north,south")


def test_gmns_apparent_radiant_and_speed_are_over_the_ground_and_of_date(reduced, brightest):
    reduced.export("out.txt", kind="gmn", event_ids=(brightest["event_id"],))
    _, names, _, _, line = Path("out.txt").read_bytes().decode().split("\n\r")
    row = dict(zip(map(str.strip, names.split(";")), line.split(";")))
    radiant = SkyCoord(brightest["ra_app_deg"], brightest["dec_app_deg"], unit="deg")
    of_date = radiant.transform_to(FK5(equinox=Time(brightest["time_utc"])))
    assert (float(row["RAapp"]), float(row["DECapp"])) == pytest.approx((of_date.ra.deg, of_date.dec.deg), abs=1e-3)
    assert float(row["Elev"]) == pytest.approx(brightest["radiant_alt_deg"], abs=1e-3)
    eastward = np.sin(np.radians(float(row["Azim +E"]))) * np.cos(np.radians(float(row["Elev"])))
    assert float(row["Vinit"]) - brightest["v_init_kms"] == pytest.approx(0.375 * eastward, abs=0.01)


def test_maps(reduced, brightest, cli):
    cli("sql", "--write", "UPDATE events SET stations = '<b>&</b>'")
    for name in ("a.kml", "a.geojson"):
        cli("export", name, "--event", brightest["event_id"])
    path, *stations = json.loads(Path("a.geojson").read_text())["features"]
    begin = [brightest["begin_lon_deg"], brightest["begin_lat_deg"], 1e3 * brightest["begin_height_km"]]
    assert path["geometry"]["coordinates"][0] == pytest.approx(begin)
    assert [s["geometry"]["coordinates"] for s in stations] == [[22.28, 37.65, 1600], [22.6, 37.27, 1400]]
    kml = ElementTree.parse("a.kml")
    lon, lat, height_m = map(float, kml.find(".//{*}LineString/{*}coordinates").text.split()[0].split(","))
    assert [lon, lat, height_m + geoid_height_m(lat, lon)] == pytest.approx(begin)
    assert kml.find(".//{*}Data[@name='stations']/{*}value").text == "<b>&</b>"
    assert "choose them with --where" in cli("export", "b.kml", "--query", "SELECT 1", status=1).err


def test_a_path_across_the_antimeridian_is_cut(empty):
    names = "_mjd,_sol,_ra_t,_dc_t,_vg,_lng1,_lat1,_H1,_lng2,_lat2,_H2"
    Path("a.csv").write_text(f"{names}\n59803.041667,139,47,58,59,179.9,-40,100,-179.7,-40,80")
    empty.import_orbits("a.csv")
    empty.export("a.geojson")
    west, east = json.loads(Path("a.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    assert (west[-1][0], east[0][0], east[0][2]) == pytest.approx((180, -180, 95_000), rel=1e-3)
