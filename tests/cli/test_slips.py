"""Slips of the hand and of the disk get one clear line, and cost nothing."""

import errno
import resource
import shutil
import time
from concurrent.futures import Future
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer
from support import every_row, one, start, write_ff, write_jpeg, write_track

from sposhcat import Catalogue, SposhcatError
from sposhcat.cli.arguments import StrictCommand
from sposhcat.cli.main import app
from sposhcat.reduce.core import workers

EVENING = datetime(2016, 8, 12, 22)


def test_empty_repeated_and_half_read_arguments_change_nothing(short, cli):
    before = every_row(short, but=())
    for *words, status in (
        ("remove", "--source", "", "--yes", 1),
        ("remove", "--night", "", "--station", "north", "--yes", 1),
        ("remove", "--night", "2016-12-31,2017-01-01", "--yes", 1),
        ("remove", "--night", "2016-12-31T23:00", "--yes", 1),
        ("remove", "--station", "north", "--station", "south", "--yes", 2),
        ("station", "set", "south", "--from", " ", "--lat", 38, 1),
        ("station", "set", "south", "--from", "2016-12-31,2017-01", "--lat", 38, 1),
        ("review", "undo", "", 1),
        ("ingest", "", "--station", "north", 1),
        ("export", "a.csv", "--shower", "", 1),
        ("export", "gfe", "--gfe", "2016", "--quality", "good", 2),
        ("status", "--db", "", 1),
        ("status", "--db=sposh.duckdb", "--db", "other.duckdb", 1),
    ):
        cli(*words, status=status)
    for empty_name in ({"source": ""}, {"station": "north", "night": ""}):
        with pytest.raises(SposhcatError, match="is empty"):
            short.remove(**empty_name, really=True)
    assert every_row(short, but=()) == before


def test_every_command_is_strict():
    def leaves(command):
        children = getattr(command, "commands", None)
        return [leaf for child in children.values() for leaf in leaves(child)] if children else [command]

    assert {type(command) for command in leaves(typer.main.get_command(app))} == {StrictCommand}


def test_several_events_are_exported_as_gfe_and_the_last_date_is_no_limit(short, cli):
    first, second = (row["event_id"] for row in short.sql("FROM events LIMIT 2"))
    cli("export", "gfe", "--gfe", first, "--gfe", second)
    assert len(list(Path("gfe").iterdir())) == 4
    cli("export", "a.csv", "--from", "0001-01-01", "--until", "9999-12-31")
    assert len(Path("a.csv").read_text().splitlines()) == 4
    cli("station", "set", "north", "--from", "0001-01-01", "--until", "9999-12-31", "--height", 9)
    assert one(short, "SELECT list(height_m) FROM station_setups WHERE station = 'north'") == [9]


def test_a_corrected_site_stays_and_a_camera_that_nobody_corrected_may_move(empty):
    def ingest(station, days, site=None):
        return empty.ingest(write_track("t", station, EVENING + timedelta(days=days), site=site))

    sites = "SELECT list(DISTINCT [lat_deg, height_m] ORDER BY 1) FROM station_setups WHERE station = ?"
    ingest("a", 0), ingest("b", 0)
    empty.set_station("a", lat_deg=51.6, height_m=900)
    assert "from the site that the catalogue has for it, which stays" in ingest("a", 0.0001).warnings[0]
    assert "far from where its other files put it" in ingest("a", 1, (53, -2, 0)).refused[0]
    assert one(empty, sites, "a") == [[51.6, 900]] and len(empty.sql("FROM stations")) == 2
    ingest("b", 1, (53, -1.4, 110))
    assert sorted(one(empty, sites, "b")) == [[52.1, 110], [53, 110]]


def test_an_rms_folder_goes_in_as_it_is_but_one_camera_a_station(empty, cli):
    empty.add_station("roof", 37, 22, 0)
    (folder := Path("night")).mkdir()
    path = write_ff(folder, EVENING, *np.random.default_rng(0).integers(1, 99, (4, 32, 32)))
    for number in range(9):
        (folder / f"XX0001_plot_{number}.png").write_bytes(b"a plot")
    (folder / "flux_XX0001_20160812_PER.ecsv").write_text("# %ECSV 1.0\nsol,flux\n140,1\n")
    (folder / "loop").symlink_to("loop")
    assert "1 added, 0 known already, 11 other files ignored" in cli("ingest", folder, "--station", "roof").err
    other = write_ff(folder, EVENING + timedelta(seconds=3), *np.ones((4, 32, 32)))
    other.rename(str(other).replace("XX0001", "XX0002"))
    assert "cameras XX0001 and XX0002" in cli("ingest", folder, "--station", "roof", status=1).err
    assert one(empty, "SELECT list(parse_filename(path)) FROM frames") == [path.name]


def test_the_users_zone_wins_over_that_of_exif(empty):
    empty.add_station("a", 37, 22, 0)
    write_jpeg("a.jpg", np.zeros((64, 64)), EVENING, 2, zone="+09:00")
    starts = [
        empty.ingest("a.jpg", "a", dry_run=True, timezone=zone).understood[0]["start_utc"] for zone in (None, "+03:00")
    ]
    assert [start.hour for start in starts] == [13, 19]
    assert "names another zone" in empty.ingest("a.jpg", "a", timezone="+03:00").warnings[0]


def test_an_endless_line_is_refused_at_its_first_megabyte(empty, cli):
    with open("huge.ecsv", "wb") as file:
        file.write(b"x" * (2 << 20))
        file.truncate(1 << 30)
    for words in (["ingest"], ["import"], ["bodies", "import"], ["showers", "import"]):
        assert "over a million characters in line 1" in cli(*words, "huge.ecsv", status=1).err
    assert "too long for a query" in cli("sql", "--file", "huge.ecsv", status=1).err


def test_a_full_disk_and_a_read_only_folder_are_named(short, cli, monkeypatch):
    limit = 100_000, 100_000
    with start(
        short, "backup", "b.duckdb", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    ) as process:
        (line,) = process.communicate()[1].splitlines()
    assert line.startswith("error: b.duckdb: could not be written") and not list(Path().glob("*b.duckdb*"))
    # No permission stops root, but nobody can make a file in /proc.
    assert "could not be written" in cli("backup", "/proc/b.duckdb", status=1).err

    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    assert "cannot be changed where it lies (Read-only file system)" in cli("reduce", status=1).err


def test_a_cluster_with_no_worker_left_is_given_up(monkeypatch, caplog):
    monkeypatch.setattr(workers, "WORKER_WAIT_S", 0.05)
    pool = workers.Workers(scheduler="tcp://cluster")
    pool._client, pool._executor = SimpleNamespace(nthreads=dict), SimpleNamespace(submit=lambda *_: Future())
    with pytest.raises(SposhcatError, match="tcp://cluster: the cluster has no worker; start one"):
        list(pool.run(iter([workers.Batch(time.time, [(1, 1)])])))
    assert "no worker left; waiting" in caplog.text


def test_a_dump_keeps_what_is_the_users_own(short, cli):
    cli("sql", "--write", """
        CREATE SCHEMA paper; CREATE TYPE mood AS ENUM ('good', 'bad'); CREATE SEQUENCE numbers;
        CREATE TABLE paper."t.1" (n INT PRIMARY KEY DEFAULT nextval('numbers'), m mood,
            span INTERVAL, twice INT AS (2 * n));
        INSERT INTO paper."t.1" (m, span) VALUES ('bad', INTERVAL 3 DAY);
        CREATE MACRO times(x, factor := 3) AS x * factor;
        CREATE VIEW z AS SELECT times(twice) AS six, m, span FROM paper."t.1";
        CREATE VIEW a AS SELECT *, (SELECT count(*) FROM meteors) AS n FROM z; COMMENT ON VIEW a IS 'mine';
        CREATE TABLE gone (x INT); CREATE VIEW broken AS FROM gone; DROP TABLE gone;
        ALTER TABLE frames ADD COLUMN disk VARCHAR DEFAULT 'D1'
    """)  # fmt: skip
    short.remove(station="south", really=True)
    short.dump("dump")
    assert "could not restore `CREATE VIEW broken" in cli("restore", "dump", "--db", "back.duckdb").err
    back = Catalogue("back.duckdb")
    back.undo()
    assert back.sql("FROM a") == [{"six": 6, "m": "bad", "span": timedelta(days=3), "n": 3}]
    assert one(back, "SELECT count(*) FROM frames WHERE disk = 'D1'") == 28
    assert one(back, "SELECT comment FROM duckdb_views() WHERE view_name = 'a'") == "mine"


def test_a_read_only_query_reads_other_files_and_writes_none(short, cli):
    shutil.copy(short.path, "other.duckdb")
    Path("list.csv").write_text("name,n\nnorth,5\n")
    assert short.sql("SELECT n FROM 'list.csv' JOIN stations USING (name)") == [{"n": 5}]
    assert short.sql("ATTACH 'other.duckdb' AS o; SELECT count(*) AS n FROM o.meteors") == [{"n": 3}]
    cli("sql", "FROM read_csv('*.csv')", "--output", "out.json")
    for query in (
        "COPY (SELECT 1) TO 'list.csv'",
        "FROM 'list.csv'; EXPLAIN ANALYZE COPY (SELECT 1) TO 'list.csv'",
        "ATTACH 'other.duckdb' AS o (READ_WRITE); CREATE TABLE o.t AS SELECT 1",
        "ATTACH 'other.duckdb' AS o (READ_ONLY false); CREATE TABLE o.t AS SELECT 1",
        "ATTACH 'other.duckdb' AS o; CREATE TABLE o.t AS SELECT 1",
        "ATTACH 'new.duckdb'",
    ):
        cli("sql", query, status=1)
    assert Path("list.csv").read_text() == "name,n\nnorth,5\n" and not Path("new.duckdb").exists()
    assert Catalogue("other.duckdb").sql("FROM duckdb_tables() WHERE table_name = 't'") == []
