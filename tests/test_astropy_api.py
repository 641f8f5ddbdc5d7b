"""Python as astronomers use it."""

import inspect
from datetime import date

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import EarthLocation
from astropy.time import Time
from support import one

import sposhcat
from sposhcat import Catalogue, SposhcatError


def test_tables_have_units_times_and_masks(mixed):
    table = mixed.meteors("PER", since=Time("2021-01-01"), sol_lon_deg=[139, 141] * u.deg)
    chosen = "shower = 'PER' AND year(time_utc) = 2021 AND sol_lon_deg BETWEEN 139 AND 141"
    rows = mixed.sql(f"FROM meteors WHERE {chosen} ORDER BY time_utc")
    assert table["v_geo_kms"].quantity.to_value("m/s") == pytest.approx([1e3 * row["v_geo_kms"] for row in rows])
    assert table["time_utc"].to_datetime().tolist() == [row["time_utc"] for row in rows] != []
    assert table["kb"].mask.all() and table["q_au"].unit == u.au
    assert len(mixed.meteors("LEO")) == 0
    counted = mixed.table(
        "SELECT count(*) AS n, NULL::TIMESTAMP AS t FROM meteors WHERE time_utc > ?", [Time("2019-01-01")]
    )
    assert counted["n"][0] == 300 and counted["t"].mask.all()


@pytest.mark.parametrize("since", ["2021-01-01", date(2021, 1, 1), Time(2021.0, format="jyear"), np.datetime64("2021")])
def test_a_date_in_any_form(since, mixed):
    assert len(mixed.meteors(columns=["event_id"], since=since)) == 150


def test_a_station_from_quantities_or_a_location(empty):
    empty.add_station("a", 37 * u.deg, 0.4 * u.rad, 1.6 * u.km, shutter_rpm=4 * u.Hz, shutter_blades=2)
    empty.add_station("b", EarthLocation.from_geodetic(0.4 * u.rad, 37 * u.deg, 1600 * u.m))
    for row in empty.sql("SELECT lat_deg, lon_deg, height_m FROM stations"):
        assert tuple(row.values()) == pytest.approx((37, 22.91831, 1600))
    assert one(empty, "SELECT max(shutter_rpm) FROM stations") == pytest.approx(240)
    with pytest.raises(SposhcatError, match="height_m is given in s"):
        empty.add_station("c", 37, 22, 5 * u.s)


def test_the_filters_are_real_keywords(empty):
    assert {"since", "quality", "where"} < set(inspect.signature(Catalogue.stats).parameters)
    with pytest.raises(TypeError, match=r"stats\(\).*'sinse'"):
        empty.stats("PER", sinse="2020-01-01")


def test_the_orbit_of_a_radiant_and_the_d_criteria(mixed):
    """The Geminids of Jenniskens et al. (2016), and the orbit of Phaethon."""
    orbit = sposhcat.orbit_from_radiant(113.5 * u.deg, 32.3, 33.8 * u.km / u.s, sol_lon_deg=262)
    assert (orbit["q_au"], orbit["e"]) == pytest.approx((0.145, 0.889), abs=0.004)
    assert (orbit["i_deg"], orbit["peri_deg"], orbit["node_deg"]) == pytest.approx((22.9, 324.3, 262), abs=0.5)
    dated = sposhcat.orbit_from_radiant(113.5, 32.3, 33.8, Time("2016-12-13T19:30"))
    assert dated == pytest.approx(orbit, rel=5e-3)
    assert sposhcat.d_sh(orbit, orbit | {"e": orbit["e"] + 0.03, "q_au": orbit["q_au"] + 0.04}) == pytest.approx(0.05)
    table = mixed.meteors("PER")
    for criterion in (sposhcat.d_sh, sposhcat.d_drummond, sposhcat.d_jopek, sposhcat.d_valsecchi):
        distances = criterion(table, table[0])
        assert distances[0] == pytest.approx(0, abs=1e-6) and 0 < np.median(distances) < 0.2
