import warnings

import numpy as np
import pytest
from astropy.nddata import NDData
from astropy.table import Table
from photutils.psf import EPSFBuilder, extract_stars
from scipy import ndimage

from sposhcat.camera.defects import mended
from sposhcat.camera.noise import Correlation
from sposhcat.camera.saturation import uneven_level_dn, with_bleeding
from sposhcat.images.binning import binned
from sposhcat.reduce.calibrate.psf_shape import fit_psf_shape
from sposhcat.reduce.calibrate.response_fit import fit_response
from sposhcat.reduce.stars.sources import measure_field

SIDE = 600
DY, DX = np.mgrid[-6:7, -6:7].astype(float)


def moffat(dx, dy, stretch):
    """Of unit flux. It is drawn out along a diagonal, which no round PSF can follow."""
    u, v = (dx + dy) / np.sqrt(2) / stretch, (dx - dy) / np.sqrt(2)
    return 3 / (np.pi * 2.6**2 * stretch) * (1 + (u * u + v * v) / 2.6**2) ** -4


def star_field(stretch_at):
    rng = np.random.default_rng(1)
    places = np.mgrid[25:SIDE:42, 25:SIDE:42].reshape(2, -1).T + rng.uniform(-3, 3, (196, 2))
    image, (y, x) = rng.normal(500, 10, (SIDE, SIDE)), np.indices((SIDE, SIDE))
    for column, row in places:
        box = slice(int(row) - 15, int(row) + 16), slice(int(column) - 15, int(column) + 16)
        image[box] += rng.uniform(5e3, 4e4) * moffat(x[box] - column, y[box] - row, stretch_at(column))
    image[300, 3] = 1e4
    return image.astype(np.float32), places


def measured_psf(image):
    field = measure_field(image)
    xy = field.sources[np.isfinite(field.sources[:, 4]), :2]
    shape = fit_psf_shape(field.stamps, xy, np.arange(len(xy)), field.psf, image.shape)

    def at(place, round_only=False):
        values = field.psf.at(np.hypot(DX, DY), float(field.psf.sigma_at(np.array(place), SIDE, SIDE)))
        return values if round_only else values + shape.shapelets.at(np.array(place), DX, DY)

    return at


def worst(found, true):
    return np.abs(found / found.sum() - true / true.sum()).max() / (true / true.sum()).max()


def test_the_psf_is_measured_across_the_field():
    at = measured_psf(star_field(lambda column: 1 + 0.6 * column / SIDE)[0])
    for column in (60.0, 540.0):
        assert worst(at([column, 300]), moffat(DX, DY, 1 + 0.6 * column / SIDE)) < 0.025
    assert worst(at([540.0, 300], round_only=True), moffat(DX, DY, 1.54)) > 0.08


def test_the_psf_agrees_with_photutils():
    image, places = star_field(lambda column: 1.4)
    stars = extract_stars(NDData(image - 500), Table(places[:100], names=("x", "y")), size=17)
    with warnings.catch_warnings(action="ignore"):
        theirs, _ = EPSFBuilder(oversampling=1, maxiters=5, progress_bar=False, smoothing_kernel=None)(stars)
    assert worst(measured_psf(image)([300.0, 300]), theirs.evaluate(DX, DY, 1, 0, 0)) < 0.02


@pytest.mark.parametrize("gamma", [1.0, 1.6, 2.4])
def test_the_tone_curve_is_measured(gamma):
    rng = np.random.default_rng(2)
    v_mag = rng.uniform(2, 5.5, 200)
    counts = (1 + 10 ** (-0.4 * (v_mag + rng.normal(0, 0.08, 200) - 5))) ** (1 / gamma)

    def residuals_mag(response):
        return -2.5 * np.log10(counts**response.gamma - 1) - v_mag

    found = fit_response(residuals_mag, v_mag, 200)
    assert found.gamma == pytest.approx(gamma, abs=max(3 * found.gamma_err, 0.02)) and found.gamma_err < 0.1
    assert fit_response(residuals_mag, v_mag, 8) is None


@pytest.mark.parametrize("blur_px", [0, 0.7, 1.0])
def test_correlated_noise_is_measured(blur_px):
    noise = ndimage.gaussian_filter(np.random.default_rng(3).normal(0, 1, (1024, 1024)), blur_px).astype(np.float32)
    image = binned(noise)
    correlation = Correlation.of(image / image.std(), 2.5)
    sums = image.reshape(512, 16, 32).sum(axis=2)
    assert correlation.line_excess == pytest.approx(sums.var() / 32 / image.var() / 1.6, rel=0.08)
    assert correlation.blur_px == pytest.approx(blur_px, abs=0.15)


@pytest.mark.parametrize("slope", [0, 0.35, 1])
@pytest.mark.parametrize(("peak_dn", "saturates"), [(2500, False), (7000, True), (40000, True)])
def test_an_uneven_limit_shows_in_the_ridge(slope, peak_dn, saturates):
    rng, (y, x) = np.random.default_rng(4), np.indices((140, 140)).reshape(2, -1) - 70.3
    along, across = (x + slope * y) / np.hypot(1, slope), (y - slope * x) / np.hypot(1, slope)
    along, across = along[np.abs(across) < 6], across[np.abs(across) < 6]
    light = peak_dn * np.exp(-0.5 * (across / 1.1) ** 2 - 0.5 * (along / 18) ** 2)
    limit = rng.normal(4000, 250, len(light))
    level = uneven_level_dn(along, across / 1.1, np.minimum(light, limit) + rng.normal(0, 20, len(light)), 20, 1.1)
    assert level is None if not saturates else 2400 < level < np.percentile(limit, 2)


def test_charge_spills_along_columns_only():
    y, x = np.indices((5, 5)).reshape(2, -1)
    spilt = with_bleeding((x == 2) & (y == 2), x, y)
    assert list(zip(x[spilt], y[spilt])) == [(2, 1), (2, 2), (2, 3)]


def test_dead_lines_are_mended_and_stars_are_not():
    image, _ = star_field(lambda column: 1)
    assert np.array_equal(mended(image), image)
    broken = image.copy()
    broken[:, 47], broken[256:, 298:300], broken[45] = 0, 0, 900
    assert np.abs(mended(broken) - image).max() < 80
