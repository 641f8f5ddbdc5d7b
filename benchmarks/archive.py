"""Time the commands on an archive of 600,000 frames and 15,000 meteors, and on ten times that.

The archive's rows are made in SQL, with no pixels behind them, and marked as up to date. Then a real night is added.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import report, timed

from sposhcat import Catalogue
from sposhcat.catalogue.blocks import rebuild_blocks
from sposhcat.catalogue.rows import Connection, insert
from sposhcat.catalogue.settings import defaults
from sposhcat.reduce.core.planning import stale_query
from sposhcat.reduce.pipeline import STAGES
from sposhcat.simulate.comparison import ingest_night
from sposhcat.simulate.night import simulate
from sposhcat.simulate.scene import Scene, read_scene

_FRAMES = """
    INSERT INTO frames SELECT md5(name || n), name, '/archive/' || name || '/' || n || '.fits', t, t, 1.99, 1024,
        1024, 2102400, 0, NULL, NULL, 0
    FROM (SELECT range AS n, TIMESTAMP '2010-01-01 18:00' + to_days(n // 15000) + to_seconds(2 * (n % 15000)) AS t
    FROM range(?, ?)), stations
    ORDER BY t;
"""
_DERIVED = """
    CREATE TEMP TABLE made AS SELECT *, frame_id[:16] || '-1' AS id, epoch(start_utc) % 40 = 0 AS meteor,
        station || '/' || block_of(start_utc) AS unit, strftime(start_utc, '%Y%m%d-%H%M%S') AS event_id
    FROM frames WHERE epoch(start_utc) % 4 = 0;
    INSERT INTO direct_trails BY NAME SELECT id AS detection_id, unit, frame_id, station, start_utc AS frame_start_utc,
        exposure_s, 1 AS x1_px, 2 AS y1_px, 3 AS x2_px, 4 AS y2_px, 0 AS bow_px, 20 AS snr, 1 AS sigma_px,
        'line' AS shape, 0 AS recurrence_snr, false AS guided, pixels AS cutout
    FROM made JOIN cutouts ON number = hash(id) % 20000;
    INSERT INTO direct_measurements BY NAME
    SELECT id AS detection_id, unit, if(meteor, 'meteor', 'other') AS kind FROM made;
    INSERT INTO event_members SELECT id, event_id, min(id) OVER (PARTITION BY event_id), station, start_utc, start_utc
    FROM made WHERE meteor;
    INSERT INTO events SELECT event_id, unit, start_utc, 2, 'north, south', md5(event_id), NULL, false
    FROM event_members GROUP BY ALL;
    INSERT INTO trajectories BY NAME SELECT t.* REPLACE (e.event_id AS event_id, e.event_id AS unit,
        e.time_utc AS time_utc) FROM events e, sample_trajectories t;
    INSERT INTO orbits BY NAME SELECT o.* REPLACE (e.event_id AS event_id, e.event_id AS unit)
    FROM events e, sample_orbits o;
    INSERT INTO calibrations BY NAME SELECT c.* REPLACE (u AS calibration_id, u AS unit, s AS station, a AS from_utc,
        b AS until_utc)
    FROM (SELECT night_unit AS u, station AS s, min(first_utc) AS a, max(last_utc) AS b FROM block_setups
        GROUP BY ALL), sample_calibrations c;
"""


def fill(db: Connection, sample: Path, n_frames: int, n_before: int = 0, cutout_bytes: int = 1) -> None:
    """Add frames that follow `n_before` others, with a trail in every second one."""
    noise = np.random.default_rng(0)
    cutouts = [{"number": number, "pixels": noise.bytes(cutout_bytes)} for number in range(20_000)]
    db.execute("CREATE TEMP TABLE cutouts (number UBIGINT, pixels BLOB)")
    insert(db, "cutouts", cutouts)
    db.execute(f"ATTACH '{sample}' AS sample (READ_ONLY); INSERT INTO station_setups FROM sample.station_setups")
    for table in ("trajectories", "orbits", "calibrations"):
        db.execute(f"CREATE TEMP TABLE sample_{table} AS FROM sample.{table} LIMIT 1")
    db.execute(_FRAMES, [n_before // 2, (n_before + n_frames) // 2])
    rebuild_blocks(db)
    db.execute(_DERIVED)
    for stage in STAGES:
        query, parameters = stale_query(stage, defaults())
        db.execute(
            "INSERT INTO work BY NAME SELECT $stage AS stage, unit, fingerprint, 'done' AS status, station, start_utc, "
            f"0 AS run_id FROM ({query})",
            parameters,
        )


def sample_night(folder: Path) -> tuple[Scene, Catalogue]:
    scene = replace(read_scene(), frames=90)
    simulate(scene, folder / "night")
    sample = Catalogue.create(folder / "sample.duckdb")
    ingest_night(sample._store, scene.stations, folder / "night")
    sample.reduce()
    return scene, sample


def main(folder: Path, sizes: list[int]) -> None:
    scene, sample = sample_night(folder)
    report("--help", timed(sample.path, "--help", repeats=5)[0])
    for n_frames in sizes:
        catalogue = Catalogue.create(folder / f"{n_frames}.duckdb")
        with catalogue._store.write() as db:
            fill(db, sample.path, n_frames)
        assert catalogue.reduce() == []
        print(f"{n_frames} frames, {catalogue.sql('SELECT count(*) AS n FROM meteors')[0]['n']} meteors")
        for words in (["sql", "SELECT count(*) FROM meteors"], ["status"], ["reduce"]):
            report(f"  {words[0]}", timed(catalogue.path, *words, repeats=2)[0])
        steps = [*(["ingest", folder / "night" / s.name, "--station", s.name] for s in scene.stations), ["reduce"]]
        report("  adding 180 frames: ingest and reduce", sum(timed(catalogue.path, *words)[0] for words in steps))
        report("  ingesting a folder again", timed(catalogue.path, *steps[0])[0])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), [int(word) for word in sys.argv[1:]] or [600_000, 6_000_000])
