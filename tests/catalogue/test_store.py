import gzip
import json
import shutil
from pathlib import Path

import duckdb
import pytest
from support import contents, one, start

from sposhcat import Catalogue, SposhcatError, schema
from sposhcat.catalogue import migrate
from sposhcat.catalogue.reference import relations, split_unit
from sposhcat.catalogue.rows import table_names

RELEASED = sorted((Path(__file__).parent / "released").glob("v*.duckdb.gz"))


def row_counts(path, names=None):
    with duckdb.connect(path, read_only=True) as db:
        return {name: db.sql(f"FROM {name}").shape[0] for name in names or table_names(db) if name != "migrations"}


def with_migration(monkeypatch, sql):
    listed = schema.migrations()
    monkeypatch.setattr(schema, "migrations", lambda: [*listed, schema.Migration(listed[-1].version + 1, "next", sql)])


def test_every_column_has_a_comment_and_every_unit_in_a_name_is_stated(empty):
    with empty._store.read() as db:
        columns = [column for relation in relations(db) for column in relation["columns"]]
    assert [c["name"] for c in columns if not c["comment"]] == []
    units = {"deg": "deg", "km": "km", "kms": "km/s", "px": "pix", "utc": "UTC", "kg": "kg"}
    wrong = [
        c["name"] for c in columns if units.get(c["name"].split("_")[-1], "") not in (split_unit(c["comment"])[1] or "")
    ]
    assert wrong == []


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_every_released_format_has_a_sample(version):
    Path("old.duckdb").write_bytes(gzip.decompress(RELEASED[version - 1].read_bytes()))
    with duckdb.connect("old.duckdb", read_only=True) as db:
        assert migrate.stored_version(db) == version
    counts = row_counts("old.duckdb")
    assert all(counts[name] for name in ("frames", "event_members", "orbits", "imported_meteors", "reviews"))
    assert counts.get("trails") or counts["direct_trails"]
    assert len(RELEASED) >= migrate.latest_version() - 1


@pytest.mark.parametrize("sample", [*RELEASED, None], ids=lambda sample: sample.name if sample else "current")
def test_each_format_opens_whole(sample, reduced):
    if sample:
        reduced.path.write_bytes(gzip.decompress(sample.read_bytes()))
    before = row_counts(reduced.path)
    assert Catalogue(reduced.path).verify() == []
    assert row_counts(reduced.path, list(before)) == before
    assert one(reduced, "SELECT count(*) FROM meteors") == before["events"] + before["imported_meteors"] > 0


@pytest.mark.parametrize("form", ["file", "dump"])
def test_format_1_keeps_its_ids_reviews_and_results_with_its_frames_offline(form):
    Path("old.duckdb").write_bytes(gzip.decompress(RELEASED[0].read_bytes()))
    query = "SELECT event_id, shower, verdict, notes, v_geo_kms, v_geo_err_kms FROM meteors ORDER BY 1"
    with duckdb.connect("old.duckdb", read_only=True) as db:
        before, trails = (
            db.execute(query).fetchall(),
            db.execute("SELECT detection_id FROM trails ORDER BY 1").fetchall(),
        )
        Path("dump").mkdir()
        for name in table_names(db):
            db.execute(f"COPY {name} TO 'dump/{name}.parquet'")
        tables = {n: {"file": f"{n}.parquet", "rows": db.sql(f"FROM {n}").shape[0]} for n in table_names(db)}
    Path("dump/manifest.json").write_text(json.dumps({"format_version": 1, "tables": tables}))
    catalogue = Catalogue("old.duckdb") if form == "file" else Catalogue.restore("dump", "new.duckdb")
    assert [tuple(row.values()) for row in catalogue.sql(query)] == before
    catalogue.reduce(jobs=1)
    after = [tuple(row.values()) for row in catalogue.sql(query)]
    assert [row[:4] for row in after] == [row[:4] for row in before]
    assert all(abs(new[4] - old[4]) < old[5] for new, old in zip(after, before))
    assert [(row["detection_id"],) for row in catalogue.sql("SELECT detection_id FROM trails ORDER BY 1")] == trails
    assert catalogue.verify() == []


def test_a_migration_backs_up_first(reduced, monkeypatch):
    before = row_counts(reduced.path)
    with_migration(monkeypatch, "ALTER TABLE frames ADD COLUMN gain DOUBLE;")
    assert one(Catalogue(), "SELECT count(*) FROM frames WHERE gain IS NULL") == before["frames"]
    (backup,) = Path().glob("*.backup")
    assert row_counts(backup) == before


def test_a_migration_that_fails_changes_nothing(reduced, monkeypatch):
    before = row_counts(reduced.path)
    with_migration(monkeypatch, "DELETE FROM frames; SELECT error('broken');")
    with pytest.raises((duckdb.Error, SposhcatError)):
        Catalogue().status()
    assert row_counts(reduced.path) == before


@pytest.mark.parametrize("kind", ["newer", "foreign", "text", "empty"])
def test_other_files_are_refused_untouched(kind, empty, cli):
    if kind in ("text", "empty"):
        empty.path.write_text("notes" * (kind == "text"))
    else:
        with duckdb.connect(empty.path) as db:
            db.execute("UPDATE migrations SET version = version + 99" if kind == "newer" else "DROP TABLE migrations")
    before = empty.path.read_bytes()
    for words in (["init"], ["reduce"], ["sql", "--write", "DELETE FROM frames"]):
        assert ("newer than" if kind == "newer" else "no sposhcat catalogue") in cli(*words, status=1).err
    assert empty.path.read_bytes() == before


def test_a_second_writer_gets_a_message(empty):
    with empty._store.job():
        second = start(empty, "reduce")
        assert "another sposhcat is writing" in second.communicate()[1]
    assert second.returncode == 1


def test_backup_and_dump_give_equal_tables(mixed, cli):
    mixed.review(one(mixed, "SELECT min(event_id) FROM events"), "note", "kept")
    cli("sql", "--write", 'CREATE TABLE "my notes" AS SELECT 1 AS n')
    tables = [row["table_name"] for row in mixed.sql("SELECT table_name FROM duckdb_tables()")]
    cli("backup", "copy.duckdb")
    cli("dump", "plain")
    cli("restore", "plain", "--db", "restored.duckdb")
    for name in ("copy.duckdb", "restored.duckdb"):
        assert contents(Catalogue(name), [*tables, "meteors"]) == contents(mixed, [*tables, "meteors"])
    assert "CREATE TABLE frames" in Path("plain/schema.sql").read_text()
    assert "already exists" in cli("backup", "copy.duckdb", status=1).err
    assert "already exists" in cli("restore", "plain", status=1).err
    shutil.copy("plain/settings.parquet", "plain/frames.parquet")
    assert "frames.parquet" in cli("restore", "plain", "--db", "broken.duckdb", status=1).err
    assert not Path("broken.duckdb").exists()
