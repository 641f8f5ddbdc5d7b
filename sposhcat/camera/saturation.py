"""Which pixels of a trail are saturated, when nobody has said from what level."""

import numpy as np

from sposhcat.sky.vectors import Array

LEAST_SNR = 15.0
"""The least SNR of a trail's brightest pixel. Nothing fainter can be at the top of a sensor's range."""
FLAT_WIDTH_SIGMAS = 2.8
"""A trail's width at three quarters of its height. A Gaussian has 1.5, and a lens far out of focus 2.6."""
CORE_DEFICIT = 0.85
"""By this factor the ridge of the brightest part may fall short of what its flanks imply."""
WIDEST_USUAL = 0.75
"""With no fainter part to compare with: the ridge over the flanks of a trail a fifth wider than the stars."""
UNEVEN_LEVEL = 0.75
"""A flat field, or wells of unequal depth, make some pixels saturate at this fraction of the plateau's height."""
PICTURE_WHITE_DN = 245.0
"""An 8-bit picture is saturated from here on.

Compression scatters what was clipped at 255, and one colour clips first.
"""
_BIN_PX = 2.0


def even_level_dn(counts_dn: Array, light_dn: Array, noise_dn: float, linear: bool) -> float | None:
    """Return a saturation level that all pixels share, if several lie at the same top value or one lies at a power of
    two.
    """
    top = float(counts_dn.max())
    if not linear and PICTURE_WHITE_DN < top < 257:
        return PICTURE_WHITE_DN
    bits = np.log2(abs(top) + 1)
    flat = np.count_nonzero(counts_dn > top - 0.15 * noise_dn) > 2 or abs(bits.round() - bits) < 1e-3
    return top if flat and light_dn.max() > LEAST_SNR * noise_dn else None


def uneven_level_dn(
    along_px: Array, across_sigmas: Array, light_dn: Array, noise_dn: float, sigma_px: float
) -> float | None:
    """Return a saturation level above the background that differs from pixel to pixel.

    It shows only as a blunted ridge.
    """
    if light_dn.max() < 4 * LEAST_SNR * noise_dn:
        return None
    bins = ((along_px - along_px.min()) / _BIN_PX).astype(int)
    peaks = np.zeros(bins.max() + 1)
    np.maximum.at(peaks, bins, light_dn)
    top = peaks > 0.8 * peaks.max()
    height = float(np.median(peaks[top]))
    width_px = np.count_nonzero(top[bins] & (light_dn > 0.75 * height)) / (_BIN_PX * top.sum())
    middling = (peaks > 0.15 * height) & (peaks < 0.6 * height)
    bright, usual = (_core_over_flank(across_sigmas[part[bins]], light_dn[part[bins]]) for part in (top, middling))
    blunted = bright < CORE_DEFICIT * (min(usual, 1) if np.isfinite(usual) else WIDEST_USUAL)
    return UNEVEN_LEVEL * height if blunted or width_px > max(FLAT_WIDTH_SIGMAS * sigma_px, 2.6) else None


def with_bleeding(saturated: Array, x: Array, y: Array) -> Array:
    """Add the pixels above and below saturated ones.

    A full well spills along its column, so they hold foreign charge.
    """
    places = x * 65536 + y
    return saturated | np.isin(places + 1, places[saturated]) | np.isin(places - 1, places[saturated])


def _core_over_flank(across_sigmas: Array, light_dn: Array) -> float:
    """Return the ridge's height over what its flanks imply: 1 for a Gaussian, and NaN with too few pixels."""
    distance = np.abs(across_sigmas)
    shape = np.exp(-0.5 * across_sigmas**2)
    core = distance < 0.7
    flank = (distance > 1.1) & (distance < 2.2)
    if core.sum() < 5 or flank.sum() < 8 or light_dn[flank].sum() <= 0:
        return np.nan
    return float(light_dn[core].sum() / shape[core].sum() / (light_dn[flank].sum() / shape[flank].sum()))
