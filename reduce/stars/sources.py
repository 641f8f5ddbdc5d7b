"""Find the stars in an image, and measure their places, their light and their shape.

The steps are those of DAOPHOT (Stetson 1987), which the paper uses: a smoothed image less its surroundings, its peaks,
their centroids, and apertures. photutils finds the peaks and lays the apertures. Its DAOStarFinder is not used whole,
because it needs the stars' width beforehand and takes 0.2 s on 1024 x 1024 pixels, where the peaks of the binned image
take 0.01 s.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from photutils.detection import find_peaks
from photutils.utils import NoDetectionsWarning
from scipy import ndimage

from sposhcat.camera.defects import mended
from sposhcat.camera.psf import Psf
from sposhcat.images.binning import binned
from sposhcat.reduce.stars.centroids import centroids, place_error_px, windowed
from sposhcat.reduce.stars.round_psf import fit_round_psf
from sposhcat.reduce.stars.stamps import Stamps, aperture_reach_px, ceiling_dn
from sposhcat.sky.vectors import SIGMA_PER_MAD, Array

MAX_SOURCES = 1500
N_APERTURES = 200
MOST_STAMP_PIXELS = 100_000
"""The most pixels that the stored stamps of one sample may hold. Wide stars so get fewer stamps."""
THRESHOLD_SIGMA = 5.0


@dataclass(frozen=True, eq=False)
class MeasuredSources:
    sources: Array
    """A row for each source, brightest first: x, y, the error of the position, a rough flux, and the aperture flux or
    NaN.
    """
    psf: Psf | None
    flux_noise: float | None
    """The error of a faint star's flux."""
    stamps: Stamps | None = None
    """The stamps of the sources that have an aperture flux, in their order."""


def measure_field(image: Array, sky_mask: Array | None = None, saturation_dn: float | None = None) -> MeasuredSources:
    known = np.isfinite(image)
    image = image if known.all() else np.where(known, image, np.median(image[known]) if known.any() else 0)
    image = mended(image)
    peaks = _peaks(image, sky_mask)
    ceiling = min(saturation_dn or np.inf, ceiling_dn(image.max(), np.median(image[::16, ::16])))
    sigma_px = _typical_width(Stamps.cut(image, peaks[:500], 7), ceiling)
    if sigma_px is None:
        return MeasuredSources(np.empty((0, 5)), None, None)
    stamps = Stamps.cut(image, peaks, max(4, int(np.ceil(4 * sigma_px))))
    stamps = stamps.subset((stamps.peak > 0) & (stamps.beside_peak > 0.3 * np.exp(-0.5 / sigma_px**2)))
    xy, flux, starlike = centroids(stamps, sigma_px)
    order = np.flatnonzero(starlike)[np.argsort(-flux[starlike], kind="stable")]
    if len(order) < 5:
        return MeasuredSources(np.empty((0, 5)), None, None)
    stamps = stamps.subset(order)
    xy = xy[order]
    flux = flux[order]
    flux_noise = stamps.noise * np.sqrt(4 * np.pi) * sigma_px
    unsaturated = np.flatnonzero(stamps.peak + stamps.sky < ceiling)
    psf = fit_round_psf(stamps.subset(unsaturated[:60]), xy[unsaturated[:60]], sigma_px, image.shape)
    reach = aperture_reach_px(psf)
    centres = stamps.centres.astype(int)
    inside = np.all((centres >= reach) & (centres < np.array(image.shape[::-1]) - reach), axis=1)
    lit = unsaturated[inside[unsaturated]][: min(N_APERTURES, MOST_STAMP_PIXELS // (2 * reach + 1) ** 2)]
    aperture = np.full(len(xy), np.nan)
    wide = Stamps.cut(image, centres[lit], reach) if len(lit) else None
    if wide:
        aperture[lit] = wide.aperture_flux(xy[lit], psf, image.shape)
    sources = np.column_stack([xy, place_error_px(stamps, flux, sigma_px), flux, aperture])
    return MeasuredSources(sources, psf, float(flux_noise), wide)


def _peaks(image: Array, sky_mask: Array | None) -> Array:
    """Return the column and row of each source's brightest pixel, the strongest source first."""
    step = 2 if min(image.shape) >= 1000 else 1
    smooth = binned(image) if step == 2 else ndimage.gaussian_filter(image, 0.9)
    contrast = smooth - ndimage.uniform_filter(smooth, 7 if step == 2 else 9)
    rough = step * _local_peaks(contrast, THRESHOLD_SIGMA * _noise_map(contrast))[:MAX_SOURCES]
    if not len(rough):
        return rough
    offsets = np.stack(np.meshgrid(*[np.arange(-1, step + 1)] * 2), axis=-1).reshape(-1, 2)
    near = np.clip(rough[:, None] + offsets, 0, np.array(image.shape[::-1]) - 1)
    peaks = near[np.arange(len(near)), image[near[..., 1], near[..., 0]].argmax(axis=1)]
    peaks = peaks[np.sort(np.unique(peaks[:, 1] * image.shape[1] + peaks[:, 0], return_index=True)[1])]
    return peaks if sky_mask is None else peaks[sky_mask[peaks[:, 1], peaks[:, 0]]]


def _local_peaks(image: Array, threshold: Array) -> Array:
    """Return the column and row of each pixel above the threshold that none beside it exceeds, the highest first."""
    with warnings.catch_warnings(action="ignore", category=NoDetectionsWarning):
        table = find_peaks(image, threshold, box_size=3)
    if table is None:
        return np.empty((0, 2), int)
    order = np.argsort(-np.asarray(table["peak_value"]), kind="stable")
    return np.column_stack([table["x_peak"], table["y_peak"]])[order]


def _noise_map(contrast: Array) -> Array:
    tile = min(32, *contrast.shape)
    rows, columns = (side // tile for side in contrast.shape)
    tiles = contrast[: rows * tile, : columns * tile].reshape(rows, tile, columns, tile)[:, ::2, :, ::2]
    sigma = SIGMA_PER_MAD * np.median(np.abs(tiles.transpose(0, 2, 1, 3).reshape(rows, columns, -1)), axis=-1)
    # A tile half outside the image circle would otherwise look quiet.
    sigma = np.maximum(sigma, max(0.7 * np.percentile(sigma, 60), 1e-6 * np.abs(contrast).max(), 1e-20))
    row, column = (np.minimum(np.arange(side) // tile, n - 1) for side, n in zip(contrast.shape, sigma.shape))
    return sigma[:, column][row]


def _typical_width(stamps: Stamps, ceiling: float) -> float | None:
    stamps = stamps.subset((stamps.peak > 0) & (stamps.peak + stamps.sky < ceiling))
    stamps = stamps.subset(np.flatnonzero(stamps.beside_peak > 0.12)[:150])
    if len(stamps.sky) < 3:
        return None
    # Among clouds the strongest peaks are mostly their wisps, so those much wider than the narrowest are left out.
    stamps = stamps.subset(np.argsort(stamps.beside_peak, kind="stable")[: max(3, _n_starlike(stamps.beside_peak))])
    sigma_px = 1.2
    for _ in range(4):
        _, _, spread = windowed(stamps, sigma_px)
        sigma_px = float(np.clip(np.sqrt(np.median(np.abs(np.nan_to_num(spread.sum(axis=1))))), 0.5, 3.5))
    return sigma_px


def _n_starlike(beside_peak: Array) -> int:
    return int(np.count_nonzero(beside_peak < np.percentile(beside_peak, 15) + 0.3))
