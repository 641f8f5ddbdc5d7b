from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from photutils.aperture import CircularAperture
from photutils.detection import DAOStarFinder
from photutils.segmentation import SourceCatalog, detect_sources
from scipy.spatial import KDTree
from support import gaussian_image

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.records import fetch_as
from sposhcat.images.binning import binned
from sposhcat.images.frame import Frame
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.stars.apertures import circle_sums
from sposhcat.reduce.stars.binned import BinnedStars
from sposhcat.reduce.stars.sources import measure_field
from sposhcat.reduce.stars.work import sample_of

RNG = np.random.default_rng(0)
PLACES = np.mgrid[20:384:34, 20:384:34].reshape(2, -1).T + RNG.uniform(-3, 3, (121, 2))
COUNTS = RNG.uniform(4e3, 4e4, 121)
IMAGE = (gaussian_image(PLACES, COUNTS, 1.3, (384, 384)) + RNG.normal(500, 5, (384, 384))).astype(np.float32)


def test_every_injected_star_is_found_brightest_first_with_its_place_and_counts():
    sources = measure_field(IMAGE).sources[:121]
    distance_px, star = KDTree(PLACES).query(sources[:, :2])
    assert sorted(star) == list(range(121)) and distance_px.max() < 0.05
    assert np.corrcoef(np.arange(121), COUNTS[star])[0, 1] < -0.99
    measured = np.isfinite(sources[:, 4])
    assert measured.sum() > 100 and sources[measured, 4] == pytest.approx(COUNTS[star[measured]], rel=0.04)
    assert np.median(sources[measured, 4] / COUNTS[star[measured]]) == pytest.approx(1, abs=0.01)


def test_the_stars_and_their_centroids_agree_with_daophot_and_with_photutils_windowed_ones():
    ours = KDTree(measure_field(IMAGE).sources[:, :2])
    daophot = DAOStarFinder(100, 3.06)(IMAGE - 500)
    assert (
        len(daophot) == 121
        and ours.query(np.column_stack([daophot["x_centroid"], daophot["y_centroid"]]))[0].max() < 0.1
    )
    windowed = SourceCatalog(IMAGE - 500, detect_sources(IMAGE - 500, 30, 5)).centroid_win
    assert len(windowed) == 121 and ours.query(windowed)[0].max() < 0.005


def test_an_image_without_stars_gives_none():
    assert len(measure_field(np.full((64, 64), 7, np.float32)).sources) == 0


@pytest.mark.parametrize("radius_px", [2.0, 2.83, 5.5])
def test_a_stack_of_stamps_gives_the_sums_of_the_whole_image(radius_px):
    image, xy_px = RNG.uniform(size=(15, 15)), RNG.uniform(6, 8, (20, 2))
    theirs = CircularAperture(xy_px, radius_px).do_photometry(image)[0]
    assert circle_sums(np.tile(image, (20, 1, 1)), xy_px, radius_px) == pytest.approx(theirs, rel=1e-7)


def test_stars_keep_their_counts_in_the_binned_image():
    psf = Psf(1.3)
    stars = BinnedStars.cut(binned(IMAGE), np.rint((PLACES - 0.5) / 2).astype(int), psf)
    assert stars.counts / stars.enclosed(psf) == pytest.approx(COUNTS, rel=0.06)


@pytest.mark.parametrize(
    "spoil",
    [lambda image: np.roll(image, 12345), lambda image: np.roll(image, 2, axis=0), lambda image: 2.5 * image],
    ids=["split", "shifted", "amplified"],
)
def test_one_spoilt_frame_does_not_change_a_samples_counts(spoil, empty):
    Path("north").mkdir()
    for number in range(5):
        header = fits.Header({"DATE-OBS": f"2016-08-12T00:00:0{2 * number}", "EXPTIME": 1.0})
        image = IMAGE + RNG.normal(0, 2, IMAGE.shape).astype(np.float32)
        fits.writeto(f"north/{number}.fits", spoil(image) if number == 2 else image, header)
    empty.add_station("north", 37, 22, 0)
    empty.ingest("north", "north")
    with empty._store.read() as db:
        frames = fetch_as(Frame, db, "FROM frames ORDER BY start_utc")
    sources = sample_of(frames, FrameReader(), None, None).sources[:121]
    star = KDTree(PLACES).query(sources[:, :2])[1]
    assert np.nanmedian(sources[:, 4] / COUNTS[star]) == pytest.approx(1, abs=0.01)
