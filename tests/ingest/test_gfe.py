from pathlib import Path

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.table import Table
from astropy.time import Time
from astropy.utils import iers

from sposhcat import SposhcatError
from sposhcat.ingest.gfe import read_track
from sposhcat.reduce.pair.observations import tracks_named

TIMES = [f"2021-08-12T01:00:00.{40 * n:03d}" for n in range(6)]
RA, DEC = 300 + 0.5 * np.arange(6), 40 + 0.3 * np.arange(6)
SITE = {"obs_latitude": 51.5, "obs_longitude": -2.1, "obs_elevation": 63.0}


@pytest.fixture(scope="module")
def local():
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        frame = AltAz(obstime=Time(TIMES), location=EarthLocation.from_geodetic(-2.1, 51.5, 63))
        seen = SkyCoord(RA, DEC, unit="deg").transform_to(frame)
    return {"azimuth": seen.az.deg, "altitude": seen.alt.deg}


def written(columns, name="a.ecsv", **meta):
    Table({"datetime": TIMES} | columns, meta=SITE | meta).write(name, delimiter=",")
    return name


@pytest.mark.parametrize("unit", ["rad", "arcsec", "hourangle", "mrad"])
def test_angles_in_any_unit(unit):
    track = read_track(written({"ra": (RA * units.deg).to(unit), "dec": (DEC * units.deg).to("rad")}))
    np.testing.assert_allclose([track.ra_deg, track.dec_deg], [RA, DEC])


@pytest.mark.parametrize("suffix", ["0", "V", "0V"])
def test_the_main_fragment_is_read(suffix):
    track = read_track(written({"ra1": RA + 1, "dec1": DEC, f"ra{suffix}": RA, f"dec{suffix}": DEC}))
    np.testing.assert_allclose(track.ra_deg, RA)


@pytest.mark.parametrize("filler", [0, np.nan, -999])
def test_a_filler_is_no_sight_line(filler, local):
    columns = {name: np.where(np.arange(6) == 2, filler, values) for name, values in (("ra", RA), ("dec", DEC))}
    np.testing.assert_allclose(read_track(written(columns)).ra_deg, np.delete(RA, 2))
    np.testing.assert_allclose(read_track(written(columns | local, "b.ecsv")).ra_deg, RA, atol=1e-3)


def test_lines_that_contradict_themselves_are_named(local):
    with pytest.raises(SposhcatError, match=r"line \d+ ra and dec lie 9 deg"):
        read_track(written({"ra": RA, "dec": DEC + 9 * (np.arange(6) == 4)} | local))
    with pytest.raises(SposhcatError, match="under the horizon"):
        read_track(written({"ra": RA, "dec": DEC - 100}, "b.ecsv"))
    with pytest.raises(SposhcatError, match="no unit of angle"):
        read_track(written({"ra": RA * units.m, "dec": DEC}, "c.ecsv"))


@pytest.mark.parametrize(
    ("meta", "name"),
    [
        ({"camera_id": "Kühlungsborn: 'Ost' #1 " + "x " * 80 + "y"}, "Kühlungsborn: 'Ost' #1 " + "x " * 80 + "y"),
        ({"camera_id": "007"}, "007"),
        ({"camera_id": "", "location": "Barnet", "telescope": "NW"}, "Barnet_NW"),
        ({"telescope": "NW"}, "51.500N_2.100W_NW"),
        ({}, "51.500N_2.100W"),
    ],
)
def test_cameras_are_named(meta, name):
    assert read_track(written({"ra": RA, "dec": DEC}, **meta)).station == name


def test_one_name_in_two_places_at_once_is_two_stations(empty):
    written({"ra": RA, "dec": DEC}, camera_id="cam1")
    written({"ra": RA + 9, "dec": DEC}, "b.ecsv", camera_id="cam1", obs_latitude=52.0)
    assert empty.ingest(".").added == 2
    assert empty.ingest(".").known == 2
    assert sorted(row["lat_deg"] for row in empty.sql("FROM stations")) == [51.5, 52]


def test_a_track_is_known_again_under_another_name(empty):
    empty.ingest(written({"ra": RA, "dec": DEC}, camera_id="NW"))
    Path("a.ecsv").unlink()
    assert empty.ingest(written({"ra": RA, "dec": DEC}, telescope="NW", location="Barnet")).known == 1


def test_our_reader_agrees_with_astropys_and_takes_what_a_spreadsheet_has_saved():
    theirs = Table.read(written({"ra": RA, "dec": DEC}, origin="O'Neil, Jr: #2"))
    lines = Path("a.ecsv").read_text().splitlines()
    Path("saved.ecsv").write_text("\r\n".join(f"{line},," if line[0] == "#" else line for line in lines), "utf-8-sig")
    with pytest.raises(ValueError):
        Table.read("saved.ecsv")
    for track in map(read_track, ("a.ecsv", "saved.ecsv")):
        assert np.allclose([track.ra_deg, track.dec_deg], [theirs["ra"], theirs["dec"]], rtol=0, atol=1e-9)
        assert track.time_s == pytest.approx((Time(theirs["datetime"]) - Time(track.start_utc)).sec, abs=1e-6)
        assert (track.site.lat_deg, track.origin) == (theirs.meta["obs_latitude"], theirs.meta["origin"])


MAGS = np.array([2.0, 1.0, -1.0, 99.0, 0.5, 2.5])


@pytest.mark.parametrize(
    ("label", "values", "kept"),
    [
        ("mag", MAGS, True),
        ("mag_data", MAGS, True),
        ("abs_mag", MAGS, False),
        ("FLUX_AUTO", MAGS, False),
        ("mag_data", 0 * MAGS + 10, False),
        ("mag", MAGS / 100 + 9.2, False),
    ],
)
def test_only_apparent_magnitudes_are_kept(label, values, kept):
    track = read_track(written({"ra": RA, "dec": DEC, label: values}, mag_label=label))
    np.testing.assert_equal(track.extras.get("mag"), np.where(MAGS < 99, MAGS, np.nan) if kept else None)


def test_a_track_from_before_gets_its_magnitudes_when_offered_again(empty, cli):
    empty.ingest(written({"ra": RA, "dec": DEC, "mag": MAGS}))
    cli("sql", "--write", "UPDATE tracks SET mag = NULL, timed = NULL, from_az_alt = NULL")
    assert empty.ingest("a.ecsv").known == 1
    assert empty.sql("SELECT mag[3] AS peak FROM tracks") == [{"peak": -1}]


@pytest.mark.parametrize("has_ra_and_dec", [False, True])
def test_a_mended_clock_keeps_the_directions_that_the_camera_measured(empty, local, has_ra_and_dec):
    """The file's clock is half an hour ahead."""
    late = {"datetime": [(time + 1800 * units.s).isot for time in Time(TIMES)]}
    empty.ingest(written(late | ({"ra": RA, "dec": DEC} if has_ra_and_dec else local), camera_id="cam"))
    empty.set_station("cam", clock_offset_s=1800)
    with empty._store.read() as db:
        (track,) = tracks_named(db, [row[0] for row in db.execute("SELECT track_id FROM tracks").fetchall()])
    assert track.start_utc == Time(TIMES[0]).datetime
    np.testing.assert_allclose([track.ra_deg, track.dec_deg], [RA, DEC], atol=1e-3)
