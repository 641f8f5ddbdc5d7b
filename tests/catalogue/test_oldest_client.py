"""A catalogue promises to work in any DuckDB client from 1.4 on."""

import gzip
import json
import os
import subprocess
import sys

import pytest
from support import ROOT

from sposhcat import Catalogue

CLIENT = ROOT / ".venv/oldest-client"
SCRIPT = """
import duckdb, json, sys
db, results = duckdb.connect(sys.argv[1], read_only=True), {}
for (name,) in db.execute("SELECT table_name FROM information_schema.tables").fetchall():
    results[name] = db.execute(f"FROM {name} ORDER BY ALL").fetchall()
query = "SELECT function_name, parameters FROM duckdb_functions() WHERE NOT internal"
for name, parameters in db.execute(query).fetchall():
    others = {"time_utc": "TIMESTAMP '2016-08-12 01:00'", "source": "'gmn'"}
    values = [others.get(p, f"0.{n + 3}") for n, p in enumerate(parameters)]
    results[name] = db.execute(f"SELECT {name}({', '.join(values)})").fetchall()
rounded = json.loads(json.dumps(results, default=str), parse_float=lambda text: f"{float(text) + 0:.7g}")
print(json.dumps([duckdb.__version__, rounded]))
"""


def everything(path, **environment):
    done = subprocess.run([sys.executable, "-c", SCRIPT, path], env=os.environ | environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


@pytest.mark.skipif(not CLIENT.exists(), reason="`make test` installs DuckDB 1.4.0")
@pytest.mark.parametrize("migrated", [False, True])
def test_every_table_view_and_macro_gives_the_same(mixed, migrated):
    if migrated:
        mixed.path.write_bytes(gzip.decompress((ROOT / "tests/catalogue/released/v1.duckdb.gz").read_bytes()))
    catalogue = Catalogue(mixed.path)
    catalogue.review(catalogue.sql("SELECT min(event_id) AS id FROM events")[0]["id"], "note", "kept")
    (version, old), (_, new) = everything(mixed.path, PYTHONPATH=str(CLIENT)), everything(mixed.path)
    assert version == "1.4.0"
    assert all(new[name] for name in ("clock_leads", "meteors", "curation", "d_drummond"))
    assert [name for name in new if old[name] != new[name]] == []
