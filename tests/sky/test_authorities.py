"""The physics against code or values from elsewhere. The simulator shares this code, and so cannot judge it."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from importlib.resources import files

import erfa
import numpy as np
import pytest
import spiceypy
from astropy.coordinates import GCRS, ITRS, CartesianRepresentation
from astropy.time import Time
from astropy.utils import iers
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from scipy.special import erf
from skyfield.api import load, load_file, wgs84
from skyfield.framelib import itrs

from sposhcat.camera.breaks import USUAL_EDGE_CYCLES
from sposhcat.camera.field_map import N_NODES, FieldMap
from sposhcat.camera.lens import Camera
from sposhcat.camera.shutter import Shutter
from sposhcat.model.path import Path
from sposhcat.sky import ephemeris
from sposhcat.sky.atmosphere import airmass, refract, refraction_rad
from sposhcat.sky.earth import Site, ecef_km, geodetic, gravity_kms2
from sposhcat.sky.ecliptic import ICRS_TO_ECLIPTIC
from sposhcat.sky.stars import bundled_stars, v_from_hp
from sposhcat.sky.timescales import icrs_to_ecef, tt_days
from sposhcat.sky.vectors import (
    az_alt_from_enu,
    enu_from_az_alt,
    from_angles,
    offsets_deg,
    rotation_matrix,
    separation_deg,
)

ARCSEC = 1 / 3600
TIMES = [
    datetime(2009, 8, 12, 22),
    datetime(2016, 12, 31, 23, 59),
    datetime(2017, 1, 1, 0, 1),
    datetime(2023, 2, 13, 3),
]


def skyfield_time(time):
    return load.timescale().from_datetime(time.replace(tzinfo=UTC))


@pytest.mark.parametrize("time", TIMES)
def test_time_and_the_earths_rotation(time):
    assert tt_days(time) == pytest.approx(skyfield_time(time).tt - 2451545, abs=1e-3 / 86400)
    # Skyfield's own table has no polar motion, which reaches 0.6".
    assert np.degrees(np.abs(icrs_to_ecef(time) - itrs.rotation_at(skyfield_time(time))).max()) < 0.7 * ARCSEC


@pytest.mark.parametrize("time", TIMES)
def test_polar_motion_against_astropy(time):
    with iers.conf.set_temp("auto_download", False):
        axes = GCRS(CartesianRepresentation(np.eye(3), unit="km"), obstime=time).transform_to(ITRS(obstime=time))
    assert np.degrees(np.abs(icrs_to_ecef(time) - axes.cartesian.xyz.value).max()) < 0.03 * ARCSEC


@given(st.floats(-89, 89), st.floats(-179, 179), st.floats(0, 150))
def test_the_ellipsoid(lat_deg, lon_deg, height_km):
    theirs = wgs84.latlon(lat_deg, lon_deg, 1e3 * height_km).itrs_xyz.km
    assert ecef_km(lat_deg, lon_deg, height_km) == pytest.approx(theirs, abs=1e-6)
    assert Site(lat_deg, lon_deg, 1e3 * height_km).ecef_km == pytest.approx(theirs, abs=1e-6)
    assert geodetic(theirs) == pytest.approx((lat_deg, lon_deg, height_km), abs=1e-6)


@pytest.mark.parametrize("time", TIMES)
def test_the_earth_the_moon_and_the_suns_altitude(time):
    planets, when = load_file(str(files("skyfield_data") / "data" / "de421.bsp")), skyfield_time(time)
    for body, name in ((ephemeris.EARTH, "earth"), (ephemeris.MOON, "moon")):
        theirs = (planets[name] - planets["sun"]).at(when)
        ours = ephemeris.heliocentric_state(body, ephemeris.ephemeris_time_s(time))
        assert ours[:3] == pytest.approx(theirs.xyz.km, abs=0.1)
        assert ours[3:] == pytest.approx(theirs.velocity.km_per_s, abs=1e-6)
    sun = (planets["earth"] + wgs84.latlon(37.65, 22.28)).at(when).observe(planets["sun"]).apparent()
    planets.close()
    assert Site(37.65, 22.28, 0).sun_altitude_deg(time) == pytest.approx(sun.altaz()[0].degrees, abs=0.01)


def test_spice_is_never_entered_by_two_threads(monkeypatch):
    held = []
    for name in ("spkgeo", "prop2b", "oscelt"):
        call = getattr(spiceypy, name)
        monkeypatch.setattr(spiceypy, name, lambda *a, call=call: held.append(ephemeris._SPICE.locked()) or call(*a))

    def elements(et_s):
        state = ephemeris.heliocentric_state(ephemeris.EARTH, et_s)
        return ephemeris.conic_elements(ephemeris.under_the_sun_alone(state, 1e6))

    alone = list(map(elements, 1e6 * np.arange(200)))
    assert all(held) and len(held) == 600
    with ThreadPoolExecutor(8) as pool:
        assert np.array_equal(list(pool.map(elements, 1e6 * np.arange(200))), alone)


def test_the_ecliptic_and_rotations():
    assert np.allclose(ICRS_TO_ECLIPTIC, spiceypy.pxform("J2000", "ECLIPJ2000", 0), rtol=0, atol=1e-12)
    turn = np.array([0.3, -1.1, 0.6])
    assert np.allclose(rotation_matrix(turn), Rotation.from_rotvec(turn).as_matrix())
    assert offsets_deg(from_angles(10.2, 60.05), from_angles(10, 60)) == pytest.approx([0.1, 0.05], abs=3e-4)


def test_the_sky_turns_during_a_track():
    site, star, time_s = Site(51.5, -2.1, 60), from_angles([40.0] * 2, [20.0] * 2), np.array([0, 8.0])
    later = site.star_enu(star[1], datetime(2021, 2, 28, 21, 54, 24))
    start = datetime(2021, 2, 28, 21, 54, 16)
    assert separation_deg(site.star_enu_during(star, start, time_s)[1], later) < 0.1 * ARCSEC
    assert separation_deg(site.star_icrs_during(np.array([later] * 2), start, time_s)[1], star[1]) < 0.1 * ARCSEC


def test_refraction_thins_with_height_and_lifts():
    a, b = erfa.refco(795, 2, 0.3, 0.55)  # The standard atmosphere at 2 km.
    assert refraction_rad(np.array(45.0), 2000) == pytest.approx(a + b, rel=0.05)
    star, meteor = (az_alt_from_enu(refract(enu_from_az_alt(70, 20), 0, km))[1] - 20 for km in (np.inf, 90))
    assert star == pytest.approx(2.7 / 60, rel=0.03)
    # Over a flat Earth a ray is displaced by the integral of its refractivity, which the air's scale height gives.
    assert meteor / star == pytest.approx(1 - 8.3 / 90, abs=0.01)


def test_airmass_against_bemporads_table():
    ours = airmass(enu_from_az_alt(0, np.array([90, 30, 10, 5])))
    assert ours == pytest.approx([1, 1.995, 5.60, 10.39], rel=0.01)


def test_proper_motion_against_erfa():
    """Groombridge 1830, which moves 7" a year."""
    ra, dec, time = np.radians(178.24487), np.radians(37.71868), datetime(2025, 1, 1)
    motion = 4003.98 / np.cos(dec) * erfa.DMAS2R, -5813.62 * erfa.DMAS2R
    theirs = erfa.pmpx(ra, dec, *motion, 0, 0, Time(time).jyear - 2000, np.zeros(3))
    assert separation_deg(bundled_stars().icrs_at(time), theirs).min() < 0.5 * ARCSEC


@pytest.mark.parametrize(("hp", "b_v", "v"), [(0.0868, -0.001, 0.03), (0.1114, 1.239, -0.05), (0.2385, 0.795, 0.08)])
def test_hipparcos_magnitudes_of_vega_arcturus_and_capella(hp, b_v, v):
    assert v_from_hp(hp, b_v) == pytest.approx(v, abs=0.07)


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_lens_is_the_fits_standards_zenithal_polynomial(mirrored):
    wcs, radial = WCS(naxis=2), [0.03, -0.004, 0.0005]
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix, wcs.wcs.lonpole = ["RA---ZPN", "DEC--ZPN"], [0, 90], [501, 401], 180
    wcs.wcs.cdelt = np.degrees([-1 if mirrored else 1, 1]) / 540
    wcs.wcs.set_pv([(2, 1, 1), *((2, power, value) for power, value in zip((3, 5, 7), radial))])
    lon_deg, lat_deg = np.linspace(0, 350, 20), np.linspace(35, 89, 20)
    camera = Camera(np.eye(3), np.array([540, 500, 400, *radial, 0, 0, 0, 0]), mirrored, 1024, 1024)
    theirs = np.transpose(wcs.world_to_pixel_values(lon_deg + 90, lat_deg))
    assert camera.project(from_angles(lon_deg, lat_deg)) == pytest.approx(theirs, abs=1e-6)


def test_a_distortion_map_is_undone_by_unproject():
    shift_px = FieldMap(np.multiply.outer([0.8, -0.5, 0], np.ones((N_NODES, N_NODES))), 1000, 800)
    camera = Camera(np.eye(3), np.array([540, 500, 400, *[0] * 7]), False, 1000, 800, shift_px)
    assert camera.project(np.array([0, 0, 1.0])) == pytest.approx([500.8, 399.5])
    assert camera.unproject(np.array([500.8 + 54, 399.5])) == pytest.approx([np.sin(0.1), 0, np.cos(0.1)], abs=1e-7)


def test_the_tangential_terms_are_browns():
    """Brown (1966). The paper misprints the y term."""
    x, y, p1, p2 = 0.5, -0.2, 0.002, -0.003
    r2 = x * x + y * y
    theirs = x + p1 * (r2 + 2 * x * x) + 2 * p2 * x * y, y + p2 * (r2 + 2 * y * y) + 2 * p1 * x * y
    camera = Camera(np.eye(3), np.array([1, 0, 0, 0, 0, 0, p1, p2, 0, 0]), False, 9, 9)
    direction = np.array([*(np.sinc(np.sqrt(r2) / np.pi) * np.array([x, y])), np.cos(np.sqrt(r2))])
    assert camera.project(direction) == pytest.approx(theirs, abs=1e-12)


@pytest.mark.parametrize("duty_cycle", [0.3, 0.5, 0.75])
def test_the_shutter_is_a_square_wave_under_a_gaussian(duty_cycle):
    cycles, edge = np.linspace(-0.5, 0.5, 101), 0.03
    theirs = sum(erf((duty_cycle / 2 + way * cycles) / (edge * np.sqrt(2))) for way in (1, -1)) / 2
    blur_cycles = np.sqrt(edge**2 - USUAL_EDGE_CYCLES**2)
    assert Shutter(0.12, duty_cycle).transmission(cycles + 7, blur_cycles) == pytest.approx(theirs, abs=0.002)


def test_a_path_is_a_free_fall_seen_from_the_turning_earth():
    begin_km, end_km, speed_kms, spin = ecef_km(37.5, 22, 110), ecef_km(37.9, 22.5, 80), 15.0, 7.292115e-5
    path = Path.between(begin_km, end_km).with_timing(1 / speed_kms, 0)
    s = np.array(path.length_km)
    time_s, state = float(path.time_s(s)), [*begin_km, *(speed_kms * path.direction + np.cross([0, 0, spin], begin_km))]
    fall = solve_ivp(
        lambda _, y: [*y[3:], *(-398600.44 * y[:3] / np.linalg.norm(y[:3]) ** 3)], (0, time_s), state, rtol=1e-10
    )
    theirs_km = Rotation.from_rotvec([0, 0, -spin * time_s]).apply(fall.y[:3, -1])
    assert np.linalg.norm(theirs_km - (begin_km + speed_kms * time_s * path.direction)) > 0.08
    assert np.linalg.norm(path.position_km(s) - theirs_km) < 0.002
    assert np.linalg.norm(gravity_kms2(ecef_km(45, 0, 0))) == pytest.approx(0.00982, abs=2e-5)


def test_a_decelerating_paths_time_is_the_integral_of_its_inverse_speed():
    path = Path.between(ecef_km(37.5, 22, 100), ecef_km(37.7, 22.2, 70)).with_timing(1 / 20, 0.4)
    s_km = np.linspace(0, path.length_km, 4001)
    integral_s = np.trapezoid(1 / path.speed_kms(s_km), s_km)
    assert path.time_s(np.array(path.length_km)) == pytest.approx(integral_s, rel=1e-6)
    assert path.speed_kms(np.array(path.length_km)) == pytest.approx(20 * np.exp(-0.4), rel=0.002)
