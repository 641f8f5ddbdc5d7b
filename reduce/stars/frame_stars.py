"""A few stars from the very frame of a trail. They show later where the camera pointed, and how sensitive it was."""

import numpy as np

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.packing import rounded
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.stars.cells import cell_peaks
from sposhcat.reduce.stars.centroids import centroids, place_error_px
from sposhcat.reduce.stars.stamps import Stamps, aperture_reach_px, ceiling_dn
from sposhcat.sky.vectors import Array

WORST_ERROR_PX = 0.25
N_STAMPS = 30
"""So many stars, which twinkle by 5% each, give a zero point to 0.01 mag."""


def frame_stars(pixels: Pixels, halved: Array | None, psf: Psf, mask: Array | None) -> dict[str, Array]:
    """Return the arrays to store: rows of x, y and their error, and stamps of the brightest stars that are whole."""
    image, peaks = pixels.stored, cell_peaks(pixels.stored, halved)
    peaks = peaks if mask is None else peaks[mask[peaks[:, 1], peaks[:, 0]]]
    stamps = Stamps.cut(image, peaks, max(4, int(np.ceil(4 * psf.sigma_px))))
    stamps = stamps.subset(np.isfinite(stamps.net_counts).all(axis=(1, 2)) & (stamps.peak > 0))
    if not len(stamps.sky):
        return {"frame_stars": np.empty((0, 3))}
    xy_px, flux, starlike = centroids(stamps, psf.sigma_px)
    error_px = place_error_px(stamps, flux, psf.sigma_px)
    is_star = starlike & (error_px < WORST_ERROR_PX * psf.sigma_px)
    found = {"frame_stars": np.column_stack([xy_px, error_px])[is_star]}
    is_whole = is_star & (stamps.peak + stamps.sky < ceiling_dn(stamps.counts_dn.max(), np.median(stamps.sky)))
    brightest = np.flatnonzero(is_whole)[np.argsort(-flux[is_whole], kind="stable")][:N_STAMPS]
    wide = Stamps.cut(image, stamps.centres[brightest].astype(int), aperture_reach_px(psf))
    if not len(wide.sky):
        return found
    counts_dn = rounded(wide.counts_dn + pixels.zero, stamps.noise)
    return found | {"star_centres": wide.centres, "star_stamps": counts_dn}
