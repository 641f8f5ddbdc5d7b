"""Find the stars in an image, and measure their places, their light and their shape."""

import warnings
from dataclasses import dataclass

import numpy as np
from photutils.aperture import CircularAperture
from photutils.detection import find_peaks
from scipy import ndimage
from scipy.optimize import least_squares

from sposhcat.camera.psf import Psf
from sposhcat.reduce.detection.kernels import shrunk
from sposhcat.sky.vectors import Array, robust_sigma

MAX_SOURCES = 1500
N_APERTURES = 200
THRESHOLD_SIGMA = 5.0


@dataclass(frozen=True, eq=False)
class Field:
    sources: Array
    """Brightest first: x, y, position error, rough flux, and aperture flux or NaN."""
    psf: Psf | None
    flux_noise: float | None
    """The error of a faint star's flux."""


@dataclass(frozen=True, eq=False)
class _Stamps:
    """Small images around sources, less their local sky."""

    columns: Array
    rows: Array
    light: Array
    sky: Array

    def subset(self, index: Array) -> "_Stamps":
        return _Stamps(self.columns[index], self.rows[index], self.light[index], self.sky[index])

    @property
    def peak(self) -> Array:
        middle = self.light.shape[1] // 2
        return self.light[:, middle, middle]

    @property
    def beside_peak(self) -> Array:
        """Light beside the peak over the peak's, along the axis where that is less: near 0 for a hot pixel."""
        m, light = self.light.shape[1] // 2, self.light
        return np.minimum(light[:, m, m - 1] + light[:, m, m + 1], light[:, m - 1, m] + light[:, m + 1, m]) / (
            2 * self.peak
        )


def measure_field(image: Array, sky_mask: Array | None = None, saturation_dn: float | None = None) -> Field:
    known = np.isfinite(image)
    image = image if known.all() else np.where(known, image, np.median(image[known]) if known.any() else 0)
    peaks = _peaks(image, sky_mask)
    ceiling = min(saturation_dn or np.inf, image.max() - 0.1 * (image.max() - np.median(image[::16, ::16])))
    sigma_px = _typical_width(_cut(image, peaks[:500], 7), ceiling)
    if sigma_px is None:
        return Field(np.empty((0, 5)), None, None)
    stamps = _cut(image, peaks, max(4, int(np.ceil(4 * sigma_px))))
    stamps = stamps.subset((stamps.peak > 0) & (stamps.beside_peak > 0.3 * np.exp(-0.5 / sigma_px**2)))
    xy, flux, starlike = _centroids(stamps, sigma_px)
    order = np.flatnonzero(starlike)[np.argsort(-flux[starlike], kind="stable")]
    if len(order) < 5:
        return Field(np.empty((0, 5)), None, None)
    stamps, xy, flux = stamps.subset(order), xy[order], flux[order]
    flux_noise = robust_sigma(stamps.light[:, 0]) * np.sqrt(4 * np.pi) * sigma_px
    linear = np.flatnonzero(stamps.peak + stamps.sky < ceiling)[:N_APERTURES]
    psf = _fit_psf(stamps.subset(linear[:60]), xy[linear[:60]], sigma_px, image.shape)
    aperture = np.full(len(xy), np.nan)
    aperture[linear] = _aperture_flux(image, xy[linear], psf)
    return Field(np.column_stack([xy, 1.5 * sigma_px * flux_noise / flux, flux, aperture]), psf, float(flux_noise))


def _peaks(image: Array, sky_mask: Array | None) -> Array:
    """Column and row of each source's brightest pixel, the strongest source first."""
    step = 2 if min(image.shape) >= 1000 else 1
    smooth = shrunk(image) if step == 2 else ndimage.gaussian_filter(image, 0.9)
    contrast = smooth - ndimage.uniform_filter(smooth, 7 if step == 2 else 9)
    with warnings.catch_warnings(action="ignore"):
        table = find_peaks(contrast, THRESHOLD_SIGMA * _noise_map(contrast), box_size=3, n_peaks=MAX_SOURCES)
    if table is None:
        return np.empty((0, 2), int)
    order = np.argsort(-np.asarray(table["peak_value"]), kind="stable")
    rough = step * np.column_stack([table["x_peak"], table["y_peak"]])[order]
    offsets = np.stack(np.meshgrid(*[np.arange(-1, step + 1)] * 2), axis=-1).reshape(-1, 2)
    near = np.clip(rough[:, None] + offsets, 0, np.array(image.shape[::-1]) - 1)
    peaks = near[np.arange(len(near)), image[near[..., 1], near[..., 0]].argmax(axis=1)]
    peaks = peaks[np.sort(np.unique(peaks[:, 1] * image.shape[1] + peaks[:, 0], return_index=True)[1])]
    return peaks if sky_mask is None else peaks[sky_mask[peaks[:, 1], peaks[:, 0]]]


def _noise_map(contrast: Array) -> Array:
    tile = min(32, *contrast.shape)
    rows, columns = (side // tile for side in contrast.shape)
    tiles = contrast[: rows * tile, : columns * tile].reshape(rows, tile, columns, tile)[:, ::2, :, ::2]
    sigma = 1.4826 * np.median(np.abs(tiles.transpose(0, 2, 1, 3).reshape(rows, columns, -1)), axis=-1)
    # A tile half outside the image circle would otherwise look quiet.
    sigma = np.maximum(sigma, max(0.7 * np.percentile(sigma, 60), 1e-6 * np.abs(contrast).max(), 1e-20))
    row, column = (np.minimum(np.arange(side) // tile, n - 1) for side, n in zip(contrast.shape, sigma.shape))
    return sigma[row][:, column]


def _cut(image: Array, peaks: Array, reach: int) -> _Stamps:
    peaks = peaks[np.all((peaks >= reach) & (peaks < np.array(image.shape[::-1]) - reach), axis=1)]
    columns, rows = (peaks[:, axis, None] + np.arange(-reach, reach + 1) for axis in (0, 1))
    light = image[rows[:, :, None], columns[:, None, :]]
    sky = np.median(np.hstack([light[:, 0], light[:, -1], light[:, 1:-1, 0], light[:, 1:-1, -1]]), axis=1)
    return _Stamps(columns, rows, light - sky[:, None, None], sky)


def _typical_width(stamps: _Stamps, ceiling: float) -> float | None:
    stamps = stamps.subset((stamps.peak > 0) & (stamps.peak + stamps.sky < ceiling))
    stamps = stamps.subset(np.flatnonzero(stamps.beside_peak > 0.12)[:150])
    if len(stamps.sky) < 3:
        return None
    # Among clouds the strongest peaks are mostly their wisps, so those much wider than the narrowest are left out.
    stamps = stamps.subset(np.argsort(stamps.beside_peak, kind="stable")[: max(3, _n_starlike(stamps.beside_peak))])
    sigma_px = 1.2
    for _ in range(4):
        _, _, spread = _windowed(stamps, sigma_px)
        sigma_px = float(np.clip(np.sqrt(np.median(np.abs(np.nan_to_num(spread.sum(axis=1))))), 0.5, 3.5))
    return sigma_px


def _n_starlike(beside_peak: Array) -> int:
    return int(np.count_nonzero(beside_peak < np.percentile(beside_peak, 15) + 0.3))


def _windowed(stamps: _Stamps, sigma_px: float) -> tuple[Array, Array, Array]:
    """Centre, flux and variance along x and y under a Gaussian window that follows the centre."""
    grid = np.stack([stamps.columns, stamps.rows], axis=1).astype(float)
    start = grid.mean(axis=2)
    xy = start
    for _ in range(5):
        offset = grid - xy[:, :, None]
        window = np.exp(-0.5 * (offset / sigma_px) ** 2)
        sums = [
            np.einsum("nyx,ny->nx", stamps.light, window[:, 1]),
            np.einsum("nyx,nx->ny", stamps.light, window[:, 0]),
        ]
        profile = np.stack(sums, axis=1) * window
        total = np.maximum(profile.sum(axis=2), 1e-20)
        xy = np.clip(xy + 2 * (profile * offset).sum(axis=2) / total, start - 3, start + 3)
    return xy, 2 * total[:, 0], (profile * offset**2).sum(axis=2) / total


def _centroids(stamps: _Stamps, sigma_px: float) -> tuple[Array, Array, Array]:
    xy, flux, spread = _windowed(stamps, sigma_px)
    start = np.column_stack([stamps.columns.mean(axis=1), stamps.rows.mean(axis=1)])
    # Under a window of its own width a star has half its variance; an edge or a trail has all of it along one axis.
    compact = np.all((spread > 0.1 * sigma_px**2) & (spread < 0.92 * sigma_px**2), axis=1)
    return xy, flux, compact & (flux > 1e-10) & (np.abs(xy - start).max(axis=1) < 2.5)


def _fit_psf(stamps: _Stamps, xy: Array, sigma_px: float, shape: tuple[int, ...]) -> Psf:
    if len(xy) < 8:
        return Psf(sigma_px)
    dx, dy = stamps.columns - xy[:, :1], stamps.rows - xy[:, 1:]
    light = stamps.light.reshape(len(xy), -1).astype(float)
    light -= light.mean(axis=1, keepdims=True)
    error = np.hypot(robust_sigma(stamps.light[:, 0]), 0.01 * stamps.peak)[:, None]
    start, doubt = np.array([sigma_px, 0.0, 0.1, 2.2]), np.array([1.0, 0.2, 0.1, 0.3])

    def misses(values: Array) -> Array:
        psf = Psf(*values)
        model = psf.stamps(dx, dy, psf.sigma_at(xy, shape[1], shape[0])).reshape(light.shape)
        model -= model.mean(axis=1, keepdims=True)
        flux = (model * light).sum(axis=1) / (model**2).sum(axis=1)
        scaled = ((light - flux[:, None] * model) / error).ravel()
        # Softened, so that a neighbouring star in a stamp counts for little.
        return np.concatenate([scaled / (1 + (scaled / 3) ** 2) ** 0.25, (values - start) / doubt])

    bounds = ([0.3, -0.4, 0.0, 1.5], [5.0, 1.5, 0.6, 4.0])
    return Psf(*map(float, least_squares(misses, start, bounds=bounds, x_scale=doubt, ftol=1e-3, max_nfev=8).x))


def _aperture_flux(image: Array, xy: Array, psf: Psf) -> Array:
    """With the light outside the aperture added back."""
    if not len(xy):
        return np.empty(0)
    radius_px, reach = max(2.0, 2.8 * psf.sigma_px), int(np.ceil(max(5, 7 * psf.sigma_px)))
    aperture = CircularAperture(xy, radius_px)
    inside = np.clip(np.rint(xy).astype(int), reach, np.array(image.shape[::-1]) - reach - 1)
    if min(image.shape) <= 2 * reach:
        return np.full(len(xy), np.nan)
    flux = aperture.do_photometry(image)[0] - aperture.area * _cut(image, inside, reach).sky
    return flux / psf.enclosed(radius_px, psf.sigma_at(xy, image.shape[1], image.shape[0]))
