"""What a trail looks like beside the stars: a line, a point, or something sharper or more diffuse than they are."""

import numpy as np

from sposhcat.reduce.detect.patch import Patch
from sposhcat.reduce.detect.trace import Traced, narrowness

SHARP_RATIO = 0.72
"""Of the stars' width. Whatever came through the lens is wider."""
SHORT_PX = 25
COSMIC_RAY_SIGMA_PX = 0.6
"""Stars drift and bloat, so a long meteor can be narrower than they are. A long cosmic ray is one pixel wide."""
WIDTH_ERR_SNR = 2.5
"""Over the SNR, the relative error of a trail's width."""
POINT_SIGMAS = 3.0
"""A trail no longer than this many widths of the PSF shows no direction."""
WIDE_RATIO, WIDER_RATIO, WIDEST_RATIO = 1.1, 1.2, 1.3
"""Of the stars' width: perhaps cloud; cloud if beyond its error; and cloud wherever the sky is uneven."""
BRIGHT_SNR, FAINT_SNR = 30.0, 14.0
_SIGMA_AT_30_PERCENT = 0.385
"""30% of a Gaussian's values lie this near to its mean."""


def shape_of(trail: Traced, psf_sigma_px: float, blur_px: float, is_clear: bool = False) -> str:
    """`is_clear` if no cloud is moving there."""
    ratio, ratio_err = trail.sigma_px / psf_sigma_px, WIDTH_ERR_SNR / trail.snr
    if trail.line.length < SHORT_PX and narrowness(trail.sigma_px, psf_sigma_px, blur_px) < SHARP_RATIO:
        return "sharp"
    if ratio < SHARP_RATIO - ratio_err and trail.sigma_px < COSMIC_RAY_SIGMA_PX:
        return "sharp"
    if (
        trail.extent_px < max(POINT_SIGMAS * psf_sigma_px, 1.5 * trail.sigma_px) * (1 + 3 * ratio_err)
        or trail.snr < 11 - trail.line.length / 6
    ):
        return "point"
    if is_clear and trail.snr > BRIGHT_SNR:
        return "line"
    return "diffuse" if ratio > WIDE_RATIO and _is_cloud(trail, ratio, ratio_err) else "line"


def _is_cloud(trail: Traced, ratio: float, ratio_err: float) -> bool:
    """A fireball is wide too, but bright. A cloud's moving edge leaves a faint ridge, in an uneven background."""
    patch, line = trail.patch, trail.line
    along, across = line.coordinates(patch.x, patch.y)
    beside = (along > 0) & (along < line.length)
    core, left, right = beside & (np.abs(across) < 1), beside & (across > 3), beside & (across < -3)
    if not (core.any() and left.any() and right.any()):
        return trail.snr < BRIGHT_SNR
    height, step = (
        patch.net_counts[core].mean(),
        abs(np.median(patch.background[left]) - np.median(patch.background[right])),
    )
    uneven = np.ptp(np.percentile(patch.background, [20, 80])) > 1.3 * _calm_sigma(patch)
    if height > 4 * np.sqrt(np.median(patch.variance[core])) and trail.snr > BRIGHT_SNR:
        return bool(step > height and ratio > WIDEST_RATIO)
    return bool(ratio > WIDER_RATIO + ratio_err or (uneven and (trail.snr < FAINT_SNR or ratio > WIDEST_RATIO)))


def _calm_sigma(patch: Patch) -> float:
    return float(np.percentile(np.abs(patch.net_counts), 30) / _SIGMA_AT_30_PERCENT)
