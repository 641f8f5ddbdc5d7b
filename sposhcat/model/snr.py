"""Predict a trail's signal-to-noise ratio (SNR) without drawing it, for a matched filter and a Gaussian PSF.

The square of a matched filter's SNR is the sum over the pixels of the signal squared over the variance (Turin 1960).
For a PSF of width sigma, a star's light then spreads over 4 pi sigma^2 pixels (King 1983), and a line's over a width of
2 sqrt(pi) sigma. The halo of the PSF is neglected.
"""

import numpy as np

from sposhcat.camera.depth import LIMIT_SNR
from sposhcat.camera.shutter import Shutter
from sposhcat.sky.vectors import Array, norm

_HARMONICS = np.arange(1, 40)[:, None]


def effective_width_px(sigma_px: Array | float) -> Array:
    """Return the width of a box that holds as much noise, across a trail, as the matched filter does."""
    return np.asarray(2 * np.sqrt(np.pi) * sigma_px)


def steps_px(xy_px: Array) -> Array:
    """Return the length of trail that each sample stands for. Samples run along the last axis but one."""
    return norm(np.gradient(xy_px, axis=-2))


def sample_snr2(counts_dn: Array, xy_px: Array, sigma_px: Array | float, variance_dn2: Array | float) -> Array:
    """Return each sample's part of the square of the SNR, for a trail whose light is not broken by a shutter.

    Samples run along the last axis of the counts, and `variance_dn2` is that of one pixel.
    """
    width_px = effective_width_px(sigma_px)
    # Seen head on, a trail is no shorter than the PSF. This least step makes the sum that of a star.
    total_dn = counts_dn.sum(axis=-1, keepdims=True)
    least_step_px = width_px * (counts_dn**2).sum(axis=-1, keepdims=True) / np.maximum(total_dn**2, 1e-200)
    return np.asarray(counts_dn**2 / (variance_dn2 * width_px * (np.hypot(steps_px(xy_px), least_step_px) + 1e-30)))


def counts_over_noise(apparent_light_s: Array, limiting_mag: Array, exposure_s: Array, sigma_px: Array) -> Array:
    """Express light in units of one pixel's noise, where only a frame's limiting magnitude is known.

    The light is in seconds of apparent magnitude 0. The result is 0 where the limit is NaN, as it is off the sky.
    """
    in_faintest_stars = apparent_light_s / exposure_s * 10 ** (0.4 * limiting_mag)
    return np.asarray(np.nan_to_num(in_faintest_stars * LIMIT_SNR * effective_width_px(sigma_px)))


def chopping_power(shutter: Shutter | None, speed_px_s: Array, sigma_px: float) -> tuple[Array | float, Array | float]:
    """Return the mean square of the shutter's blurred dashes along a trail, and that of their slope for each pixel.

    The first scales `sample_snr2` of the open shutter's counts. The second scales it to the Fisher information on the
    trail's place along its length. Both are Parseval's sum over the Fourier series of a square wave, blurred by the
    PSF.
    """
    if shutter is None:
        return 1.0, 0.0
    wavenumber_per_px = 2 * np.pi * _HARMONICS / (speed_px_s * shutter.period_s)
    amplitude = np.sin(np.pi * _HARMONICS * shutter.duty_cycle) / (np.pi * _HARMONICS)
    power = 2 * amplitude**2 * np.exp(-np.minimum((wavenumber_per_px * sigma_px) ** 2, 200))
    return shutter.duty_cycle**2 + power.sum(axis=0), (power * wavenumber_per_px**2).sum(axis=0)
