"""Every screen as text, at two sizes and in ASCII. After a change: UPDATE_SNAPSHOTS=1 make test, and read the diff."""

import asyncio
import gzip
import os
from pathlib import Path

import pytest
from browsing import User
from support import ROOT, gmn_text

from sposhcat import Catalogue
from sposhcat.tui.app import Browser

SCREENS = {
    "events": [], "filter": ["f"], "help": ["escape", "question_mark"], "review": ["escape", "2"],
    "showers": ["3"], "parents": ["b"], "limits": ["escape", "l"], "magnitudes": ["escape", "4"], "nights": ["5"],
    "flux": ["7"], "streams": ["8"], "live": ["0"], "gallery": ["g"], "comparison": ["escape", "3", "c"],
    "sql": ["escape", "6", "ctrl+r"],
}  # fmt: skip
BODIES = "('109P', '109P/Swift-Tuttle', 'comet', 'a file', NULL, 0.9595, 0.9632, 113.45, 152.98, 139.38, NULL)"


class Still(Browser):
    """Without the parts whose look depends on when the layout settled, or on how long the work took."""

    CSS_PATH = ROOT / "sposhcat/tui/browser.tcss"
    CSS = "* { scrollbar-size: 0 0; } Underline, #working { visibility: hidden; }"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A reduction that was stored, so that no digit depends on this machine's arithmetic."""
    folder = tmp_path_factory.mktemp("stored")
    (folder / "a.duckdb").write_bytes(gzip.decompress((ROOT / "tests/catalogue/released/v2.duckdb.gz").read_bytes()))
    (folder / "gmn.txt").write_text(gmn_text(1950), newline="")
    catalogue = Catalogue(folder / "a.duckdb")
    catalogue.import_orbits(folder / "gmn.txt")
    catalogue.streams(1e-9)
    with catalogue._store.write() as db:
        db.execute(f"INSERT INTO bodies VALUES {BODIES}; UPDATE frames SET path = '/archive/' || parse_filename(path)")
        db.execute("UPDATE work SET reason = regexp_replace(reason, '/.*/', '/archive/')")
    return catalogue


@pytest.mark.parametrize(("name", "size"), [("small", (80, 24)), ("large", (150, 46)), ("ascii", (80, 24))])
def test_screens(stored, name, size, monkeypatch):
    monkeypatch.setenv("LC_ALL", "C" if name == "ascii" else "C.UTF-8")
    monkeypatch.setattr("os.isatty", lambda _: True)

    async def tour():
        app, shots = Still(stored.path), []
        app.animation_level = "none"
        async with app.run_test(size=size) as pilot:
            for screen, keys in SCREENS.items():
                await (user := User(app, pilot)).press(*keys)
                before = None
                while before != (before := user.screen()):
                    await pilot.pause(0.05)
                shots.append(f"===== {screen}\n{before}\n")
        return "".join(shots)

    shots, path = asyncio.run(tour()), Path(__file__).with_name("snapshots") / f"{name}.txt"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        path.write_text(shots, "utf-8")
    assert shots == path.read_text("utf-8")
    assert shots.isascii() == (name == "ascii")
