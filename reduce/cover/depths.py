"""The depth of the sky in each cell, from the noise there and from how much of the known stars' light arrived."""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from sposhcat.camera.calibration import Calibration
from sposhcat.camera.depth import LIMIT_SNR, DepthMap
from sposhcat.images.frame import Frame
from sposhcat.reduce.calibrate.dimming import LEAST_STAR_SCATTER
from sposhcat.reduce.calibrate.known_stars import stars_near
from sposhcat.reduce.cover.records import SkyConditions
from sposhcat.reduce.detect.records import SkySample
from sposhcat.reduce.stars.cells import cell_numbers
from sposhcat.sky.stars import SOLAR_V_I
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, norm

N_STARS_IN_WIDE_FIELD = 9000
"""The number of stars of the whole sky that a wide field uses, which reaches V = 6.6. A narrower field takes more."""
LEAST_STAR_SNR = 3.5
"""A fainter star may not be the brightest thing in its cell even under a clear sky."""
MATCH_PX = 6.0
"""A source matches a star within this distance, which allows for a camera that was knocked."""
BINNING_PX2 = 0.75
"""The variance of the binning's kernel."""
LEAST_CLOUD = 0.12
"""The least fraction of the light that cloud is said to take. Less is within what the rough apertures err by."""
CLEAR_MAG, OPAQUE_MAG = 0.5, 5.0
"""Sky that is dimmed by less than the first counts as clear. The second stands for no light at all."""
LOWEST_ALT_DEG = 5.0


def sky_conditions(frame: Frame, sample: SkySample, calibration: Calibration | None) -> SkyConditions:
    seen = frame.frame_id, frame.exposure_s, bool(frame.n_video_frames)
    if calibration is None:
        return SkyConditions(*seen, clear_fraction=0.0)
    middle_utc = after(frame.start_utc, frame.exposure_s / 2)
    n_cells = sample.n_cells
    if (zero_point := calibration.zero_point_at(middle_utc)) is None:
        return SkyConditions(*seen, calibration.calibration_id)
    xy_px, _, loss_mag = _middles(calibration, n_cells)
    # A PSF-weighted sum has the noise of 4 pi sigma^2 pixels.
    noise_dn = (
        sample.noise_dn
        * calibration.response.slope(sample.sky_dn)
        * np.sqrt(4 * np.pi)
        * calibration.psf_sigma_px(xy_px)
    )
    clear_mag = zero_point[0] - loss_mag - 2.5 * np.log10(LIMIT_SNR * noise_dn / frame.exposure_s)
    cloud_mag = _cloud_mag(frame, sample, calibration, xy_px)
    depth = DepthMap(clear_mag.reshape(cloud_mag.shape) - cloud_mag, cloud_mag)
    is_sky = np.isfinite(depth.limiting_mag)
    is_clear = is_sky & (cloud_mag < CLEAR_MAG)
    clear_fraction = float(is_clear.sum() / max(is_sky.sum(), 1))
    if frame.n_video_frames:  # Its noise is that of the peaks, which says nothing of a star.
        return SkyConditions(*seen, calibration.calibration_id, clear_fraction)
    limiting_mag = float(np.median(depth.limiting_mag[is_clear])) if is_clear.any() else None
    return SkyConditions(*seen, calibration.calibration_id, clear_fraction, limiting_mag, depth)


@lru_cache(maxsize=2)
def _middles(calibration: Calibration, n_cells: int) -> tuple[Array, Array, Array]:
    """Return the middles of the cells row by row, their directions, and the loss of light there, which is NaN below the
    horizon.
    """
    size_px = calibration.camera.width_px, calibration.camera.height_px
    xy_px = (np.indices((n_cells, n_cells))[::-1].reshape(2, -1).T + 0.5) / n_cells * size_px - 0.5
    enu = calibration.enu_of(xy_px)
    return (
        xy_px,
        enu,
        np.where(enu[:, 2] > np.sin(np.radians(LOWEST_ALT_DEG)), calibration.loss_mag(enu, SOLAR_V_I), np.nan),
    )


def _cloud_mag(frame: Frame, sample: SkySample, calibration: Calibration, middles_px: Array) -> Array:
    """Return the cloud's extinction in each cell, smoothed over the cells beside it, and further where those hold no
    bright star.
    """
    fraction, weight = (
        values.reshape(sample.n_cells, -1) for values in _star_fractions(frame, sample, calibration, middles_px)
    )

    def pooled(values: Array) -> Array:
        near, far = (2 * np.pi * s**2 * ndimage.gaussian_filter(values, s, mode="constant") for s in (0.8, 3.0))
        return np.asarray(near + 0.003 * far + 1e-9 * values.sum() + 1e-30)

    # Close pairs of stars make single cells too bright. Only haze at the zero point's time makes them all so.
    total = pooled(weight)
    most = max(np.median(fraction[weight > 0]) if weight.any() else 1, 1)
    fraction = np.minimum(pooled(weight * fraction) / total, most)
    least = np.clip(2 / np.sqrt(total), LEAST_CLOUD, 0.5)
    return np.where(np.abs(fraction - 1) > least, -2.5 * np.log10(np.maximum(fraction, 10 ** (-0.4 * OPAQUE_MAG))), 0)


def _star_fractions(
    frame: Frame, sample: SkySample, calibration: Calibration, middles_px: Array
) -> tuple[Array, Array]:
    """Return the fraction of its brightest star's light that arrived in each cell, and the weight of that."""
    star_px, expected_dn = _brightest_stars(frame, calibration, sample.n_cells)
    response = calibration.response
    half_peak_dn = (sample.peak_dn + sample.sky_dn) / 2
    # Through a tone curve, a star's light is mostly in pixels of about half its peak.
    counts_dn = sample.counts_dn * response.slope((half_peak_dn + sample.sky_dn) / 2)
    error_dn = sample.counts_err_dn * response.slope(sample.sky_dn)
    fraction = counts_dn / expected_dn
    matched = norm(star_px - sample.xy_px) < MATCH_PX
    usable = (expected_dn > LEAST_STAR_SNR * error_dn) & np.isfinite(fraction) & np.isfinite(sample.noise_dn)
    # Something else as bright, such as a hot pixel, may have taken the cell; and a saturated star loses light.
    peak_dn = expected_dn / (2 * np.pi * (calibration.psf_sigma_px(middles_px) ** 2 + BINNING_PX2))
    is_empty = response.linear(sample.peak_dn) - response.linear(sample.sky_dn) < 0.5 * peak_dn
    usable &= np.where(matched, sample.peak_dn < np.percentile(sample.peak_dn, 98), is_empty)
    scatter = max(LEAST_STAR_SCATTER, calibration.losses.scatter_mag)
    weight = np.where(usable, 1 / ((error_dn / expected_dn) ** 2 + scatter**2), 0)
    return np.where(usable & matched, np.clip(fraction, 0, 2), 0), weight


def _brightest_stars(frame: Frame, calibration: Calibration, n_cells: int) -> tuple[Array, Array]:
    """Return the pixel and the expected counts of each cell's brightest star, or NaN for a cell with none."""
    size_px = (frame.width_px, frame.height_px)
    camera = calibration.camera
    most = int(N_STARS_IN_WIDE_FIELD * max(3 * camera.focal_px**2 / np.prod(size_px), 1))
    xy_px, rate_dn_s = stars_near(
        calibration, after(frame.start_utc, frame.exposure_s / 2), _middles(calibration, n_cells)[1], most
    )
    order = np.argsort(-rate_dn_s, kind="stable")
    order = order[camera.contains(xy_px[order], 2 * MATCH_PX)]
    cells, firsts = np.unique(cell_numbers(xy_px[order], frame.shape, n_cells), return_index=True)
    cells, firsts = cells[cells >= 0], firsts[cells >= 0]
    table = np.full((n_cells**2, 3), np.nan)
    table[cells] = np.column_stack([xy_px, rate_dn_s * frame.exposure_s])[order[firsts]]
    return table[:, :2], table[:, 2]
