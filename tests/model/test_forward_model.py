"""The fit, the injection, the planner and the simulator share this model, so its answers must come from outside."""

from dataclasses import replace
from datetime import datetime

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import ITRS, AltAz, EarthLocation
from astropy.time import Time
from photutils.psf import CircularGaussianPSF
from scipy.integrate import quad
from scipy.special import erf, eval_hermite
from support import gaussian_image

from sposhcat.camera.calibration import Losses
from sposhcat.camera.field_map import N_NODES, FieldMap
from sposhcat.camera.psf import Psf
from sposhcat.camera.response import Response
from sposhcat.camera.shapelets import N_FIELD_TERMS, ORDER_OF_EACH, SCALE, Shapelets
from sposhcat.camera.shutter import Shutter
from sposhcat.injection.reader import InjectedTrail, add_trail
from sposhcat.model.light import ImagedLight, SteadyMeteor
from sposhcat.model.observer import Observer
from sposhcat.model.render import render_image
from sposhcat.model.snr import chopping_power, counts_over_noise, sample_snr2
from sposhcat.simulate.scene import Station

STATION = Station("a", 37.65, 22.28, 0, radial=0.0, centre_dx_px=0, centre_dy_px=0, halo_share=0.0)
CALIBRATION = replace(STATION.observer.calibration, losses=Losses())
ROWS, COLUMNS = np.indices((60, 120))
FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))


def with_psf(*values, **more):
    return replace(CALIBRATION, psf=Psf(*values), **more)


def straight_trail(length_px, n=2000):
    along = (np.arange(n) + 0.5) / n
    return np.column_stack([20 + length_px * along, np.full(n, 30.3)]), along


def above_the_station_km(east_km, height_km):
    return STATION.site.ecef_km + np.array([east_km, 0, height_km]) @ STATION.site.ecef_to_enu


def test_a_star_is_photutils_core_and_halo():
    psf = Psf(1.3, 0, 0.2, 2.5)
    image = render_image(replace(CALIBRATION, psf=psf), np.array([[20.3, 17.8]]), np.array([1.0]), ROWS.shape)
    parts = (
        CircularGaussianPSF(flux=flux, x_0=20.3, y_0=17.8, fwhm=FWHM_PER_SIGMA * s)
        for flux, s in ((0.8, 1.3), (0.2, 3.25))
    )
    theirs = sum(part(COLUMNS, ROWS) for part in parts)
    assert image == pytest.approx(theirs, abs=1.2e-3 * theirs.max())
    assert image.sum() == pytest.approx(1, abs=0.005)
    assert ((image * COLUMNS).sum(), (image * ROWS).sum()) / image.sum() == pytest.approx((20.3, 17.8), rel=1e-3)
    assert psf.enclosed(3, np.array(1.3)) == pytest.approx(
        quad(lambda r: 2 * np.pi * r * psf.at(np.array(r), 1.3), 0, 3)[0]
    )


def test_an_even_trail_is_the_analytic_line_spread():
    """Veres et al. (2012) fit asteroids' trails with this form."""
    xy_px, _ = straight_trail(70)
    image = render_image(
        with_psf(1.2), xy_px + np.array([300, 200]), np.full(2000, 0.5), ROWS.shape, np.array([300, 200])
    )
    ends = (erf((COLUMNS - 20) / (1.2 * np.sqrt(2))) - erf((COLUMNS - 90) / (1.2 * np.sqrt(2)))) / 2
    theirs = 1000 / 70 * ends * np.exp(-0.5 * ((ROWS - 30.3) / 1.2) ** 2) / (1.2 * np.sqrt(2 * np.pi))
    assert image == pytest.approx(theirs, abs=1e-4 * theirs.max())


def test_an_injected_trail_has_the_measured_shape_of_the_psf_and_the_tone_curve():
    coefficients = np.zeros((N_FIELD_TERMS, len(ORDER_OF_EACH)))
    coefficients[0, 3] = 0.2  # Of order 3 down the rows and 0 across: a coma.
    shaped = with_psf(1.2, shapelets=Shapelets(coefficients, 1.2, 1024, 1024), measured_response=Response(2.0, 0.1))
    image = np.full(ROWS.shape, 10.0)
    add_trail(InjectedTrail(ImagedLight(np.zeros(1), np.array([[50.0, 30.0]]), np.array([900.0])), shaped), image)
    across, down = (COLUMNS - 50) / (SCALE * 1.2), (ROWS - 30) / (SCALE * 1.2)
    coma = eval_hermite(3, down) / np.sqrt(48) * np.exp(-(across**2 + down**2) / 2) / (2 * np.pi * (SCALE * 1.2) ** 2)
    theirs = 900 * (CircularGaussianPSF(x_0=50, y_0=30, fwhm=FWHM_PER_SIGMA * 1.2)(COLUMNS, ROWS) + 0.2 * coma)
    assert image**2 - 100 == pytest.approx(theirs, abs=0.003 * theirs.max())
    assert np.abs(180 * coma).max() > 0.05 * theirs.max()


def test_a_point_in_the_air_falls_where_astropy_sees_it():
    site, point = EarthLocation.from_geodetic(22.28, 37.65, 0), EarthLocation.from_geodetic(22.9, 37.2, 95 * u.km)
    time = Time(datetime(2016, 8, 12))
    offset = point.get_itrs(time).cartesian - site.get_itrs(time).cartesian
    theirs = ITRS(offset, obstime=time, location=site).transform_to(AltAz(obstime=time, location=site))
    sight = Observer(CALIBRATION, None, 10).sight(u.Quantity(point.geocentric).to_value(u.km)[None])
    (x_px, y_px), zenith_rad = sight.xy_px[0] - 511.5, theirs.zen.rad
    # The lens is equidistant, and the air lifts a star by 58 arcseconds times the tangent of its zenith distance.
    refracted_rad = zenith_rad - np.radians(58 / 3600) * np.tan(zenith_rad)
    assert np.hypot(x_px, y_px) == pytest.approx(STATION.focal_px * refracted_rad, abs=0.02)
    assert np.degrees(np.arctan2(x_px, y_px)) % 360 == pytest.approx(theirs.az.deg, abs=1e-4)
    assert sight.range_km[0] == pytest.approx(theirs.distance.to_value(u.km))


@pytest.mark.parametrize("shutter", [None, Shutter(0.01, 0.3)])
def test_a_meteor_gives_the_counts_of_a_star_as_bright(shutter):
    """Absolute magnitude -2 at 200 km is apparent -0.495.

    Stars set the zero point through the shutter, so that cancels.
    """
    meteor = SteadyMeteor(above_the_station_km(0, 200), 5 * STATION.site.ecef_to_enu[0], 4.0, -2.0)
    imaged = Observer(CALIBRATION, shutter, 10.0).image(meteor.emitted(8000)).chopped(shutter, 0.3, blur_s=2e-4)
    mean_over_peak = 0.5
    assert imaged.counts_dn.sum() == pytest.approx(10 ** (0.4 * 10.495) * 0.8 * mean_over_peak, rel=2e-3)


def test_a_meteor_out_of_view_gives_no_counts():
    for place_km in (above_the_station_km(900, 100), above_the_station_km(0, -100)):
        meteor = SteadyMeteor(place_km, 30 * STATION.site.ecef_to_enu[1], 10.0, 0.0)
        assert not Observer(CALIBRATION, None, 10.0).image(meteor.emitted(20)).counts_dn.any()


def test_the_blades_sweep_moves_the_breaks():
    """The phase gains 0.4 cycles across the frame, so a meteor that crosses in ten periods meets 10.4."""
    turn = 2 * np.pi * 0.4 * np.tile((np.arange(N_NODES) - 1) / (N_NODES - 3), (N_NODES, 1))
    sweep = FieldMap(np.array([np.cos(turn) - 1, np.sin(turn), 0 * turn]), 1024, 1024)
    along = np.linspace(0, 1, 20001)
    light = ImagedLight(along, np.column_stack([1023 * along, 500 + 0 * along]), np.ones(len(along)))
    is_open = light.chopped(Shutter(0.1, sweep=sweep), 0).counts_dn > 0.5
    openings = along[1:][is_open[1:] & ~is_open[:-1]]
    assert openings == pytest.approx((np.arange(10) + 0.75) / 10.4, abs=2e-4)


@pytest.mark.parametrize(("length_px", "tolerance"), [(70, 0.01), (8, 0.12), (0.01, 0.01)])
def test_the_snr_is_the_root_sum_of_squares_of_the_pixels(length_px, tolerance):
    xy_px, along = straight_trail(length_px)
    counts_dn = np.sin(np.pi * along) ** 2
    theirs = np.sqrt((gaussian_image(xy_px, counts_dn, 1.2, ROWS.shape) ** 2).sum() / 25)
    assert np.sqrt(sample_snr2(counts_dn, xy_px, 1.2, 25.0).sum()) == pytest.approx(theirs, rel=tolerance)


def test_a_star_at_the_limiting_magnitude_has_five_sigma():
    counts = counts_over_noise(np.full(9, 10 ** (-0.4 * 6.1) * 2 / 9), np.array(6.1), np.array(2.0), np.array(1.4))
    assert np.sqrt(sample_snr2(counts, np.zeros((9, 2)), 1.4, 1.0).sum()) == pytest.approx(5)


@pytest.mark.parametrize("duty_cycle", [0.3, 0.5])
def test_the_power_of_the_dashes_is_that_of_their_image(duty_cycle):
    xy_px, _ = straight_trail(90, 9000)
    dashes, whole = (gaussian_image(xy_px, lit, 1.2, ROWS.shape) for lit in (xy_px[:, 0] % 12 < 12 * duty_cycle, 1))
    moved = gaussian_image(xy_px + np.array([0.01, 0]), xy_px[:, 0] % 12 < 12 * duty_cycle, 1.2, ROWS.shape)
    theirs = [
        (image[:, 36:96] ** 2).sum() / (whole[:, 36:96] ** 2).sum() for image in (dashes, (moved - dashes) / 0.01)
    ]
    assert np.ravel(chopping_power(Shutter(0.12, duty_cycle), np.array([100.0]), 1.2)) == pytest.approx(
        theirs, rel=0.01
    )
