"""Scripts as the users of each release wrote them. Never change what they call or read; only add."""

import gzip
from datetime import date
from pathlib import Path

import pytest
from support import ROOT

from sposhcat import Catalogue, SposhcatError


def test_a_script_for_version_1(night):
    calls = []
    catalogue = Catalogue.create("mine.duckdb", progress=lambda label, done, total: calls.append(label))
    catalogue.add_station("north", lat_deg=37.65, lon_deg=22.28, height_m=1600)
    catalogue.add_station("south", 37.27, 22.60, 1400, shutter_rpm=250, shutter_blades=2, shutter_open_share=0.5)
    for name in ("north", "south"):
        report = catalogue.ingest(night.folder / name, station=name)
        assert (report.added, report.known, list(report.refused)) == (30, 0, [])
    catalogue.set_station("north", since=date(2018, 1, 1), until=None, clock_offset_s=1.0)
    catalogue.configure({"calibrate.min_matched_share": 0.3, "classify.assumed_speed_err_share": None})
    assert catalogue.settings()["calibrate.min_matched_share"] == 0.3

    reports = catalogue.reduce(jobs=1, scheduler=None, redo=False)
    later_stages = "shutter", "check", "cover", "associate", "magnitudes"
    assert [r.stage for r in reports if r.stage not in later_stages] == [
        "stars",
        "calibrate",
        "detect",
        "measure",
        "pair",
        "solve",
        "orbit",
        "classify",
    ]
    assert all(r.done and not r.failed and not r.waiting and r.seconds > 0 for r in reports) and "detect" in calls
    status = catalogue.status()
    assert (status.nights[0]["frames"], status.problems, status.pending) == (30, [], 0)

    event_id = catalogue.sql("SELECT event_id FROM meteors WHERE quality = ? ORDER BY 1", ["good"])[0]["event_id"]
    event = catalogue.event(event_id)
    assert event.meteor["v_geo_kms"] > 10 and event.light_curves[0]["intensity_err"] > 0 and event.runs
    assert {row["station"] for row in event.observations} == {"north", "south"}
    catalogue.review(event_id, "verdict", "accepted")
    joined = "SELECT count(*) AS n FROM trails JOIN measurements USING (detection_id, unit) WHERE NOT guided"
    assert catalogue.sql(joined)[0]["n"] > 10
    assert catalogue.locate(night.folder / "north/000003.fits", [(320, 320)])[0]["alt_deg"] > 60
    assert catalogue.stats("all", quality="good")["n"] > 2

    (row,) = catalogue.tune(None, [7.5], [0.6, 0.3, 0.1], 1)
    assert list(row)[:8] == ["threshold", "known", "found", "false", "found_pct", "false_pct", "minutes", "q_md"]
    assert list(catalogue.completeness("north", 1, 1)[0]) == ["station", "mag", "planted", "found", "share"]
    assert catalogue.undo_review()["target_id"] == event_id
    catalogue.export("out.csv", query="SELECT event_id FROM meteors")
    assert event_id in Path("out.csv").read_text()
    assert len(catalogue.export_gfe(event_id, "gfe")) == 2
    catalogue.dump("plain")
    assert Catalogue.restore("plain", "again.duckdb").verify(hashes=True) == []
    with pytest.raises(SposhcatError):
        catalogue.event("none")


@pytest.mark.real_engines
def test_a_script_for_version_3():
    """It reads the catalogue that version 3 wrote, whose frames are offline."""
    Path("mine.duckdb").write_bytes(gzip.decompress((ROOT / "tests/catalogue/released/v3.duckdb.gz").read_bytes()))
    catalogue = Catalogue("mine.duckdb")
    (row,) = catalogue.sql("FROM meteors JOIN trajectories t USING (event_id) WHERE t.flags LIKE '%bloomed%' LIMIT 1")
    event = catalogue.event(row["event_id"][-4:])
    assert "fitted as points" in event.meteor["flags"] and event.imported_from is None
    assert catalogue.sheet(row["event_id"], target=None, stations=()).axes

    flux = catalogue.flux("XGM", mag=0, bin_minutes=60, population_index=2.2, replant=False, jobs=1)
    assert flux.shower == "XGM" and flux.rows[0]["flux_per_km2_h"] > 0 and flux.figure().axes
    assert catalogue.sql("SELECT count(*) AS n FROM planted_meteors")[0]["n"] > 0
    stats = catalogue.stats("PER", limit_mag=None, by="year", bin_deg=1)
    assert {"n", "population_index", "index_method", "left_out", "message", "groups"} <= stats.keys()
    streams = catalogue.streams(false_fraction=0.05)
    assert streams.n_searched > 0 and streams.n_trials > 0 and len(streams.n_in_shuffles) > 0
    parents = catalogue.parents("PER", by="d_sh", top=1, kind="comet", brighter=None)
    assert parents.rows[0]["body_id"] == "109P" and parents.orbit["e"] > 0.9
    assert catalogue.plot("radiants", None, "PER").axes
    assert catalogue.export("out.txt", kind="gmn", source="sposhcat") is not None and Path("out.txt").stat().st_size
    assert catalogue.remove(station="north", really=False)["frames"] > 0
