"""No output replaces a frame, a track, a mask or a catalogue, ingested or not."""

import gzip
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from matplotlib.figure import Figure
from PIL import Image
from support import one, write_frames, write_jpeg

from sposhcat import Catalogue

TRACK = "# %ECSV 0.9\n# ---\n# meta: !!omap\n# - {obs_latitude: 51.5}\n# - {origin: FRIPON}\ndatetime,ra,dec\n"
PLANNING = "plan", "--meteors", 10, "--plot"


def frame_after_a_table(path):
    table = fits.BinTableHDU.from_columns([fits.Column("a", "D", array=np.zeros(20000))])
    fits.HDUList([fits.PrimaryHDU(), table, fits.ImageHDU(np.ones((8, 8)))]).writeto(path)


PRECIOUS = {
    "raw.fits": lambda path: shutil.copy(write_frames(Path("raw"), 1)[0], path),
    "cut.fits": lambda path: path.write_bytes(write_frames(Path("raw"), 1)[0].read_bytes()[:2000]),
    "tiled.fits": lambda path: fits.CompImageHDU(np.ones((32, 32), np.int16)).writeto(path),
    "late.fits": frame_after_a_table,
    "photo.csv": lambda path: (
        write_jpeg(Path("a.jpg"), np.ones((64, 64)), datetime(2020, 1, 1), 2) or Path("a.jpg").rename(path)
    ),
    "track.ecsv": lambda path: path.write_text(TRACK),
    "wide.ecsv": lambda path: path.write_text(TRACK, "utf-16"),
    "packed.ecsv": lambda path: path.write_bytes(gzip.compress(TRACK.encode())),
    "other.parquet": Catalogue.create,
}


@pytest.mark.parametrize("name", PRECIOUS)
def test_an_export_spares(name, empty, cli):
    PRECIOUS[name](Path(name))
    before = Path(name).read_bytes()
    assert "was left as it is" in cli("export", name, status=1).err
    assert Path(name).read_bytes() == before


@pytest.mark.parametrize("words", [("plot", "radiants", "--output"), ("tune", "--completeness", "--plot"), PLANNING])
def test_a_plot_spares_a_mask(words, reduced, cli):
    Image.new("L", (1280, 920), 255).save("mask.png")
    before = Path("mask.png").read_bytes()
    assert "did not draw" in cli(*words, "mask.png", status=1).err
    assert Path("mask.png").read_bytes() == before


def test_a_dump_and_the_place_of_an_offline_frame_are_spared(empty, cli):
    cli("station", "add", "a", "--lat", 1, "--lon", 2, "--height", 3)
    (frame,) = write_frames(Path("raw"), 1)
    cli("ingest", "raw", "--station", "a")
    cli("dump", "plain")
    frame.unlink()
    for target in (frame, "plain/frames.parquet", "plain/manifest.json"):
        assert "was left as it is" in cli("export", target, status=1).err


def test_our_own_outputs_are_replaced(reduced, cli):
    event_id = one(reduced, "SELECT min(event_id) FROM meteors WHERE quality = 'good'")
    Figure((6.4, 4.6)).savefig("by_version_1.png", dpi=200)
    for _ in range(2):
        for suffix in ("csv", "json", "parquet", "ecsv", "fits", "vot"):
            cli("export", f"out.{suffix}")
        for name in ("out.png", "out.pdf", "out.svg", "by_version_1.png"):
            cli("plot", "track", event_id, "--output", name)
        assert len(reduced.export_gfe(event_id, "gfe")) == 2
