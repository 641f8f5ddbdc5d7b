"""A star's centre. Calibrations, single frames and the measurement of the PSF all use this one definition."""

import numpy as np

from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.vectors import Array


def windowed(stamps: Stamps, sigma_px: float) -> tuple[Array, Array, Array]:
    """Return each star's centre, its flux and its variance along x and y, under a Gaussian window that follows the
    centre.

    This is the windowed centroid of SExtractor (Bertin & Arnouts 1996), but with one window for all stars, which the
    PSF's definition needs. photutils' `centroid_win` sizes the window for each source. A test holds that the two agree.
    """
    grid = np.stack([stamps.columns, stamps.rows], axis=1).astype(float)
    start = grid.mean(axis=2)
    xy = start
    light = stamps.net_counts.astype(float)
    for _ in range(5):
        offset = grid - xy[:, :, None]
        window = np.exp(-0.5 * (offset / sigma_px) ** 2)
        sums = [(window[:, 1, None, :] @ light)[:, 0], (light @ window[:, 0, :, None])[..., 0]]
        profile = np.stack(sums, axis=1) * window
        total = np.maximum(profile.sum(axis=2), 1e-20)
        xy = np.clip(xy + 2 * (profile * offset).sum(axis=2) / total, start - 3, start + 3)
    return xy, 2 * total[:, 0], (profile * offset**2).sum(axis=2) / total


def centroids(stamps: Stamps, sigma_px: float) -> tuple[Array, Array, Array]:
    """Return each star's centre, its flux, and whether it is shaped like a star."""
    xy, flux, spread = windowed(stamps, sigma_px)
    start = stamps.centres
    # Under a window of its own width a star has half its variance; an edge or a trail has all of it along one axis.
    compact = np.all((spread > 0.1 * sigma_px**2) & (spread < 0.92 * sigma_px**2), axis=1)
    return xy, flux, compact & (flux > 1e-10) & (np.abs(xy - start).max(axis=1) < 2.5)


def place_error_px(stamps: Stamps, flux: Array, sigma_px: float) -> Array:
    """Return the error of each centroid on one axis, from the sky's noise."""
    return np.asarray(1.5 * sigma_px * (stamps.noise * np.sqrt(4 * np.pi) * sigma_px) / flux)
