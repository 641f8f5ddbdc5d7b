import io
import json
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from support import one


def test_help_loads_nothing_heavy():
    code = "import sys; from sposhcat.cli.main import run; run(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in loaded and not {"duckdb", "numpy", "astropy", "textual", "rich"} & set(loaded)


def test_the_catalogue_is_chosen_by_flag_then_variable_then_default(cli, monkeypatch):
    assert "run `sposhcat init`" in cli("status", status=1).err
    cli("init")
    monkeypatch.setenv("SPOSHCAT_DB", "variable.duckdb")
    cli("init")
    cli("init", "--db", "flag.duckdb")
    assert sorted(path.stem for path in Path().glob("*.duckdb")) == ["flag", "sposh", "variable"]
    assert "empty" in cli("status").out


def test_stations_and_settings(empty, cli):
    name = "o'x [b]; --"
    cli("station", "add", name, "--lat", "37:30S", "--lon", "-3.25", "--height", 10)
    cli("station", "set", name, "--shutter-rpm", 250, "--shutter-blades", 2, "--from", "2020-01-01")
    rows = json.loads(cli("station", "list", "--format", "json").out)
    assert [(r["name"], r["lat_deg"], r["lon_deg"], r["shutter_rpm"]) for r in rows] == [
        (name, -37.5, -3.25, None),
        (name, -37.5, -3.25, 250),
    ]
    assert "out of range" in cli("station", "add", "b", "--lat", 91, "--lon", 0, "--height", 0, status=1).err
    cli("station", "add", "b", status=2)
    cli("config", "set", "light.meteor_v_i", "-0.2")
    assert "-0.2" in cli("config", "list").out
    cli("config", "unset", "light.meteor_v_i")
    assert empty.settings()["light.meteor_v_i"] == 0.65
    assert "no such setting" in cli("config", "set", "nothing", 1, status=1).err


def test_sql_formats_and_sources(empty, cli, monkeypatch):
    query = "-- a remark\nSELECT 1 / 3 AS x, NULL AS y, TIMESTAMP '2016-08-12 01:02:03.5' AS t, -2 AS n"
    assert cli("sql", query, "--format", "csv").out == "x,y,t,n\n0.3333333333333333,,2016-08-12T01:02:03.500000,-2\n"
    Path("q.sql").write_text(query, "utf-16")
    assert json.loads(cli("sql", "--file", "q.sql", "--format", "json").out)[0]["y"] is None
    monkeypatch.setattr(sys, "stdin", io.StringIO(query))
    cli("sql", "-", "--output", "q.parquet")
    assert pq.read_table("q.parquet")["x"].to_pylist() == [1 / 3]
    assert "\x1b" not in cli("sql", "SELECT chr(27) || '[2J'").out


@pytest.mark.parametrize("query", ["DELETE FROM showers", "COPY showers TO 'out.csv'", "SELECT nothing", "SELEC"])
def test_sql_is_read_only_and_fails_in_one_line(query, empty, cli):
    assert len(cli("sql", query, status=1).err.splitlines()) == 1
    assert one(empty, "SELECT count(*) FROM showers") > 100 and not Path("out.csv").exists()


def test_review_and_show(reduced, cli):
    event_id = one(reduced, "SELECT min(event_id) FROM orbits")
    for words in (
        ["reject", event_id],
        ["clear", event_id],
        ["accept", event_id],
        ["shower", event_id, "leo"],
        ["note", event_id, "[red]x"],
        ["note", event_id, "oops"],
        ["undo"],
    ):
        cli("review", *words)
    printed = cli("show", event_id).out
    for words in (
        "accepted",
        "LEO (set by hand",
        "note: [red]x",
        ".fits",
        "north/2016",
        "detect.threshold_snr=7.5",
        "0.1.0",
    ):
        assert words in printed
    assert "oops" not in printed + cli("review", "list").out
    assert "no event or detection" in cli("review", "accept", "nothing", status=1).err
