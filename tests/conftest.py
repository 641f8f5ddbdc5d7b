import gc
import os
import pickle
import shutil
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from engines import SharedEngine
from filelock import FileLock
from hypothesis import settings
from support import SCENE, SHORT_SCENE, gmn_text, ingested, new_catalogue

from sposhcat import Catalogue
from sposhcat.cli.main import run
from sposhcat.simulate.night import simulate

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
# At its usual pace the collector spends a tenth of the run on modules that are never freed.
gc.set_threshold(200_000, 20, 20)
ENGINE = SharedEngine()
ENGINE.install()


def pytest_addoption(parser):
    parser.addoption("--real-engines", action="store_true", help="open and close DuckDB for every call; see engines.py")


def pytest_collection_modifyitems(items):
    """Start the longest files first, so that both cores are busy to the end."""
    longest = "test_browser", "test_flux", "test_real_frames", "test_tutorial", "test_field", "test_pipeline"
    items.sort(key=lambda item: item.path.stem not in longest)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    ENGINE.switch(not (item.config.option.real_engines or item.get_closest_marker("real_engines")))


def pytest_runtest_teardown():
    ENGINE.switch(False)


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SPOSHCAT_DB", raising=False)
    monkeypatch.setenv("SPOSHCAT_DEBUG", "1")
    # Each core runs tests already. A test of the pool of workers asks for its jobs by number.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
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
            ENGINE.close()
            (folder / "truth.pickle").write_bytes(pickle.dumps(truth))
    catalogue = Catalogue(shutil.copy(folder / "night.duckdb", folder / f"{os.getpid()}.duckdb"))
    return Night(folder / "frames", pickle.loads((folder / "truth.pickle").read_bytes()), catalogue)


@pytest.fixture(scope="session")
def night(tmp_path_factory):
    """A small simulated night and its reduction. Leave both unchanged."""
    return reduced_night(SCENE, "night", tmp_path_factory)


@pytest.fixture(scope="session")
def short_night(tmp_path_factory):
    """Half the frames and three meteors, for the tests of bookkeeping. A file of those makes it its `night`."""
    return reduced_night(SHORT_SCENE, "short_night", tmp_path_factory)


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
def short(short_night):
    """./sposh.duckdb, a copy of the short night's catalogue."""
    return Catalogue(shutil.copy(short_night.catalogue.path, "sposh.duckdb"))


@pytest.fixture
def own(night, tmp_path):
    """A reduced catalogue with frames of its own, in disk/."""
    shutil.copytree(night.folder, "disk/frames")
    catalogue = Catalogue(shutil.copy(night.catalogue.path, "disk/sposh.duckdb"))
    assert catalogue.relocate(night.folder, "disk/frames") == (len(list(night.folder.glob("*/*.fits"))), 0)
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
