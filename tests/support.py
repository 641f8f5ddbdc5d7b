"""Scenes, files and comparisons that several tests share."""

import csv
import io
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
from astropy.io import fits
from PIL import ExifTags, Image, ImageDraw, ImageFont
from scipy import ndimage

from sposhcat import Catalogue
from sposhcat.catalogue.rows import table_names
from sposhcat.simulate.comparison import ingest_night
from sposhcat.simulate.scene import Scene, Station
from sposhcat.sky.earth import Site, ecef_km
from sposhcat.sky.vectors import to_angles, unit

ROOT = Path(__file__).parents[1]
_SMALL = {"width_px": 640, "height_px": 640, "focal_px": 420.0}
NORTH = Station("north", 37.65, 22.28, 1600, roll_deg=20, mirrored=True, **_SMALL)
SOUTH = Station("south", 37.27, 22.60, 1400, roll_deg=130, shutter_rpm=250, first_frame_s=0.7, **_SMALL)
# It runs over New Year's midnight, and so over the boundary of two blocks.
SCENE = Scene(
    (NORTH, SOUTH), datetime(2016, 12, 31, 23, 59, 30), frames=30, meteors=8, brightest_mag=-3.5, faintest_mag=-1,
    shower="GEM", shower_ra_deg=120, shower_dec_deg=5, shower_speed_kms=35,
    shower_share=0.5, satellites=1, aircraft=1, seed=3,
)  # fmt: skip
SHORT_SCENE = replace(
    SCENE, start_utc=datetime(2016, 12, 31, 23, 59, 46), frames=14, meteors=3, satellites=0, aircraft=0
)
RESULTS = (
    "frames",
    "calibrations",
    "trails",
    "measurements",
    "events",
    "event_members",
    "trajectories",
    "light_curves",
    "orbits",
)


@cache
def _blank_bytes():
    with tempfile.TemporaryDirectory() as folder:
        return Catalogue.create(Path(folder, "blank.duckdb")).path.read_bytes()


def new_catalogue(path):
    """A copy of an empty catalogue, which is quicker to make than a new one."""
    Path(path).write_bytes(_blank_bytes())
    return Catalogue(path)


def ingested(path, night, stations=SCENE.stations):
    catalogue = new_catalogue(path)
    ingest_night(catalogue._store, stations, night)
    return catalogue


class Close:
    """Rounding in vectorised arithmetic can move a fit's last digits from one process to the next."""

    def __init__(self, value, share):
        self.value, self.share = value, share

    def __eq__(self, other):
        return (
            isinstance(other, Close)
            and np.abs(np.subtract(self.value, other.value)).max() <= self.share * np.abs(self.value).max() + 1e-9
        )

    def __repr__(self):
        return repr(self.value)


def _comparable(column, value):
    """Errors come from finite differences, which magnify the rounding."""
    inexact = isinstance(value[0] if isinstance(value, list) and value else value, float)
    return Close(value, 1e-3 if "_err" in column or column == "covariance" else 1e-7) if inexact else value


def contents(catalogue, tables=RESULTS):
    found = {table: catalogue.sql(f'FROM "{table}" ORDER BY ALL') for table in tables}
    return {
        table: [{key: _comparable(key, v) for key, v in row.items()} for row in rows] for table, rows in found.items()
    }


def one(catalogue, query, *parameters):
    return next(iter(catalogue.sql(query, parameters)[0].values()))


def csv_rows(printed):
    return list(csv.DictReader(io.StringIO(printed.out)))


def stages_run(reports):
    return {report.stage: report.done for report in reports}


def start(catalogue, *words, program="sposhcat.cli.main", **options):
    """The command, as a real process that leads its own group."""
    # A test run that was started in the background hands down a deaf ear for Ctrl-C.
    code = f"import signal as s; s.signal(s.SIGINT, s.default_int_handler); from {program} import main; main()"
    command = [sys.executable, "-c", code, *map(str, words)]
    environment = os.environ | {
        "SPOSHCAT_DB": str(catalogue.path),
        "SPOSHCAT_DEBUG": "",
        "PYTHONPATH": str(ROOT / "tests"),
    }
    return subprocess.Popen(
        command, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    )


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, "it ended before it could be disturbed"
        time.sleep(0.02)


def write_frames(folder, count, first=datetime(2016, 8, 12, 22), size=32, seed=0):
    """Of noise alone."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, paths = (
        np.random.default_rng([seed, first.toordinal()]),
        [folder / f"{number:05d}.fits" for number in range(count)],
    )
    for number, path in enumerate(paths):
        header = fits.Header({"DATE-OBS": (first + timedelta(seconds=2 * number)).isoformat(), "EXPTIME": 2.0})
        fits.writeto(path, rng.normal(500, 20, (size, size)).astype(np.uint16), header)
    return paths


def write_ff(folder, start, *planes):
    """The planes are the peak, its frame, the mean and the standard deviation."""
    path = folder / f"FF_XX0001_{start:%Y%m%d_%H%M%S}_{start.microsecond // 1000:03d}_0000256.fits"
    names = ("MAXPIXEL", "MAXFRAME", "AVEPIXEL", "STDPIXEL")
    images = [fits.ImageHDU(plane.astype(np.uint8), name=name) for name, plane in zip(names, planes)]
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"NFRAMES": 256, "FPS": 25.0})), *images]).writeto(path)
    return path


def write_jpeg(path, grey, start, exposure_s, zone=None, caption=""):
    image, exif, tag = Image.fromarray(np.rint(grey).astype(np.uint8)).convert("RGB"), Image.Exif(), ExifTags.Base
    ImageDraw.Draw(image).text((12, 12), caption, font=ImageFont.load_default(18), fill="white")
    tags = {tag.DateTimeOriginal: f"{start:%Y:%m:%d %H:%M:%S}", tag.SubsecTimeOriginal: f"{start:%f}"[:3]}
    tags |= {tag.ExposureTime: exposure_s} | ({tag.OffsetTimeOriginal: zone} if zone else {})
    exif.get_ifd(ExifTags.IFD.Exif).update(tags)
    image.save(path, quality=90, exif=exif)


GMN_NAMES = (
    "Unique trajectory;Beginning;Beginning;IAU;IAU;Sol lon;RAgeo;+/-;DECgeo;+/-;Vgeo;+/-;"
    "a;+/-;e;+/-;i;+/-;peri;+/-;node;+/-;q;+/-;Q;+/-;Peak;Qc;Num;Participating"
)


def gmn_text(count, seed=0):
    """Perseids of r = 2.2 in GMN's layout; every fifth row is a sporadic."""
    rng, lines = np.random.default_rng(seed), ["# Summary", f"# {GMN_NAMES}", "# identifier;Julian date"]
    for number in range(count):
        time, later = (
            datetime(2020 + number % 2, 8, 12, 1, 2, 3, 456000) + timedelta(minutes=number),
            rng.uniform(-2, 2),
        )
        jd = 2451545 + (time - datetime(2000, 1, 1, 12)) / timedelta(days=1)
        radiant = [
            48.2 + 1.4 * later + rng.normal(0, 0.8),
            0.2,
            58 + 0.25 * later + rng.normal(0, 0.5),
            0.1,
            rng.normal(59, 0.6),
            0.2,
        ]
        code, radiant = (
            ("7;PER", radiant) if number % 5 else ("-1;...", [rng.uniform(150, 200), 0.2, -40, 0.1, 30, 0.2])
        )
        values = [
            140 + later,
            *radiant,
            19,
            2,
            0.95,
            0.01,
            113,
            0.2,
            150,
            0.4,
            140 + later,
            0,
            0.95,
            0.001,
            37,
            4,
            1 - rng.exponential(1 / np.log(2.2)),
            40,
        ]
        lines.append(f"id{number};{jd:.9f};{time};{code};{';'.join(f'{value:.5f}' for value in values)};2;AA01,AA02")
    return "\n\r".join(lines) + "\n\r"


COMETS = """\
Num  Name                                     Epoch  q  e  i  w  Node  Tp  Ref
------------------------------------------- ------- ----------- ----------
  1P/Halley                                   49400  0.586 0.967 162.26269 111.3  58.4 19860205.9 JPL J863/77
 73P/Schwassmann-Wachmann 3                   57800  0.972 0.685  11.2 199.4  69.7 20170316.8 JPL 1
 73P/Schwassmann-Wachmann 3-B                 53800  0.939 0.693  11.4 198.8  69.9 20060607.9 JPL 2
109P/Swift-Tuttle                             50000  0.9595 0.9632 113.45 152.98 139.38 19921212.0 JPL 32
   C/1861 G1 (Thatcher)                         920  0.92070000 0.9835  79.77 213.45  31.87 18610603.9 SAO_2008
   D/1993 F2-Q1 (Shoemaker-Levy 9)            49480  5.379 0.207   5.8 355.0 220.9 19940328.3 JPL 5
"""


def gaussian_image(xy_px, counts, sigma_px, shape):
    """Gaussian point sources, drawn without the product's renderer."""
    across = np.exp(-0.5 * ((np.arange(shape[1]) - xy_px[:, :1]) / sigma_px) ** 2)
    down = np.exp(-0.5 * ((np.arange(shape[0]) - xy_px[:, 1:]) / sigma_px) ** 2)
    return (down.T * counts) @ across / (2 * np.pi * sigma_px**2)


def bloomed(image, full_dn=3500):
    """The charge over the full well spills into a disc, whose hard edge no PSF can follow."""
    excess, disc = np.maximum(image - full_dn, 0), np.hypot(*np.mgrid[-3:4, -3:4]) <= 3
    return image - excess + ndimage.convolve(excess, disc / disc.sum())


TRACK_SITES = {"a": (51.5, -2.1, 60.0), "b": (52.1, -1.4, 110.0), "c": (51.3, -1.0, 90.0)}


def write_track(folder, station, time_utc, clock_error_s=0.0, site=None):
    """One camera's GFE file of a meteor that flies straight at 30 km/s. The time decides where."""
    rng, time_s = np.random.default_rng(int(time_utc.timestamp())), np.arange(12) / 25
    begin, towards = ecef_km(51.7 + rng.uniform(-0.1, 0.1), -1.6, 100), ecef_km(51.6, rng.uniform(-1.5, -1.3), 80)
    path_km = begin + np.outer(30 * time_s, unit(towards - begin))
    true = Site(*TRACK_SITES[station])
    icrs = true.star_icrs_during(unit((path_km - true.ecef_km) @ true.ecef_to_enu.T), time_utc, time_s)
    ra_deg, dec_deg = np.array(to_angles(icrs)) + rng.normal(0, 0.005, (2, 12))
    meta = dict(
        zip(("obs_latitude", "obs_longitude", "obs_elevation"), site or TRACK_SITES[station]), camera_id=station
    )
    lines = ["# %ECSV 0.9", "# ---", "# meta: !!omap", *(f"# - {{{key}: {value}}}" for key, value in meta.items())]
    times = (time_utc + timedelta(seconds=t + clock_error_s) for t in time_s)
    lines += ["datetime,ra,dec", *(f"{t:%FT%T.%f},{ra:.5f},{dec:.5f}" for t, ra, dec in zip(times, ra_deg, dec_deg))]
    Path(folder).mkdir(parents=True, exist_ok=True)
    (path := Path(folder, f"{time_utc:%Y%m%d_%H%M%S}_{station}.ecsv")).write_text("\n".join(lines))
    return path


def every_row(catalogue, but=("changes", "changed_keys", "settled_days", "night_tallies", "reviews")):
    """All the rows of all tables, but for the history and the caches."""
    with catalogue._store.read() as db:
        names = [name for name in table_names(db) if name not in ("home", *but)]
        return {name: sorted(map(repr, db.execute(f"FROM {name}").fetchall())) for name in names}
