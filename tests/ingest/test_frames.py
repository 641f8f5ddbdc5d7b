import bz2
import gzip
import os
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image
from support import one, write_frames

from sposhcat import SposhcatError
from sposhcat.images.registry import open_image
from sposhcat.ingest import frames
from sposhcat.ingest.stamps import StampOptions, read_stamp

IMAGE = np.random.default_rng(0).integers(0, 60000, (40, 48))
WHEN = datetime(2016, 8, 12, 22, 30, 15, 500000)


@pytest.fixture
def station(empty):
    empty.add_station("a", 37, 22, 0)
    return empty


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "u4", "f4", "f8"])
@pytest.mark.parametrize("form", ["plain", "extension", "cube", "rice", "gzip", "bzip2"])
def test_pixels_agree_with_astropy(dtype, form):
    data = IMAGE.astype(dtype)
    if data.dtype.kind == "f":
        data[3, 4] = np.nan
    hdus = {
        "extension": [fits.PrimaryHDU(), fits.ImageHDU(data)],
        "cube": [fits.PrimaryHDU(data[None])],
        "rice": [fits.PrimaryHDU(), fits.CompImageHDU(data)],
    }
    fits.HDUList(hdus.get(form, [fits.PrimaryHDU(data)])).writeto("a.fits")
    expected = fits.getdata("a.fits", memmap=False).reshape(IMAGE.shape)
    Path("a.fits").write_bytes(
        {"gzip": gzip.compress, "bzip2": bz2.compress}.get(form, bytes)(Path("a.fits").read_bytes())
    )
    np.testing.assert_allclose(open_image("a.fits").pixels().values(), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["20160812_223015.png", "20160812_223015.TIF"])
def test_16_bit_pictures(name, station):
    Image.fromarray(IMAGE.astype(np.uint16)).save(name)
    assert station.ingest(name, "a", name_pattern="%Y%m%d_%H%M%S", exposure_s=2).added == 1
    assert np.array_equal(open_image(name).pixels().values(), IMAGE)


def test_a_malformed_card_is_passed_over(station, tmp_path):
    (path,) = write_frames(tmp_path, 1)
    path.write_bytes(
        path.read_bytes().replace(b"END" + b" " * 157, b"OBJECT  = 'unclosed \xe9".ljust(80) + b"END".ljust(80), 1)
    )
    assert station.ingest(path, "a").added == 1


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ({"DATE-OBS": "2016-08-12T22:30:15.5"}, {}),
        ({"DATE-OBS": "2016-08-13T01:30:15.5+03:00"}, {}),
        ({"DATE-OBS": "2016-08-12", "TIME-OBS": "22:30:15.5"}, {}),
        ({"MJD-OBS": "57612.93767940"}, {}),
        ({"JD": "2457613.43767940"}, {}),
        ({"UT": "Fri Aug 12 22:30:15.5 2016", "DATE-OBS": "2001-01-01T00:00:01"}, {"time_key": "ut"}),
        ({"DATE-OBS": "2016-08-13T01:30:17.5"}, {"timezone": "Europe/Athens", "stamp_at": "end"}),
        ({"DATE-OBS": "12/08/16 22:30:15.5"}, {"time_format": "%d/%m/%y %H:%M:%S"}),
        ({"DATE-OBS": "2016-08-12T22:30:51.5", "TIMESYS": "TAI"}, {}),
    ],
)
def test_times(header, options):
    stamp = read_stamp(header | {"EXPOSURE": "2000 ms"}, "a.fits", StampOptions(**options))
    assert (stamp.start_utc, stamp.exposure_s) == (WHEN, 2)


@pytest.mark.parametrize(
    ("header", "options", "fix"),
    [
        ({"DATE-OBS": "2016-08-12", "EXPTIME": "2"}, {}, "--time-key"),
        ({"DATE-OBS": "08/12/2016 22:30:15", "EXPTIME": "2"}, {}, "--time-format"),
        ({"DATE-OBS": "2016-10-30T03:30:00", "EXPTIME": "2"}, {"timezone": "Europe/Athens"}, "--timezone"),
        ({"DATE-OBS": "2016-08-12T22:30:15"}, {}, "--exposure"),
    ],
)
def test_doubtful_times_are_refused_with_the_option_that_settles_them(header, options, fix):
    with pytest.raises(SposhcatError, match=fix):
        read_stamp(header, "a.fits", StampOptions(**options))


def test_a_messy_folder(station, tmp_path, cli):
    paths = write_frames(tmp_path / "night [1] 'é'", 6)
    folder, whole = paths[0].parent, paths[1].read_bytes()
    paths[1].write_bytes(whole[:3500])
    paths[2].write_bytes(b"")
    (folder / "zz copy.FIT.gz").write_bytes(gzip.compress(paths[0].read_bytes()))
    (folder / "notes.txt").write_text("clear")
    paths[3].rename(folder / os.fsdecode(b"caf\xe9.FTS"))
    printed = cli("ingest", folder, "--station", "a", status=1).err
    assert "00001.fits: is cut short" in printed and "00002.fits: is empty" in printed
    assert "4 added, 1 known already, 1 other files ignored, 2 refused" in printed
    paths[1].write_bytes(whole)
    assert station.ingest(folder, "a").added == 1
    assert station.verify(hashes=True) == []


def test_ingesting_again_reads_no_file(station, tmp_path, monkeypatch):
    paths = write_frames(tmp_path / "f", 3)
    shutil.copy(paths[0], tmp_path / "f" / "copy.fits")
    station.ingest("f", "a")
    monkeypatch.setattr(frames, "identify", lambda path: pytest.fail(f"read {path}"))
    report = station.ingest("f", "a")
    assert (report.added, report.known) == (0, 4)


def test_a_dry_run_stores_nothing_and_restamp_mends_times(station, tmp_path, cli):
    write_frames(tmp_path / "f", 2)
    assert "2016-08-12 22:00:02" in cli("ingest", "f", "--station", "a", "--dry-run").out
    assert one(station, "SELECT count(*) FROM frames") == 0
    station.ingest("f", "a")
    assert station.ingest("f", "a", restamp=True, timezone="+03:00").updated == 2
    assert one(station, "SELECT min(start_utc) FROM frames") == datetime(2016, 8, 12, 19)


def test_a_huge_image_is_refused_from_its_header():
    header = fits.Header({"SIMPLE": True, "BITPIX": 16, "NAXIS": 2, "NAXIS1": 50000, "NAXIS2": 50000})
    Path("big.fits.gz").write_bytes(gzip.compress(header.tostring().encode() + bytes(200_000)))
    with pytest.raises(SposhcatError, match="past the limit"):
        open_image("big.fits.gz")
