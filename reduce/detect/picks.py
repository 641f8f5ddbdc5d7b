"""Where a trail in video was in each frame, from the frames in which its pixels peaked."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from sposhcat.images.line import Line
from sposhcat.reduce.detect.trace import WIDEST_BREAK_SIGMAS, Traced
from sposhcat.sky.vectors import Array

FEWEST_PICKS = 4
LIT_SIGMA, LEAST_PICK_SNR = 1.0, 3.0
LEAST_AGREEMENT = 0.3
"""The fraction of the trail's light that must keep time with one steady motion, beyond what chance would."""
MOST_IN_STEP_BESIDE = 0.2
LONGEST_GAP = 4
"""Beyond the traced ends, a pick must follow on within this many frames, or pixels."""
_TRIALS = 300


@dataclass(frozen=True, eq=False)
class VideoPicks:
    frame: Array
    xy_px: Array
    error_px: Array
    line: Line
    """From where it began to where it ended."""


@dataclass(frozen=True, eq=False)
class _Lit:
    """The pixels that stand above the noise."""

    along: Array
    across: Array
    frame: Array
    light: Array
    z: Array


def pick_frames(trail: Traced, peak_frame: Array, flashes: Array, psf_sigma_px: float) -> VideoPicks | None:
    """None unless the trail was drawn by one thing that moved steadily along it."""
    patch, sigma_px = trail.patch, max(trail.sigma_px, psf_sigma_px)
    along, across = trail.line.coordinates(patch.x, patch.y)
    z = patch.net_counts / np.sqrt(patch.variance)
    lit = (z > LIT_SIGMA) & (np.abs(across) < 1 + 2.5 * sigma_px)
    pixels = _Lit(along[lit], across[lit], peak_frame[lit].astype(float), patch.net_counts[lit], z[lit])
    if (motion := _motion(pixels, trail.line.length, sigma_px, len(flashes))) is None:
        return None
    # A flash or a passing cloud makes the sky beside the trail peak at the same time.
    beside = (np.abs(across) > 2 + 3.5 * sigma_px) & (along > 0) & (along < trail.line.length)
    in_step = _in_step(along[beside], peak_frame[beside].astype(float), motion, sigma_px)
    if len(in_step) and in_step.mean() > MOST_IN_STEP_BESIDE and np.ptp(motion.domain) < 4 * FEWEST_PICKS:
        return None
    table = _connected(_centroids(pixels, motion, sigma_px), trail.line.length)
    if np.count_nonzero(~np.isin(table[:, 0], np.flatnonzero(flashes))) < FEWEST_PICKS:
        return None
    frame, along, across, error_px = table.T
    ends = motion(np.array([frame[0] - 0.5, frame[-1] + 0.5]))
    if abs(ends[1] - ends[0]) < 4 * psf_sigma_px:
        return None
    return VideoPicks(frame.astype(int), trail.line.at(along, across), error_px, _line(trail.line, ends, table))


def _reach_px(step_px: Array | float, sigma_px: float) -> Array:
    """How far from the frame's middle a pixel may lie and still have peaked in it."""
    return np.asarray(0.6 * np.abs(step_px) + 1.5 * sigma_px)


def _in_step(along: Array, frame: Array, motion: Polynomial, sigma_px: float) -> Array:
    return np.asarray(np.abs(along - motion(frame)) < _reach_px(motion.deriv()(frame), sigma_px))


def _motion(pixels: _Lit, length_px: float, sigma_px: float, n_frames: int) -> Polynomial | None:
    """The place along the line in each frame. By RANSAC (Fischler & Bolles 1981): noise peaks in any frame."""
    on_trail = (np.abs(pixels.across) < 0.5 + 1.2 * sigma_px) & (pixels.along > 0) & (pixels.along < length_px)
    along, frame, weight = pixels.along[on_trail], pixels.frame[on_trail], np.minimum(pixels.z[on_trail], 8)
    if len(np.unique(frame)) < FEWEST_PICKS:
        return None
    first, second = np.random.default_rng(0).choice(len(frame), (2, _TRIALS), p=weight / weight.sum())
    apart = np.abs(frame[second] - frame[first]) >= 2
    first, second = first[apart], second[apart]
    step_px = ((along[second] - along[first]) / (frame[second] - frame[first]))[:, None]
    reach_px = _reach_px(step_px, sigma_px)
    agrees = np.abs(along - along[first, None] - step_px * (frame - frame[first, None])) < reach_px
    # Nothing wider than the trail's own length can pass for motion, nor anything too quick for a few frames.
    chance = 2 * reach_px[:, 0] / np.maximum(np.abs(step_px[:, 0]) * n_frames, length_px)
    score = np.where(np.abs(step_px[:, 0]) < length_px / 2.5, agrees @ weight / weight.sum() - chance, -1)
    if not len(score) or score.max() < LEAST_AGREEMENT / 2:
        return None
    kept = agrees[score.argmax()]
    for _ in range(6):
        if (count := len(np.unique(frame[kept]))) < FEWEST_PICKS - 1:
            return None
        # Perspective, the lens and deceleration change the pace along a long trail.
        motion = Polynomial.fit(frame[kept], along[kept], 1 + (count > 8) + (count > 30), w=np.sqrt(weight[kept]))
        near = np.abs(frame - frame[kept].mean()) < np.ptp(frame[kept]) + 2
        kept = near & _in_step(along, frame, motion, sigma_px)
    return motion if weight[kept].sum() / weight.sum() - chance[score.argmax()] > LEAST_AGREEMENT else None


def _centroids(pixels: _Lit, motion: Polynomial, sigma_px: float) -> Array:
    """Rows of frame, along, across and error, from the pixels that peaked in each frame near where they should."""
    step_px = motion.deriv()(pixels.frame)
    near = np.abs(pixels.along - motion(pixels.frame)) < _reach_px(step_px, sigma_px) + sigma_px
    near &= np.abs(pixels.frame - np.mean(motion.domain)) < 0.8 * np.ptp(motion.domain) + LONGEST_GAP
    frames = [
        k
        for k in np.unique(pixels.frame[near])
        if np.sum(pixels.z[near & (pixels.frame == k)] ** 2) > LEAST_PICK_SNR**2
    ]
    if len(frames) < FEWEST_PICKS:
        return np.empty((0, 4))
    owners = [near & (pixels.frame == frame) for frame in frames]
    growth = np.gradient(np.log([pixels.light[own].sum() for own in owners]), motion(np.array(frames)))
    steps_px, growth = motion.deriv()(np.array(frames)), np.clip(np.nan_to_num(growth), -0.5 / sigma_px, 0.5 / sigma_px)
    return np.array([_centroid(pixels, *more, sigma_px) for more in zip(owners, steps_px, growth)])


def _centroid(pixels: _Lit, own: Array, step_px: float, growth_per_px: float, sigma_px: float) -> list[float]:
    """Growing light pulls a dash's centroid forward, and makes each pixel peak later, by sigma^2 times the growth."""
    light, along, snr = pixels.light[own], pixels.along[own], float(np.sqrt(pixels.z[own] @ pixels.z[own]))
    # Where the dash is short, the pixels' blur leaves too little of a frame's light to show its growth.
    growth_per_px *= min(abs(step_px) / (3 * sigma_px), 1) ** 2
    levelled = light * np.exp(np.clip(-growth_per_px * (along - along.mean()), -1, 1))
    middle = np.average(along, weights=levelled) + sigma_px**2 * growth_per_px
    error_px = np.hypot(sigma_px, step_px / np.sqrt(12)) * np.hypot(
        1.5 / snr, 0.5 * np.sqrt(light @ light) / light.sum()
    )
    return [pixels.frame[own][0], middle, np.average(pixels.across[own], weights=light), error_px]


def _connected(table: Array, length_px: float) -> Array:
    """Without the picks beyond the traced ends that are too far from the rest to be more than chance."""
    piece = np.cumsum(np.all(np.abs(np.diff(table[:, :2], axis=0, prepend=0)) > LONGEST_GAP, axis=1))
    inside = (table[:, 1] > 0) & (table[:, 1] < length_px)
    return table[np.isin(piece, piece[inside]) & (np.bincount(piece)[piece] > 1)]


def _line(traced: Line, ends_along: Array, table: Array) -> Line:
    _, along, across, error_px = table.T
    offset = Polynomial.fit(along, across, 1 + (np.ptp(along) > 2 * WIDEST_BREAK_SIGMAS), w=1 / error_px)
    places = np.linspace(ends_along[0], ends_along[1], 3)
    return Line.through(traced.at(places, offset(places)))
