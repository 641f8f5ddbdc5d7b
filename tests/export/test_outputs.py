import csv
import io
import re
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, one

from sposhcat.export import bulk_csv
from sposhcat.export.rows import write_csv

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


@given(
    st.lists(
        st.tuples(st.none() | st.text(' \t\r\n,"=-a\u00a0\u00e9'), st.none() | st.floats(), st.datetimes()), min_size=1
    )
)
def test_duckdb_spells_csv_as_python_does(rows):
    with duckdb.connect(config={"threads": 1}) as db:
        db.register("given", pa.table(dict(zip("abc", map(pa.array, zip(*rows), (pa.string(), pa.float64(), None))))))
        relation = db.sql("SELECT *, c::DATE AS d, b > 0 AS e, year(c) AS f FROM given")
        write_csv(relation.columns, relation.fetchall(), slow := io.StringIO(newline=""))
        assert bulk_csv.can_spell(relation)
        bulk_csv.write_rows(relation, quick := io.BytesIO())
    assert quick.getvalue().decode() == slow.getvalue().partition("\n")[2]
