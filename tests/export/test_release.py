import hashlib
import json
import re
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from astropy.io import votable
from astropy.io.votable.ucd import check_ucd
from astropy.table import Table
from support import csv_rows, one

from sposhcat import SposhcatError, __version__


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_release_is_read_by_other_tools_and_is_the_same_each_time(mixed, cli):
    mixed.review(one(mixed, "SELECT min(event_id) FROM events"), "note", "not for print")
    for folder in ("a", "b"):
        cli("release", folder, "--title", "Météores", "--author", "A. Author", "--credit", "sposhcat=Ours, CC0.")
    written = files("a")
    assert written == files("b") and not any(b"not for print" in data for data in written.values())
    sums = dict(line.split()[::-1] for line in written.pop("SHA256SUMS").decode().splitlines())
    assert sums == {name: hashlib.sha256(data).hexdigest() for name, data in written.items()}

    rows = mixed.sql("FROM meteors ORDER BY time_utc, event_id")
    speeds = [row["v_geo_kms"] for row in rows]
    assert pq.read_table("a/meteors.parquet")["v_geo_kms"].to_pylist() == speeds
    assert Table.read("a/meteors.ecsv")["v_geo_kms"].tolist() == speeds
    cds = Table.read("a/meteors.dat", format="ascii.cds", readme="a/ReadMe")
    assert cds["Vgeo"].tolist() == pytest.approx(speeds, abs=1e-3) and cds["Vgeo"].unit == "km/s"
    n_steps = one(mixed, "SELECT count(*) FROM light_curves")
    assert len(Table.read("a/lc.dat", format="ascii.cds", readme="a/ReadMe")) == n_steps > 0
    assert max(map(len, written["ReadMe"].splitlines())) <= 80
    manifest = json.loads(written["release.json"])
    assert [source["credit"][-10:] for source in manifest["sources"]] == ["CC BY 4.0.", "Ours, CC0."]
    assert manifest["software"].endswith(__version__) and manifest["settings"]["detect.threshold_snr"] == 7.5
    assert "a" in cli("export", "a/meteors.ecsv", status=1).err and files("a") == files("b")


def test_diff_compares_with_a_release_and_stale_results_are_refused(short, cli):
    first, second, *_ = (row["event_id"] for row in short.sql("FROM events ORDER BY time_utc"))
    short.review(second, "verdict", "rejected")
    assert short.release("v1") == one(short, "SELECT count(*) - 1 FROM events") and short.diff("v1") == []
    short.review(first, "verdict", "accepted")
    short.review(second, "verdict", None)
    rows = csv_rows(cli("diff", "v1", "--format", "csv"))
    assert {row["event_id"]: row["change"] for row in rows} == {first: "changed", second: "added"}
    short.set_station("south", lat_deg=37.28)
    with pytest.raises(SposhcatError, match="nothing was released"):
        short.release("v2")
    assert not Path("v2").exists()


def test_each_header_says_what_made_the_file(mixed, cli):
    mixed.review(event_id := one(mixed, "SELECT min(event_id) FROM events"), "note", "a bell \a & <b>")
    for name, kind in (("a.ecsv", "ecsv"), ("a.fits", "fits"), ("a.xml", "vot"), ("a.txt", "gmn"), ("a.kml", "kml")):
        cli("export", name, "--format", kind, "--quality", "poor")
        header = Path(name).read_bytes().decode("latin-1")
        assert f"sposhcat {__version__}" in header and re.search("quality.{1,9}poor", header), name
    cli("export", "a.parquet", "--source", "gmn")
    assert b"gmn" in pq.read_metadata("a.parquet").metadata[b"filter"]
    table = votable.parse_single_table("a.xml")
    ucds = {field.name: field.ucd for field in table.fields if field.ucd}
    assert ucds["ra_geo_deg"] == "pos.eq.ra;meta.main"
    assert [ucd for ucd in ucds.values() if not check_ucd(ucd, check_controlled_vocabulary=True)] == []
    assert table.array["notes"][table.array["event_id"] == event_id].tolist() == [r"a bell \u0007 & <b>"]


def test_gfe_files_in_bulk(short, cli):
    cli("export", "gfe", "--format", "gfe")
    assert len(list(Path("gfe").rglob("*.ecsv"))) == 2 * one(short, "SELECT count(*) FROM trajectories") > 2


def test_latex_keeps_text_as_text_and_rounds_to_the_error(empty, cli):
    query = r"SELECT '50% \input{x} & $_' AS my_note, 59.1234::DOUBLE AS v_geo_kms, 0.0456::DOUBLE AS v_geo_err_kms"
    lines = cli("sql", query, "--format", "latex").out.splitlines()
    assert lines[0] == r"\begin{tabular}{lr}" and lines[2].startswith("my note & $v_g$")
    assert lines[4] == r"50\% \textbackslash{}input\{x\} \& \$\_ & $59.123 \pm 0.046$ \\"
