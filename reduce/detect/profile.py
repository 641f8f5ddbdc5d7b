"""A patch's light along a line, matched to a Gaussian across it, in steps of one pixel."""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from sposhcat.images.compiled import compiled
from sposhcat.images.line import Line, evenly
from sposhcat.reduce.core.patch import Patch
from sposhcat.sky.vectors import Array

CAP_SIGMA = 3.0
"""No step counts for more towards the trail's extent, so that a star or a flare cannot stretch it."""
EXTENSION_SNR = 3.2
"""Light beyond an end belongs to the trail if it reaches this. Noise does so at one end in a hundred."""
AVERAGED_STEPS = 100
"""A background is seldom right to a tenth of the noise, so the noise averages down over no more steps than this."""
RADIUS_FIELDS = 2.0
"""The usual radius of curvature of a great circle's image, in widths of the frame. A fisheye's rim has a half."""
_TINY = 1e-30


class Profile:
    """`matched` over `weight` is the ridge's height at each step, and `weight` is that height's inverse variance."""

    def __init__(self, patch: Patch, line: Line, sigma_px: float) -> None:
        along, across = line.coordinates(patch.x, patch.y)
        self.first = float(round(along.min()))
        size = int(along.max() - self.first) + 2
        sums = _ridge_sums(along - self.first, across, patch.net_counts, patch.variance, float(sigma_px), size)
        self.weight, self.matched, self.matched_across, self._matched_across2 = sums
        self.along = np.arange(self.first, self.first + size)
        self.line, self.sigma_px = line, float(sigma_px)

    def between(self, start_px: float, end_px: float) -> slice:
        first = min(max(round(start_px - self.first), 0), len(self.along) - 1)
        return slice(first, min(max(round(end_px - self.first) + 1, first + 1), len(self.along)))

    def snr(self, steps: slice | Array) -> float:
        return float(self.matched[steps].sum() / np.sqrt(self.weight[steps].sum() + _TINY))

    def capped_sums(self) -> tuple[Array, Array]:
        """Return the running sums of the capped light and of its weight. A difference of two gives a stretch's SNR."""
        light = np.minimum(self.matched, CAP_SIGMA * np.sqrt(self.weight))
        return np.append(0, np.cumsum(light)), np.append(0, np.cumsum(self.weight))

    def lit_span(self) -> slice:
        """Return the strongest stretch through the line's middle, with all significant light beyond it.

        That light may lie past a gap, such as a shutter's break.
        """
        own = self.between(0, self.line.length)
        return slice(*_lit_span(*self.capped_sums(), own.start, own.stop))

    def width_px(self, span: slice, step_weights: Array | float = 1.0) -> float:
        """Return the Gaussian sigma across the ridge, less the narrowing by the template."""
        second, zeroth = (np.sum(sums[span] * step_weights) for sums in (self._matched_across2, self.matched))
        narrowing = min(max(second / max(zeroth, _TINY) / self.sigma_px**2, 0.01), 0.9)
        return float(self.sigma_px * np.sqrt(narrowing / (1 - narrowing)))

    def extent_px(self, span: slice) -> float:
        """Return the length of a uniform trail whose light is as spread out, less the blur."""
        shares, along = self.matched[span] / max(self.matched[span].sum(), _TINY), self.along[span]
        return float(np.sqrt(12 * max(shares @ (along - shares @ along) ** 2 - self.sigma_px**2, 0)))

    def brightest_knot(self, steps: Array) -> Array:
        """Return those of some steps that a point at the brightest of them would light."""
        peak = steps[np.argmax(self.matched[steps] / np.sqrt(self.weight[steps]))]
        return steps[np.abs(steps - peak) <= 3 * self.sigma_px]

    def smoothed_height(self, span: slice) -> Array:
        """Return the ridge's height, averaged over the length of a point's image."""
        matched, weight = ndimage.gaussian_filter1d(np.array([self.matched, self.weight]), 2 * self.sigma_px)[:, span]
        return np.maximum(matched, 0) / np.maximum(weight, 1e-6 * weight.max())

    def refitted(self, span: slice, field_px: float) -> tuple[Line, float]:
        """Take one Gauss-Newton step towards the ridge, and return the new line and the largest shift.

        A lens bends a long trail, and each power of the curve is smaller than the last by the trail's share of the
        field, which is `field_px` wide.
        """
        length_px = span.stop - span.start
        stretch = self.line.part(self.first + span.start - 0.5, self.first + span.stop - 0.5)
        n_terms = 3 + 2 * (length_px**3 > 8 * RADIUS_FIELDS * field_px**2 * self.sigma_px)
        prior_px = length_px**2 / (8 * RADIUS_FIELDS * field_px) * (length_px / field_px) ** np.arange(n_terms - 2)
        stiffness = np.array([4 * self.sigma_px, 4 * self.sigma_px, *prior_px]) ** -2.0
        curve = np.array([0, 0, stretch.bow, *stretch.bend, 0, 0][:n_terms])
        height, basis = self.smoothed_height(span), _basis(length_px, n_terms, (length_px - 1) / length_px)
        # The root of the height, so that a flare does not steer the faint ends.
        pull = basis * np.sqrt(height * height.mean()) / self.sigma_px**2
        normal = pull * (height * self.weight[span] / 2) @ basis.T + np.diag(stiffness)
        step = np.linalg.solve(normal, pull @ self.matched_across[span] - stiffness * curve)
        shifts_px = step @ _basis(n_terms, n_terms, 1)
        # The tanh keeps the step within the template's reach. On a narrow trail a whole step would overshoot.
        shifts_px = self.sigma_px * 2 * np.tanh(shifts_px / (3 * self.sigma_px))
        moved = stretch.at(evenly(0, stretch.length, n_terms), shifts_px)
        return Line.through(moved), float(np.abs(shifts_px).max())


@lru_cache(1024)
def _basis(n_places: int, n_terms: int, reach: float) -> Array:
    """Return the level, the tilt and the terms of a line's curve, at even steps of u from -reach to reach."""
    u = evenly(-reach, reach, n_places) if n_places > 1 else np.zeros(1)
    return np.array([u**0, u, *((1 - u**2) * u**power for power in range(n_terms - 2))])


@compiled
def _ridge_sums(along: Array, across: Array, light: Array, variance: Array, sigma: float, size: int) -> Array:
    """For each step along: the template's weight, and the light matched to it times 1, across and its square."""
    sums = np.zeros((4, size))
    for step in range(size):
        sums[0, step] = _TINY
    for n in range(len(along)):
        if abs(across[n]) < 4 * sigma:
            shape, step = np.exp(-0.5 * (across[n] / sigma) ** 2), int(along[n] + 0.5)
            matched = shape * light[n] / variance[n]
            sums[0, step] += shape * shape / variance[n]
            sums[1, step] += matched
            sums[2, step] += matched * across[n]
            sums[3, step] += matched * across[n] ** 2
    return sums


@compiled
def _lit_span(lights: Array, weights: Array, first: int, end: int) -> tuple[int, int]:
    middle, onward = (first + end) // 2, np.int64(1)
    for _ in range(2):
        end = _strongest_end(lights, weights, first, middle + 1, onward)[0]
        first = _strongest_end(lights, weights, end, middle, -onward)[0]
    ends = [first, end]
    for side in range(2):
        way, snr = 2 * side - 1, np.inf
        while snr > EXTENSION_SNR:
            farther, snr = _strongest_end(lights, weights, ends[side], ends[side] + way, way)
            ends[side] = farther if snr > EXTENSION_SNR else ends[side]
    return ends[0], ends[1]


@compiled
def _strongest_end(lights: Array, weights: Array, anchor: int, nearest: int, way: int) -> tuple[int, float]:
    """Return the other end of the strongest stretch from an anchor, searched from `nearest` outwards, and its SNR."""
    best, most = nearest, -np.inf
    for end in range(nearest, len(lights) if way > 0 else -1, way):
        variance = abs(weights[end] - weights[anchor]) * (1 + abs(end - anchor) / AVERAGED_STEPS) + 1e-9 * weights[-1]
        snr = way * (lights[end] - lights[anchor]) / np.sqrt(variance)
        if snr > most:
            best, most = end, snr
    return best, most
