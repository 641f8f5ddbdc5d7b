"""What format 4 changes in a catalogue that format 3 wrote."""

import gzip
import json
from pathlib import Path

import duckdb
import pytest
from support import ROOT

from sposhcat import Catalogue
from sposhcat.catalogue.rows import table_names
from sposhcat.schema.flags import FlagCode

METEORS = "FROM meteors ORDER BY event_id"


@pytest.fixture
def old():
    """The sample, with its frames offline wherever the tests run."""
    Path("old.duckdb").write_bytes(gzip.decompress((ROOT / "tests/catalogue/released/v3.duckdb.gz").read_bytes()))
    with duckdb.connect("old.duckdb") as db:
        db.execute("UPDATE frames SET path = '/offline' || path")
        yield db


@pytest.mark.parametrize("form", ["file", "dump"])
def test_every_value_of_every_meteor_survives(old, form):
    before = old.execute(METEORS).fetchall()
    names = [column[0] for column in old.description]
    Path("dump").mkdir()
    tables = {}
    for name in table_names(old):
        (rows,) = old.execute(f"COPY {name} TO 'dump/{name}.parquet'").fetchone()
        tables[name] = {"file": f"{name}.parquet", "rows": rows}
    Path("dump/manifest.json").write_text(json.dumps({"format_version": 3, "tables": tables}))
    old.close()

    catalogue = Catalogue("old.duckdb") if form == "file" else Catalogue.restore("dump", "new.duckdb")
    assert [tuple(row[name] for name in names) for row in catalogue.sql(METEORS)] == before
    codes = {row["code"] for row in catalogue.sql("FROM trajectory_flags")}
    assert {"saturated", "cut_by_edge", "bloomed", "low_convergence"} <= codes and "retired" not in codes
    assert catalogue.verify() == []


def test_the_events_are_solved_again_from_their_stored_pixels_and_keep_their_ids_and_reviews(old):
    old.close()
    catalogue = Catalogue("old.duckdb")
    before = catalogue.sql(METEORS)
    catalogue.reduce(jobs=1)
    for was, now in zip(before, catalogue.sql(METEORS), strict=True):
        assert all(now[name] == was[name] for name in ("event_id", "verdict", "notes", "shower_override"))
        if was["quality"] != "poor":
            assert now["v_geo_kms"] == pytest.approx(was["v_geo_kms"], abs=3 * (was["v_geo_err_kms"] or 0))
            assert now["abs_mag"] == pytest.approx(was["abs_mag"], abs=0.2)
    assert catalogue.sql("FROM trajectories ANTI JOIN path_fits USING (event_id)") == [] == catalogue.verify()


def test_each_wording_becomes_its_code_and_any_other_is_kept(old):
    of_no_fit = (
        "no_trajectory",
        "wrong_shutter",
        "wrong_site",
        "wrong_clock",
        "impossible_orbit",
        "wrong_solar_longitude",
    )
    of_later_formats = "begin_not_seen", "end_not_seen", "mistimed", "retired", "rough_speed", "impossible_magnitude"
    known = [flag for flag in FlagCode if flag.code not in (*of_no_fit, *of_later_formats)]
    station = "St. Mary's (2), at sea"
    words = "; ".join([*(flag.wording.format(station=station, value="31.5") for flag in known), "an older flag"])
    (event_id,) = old.execute("SELECT min(event_id) FROM trajectories").fetchone()
    old.execute("UPDATE trajectories SET flags = ? WHERE event_id = ?", [words, event_id])
    old.close()

    event = Catalogue("old.duckdb").event(event_id)
    assert event.meteor["flags"] == words
    assert [(flag["code"], flag["station"], flag["value"]) for flag in event.flags] == [
        *(
            (f.code, station if "{station}" in f.wording else None, 31.5 if "{value}" in f.wording else None)
            for f in known
        ),
        ("retired", None, None),
    ]


def test_only_the_tiffs_that_are_there_already_stay_turned(old):
    old.execute("UPDATE frames SET path = path || '.TIF' WHERE station = 'north'")
    old.close()
    rows = Catalogue("old.duckdb").sql("SELECT DISTINCT station, is_turned FROM frames ORDER BY 1")
    assert [row["is_turned"] for row in rows] == [True, None]
