from datetime import UTC, datetime
from importlib.resources import files

import astropy.units as u
import erfa
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given
from hypothesis import strategies as st
from skyfield.api import load, load_file
from skyfield.framelib import ecliptic_J2000_frame

from sposhcat.camera.lens import Camera
from sposhcat.catalogue.setups import Setup
from sposhcat.sky.atmosphere import airmass, refract, refraction_rad, unrefract
from sposhcat.sky.earth import Site
from sposhcat.sky.ecliptic import from_sun_centred, to_sun_centred
from sposhcat.sky.ephemeris import solar_longitude_deg
from sposhcat.sky.stars import bundled_stars
from sposhcat.sky.vectors import enu_from_az_alt, from_angles, great_circle, rotation_matrix, separation_deg, unit

ARCSEC = 1 / 3600
angles, altitudes = st.floats(0, 360), st.floats(3, 89.9)


@pytest.mark.parametrize("site", [Site(37.65, 22.28, 1600), Site(-31.2, -70.7, 2200)])
def test_star_places_agree_with_astropy(site):
    time, rng = datetime(2016, 8, 12, 23, 5), np.random.default_rng(0)
    ra, dec = rng.uniform(0, 360, 50), rng.uniform(-89, 89, 50)
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        frame = AltAz(obstime=Time(time), location=EarthLocation(site.lon_deg, site.lat_deg, site.height_m))
        theirs = SkyCoord(ra * u.deg, dec * u.deg).transform_to(frame)
    enu = site.star_enu(from_angles(ra, dec), time)
    assert separation_deg(enu, enu_from_az_alt(theirs.az.deg, theirs.alt.deg)).max() < 0.6 * ARCSEC
    assert separation_deg(site.star_icrs(enu, time), from_angles(ra, dec)).max() < 0.01 * ARCSEC


def test_solar_longitude_agrees_with_skyfield():
    time, planets = datetime(2021, 3, 20, 18), load_file(str(files("skyfield_data") / "data" / "de421.bsp"))
    sun = (planets["sun"] - planets["earth"]).at(load.timescale().from_datetime(time.replace(tzinfo=UTC)))
    planets.close()
    assert solar_longitude_deg(time) == pytest.approx(sun.frame_latlon(ecliptic_J2000_frame)[1].degrees, abs=1e-5)


def test_refraction_and_airmass_agree_with_the_standard_formulae():
    zenith = np.radians([20, 45, 70])
    a, b = erfa.refco(1010, 10, 0.5, 0.55)
    assert refraction_rad(90 - np.degrees(zenith), 0) == pytest.approx(
        a * np.tan(zenith) + b * np.tan(zenith) ** 3, rel=0.06
    )
    assert airmass(enu_from_az_alt(0, 30)) == pytest.approx(2 - 0.0018167 - 0.002875 - 0.0008083, abs=0.002)


@given(angles, altitudes)
def test_refraction_can_be_undone(az, alt):
    enu = enu_from_az_alt(az, alt)
    assert separation_deg(unrefract(refract(enu, 900), 900), enu) < 0.01 * ARCSEC


@given(st.integers(0, 10**6), st.booleans())
def test_any_camera_unprojects_what_it_projects(seed, mirrored):
    rng = np.random.default_rng(seed)
    lens = np.array([500, 510, 390, *rng.normal(0, [0.02, 0.003, 2e-4, 5e-4, 5e-4, 1e-3, 1e-3])])
    camera = Camera(rotation_matrix(rng.normal(0, 1, 3)), lens, mirrored, 1024, 768)
    xy = rng.uniform(100, 700, (20, 2))
    assert camera.project(camera.unproject(xy)) == pytest.approx(xy, abs=1e-4)


@given(angles, st.floats(-89, 89), angles)
def test_sun_centred_coordinates_can_be_undone(ra, dec, sol_lon):
    back = from_sun_centred(*to_sun_centred(ra, dec, sol_lon), sol_lon)
    assert separation_deg(from_angles(*back), from_angles(ra, dec)) < 1e-9


def test_the_papers_shutter_is_open_half_of_each_120_ms():
    shutter = Setup("a", 0, 0, 0, shutter_rpm=250, shutter_blades=2).shutter
    assert shutter.period_s == pytest.approx(0.12)
    assert shutter.transmission(np.linspace(0, 1, 1000), 0.02).mean() == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize(
    ("ra", "dec", "v_mag"), [(279.23473, 38.78369, 0.03), (213.91530, 19.18241, -0.05)], ids=["Vega", "Arcturus"]
)
def test_bright_stars_have_their_j2000_places_and_magnitudes(ra, dec, v_mag):
    apart = separation_deg(bundled_stars().icrs, from_angles(ra, dec))
    assert apart.min() < ARCSEC
    assert bundled_stars().v_mag[apart.argmin()] == pytest.approx(v_mag, abs=0.08)


def test_a_great_circles_covariance_matches_its_scatter():
    rng, arc = np.random.default_rng(1), from_angles(np.linspace(0, 12, 30), 0)
    fits = [great_circle(unit(arc + rng.normal(0, 1e-4, arc.shape)), np.full(30, 1e8)) for _ in range(400)]
    assert np.std([pole for pole, _ in fits], axis=0)[:2] == pytest.approx(np.sqrt(np.diag(fits[0][1]))[:2], rel=0.15)
