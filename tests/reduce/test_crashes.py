"""Real processes, stopped at awkward moments. test_runner.py does the same to toy stages, more quickly."""

import os
import resource
import shutil
import signal
import time
from pathlib import Path

import psutil
import pytest
from support import contents, gmn_text, ingested, one, start, wait_until, write_frames

from sposhcat import Catalogue


def has_rows(catalogue, table):
    """A reader, which the running job must let in between its batches."""
    return lambda: one(catalogue, f"SELECT count(*) FROM {table}")


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "popen_loky" in " ".join(child.cmdline())]


@pytest.mark.slow
def test_reduce_ends_the_same_after_ctrl_c_a_kill_and_a_dead_worker(night):
    catalogue = ingested("a.duckdb", night.folder)
    for table, number in (("star_samples", signal.SIGINT), ("trails", signal.SIGKILL)):
        with start(catalogue, "reduce", "--jobs", 2) as process:
            wait_until(has_rows(catalogue, table), process)
            os.killpg(process.pid, number)
            message = process.communicate()[1]
        assert process.returncode != 0 and "Traceback" not in message
        assert ("interrupted" in message) == (number == signal.SIGINT)
        assert catalogue.verify() == []
    with start(catalogue, "reduce", "--jobs", 2) as process:
        wait_until(lambda: workers_of(process), process)
        workers_of(process)[0].kill()
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 0
    assert contents(catalogue) == contents(night.catalogue)


@pytest.mark.parametrize(
    ("job", "fault"),
    [
        ("ingest", "kill"),
        ("import", "full disk"),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in (("ingest", "full disk"), ("import", "kill"))),
        *(pytest.param("reduce", fault, marks=pytest.mark.slow) for fault in ("kill", "full disk")),
    ],
)
def test_a_write_that_is_cut_off_loses_nothing(job, fault, night, tmp_path):
    Path("gmn.txt").write_text(gmn_text(2000 * (job == "import")))
    write_frames(tmp_path / "f", 300 * (job == "ingest"))
    words = {
        "ingest": ["ingest", "f", "--station", "north"],
        "import": ["import", "gmn.txt"],
        "reduce": ["reduce", "--jobs", "1"],
    }[job]
    catalogue = ingested("a.duckdb", night.folder)
    unbroken = night.catalogue if job == "reduce" else Catalogue(shutil.copy("a.duckdb", "b.duckdb"))
    limit = (lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))) if fault == "full disk" else None
    with start(catalogue, *words, preexec_fn=limit) as process:
        while fault == "kill" and process.poll() is None and not Path("a.duckdb.wal").exists():
            time.sleep(0.0005)
        if fault == "kill":
            process.kill()
        message = process.communicate()[1]
    assert process.returncode != 0
    assert fault == "kill" or (len(message.splitlines()) == 1 and "space" in message)
    assert Catalogue("a.duckdb").verify() == []
    for each in [catalogue] if job == "reduce" else [catalogue, unbroken]:
        {
            "ingest": lambda c: c.ingest("f", "north"),
            "import": lambda c: c.import_orbits("gmn.txt"),
            "reduce": lambda c: c.reduce(1),
        }[job](each)
    assert contents(catalogue, ["frames", "blocks", "meteors"]) == contents(unbroken, ["frames", "blocks", "meteors"])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_rows_of_a_local_run(night):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
        ) as cluster,
        Client(cluster) as client,
    ):
        pids, killed = list(client.run(os.getpid).values()), []

        def progress(label, done, total):
            if label == "detect" and done == 1 and not killed:
                killed.append(os.kill(pids[0], signal.SIGKILL))

        catalogue = Catalogue(ingested("a.duckdb", night.folder).path, progress)
        catalogue.reduce(scheduler=cluster.scheduler_address)
    assert killed
    assert contents(catalogue) == contents(night.catalogue)
