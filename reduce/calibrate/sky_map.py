"""Where a camera sees sky: where the catalogue's bright stars were seen, and not where they never were."""

from datetime import datetime

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from sposhcat.camera.calibration import SKY_MAP_CELLS, Calibration
from sposhcat.reduce.stars.records import XY_PX, StarSample
from sposhcat.sky.atmosphere import refract
from sposhcat.sky.stars import bundled_stars
from sposhcat.sky.vectors import Array

MOST_SAMPLES, N_BRIGHTEST = 120, 16000
MATCH_SIGMAS = 2.0
"""A source within so many widths of the PSF of a star's place is that star."""
N_NEIGHBOURS = 8
"""The number of nearest stars that decide whether a place is sky.

If a third of all stars are seen, chance hides 4% of open sky.
"""
CLOUDED_FRACTION = 0.5
"""A sample with fewer of its stars than this, against the night's best, is under cloud."""


def stars_in_field(calibration: Calibration, time_utc: datetime, most: int, lowest_sine: float = 0.1) -> Array:
    """Return the refracted directions of the brightest stars that the camera faces."""
    camera, site = calibration.camera, calibration.site
    corner_rad = np.hypot(camera.width_px, camera.height_px) / 2 / camera.focal_px
    stars, least = bundled_stars().subset(slice(N_BRIGHTEST)), [lowest_sine, np.cos(min(1.2 * corner_rad, np.pi))]
    up, ahead = site.star_icrs(np.array([[0, 0, 1], camera.enu_to_camera[2]]), time_utc) @ stars.icrs.T
    near = np.flatnonzero((up > least[0]) & (ahead > least[1]))[: 3 * most]
    enu = site.star_enu(stars.subset(near).icrs_at(time_utc), time_utc)
    seen_enu = refract(enu, site.height_m)
    return seen_enu[camera.sees(seen_enu)][:most]


def sky_map(calibration: Calibration, samples: list[StarSample]) -> bytes:
    """Return a bit for each cell of the frame, row by row, which is set where the camera sees sky."""
    return np.packbits(_sky(calibration, *_stars(calibration, samples[:: len(samples) // MOST_SAMPLES + 1]))).tobytes()


def _stars(calibration: Calibration, samples: list[StarSample]) -> tuple[Array, Array]:
    """Return the pixel of each bright star in each clear sample, and whether it was seen. A lamp matches no star."""
    most, views = max(len(sample.sources) for sample in samples), []
    for sample in samples:
        xy_px = calibration.camera.project(stars_in_field(calibration, sample.time_utc, most, lowest_sine=0))
        miss_px = KDTree(sample.sources[:, XY_PX]).query(xy_px)[0]
        views.append((xy_px, miss_px < MATCH_SIGMAS * max(calibration.psf.sigma_px, 1)))
    best = max(is_seen.sum() for _, is_seen in views)
    places, seen = zip(*(view for view in views if view[1].sum() >= CLOUDED_FRACTION * best))
    return np.vstack(places), np.concatenate(seen)


def _sky(calibration: Calibration, xy_px: Array, is_seen: Array) -> Array:
    size_px, shape = np.array([calibration.camera.width_px, calibration.camera.height_px]), (SKY_MAP_CELLS,) * 2
    cells_px = (np.indices(shape)[::-1].reshape(2, -1).T + 0.5) / SKY_MAP_CELLS * size_px - 0.5
    # A star that hardly moves between samples is one witness, not many.
    places, place = np.unique(np.rint(xy_px / size_px * SKY_MAP_CELLS), axis=0, return_inverse=True)
    ever_seen = np.bincount(place.ravel(), is_seen) > 0
    nearest = KDTree(places * size_px / SKY_MAP_CELLS).query(cells_px, min(N_NEIGHBOURS, len(places)))[1]
    seen = ever_seen[nearest].reshape(len(cells_px), -1)
    hidden = (~seen.any(axis=1) | ~(calibration.enu_of(cells_px)[:, 2] > 0)).reshape(shape)
    # The edge lies between the last star that is seen and the first that is not.
    spacing = SKY_MAP_CELLS * np.sqrt(N_NEIGHBOURS / (np.pi * len(places))) * hidden.any()
    uncertain = ~seen[:, 0].reshape(shape) & (ndimage.distance_transform_edt(~hidden) < spacing)
    hidden = ndimage.gaussian_filter((hidden | uncertain).astype(float), 1) > 0.5
    # Hills, trees and masts reach in from the frame's edge. An island is cloud, the Moon or chance.
    edge = np.pad(np.zeros(np.subtract(shape, 2), bool), 1, constant_values=True)
    return np.asarray(~ndimage.binary_propagation(hidden & edge, mask=hidden))
