import csv
import io
import re
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from astropy.table import Table
from PIL import Image
from support import ROOT, one

from sposhcat.figures.kinds import OF_CALIBRATION, OF_EVENT, OF_SHOWER

COOKBOOK = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/cookbook.md").read_text(), re.S)


def test_every_cookbook_query_gives_rows(mixed):
    assert len(COOKBOOK) >= 10
    assert [query for query in COOKBOOK if not mixed.sql(query)] == []


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "vot"])
def test_exports_keep_values_units_and_gaps(suffix, mixed, cli):
    mixed.review(one(mixed, "SELECT min(event_id) FROM events"), "note", 'Ελλάδα, "bright"\n[b]')
    cli("export", f"a.{suffix}")
    table, rows = Table.read(f"a.{suffix}"), mixed.sql("FROM meteors ORDER BY time_utc, event_id")
    assert str(table["v_geo_kms"].unit) == "km / s"
    assert np.ma.filled(table["ra_geo_deg"], -1).tolist() == [row["ra_geo_deg"] or -1 for row in rows]
    assert table["end_height_km"].mask.tolist() == [row["end_height_km"] is None for row in rows]


def test_csv_holds_no_formulas_and_parquet_the_text_as_it_is(mixed, cli):
    event_id = one(mixed, "SELECT min(event_id) FROM meteors WHERE shower = 'PER'")
    mixed.review(event_id, "note", "=1+1")
    for name in ("a.csv", "a.parquet"):
        cli("export", name, "--shower", "PER", "--where", "notes IS NOT NULL")
    (row,) = csv.DictReader(io.StringIO(Path("a.csv").read_text()))
    assert (row["notes"], row["end_height_km"], "T" in row["time_utc"]) == ("'=1+1", "", True)
    assert pq.read_table("a.parquet")["notes"].to_pylist() == ["=1+1"]


def test_outputs_never_replace_the_catalogue_or_a_frame(reduced, night, cli):
    assert "raw files" in cli("export", night.folder / "north/000000.fits", status=1).err
    assert "is the catalogue" in cli("export", "sposh.duckdb", "--format", "csv", status=1).err


@pytest.mark.parametrize("kind", [*OF_SHOWER, *OF_EVENT, *OF_CALIBRATION])
def test_every_plot_draws_data(kind, mixed, cli):
    event_id = one(mixed, "SELECT min(event_id) FROM orbits")
    cli("plot", kind, "PER" if kind in OF_SHOWER else event_id if kind in OF_EVENT else "north")
    with Image.open(f"{kind}.png") as image:
        assert (np.ptp(np.array(image.convert("RGB")), axis=2) > 60).sum() > 300


def test_plot_formats_and_refusals(mixed, cli):
    cli("plot", "radiants", "-o", "a.pdf")
    cli("plot", "speeds", "-o", "a.svg")
    assert Path("a.pdf").read_bytes().startswith(b"%PDF") and "<svg" in Path("a.svg").read_text()
    assert (
        "no light curve"
        in cli("plot", "light-curve", one(mixed, "SELECT min(event_id) FROM imported_meteors"), status=1).err
    )
    assert "no meteor" in cli("plot", "speeds", "LEO", status=1).err
    assert not list(Path().glob("*.png"))
