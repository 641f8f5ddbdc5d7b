import gc
import os
import pickle
import shutil
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from engines import KeptReader
from filelock import FileLock
from hypothesis import settings
from support import SCENE, gmn_text, ingested, new_catalogue

from sposhcat import Catalogue
from sposhcat.cli.main import run
from sposhcat.simulate.night import simulate

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
# At its usual pace the collector spends a tenth of the run on modules that are never freed.
gc.set_threshold(200_000, 20, 20)
KEPT_READER = KeptReader()
KEPT_READER.install()


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    KEPT_READER.start_afresh()
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SPOSHCAT_DB", raising=False)
    monkeypatch.setenv("SPOSHCAT_DEBUG", "1")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@dataclass
class Night:
    folder: object
    truth: list
    catalogue: Catalogue


def reduced_night(scene, name, tmp_path_factory):
    """The first of pytest's processes to need the night makes it, and the others take copies of its catalogue."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with FileLock(f"{folder}.lock"):
        if not (folder / "truth.pickle").exists():
            shutil.rmtree(folder, ignore_errors=True)
            truth = simulate(scene, folder / "frames")
            ingested(folder / "night.duckdb", folder / "frames").reduce(jobs=1)
            (folder / "truth.pickle").write_bytes(pickle.dumps(truth))
    catalogue = Catalogue(shutil.copy(folder / "night.duckdb", folder / f"{os.getpid()}.duckdb"))
    return Night(folder / "frames", pickle.loads((folder / "truth.pickle").read_bytes()), catalogue)


@pytest.fixture(scope="session")
def night(tmp_path_factory):
    """A small simulated night and its reduction. Leave both unchanged."""
    return reduced_night(SCENE, "night", tmp_path_factory)


@pytest.fixture(scope="session")
def blank(tmp_path_factory):
    return new_catalogue(tmp_path_factory.mktemp("blank") / "blank.duckdb").path


@pytest.fixture
def empty(blank):
    """./sposh.duckdb, with nothing in it."""
    return Catalogue(shutil.copy(blank, "sposh.duckdb"))


@pytest.fixture
def reduced(night):
    """./sposh.duckdb, a copy of the night's catalogue."""
    return Catalogue(shutil.copy(night.catalogue.path, "sposh.duckdb"))


@pytest.fixture
def own(night, tmp_path):
    """A reduced catalogue with frames of its own, in disk/."""
    shutil.copytree(night.folder, "disk/frames")
    catalogue = Catalogue(shutil.copy(night.catalogue.path, "disk/sposh.duckdb"))
    assert catalogue.relocate(night.folder, "disk/frames") == (60, 0)
    return catalogue


@pytest.fixture(scope="session")
def with_imports(night, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    (folder / "gmn.txt").write_text(gmn_text(300), newline="")
    Catalogue(shutil.copy(night.catalogue.path, folder / "sposh.duckdb")).import_orbits(folder / "gmn.txt")
    return folder


@pytest.fixture
def mixed(with_imports):
    """./sposh.duckdb with the night, and 300 imported meteors of which 240 are Perseids, from ./gmn.txt."""
    shutil.copytree(with_imports, ".", dirs_exist_ok=True)
    return Catalogue("sposh.duckdb")


@pytest.fixture
def cli(capsys):
    def call(*words, status=0):
        capsys.readouterr()
        code, printed = run([str(word) for word in words]), capsys.readouterr()
        assert code == status, printed.err
        return printed

    return call


@pytest.fixture
def server(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            served.asked = self.rfile.read(int(self.headers["Content-Length"])).decode()
            self.reply(served.status, served.body)

        def do_GET(self):
            self.reply(200 if self.path in served.files else 404, served.files.get(self.path, b""))

        def reply(self, status, body):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *args):
            pass

    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.url, served.status = f"http://127.0.0.1:{served.server_port}", 200
        threading.Thread(target=served.serve_forever, args=[0.01], daemon=True).start()
        yield served
        served.shutdown()
