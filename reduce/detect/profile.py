"""A patch's light along a line, matched to a Gaussian across it, in steps of one pixel."""

from dataclasses import dataclass

import numpy as np

from sposhcat.images.compiled import compiled
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.patch import Patch
from sposhcat.sky.vectors import Array

BOW_SCALE_PX = 130.0
"""A wide lens bows a trail of this length by about a pixel, and a longer one by the square."""
CAP_SIGMA = 3.0
"""No pixel of length counts for more towards the trail's extent, so that a star or a flare cannot stretch it."""
CORE_LENGTH_PENALTY_SIGMA, LEAST_CORE_SIGMA = 1.2, 20.0
"""A trail's core is the stretch with the most light above this for each pixel, if that sums to so much."""
DIM_SNR, SHORTEST_DIM_PX = 3.2, 8
"""A stretch beyond the core that is weaker and longer is dropped."""
LEAST_PENALTY_FRACTION = 0.1
"""Of the usual one, where a star or another trail hides the line."""


@dataclass(frozen=True)
class Ridge:
    """What a stretch of a profile holds."""

    snr: float
    width_px: float
    extent_px: float
    """The length of a uniform trail whose light is as spread out, less the blur."""
    brightest_px: float
    """Along the line."""
    is_knot: bool
    """Whether little of the light lies away from that place."""


class Profile:
    def __init__(self, patch: Patch, line: Line, sigma_px: float) -> None:
        along, across = line.coordinates(patch.x, patch.y)
        self.first = float(round(along.min()))
        size = int(along.max() - self.first) + 2
        self._sums = _ridge_sums(along - self.first, across, patch.net_counts, patch.variance, float(sigma_px), size)
        self.weight, self.moments = self._sums[0], self._sums[1:]
        self.along = np.arange(self.first, self.first + size)
        self.line, self.sigma_px = line, float(sigma_px)

    def between(self, start: float, end: float) -> slice:
        first = min(max(round(start - self.first), 0), len(self.along) - 1)
        return slice(first, min(max(round(end - self.first) + 1, first + 1), len(self.along)))

    def lit_span(self) -> slice:
        """The stretch with the most light above a penalty for each pixel of length, which lets it bridge the shutter's
        breaks.
        """
        own = self.between(0, self.line.length)
        return slice(*_without_dim_ends(self._sums, *_lit_span(self._sums, own.start, own.stop)))

    def ridge(self, span: slice) -> Ridge:
        snr, narrowing, spread_px2, peak, knot_snr, rest_snr = _ridge(self._sums, span.start, span.stop, self.sigma_px)
        fraction, is_knot = min(max(narrowing, 0.01), 0.9), rest_snr < min(max(4.0, 0.1 * knot_snr), 0.45 * knot_snr)
        width_px = self.sigma_px * (fraction / (1 - fraction)) ** 0.5
        return Ridge(snr, width_px, (12 * max(spread_px2 - self.sigma_px**2, 0)) ** 0.5, self.first + peak, is_knot)

    def refitted(self, span: slice) -> tuple[Line, float]:
        """One Gauss-Newton step towards the ridge, and the largest shift that it made."""
        start, end, limit = self.first + span.start - 0.5, self.first + span.stop - 0.5, 2 * self.sigma_px
        equations = _ridge_equations(self._sums, span.start, span.stop, self.sigma_px)
        # Damped: on a trail narrower than the template a whole step would overshoot by as much as it corrects.
        step = (0.75 * np.linalg.solve(equations[:, :3], equations[:, 3])).tolist()
        level, tilt, bow = (min(max(value, -limit), limit) for value in step)
        first, middle, last = self.line.at([start, (start + end) / 2, end], [level - tilt, level + bow, level + tilt])
        return Line(first, last, float((middle - first) @ Line(first, last).axes[1])), sum(map(abs, step))


@compiled
def _ridge_sums(along: Array, across: Array, light: Array, variance: Array, sigma: float, size: int) -> Array:
    """For each step along: the template's weight, and the light matched to it times 1, across and its square."""
    sums = np.zeros((4, size))
    for step in range(size):
        sums[0, step] = 1e-30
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
def _lit_span(sums: Array, first: int, end: int) -> tuple[int, int]:
    """It must hold the middle of the line, or it could jump to some other trail in the patch."""
    mean, usual = 0.0, 0.0
    for n in range(first, end):
        mean += min(sums[1, n] / np.sqrt(sums[0, n]), CAP_SIGMA) / (end - first)
        usual += sums[0, n] / (end - first)
    length_penalty, middle = min(max(mean / 2, 0.2), 0.55), min((first + end) // 2, sums.shape[1] - 1)
    first, end = middle, middle + 1
    for step in (-1, 1):
        total, best, n = 0.0, 0.0, middle + step
        while 0 <= n < sums.shape[1]:
            seen = min(max(2 * sums[0, n] / usual, LEAST_PENALTY_FRACTION), 1.0)
            total += min(sums[1, n] / np.sqrt(sums[0, n]), CAP_SIGMA) - length_penalty * seen
            if total > best:
                best, first, end = total, min(first, n), max(end, n + 1)
            n += step
    return first, end


@compiled
def _without_dim_ends(sums: Array, first: int, end: int) -> tuple[int, int]:
    """Noise can outweigh the length penalty for a while, and would make a long trail of a short, bright one."""
    run = best = 0.0
    start = core_first = core_end = first
    for n in range(first, end):
        if run <= 0:
            run, start = 0.0, n
        run += sums[1, n] / np.sqrt(sums[0, n]) - CORE_LENGTH_PENALTY_SIGMA
        if run > best:
            best, core_first, core_end = run, start, n + 1
    if best < LEAST_CORE_SIGMA:
        return first, end
    before = after = 0.0
    for n in range(first, end):
        z = sums[1, n] / np.sqrt(sums[0, n])
        before, after = before + z * (n < core_first - 1), after + z * (n > core_end)
    if core_first - first > SHORTEST_DIM_PX and before < DIM_SNR * np.sqrt(core_first - first):
        first = core_first - 1
    if end - core_end > SHORTEST_DIM_PX and after < DIM_SNR * np.sqrt(end - core_end):
        end = core_end + 1
    return first, end


@compiled
def _ridge(sums: Array, first: int, end: int, sigma: float) -> tuple[float, float, float, int, float, float]:
    """The SNR, the spread across and along, and the brightest step with the SNR near it and away from it."""
    weight = light = across = centre = square = near_weight = near_light = 0.0
    peak, most = first, -1e300
    for n in range(first, end):
        weight, light, across = weight + sums[0, n], light + sums[1, n], across + sums[3, n]
        centre, square = centre + sums[1, n] * (n - first), square + sums[1, n] * (n - first) ** 2
        if sums[1, n] / np.sqrt(sums[0, n]) > most:
            peak, most = n, sums[1, n] / np.sqrt(sums[0, n])
    for n in range(max(peak - int(3 + 2 * sigma), first), min(peak + int(3 + 2 * sigma) + 1, end)):
        near_weight, near_light = near_weight + sums[0, n], near_light + sums[1, n]
    total, rest = max(light, 1e-30), (light - near_light) / np.sqrt(max(weight - near_weight, 1e-9 * weight))
    spread = square / total - (centre / total) ** 2
    return light / np.sqrt(weight), across / total / sigma**2, spread, peak, near_light / np.sqrt(near_weight), rest


@compiled
def _ridge_equations(sums: Array, first: int, end: int, sigma: float) -> Array:
    """The normal matrix of the line's level, tilt and bow, with the right-hand side beside it."""
    smooth, equations, basis = np.zeros((2, end - first)), np.zeros((3, 4)), np.ones(3)
    heaviest, mean = 0.0, 0.0
    for n in range(first, end):
        for near in range(n - 3, n + 4):
            for row in range(2):
                smooth[row, n - first] += sums[row, min(max(near, 0), sums.shape[1] - 1)] / 7
        heaviest = max(heaviest, smooth[0, n - first])
    for n in range(end - first):
        smooth[0, n] = max(smooth[1, n], 0.0) / max(smooth[0, n], 1e-3 * heaviest)
        mean += smooth[0, n] / (end - first)
    for n in range(end - first):
        # The root of the ridge's height, so that a flare does not steer the faint ends.
        fraction, basis[1] = np.sqrt(smooth[0, n] * mean) / sigma**2, (2 * n + 1) / (end - first) - 1
        basis[2] = 1 - basis[1] ** 2
        for row in range(3):
            equations[row, 3] += basis[row] * fraction * sums[2, first + n]
            for column in range(3):
                equations[row, column] += basis[row] * basis[column] * fraction * max(smooth[1, n], 0.0) / 2
    equations[0, 0] += 0.05
    equations[1, 1] += 0.05
    equations[2, 2] += (BOW_SCALE_PX / (end - first)) ** 4
    return equations
