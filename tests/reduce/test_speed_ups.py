"""Each quick way is held to the plain or the library's way of doing the same."""

import importlib
import os
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher
from support import ROOT

from sposhcat.camera.lens import N_PARAMETERS, Camera
from sposhcat.catalogue.nights import night_rows
from sposhcat.catalogue.settings import read_settings
from sposhcat.images.line import evenly
from sposhcat.reduce import compiling
from sposhcat.reduce.core.days import Days, hash_days
from sposhcat.reduce.core.planning import stale_tasks
from sposhcat.reduce.detect.seeds import _transposed
from sposhcat.reduce.pipeline import STAGES
from sposhcat.sky.vectors import cross, rotation_matrix, unit

RNG = np.random.default_rng(0)


@pytest.fixture(scope="module")
def night(short_night):
    return short_night


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_lenss_jacobian_is_that_of_finite_differences(mirrored):
    lens = np.array([540, 500, 520, -0.08, 0.01, -0.001, 4e-4, -3e-4, 5e-4, -2e-4])
    camera = Camera(rotation_matrix(np.array([0.1, 0.2, 1.0])), lens, mirrored, 1024, 1024)
    enu = unit(RNG.normal(size=(30, 3)) + np.array([0, 0, 3]))
    steps = 1e-6 * np.eye(N_PARAMETERS)
    changes = [camera.adjusted(step).project(enu) - camera.adjusted(-step).project(enu) for step in steps]
    assert camera.jacobian(enu) == pytest.approx(np.stack(changes, axis=-1) / 2e-6, abs=0.01)


def test_cross_products_and_transposes_are_numpys():
    a, b, z = RNG.normal(size=(5, 3)), RNG.normal(size=3), RNG.integers(-999, 999, (24, 40)).astype(np.int16)
    assert cross(a, b) == pytest.approx(np.cross(a, b))
    assert np.array_equal(_transposed(z)[:, :24], z.T)


def test_the_kernels_compiled_ahead_are_all_of_them_with_the_types_in_use():
    script = """
        from sposhcat.reduce import compiling
        from sposhcat.simulate.night import simulate
        from support import SCENE, ingested
        from dataclasses import replace
        from pathlib import Path
        compiling.compile_once.__code__ = (lambda *_: None).__code__
        simulate(replace(SCENE, frames=12, meteors=3, cloud_cover=0.2), Path("frames"))
        ingested("a.duckdb", Path("frames")).reduce(jobs=1)
        found = {name: compiling.kernel(name) for name in compiling.KERNELS}
        print([name for name, (function, types) in found.items() if function.signatures not in ([], [types])])
    """
    lines = "\n".join(line.strip() for line in script.splitlines())
    done = subprocess.run(
        [sys.executable, "-c", lines],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT / "tests")},
    )
    assert done.stdout.strip() == "[]", done.stderr
    files = [
        path for top in ("reduce", "sposhcat") for path in (ROOT / top).rglob("*.py") if "@compiled" in path.read_text()
    ]
    modules = [".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("sposhcat.") for path in files]
    kernels = {
        f"{module}.{name}"
        for module in modules
        for name, value in vars(importlib.import_module(f"sposhcat.{module}")).items()
        if isinstance(value, Dispatcher) and value.targetoptions.get("nogil")
    }
    assert kernels - set(compiling.KERNELS) == {"images.binning._halve"}


def test_compiling_is_announced_once(reduced, cli, monkeypatch, tmp_path):
    monkeypatch.setattr(
        compiling, "_marks", lambda: iter([tmp_path / "sposh.duckdb/no folder/mark", tmp_path / "mark"])
    )
    monkeypatch.setattr("sposhcat.reduce.runner.WAVES", [STAGES[:1]])
    assert ["compiling" in cli("reduce", "--redo", "--jobs", 1).err for _ in range(2)] == [True, False]


def test_loops_run_where_nothing_can_be_cached():
    from sposhcat.images.compiled import compiled

    # Like one in a read-only install with no home, a function without a file has no place for its cache.
    assert compiled(eval("lambda x: x + 1"))(2) == 3


@pytest.fixture
def weeks(reduced):
    """The night, settled among 40 other days."""
    with reduced._store.write() as db:
        db.execute("""
            INSERT INTO work BY NAME SELECT 'old' AS stage, range::VARCHAR AS unit, 'done' AS status, 0 AS run_id,
                TIMESTAMP '2016-10-01' + to_days(range::INT) AS start_utc FROM range(40)
        """)
    assert reduced.reduce() == []
    return reduced


def test_planning_only_the_changed_days_finds_all_that_is_stale(weeks):
    detection = weeks.sql("FROM detections WHERE event_id IS NOT NULL")[0]
    weeks.review(detection["detection_id"], "verdict", "rejected")
    with weeks._store.read() as db:
        days, settings = hash_days(db, STAGES).days, read_settings(db)
        assert days == Days(frozenset([detection["frame_start_utc"].date()]))
        whole = [stale_tasks(db, stage, settings) for stage in STAGES]
        assert [stale_tasks(db, stage, settings, days) for stage in STAGES] == whole and any(
            plans for plans, _ in whole
        )
        far = Days(frozenset([detection["frame_start_utc"].date() - timedelta(days=9)]))
        assert all(stale_tasks(db, stage, settings, far) == ([], []) for stage in STAGES)
    assert "pair" in [report.stage for report in weeks.reduce(jobs=1)]
    with weeks._store.read() as db:
        assert not hash_days(db, STAGES).unsettled and not any(stale_tasks(db, s, settings)[0] for s in STAGES)


def test_the_kept_tallies_follow_a_review_and_a_removal(weeks):
    def counts():
        with weeks._store.read() as db:
            afresh = [(row["station"], row["frames"], row["meteors"], row["events"]) for row in night_rows(db)]
        assert [
            (row["station"], row["frames"], row["meteors"], row["events"]) for row in weeks.status().nights
        ] == afresh
        return afresh

    before = counts()
    assert len(weeks.sql("FROM night_tallies")) == 2
    weeks.review(weeks.sql("FROM detections WHERE kind = 'meteor'")[0]["detection_id"], "verdict", "rejected")
    assert sum(row[2] for row in counts()) == sum(row[2] for row in before) - 1
    weeks.remove(night=weeks.status().nights[0]["night"], really=True)
    assert counts() == []
    weeks.reduce(jobs=1)
    assert counts() == [] and weeks.sql("FROM night_tallies") == []


@pytest.mark.parametrize("count", [2, 3, 57])
def test_even_places_are_numpys(count):
    assert evenly(-3.7, 81.2, count).tolist() == np.linspace(-3.7, 81.2, count).tolist()
