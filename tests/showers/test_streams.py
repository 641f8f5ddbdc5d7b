import json
from pathlib import Path

import erfa
import numpy as np
import pytest
from scipy.stats import fisher_exact
from support import COMETS, one

from sposhcat.showers.streams import significance
from sposhcat.sky.encounters import orbit_of_radiant

PERSEIDS, UNLISTED = (140, 283.2, 38.4, 59.1), (359, 150, -20, 20)


def sporadics(rng, count):
    """Rows of solar longitude, Sun-centred radiant and speed: two sources, watched five times as much in some weeks."""
    weather = np.repeat(rng.choice([0, 1, 5], 60), 6) + 0.0
    fast = rng.random((count, 1)) < 0.6
    orbits = np.where(fast, [270, 15, 63], [198, 0, 28]) + rng.standard_normal((count, 3)) * [13, 15, 4]
    weather[130:150] = weather[:10] = weather[350:] = 3
    return np.column_stack([rng.choice(360, count, p=weather / weather.sum()) + rng.random(count), orbits])


def stream(rng, centre, count, days=2.0, drift=0.0, spread=0.7):
    later = rng.normal(0, days, count)
    return np.array(centre) + np.column_stack(
        [later, spread * rng.standard_t(4, (count, 3)) + np.outer(later, [0, drift, 0])]
    )


def imported(catalogue, *parts, copies=1):
    sol_lon, lon, lat, speed = np.vstack(parts).T
    years = np.random.default_rng(1).integers(5, 25, len(lon))
    rows = []
    for copy in range(copies):
        ra, dec = np.degrees(erfa.eceq06(2451545.0, 0, *np.radians([lon + sol_lon + 0.2 * copy, lat])))
        rows += [np.column_stack([51623.3 + 365.25636 * (years + sol_lon / 360), sol_lon % 360, ra, dec, speed])]
    np.savetxt("a.csv", np.vstack(rows), "%.6f", ",", header="_mjd,_sol,_ra_t,_dc_t,_vg", comments="")
    assert catalogue.import_orbits("a.csv").refused == []
    return catalogue


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def test_from_orbits_to_a_stream_its_parent_and_a_shower(empty, rng, cli):
    imported(empty, sporadics(rng, 3000), stream(rng, PERSEIDS, 2000, 5), stream(rng, UNLISTED, 60, 3, drift=0.3))
    printed = cli("streams", "--format", "json", "--plot", "map.png")
    strong, weak = json.loads(printed.out)
    assert (strong["shower"], weak["shower"], weak["background"]) == ("PER", "new", "dates")
    assert "false streams: 0, 0, 0, 0, 0" in printed.err and Path("map.png").stat().st_size > 50_000
    assert 1850 < strong["n"] == len(set(strong["members"])) < 2020 and 52 <= weak["n"] <= 62
    assert strong["peak_sol_lon_deg"] == pytest.approx(140, abs=2)
    # The Sun's motion alone carries the Perseids 1.35 deg in right ascension and 0.26 in declination.
    assert (strong["ra_drift"], strong["dec_drift"]) == pytest.approx((1.39, 0.26), abs=0.06)
    assert (strong["q_au"], strong["e"], strong["i_deg"] / 100) == pytest.approx((0.949, 0.95, 1.131), abs=0.02)
    later = (weak["sol_lon_deg"] + 181) % 360 - 180
    assert (weak["sun_centred_lon_deg"], weak["ecliptic_lat_deg"]) == pytest.approx((150, -20 + 0.3 * later), abs=0.4)
    assert weak["begin_sol_lon_deg"] > 345 and weak["end_sol_lon_deg"] < 12
    assert one(empty, "SELECT count(*) FROM stream_members JOIN meteors USING (event_id)") == strong["n"] + weak["n"]
    assert max(map(len, cli("streams").out.splitlines())) <= 80
    assert "\\begin{tabular}" in cli("streams", "--format", "latex").out

    Path("comets").write_text(COMETS)
    empty.import_bodies("comets")
    assert empty.parents("s1").rows[0]["name"] == "109P/Swift-Tuttle"
    assert "another shower's code" in cli("showers", "adopt", "S2", "GEM", status=1).err
    assert "no such stream" in cli("showers", "adopt", "S9", "XYZ", status=1).err
    assert 52 <= empty.adopt_stream("S2", "xyz") <= 62
    assert one(empty, "SELECT origin FROM showers WHERE code = 'XYZ'") == "user"
    assert [row["shower"] for row in empty.streams().rows] == ["PER", "XYZ"]


def test_uneven_coverage_and_copies_of_one_meteor_make_no_stream(empty, rng):
    found = imported(empty, sporadics(rng, 2500), copies=6).streams()
    assert (found.rows, found.n_searched) == ([], pytest.approx(2500, abs=5))


def test_a_long_stream_is_one_row_and_its_sister_another(empty, rng):
    branches = [stream(rng, (70, 320, lat, 45), 500, 12, drift=0.1) for lat in (-40, -33)]
    rows = imported(empty, sporadics(rng, 20_000), *branches).streams().rows
    assert len(rows) == 2 and all(400 < row["n"] < 520 for row in rows)


def test_a_short_selection_takes_its_background_from_other_dates_or_else_the_sky(empty, rng):
    background = sporadics(rng, 4000)
    imported(empty, background, stream(rng, PERSEIDS, 200), stream(rng, UNLISTED, 60))
    (row,) = empty.streams(sol_lon_deg=(138, 142)).rows
    assert (row["shower"], row["background"]) == ("PER", "dates") and row["end_sol_lon_deg"] <= 142
    alone = empty.streams(where="sol_lon_deg BETWEEN 139.5 AND 140.5")
    assert [(row["shower"], row["background"]) for row in alone.rows] == [("PER", "sky")]
    assert "caution" in alone.notes[0]


def test_too_few_orbits(empty, cli):
    assert "too few to search" in cli("streams", status=1).err


@pytest.mark.parametrize("counts", [(8, 1, 40, 900), (30, 20, 200, 800), (3, 0, 2, 1500)])
def test_the_chance_is_fishers(counts, monkeypatch):
    monkeypatch.setattr(significance, "BACKGROUND_ERROR", 0)
    exact = fisher_exact(np.reshape(counts, (2, 2)), "greater").pvalue
    assert 1 - 1e-9 <= np.exp(significance.ln_p_value(*np.array(counts))) / exact < 1.05


def test_the_orbit_of_a_radiant():
    """The Geminids of Jenniskens et al. (2016)."""
    assert orbit_of_radiant(113.5, 32.3, 33.8, 262) == pytest.approx((0.145, 0.889, 22.9, 324.3, 261.7), rel=0.012)
