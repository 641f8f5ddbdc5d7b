"""Follow a seed through the full-size pixels to the whole trail: its course, its ends, its width and its strength."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sposhcat.reduce.detect import patch_kernels
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.patch import Patch, gather
from sposhcat.reduce.detect.window import Window
from sposhcat.sky.vectors import Array

MAX_SIGMA_PX = 6.0
COSMIC_RAY_RATIO, COSMIC_RAY_PX = 0.6, 12.0
"""Its width over the stars', and its length, at most. It never passed through the lens."""
LEAST_KNOT_SNR = 6.0
"""Fainter, a knot's width is noise."""
LONG_PX = 80.0
"""No cosmic ray can account for a trail this long."""
BOW_SCALE_PX = 130.0
"""A wide lens bows a trail of this length by about a pixel, and a longer one by the square."""
_BIN_CAP_SIGMA = 3.0
"""No pixel of length counts for more towards the trail's extent, so that a star or a flare cannot stretch it."""


@dataclass(frozen=True, eq=False)
class Traced:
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
        self.first = float(np.rint(along.min()))
        size = int(along.max() - self.first) + 2
        sums = patch_kernels.ridge_sums(along - self.first, across, patch.light, patch.variance, sigma_px, size)
        self.weight, self.moments = sums[0] + 1e-30, sums[1:]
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

    def brightest(self, span: slice) -> float:
        return float(self.along[span][(self.moments[0, span] / np.sqrt(self.weight[span])).argmax()])

    def lone_knot(self, span: slice) -> float | None:
        """Where the light is, if little of it lies outside one knot."""
        light, peak = self.moments[0, span], self.brightest(span)
        rest = np.abs(self.along[span] - peak) > 3 + 2 * self.sigma_px
        rest_snr = light[rest].sum() / np.sqrt(self.weight[span][rest].sum() + 1e-30)
        knot_snr = light[~rest].sum() / np.sqrt(self.weight[span][~rest].sum())
        return peak if rest_snr < min(max(4.0, 0.1 * knot_snr), 0.45 * knot_snr) else None

    def width_px(self, span: slice) -> float:
        light, _, second = self.moments[:, span].sum(axis=1)
        fraction = min(max(second / max(light, 1e-30) / self.sigma_px**2, 0.01), 0.9)
        return float(self.sigma_px * np.sqrt(fraction / (1 - fraction)))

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
        fraction = np.sqrt(height * height.mean()) / self.sigma_px**2
        normal = (basis * (fraction * np.maximum(light, 0) / 2)) @ basis.T
        bow_sigma_px = ((end - start) / BOW_SCALE_PX) ** 2
        normal += np.diag([0.05, 0.05, 1 / bow_sigma_px**2])
        # Damped: on a trail narrower than the template a whole step would overshoot by as much as it corrects.
        step = 0.75 * np.linalg.solve(normal, basis @ (fraction * self.moments[1, span]))
        level, tilt, bow = np.clip(step, -2 * self.sigma_px, 2 * self.sigma_px)
        first, middle, last = self.line.at([start, (start + end) / 2, end], [level - tilt, level + bow, level + tilt])
        chord = Line(first, last)
        return Line(first, last, float((middle - first) @ chord.axes[1])), float(np.abs(step).sum())


def narrowness(sigma_px: float, psf_sigma_px: float, blur_px: float) -> float:
    """A width over the stars', both without the camera's own smoothing, which widens a cosmic ray too."""
    blur_px2 = min(blur_px**2, 0.55 * psf_sigma_px**2)
    return float(np.sqrt(max(sigma_px**2 - blur_px2, 0) / (psf_sigma_px**2 - blur_px2)))


def trace(window: Window, seed: Line, psf_sigma_px: float, least_snr: float, known: list[Traced]) -> Traced | None:
    blur_px = window.correlation.blur_px
    # Most seeds are cosmic rays, and a small patch settles them.
    if seed.length < COSMIC_RAY_PX - 1 and (small := _patch(window, seed, psf_sigma_px, 7, known)):
        knot = _knot(small, seed.middle, psf_sigma_px)
        if knot.snr > LEAST_KNOT_SNR and _is_cosmic_ray(knot, psf_sigma_px, blur_px):
            return knot
    line, sigma_px, patch, knotted = seed, psf_sigma_px, None, False
    for step in range(12):
        if not (patch := patch or _patch(window, line, sigma_px, 1.4 * _margin(line), known)):
            return None
        profile = Profile(patch, line, sigma_px)
        span = profile.lit_span()
        snr, width_px = profile.snr(span), profile.width_px(span)
        if snr < least_snr * min(0.55 + 0.12 * step, 0.95):
            return None
        if (along := profile.lone_knot(span)) is not None:
            knot = _knot(patch, line.at(along), psf_sigma_px)
            # It may be one dash of a chopped trail that the seed met at an angle, so look once along its own axis.
            if knotted or knot.extent_px < 3 or _is_cosmic_ray(knot, psf_sigma_px, blur_px):
                return knot
            line, patch, knotted, trail = knot.line, None, True, knot
            continue
        grown = span.stop - span.start > line.length + 6
        line, shift_px = profile.refitted(span)
        trail = Traced(line, snr, width_px, profile.extent_px(span), patch)
        widened = snr > 30 and width_px > 1.4 * sigma_px and sigma_px < MAX_SIGMA_PX
        sigma_px = min(width_px, MAX_SIGMA_PX) if widened else sigma_px
        if widened or (grown and min(span.start, len(profile.along) - span.stop) < 0.8 * _margin(line)):
            patch = None
        elif step and shift_px < 0.2 * sigma_px:
            break
    if trail.line.length >= LONG_PX:
        return trail
    # A line that crosses a cosmic ray at an angle gathers some of its light, and looks as wide as a meteor.
    knot = _knot(trail.patch, profile.line.at(profile.brightest(span)), psf_sigma_px)
    return knot if knot.snr > trail.snr and _is_cosmic_ray(knot, psf_sigma_px, blur_px) else trail


def _is_cosmic_ray(knot: Traced, psf_sigma_px: float, blur_px: float) -> bool:
    is_narrow = narrowness(knot.sigma_px, psf_sigma_px, blur_px) < COSMIC_RAY_RATIO
    return is_narrow and knot.extent_px < COSMIC_RAY_PX


def _knot(patch: Patch, centre: Array, psf_sigma_px: float) -> Traced:
    """A short trail has no ridge to follow. Its moments, under a window that adapts to them, give its shape."""
    floor, state = (0.5 * psf_sigma_px) ** 2, np.array([*centre, 3 * psf_sigma_px**2, 3 * psf_sigma_px**2, 0.0])
    snr = patch_kernels.adaptive_moments(patch.x, patch.y, patch.light, patch.variance, state, floor)
    # Undo the narrowing by a window that is wider than the light by the floor.
    along, across = (np.hypot(state[2:4], floor) + state[2:4] - floor) / 2
    extent_px = float(np.sqrt(12 * (along - across)))
    half = np.array([np.cos(state[4]), np.sin(state[4])]) * max(extent_px, 1.0) / 2
    return Traced(Line(state[:2] - half, state[:2] + half), snr, float(np.sqrt(across)), extent_px, patch)


def _margin(line: Line) -> float:
    """Wider than a fast meteor's shutter break."""
    return min(max(26.0, 0.5 * line.length), 80.0)


def _patch(window: Window, line: Line, sigma_px: float, margin_px: float, known: list[Traced]) -> Patch | None:
    patch = gather(window, line, max(9.0, 8 * sigma_px), margin_px)
    for trail in known:
        if patch:
            along, across = trail.line.coordinates(patch.x, patch.y)
            beyond = np.maximum(np.abs(along - trail.line.length / 2) - trail.line.length / 2, 0)
            patch = patch.subset(np.maximum(np.abs(across), beyond) > trail.half_width_px)
            patch = patch if len(patch.x) > 20 else None
    return patch
