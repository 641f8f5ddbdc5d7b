"""Follow a seed through the full-size pixels to the whole trail: its course, its ends, its width and its strength."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sposhcat.reduce.detection.line import Line
from sposhcat.reduce.detection.patch import Patch, gather
from sposhcat.reduce.detection.window import Window
from sposhcat.sky.vectors import Array

MAX_SIGMA_PX = 6.0
_BIN_CAP_SIGMA = 3.0
"""No pixel of length counts for more towards the trail's extent, so that a star or a flare cannot stretch it."""


@dataclass(frozen=True, eq=False)
class Trail:
    line: Line
    snr: float
    sigma_px: float
    extent_px: float
    """The length of a uniform trail whose light is as spread out, less the blur."""
    patch: Patch

    @property
    def half_width_px(self) -> float:
        """How far from the line its light stands above the noise."""
        return 1 + max(self.sigma_px, 0.8) * max(2.5, np.log(max(self.snr, 1)))


class Profile:
    """A patch's light along a line, matched to a Gaussian across it, in steps of one pixel."""

    def __init__(self, patch: Patch, line: Line, sigma_px: float) -> None:
        along, across = line.coordinates(patch.x, patch.y)
        near = np.flatnonzero(np.abs(across) < 4 * sigma_px)
        self.first = float(np.rint(along.min()))
        steps, across = np.rint(along[near] - self.first).astype(int), across[near]
        shape = np.exp(across * across * (-0.5 / sigma_px**2))
        weight = shape / patch.variance[near]
        matched = weight * patch.light[near]
        size = int(along.max() - self.first) + 2
        self.weight = np.bincount(steps, weight * shape, size) + 1e-30
        self.moments = np.array([np.bincount(steps, m, size) for m in (matched, matched * across, matched * across**2)])
        self.along = self.first + np.arange(size)
        self.line, self.sigma_px = line, sigma_px

    def snr(self, span: slice) -> float:
        return float(self.moments[0, span].sum() / np.sqrt(self.weight[span].sum()))

    def between(self, start: float, end: float) -> slice:
        first = min(max(round(start - self.first), 0), len(self.along) - 1)
        return slice(first, max(round(end - self.first) + 1, first + 1))

    def lit_span(self) -> slice:
        """The stretch with the most light above a toll for each pixel, which lets it bridge the shutter's breaks."""
        z = np.minimum(self.moments[0] / np.sqrt(self.weight), _BIN_CAP_SIGMA)
        own = self.between(0, self.line.length)
        total = np.concatenate([[0], np.cumsum(z - min(max(z[own].mean() / 2, 0.2), 0.55))])
        # It must hold the middle of the line, or it could jump to some other trail in the patch.
        middle = min((own.start + own.stop) // 2, len(z) - 1)
        return slice(int(total[: middle + 1].argmin()), middle + 1 + int(total[middle + 1 :].argmax()))

    def width_px(self, span: slice) -> float:
        light, _, second = self.moments[:, span].sum(axis=1)
        share = min(max(second / max(light, 1e-30) / self.sigma_px**2, 0.01), 0.9)
        return float(self.sigma_px * np.sqrt(share / (1 - share)))

    def extent_px(self, span: slice) -> float:
        light, along = self.moments[0, span], self.along[span]
        total = max(light.sum(), 1e-30)
        spread = light @ (along - light @ along / total) ** 2 / total
        return float(np.sqrt(12 * max(spread - self.sigma_px**2, 0)))

    def refitted(self, span: slice) -> tuple[Line, float]:
        """One Gauss-Newton step towards the ridge, and the largest shift that it made."""
        start, end = self.along[span][[0, -1]] + [-0.5, 0.5]
        u = (self.along[span] - (start + end) / 2) / ((end - start) / 2)
        basis = np.array([np.ones_like(u), u, 1 - u * u])
        light, weight = ndimage.uniform_filter1d(np.array([self.moments[0], self.weight]), 7)[:, span]
        height = np.maximum(light / np.maximum(weight, 1e-3 * weight.max()), 0)
        # The root, so that a flare does not steer the faint ends.
        share = np.sqrt(height * height.mean()) / self.sigma_px**2
        normal = (basis * (share * np.maximum(light, 0) / 2)) @ basis.T
        bow_doubt_px = ((end - start) / 130) ** 2
        normal += np.diag([0.05, 0.05, 1 / bow_doubt_px**2])
        step = np.linalg.solve(normal, basis @ (share * self.moments[1, span]))
        level, tilt, bow = np.clip(step, -2 * self.sigma_px, 2 * self.sigma_px)
        first, middle, last = self.line.at([start, (start + end) / 2, end], [level - tilt, level + bow, level + tilt])
        chord = Line(first, last)
        return Line(first, last, float((middle - first) @ chord.axes[1])), float(np.abs(step).sum())


def trace(window: Window, seed: Line, psf_sigma_px: float, least_snr: float, known: list[Trail]) -> Trail | None:
    line, sigma_px, patch, reach = seed, psf_sigma_px, None, (0.0, 0.0)
    for step in range(12):
        if patch is None:
            patch = _patch(window, line, sigma_px, known)
            if patch is None:
                return None
        profile = Profile(patch, line, sigma_px)
        span = profile.lit_span()
        snr, width_px = profile.snr(span), profile.width_px(span)
        if step and snr < least_snr * min(0.55 + 0.12 * step, 0.95):
            break
        reach = span.start, len(profile.along) - span.stop
        grown = span.stop - span.start > line.length + 6
        line, shift_px = profile.refitted(span)
        widened = snr > 30 and width_px > 1.4 * sigma_px and sigma_px < MAX_SIGMA_PX
        sigma_px = min(width_px, MAX_SIGMA_PX) if widened else sigma_px
        if widened or (grown and min(reach) < 0.8 * _margin(line)):
            patch = None
        elif step and shift_px < 0.15 * sigma_px:
            break
    return Trail(line, snr, width_px, profile.extent_px(span), patch) if patch else None


def _margin(line: Line) -> float:
    """Wider than a fast meteor's shutter break."""
    return min(max(26.0, 0.5 * line.length), 80.0)


def _patch(window: Window, line: Line, sigma_px: float, known: list[Trail]) -> Patch | None:
    patch = gather(window, line, max(9.0, 8 * sigma_px), 1.4 * _margin(line))
    for trail in known:
        if patch:
            along, across = trail.line.coordinates(patch.x, patch.y)
            beyond = np.maximum(np.abs(along - trail.line.length / 2) - trail.line.length / 2, 0)
            patch = patch.subset(np.maximum(np.abs(across), beyond) > trail.half_width_px)
            patch = patch if len(patch.x) > 20 else None
    return patch


def shape_of(trail: Trail, psf_sigma_px: float) -> str:
    ratio, doubt = trail.sigma_px / psf_sigma_px, 2.5 / trail.snr
    if ratio < (0.72 if trail.line.length < 20 else 0.72 - doubt):
        return "sharp"
    if trail.extent_px < max(3.0 * psf_sigma_px, 1.5 * trail.sigma_px) * (1 + 3 * doubt):
        return "point"
    # A fireball is wide too, but its light falls off steeply where a cloud's edge has little to lose.
    per_pixel = trail.snr / np.sqrt(trail.line.length * 3.5 * trail.sigma_px)
    return "diffuse" if ratio > 1.7 + 3 * doubt and per_pixel < 3 else "line"


def recurrence_snr(window: Window, line: Line) -> float:
    """Light on the same line in the frames around, where a steady mover would be. A meteor may spill into one frame."""
    small = line.shrunk()
    others = [n for n in window.neighbours if abs(n - window.index) > 1]
    length = max(round(small.length), 2)
    if not others or length > 80:
        return 0.0
    steps = np.arange(0.6 * length, 2.5 * length + 6, max(length / 8, 0.5))
    lags = np.array([(window.run[n]["start_utc"] - window.frame["start_utc"]).total_seconds() for n in others])
    lags /= np.abs(lags / (np.array(others) - window.index)).min()
    shifts = np.rint(np.outer(np.concatenate([steps, -steps]), lags)).astype(int)
    reach = int(np.abs(shifts).max())
    z, weight = _along(window, Line(small.start, small.end), np.arange(-reach, reach + length), others)
    sums, weights = (np.cumsum(np.pad(a, ((0, 0), (1, 0))), axis=1) for a in (z, np.tile(weight, (len(others), 1))))
    rows, first = np.arange(len(others)), shifts + reach
    light, count = ((a[rows, first + length] - a[rows, first]).sum(axis=1) for a in (sums, weights))
    return float(np.max(light / np.sqrt(1.6 * count + 1)))


def _along(window: Window, small: Line, along: Array, others: list[int]) -> tuple[Array, Array]:
    x, y = np.rint(small.at(along)).astype(int).T
    inside = (x >= 0) & (x < window.z.shape[1]) & (y >= 0) & (y < window.z.shape[0])
    x, y = x * inside, y * inside
    weight = window.weight[y, x] * inside
    new = np.array([window.shrunk(n)[y, x] for n in others]) - window.background[y, x]
    new -= np.median(new[:, inside], axis=1, keepdims=True) if inside.any() else 0
    return np.clip(weight * new / window.noise_at(x, y), -4, 4), weight
