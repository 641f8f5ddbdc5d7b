"""The loops over the pixels around one trail, compiled by numba and cached on disk."""

import numpy as np

from sposhcat.images.compiled import compiled, compiled_exactly
from sposhcat.reduce.detect.kernels import TILE
from sposhcat.sky.vectors import Array

LEVEL_REACH_PX = 15
"""The sky beside a trail is averaged this far along it: 250 pixels, which leave a sixteenth of their noise."""
CLIPPED_SIZE_SIGMAS = 1.27
"""A Gaussian's sigma over its mean size, when sizes are clipped at three times their mean."""
MOMENT_STEPS = 6
WINGS = 0.04
"""So much of a trail's light may lie on its flanks. That is not sky, and is left in."""


@compiled
def band(xy_px: Array, half_width: float, height: int, width: int) -> tuple[Array, Array]:
    """Return the columns and rows of an image's pixels beside a curve, which is given by points along it."""
    run, rise = xy_px[-1, 0] - xy_px[0, 0], xy_px[-1, 1] - xy_px[0, 1]
    major = int(abs(rise) > abs(run))
    n_major, n_minor, run, rise = (height, width, rise, run) if major else (width, height, run, rise)
    n, way = (0, 1) if run > 0 else (len(xy_px) - 1, -1)
    first_step = max(int(xy_px[n, major]), 0)
    end_step = min(int(xy_px[n, major] + abs(run)) + 2, n_major)
    reach, count = int(half_width * np.hypot(run, rise) / abs(run) + 0.5), 0
    found = np.empty((2, max(end_step - first_step, 0) * (2 * reach + 1)), np.int64)
    for step in range(first_step, end_step):
        while 0 <= n + 2 * way < len(xy_px) and xy_px[n + way, major] < step:
            n += way
        here, there = xy_px[n], xy_px[n + way]
        slope = (there[1 - major] - here[1 - major]) / max(there[major] - here[major], 1e-9)
        centre = int(np.rint(min(max(here[1 - major] + (step - here[major]) * slope, -n_minor), 2 * n_minor)))
        for minor in range(max(centre - reach, 0), min(centre + reach + 1, n_minor)):
            found[major, count], found[1 - major, count] = step, minor
            count += 1
    return found[0, :count], found[1, :count]


@compiled_exactly
def new_light(values: Array, levels: Array, gains: Array) -> Array:
    """The first row less the mean of the others; of three or more, without their highest and lowest.

    Each row is taken less its level, times its gain. A value of NaN is left out.
    """
    light = np.empty(values.shape[1])
    for n in range(len(light)):
        count, total, low, high = 0, 0.0, np.inf, -np.inf
        for row in range(1, len(values)):
            value = (values[row, n] - levels[row]) * gains[row]
            if np.isfinite(value):
                count, total, low, high = count + 1, total + value, min(low, value), max(high, value)
        mean = np.nan if count == 0 else total / count if count < 3 else (total - low - high) / (count - 2)
        light[n] = values[0, n] - levels[0] - mean
    return light


@compiled
def level_and_noise(light: Array, steps: Array, flank: Array) -> float:
    """Take the flanks' running mean off the light, and return their noise; 0 if they are too few.

    The mean is taken off only where it stands out: elsewhere it would add more noise than it removes. The noise comes
    from the mean size, which is steadier than the median on coarsely quantised pixels, clipped to keep stars out.
    """
    count, middle, size, clipped, n_steps = 0, 0.0, 0.0, 0.0, 0
    for n in range(len(light)):
        count, middle, n_steps = count + flank[n], middle + light[n] * flank[n], max(n_steps, steps[n] + 1)
    if count < LEVEL_REACH_PX:
        return 0.0
    middle /= count
    for n in range(len(light)):
        size += abs(light[n] - middle) * flank[n] / count
    for n in range(len(light)):
        clipped += min(abs(light[n] - middle), 3 * size) * flank[n] / count
    sigma, totals, counts = max(CLIPPED_SIZE_SIGMAS * clipped, 1e-12), np.zeros(n_steps + 1), np.zeros(n_steps + 1)
    inner = np.zeros(n_steps + 1)
    for n in range(len(light)):
        inner[steps[n] + 1] += light[n] * (not flank[n])
        totals[steps[n] + 1] += min(max(light[n], middle - 3 * sigma), middle + 3 * sigma) * flank[n]
        counts[steps[n] + 1] += flank[n]
    for step in range(n_steps):
        totals[step + 1] += totals[step]
        counts[step + 1] += counts[step]
        inner[step + 1] += inner[step]
    for n in range(len(light)):
        first, last = max(steps[n] - LEVEL_REACH_PX, 0), min(steps[n] + LEVEL_REACH_PX + 1, n_steps)
        weight = counts[last] - counts[first] + 1
        mean = (totals[last] - totals[first]) / weight
        mean -= min(max(mean, 0.0), max(WINGS * (inner[last] - inner[first]) / weight, 0.0))
        light[n] -= mean * max(1 - 4 * sigma**2 / (weight * mean**2 + 1e-30), 0.0)
    return sigma


@compiled
def variances(x: Array, y: Array, sigma: float, tile_noise: Array, factor: float, weight: Array) -> Array:
    """Where neighbours err together, as in compressed video, the binned image's noise shows more than a pixel's.

    `factor` turns that noise into the independent noise that would disturb a trail as much.
    """
    variance = np.empty(len(x))
    for n in range(len(x)):
        column, row = min(x[n] // 2, weight.shape[1] - 1), min(y[n] // 2, weight.shape[0] - 1)
        white = tile_noise[row // TILE, column // TILE] * factor
        variance[n] = max(white, sigma) ** 2 / max(weight[row, column], 1e-6)
    return variance


@compiled
def adaptive_moments(x: Array, y: Array, light: Array, variance: Array, state: Array, floor: float) -> float:
    """Fit a Gaussian window to a knot, and return its SNR.

    `state` is the centre, the variances along and across, and the long axis's angle. The window is wider by `floor`.
    """
    snr = 0.0
    for _ in range(MOMENT_STEPS):
        cos, sin = np.cos(state[4]), np.sin(state[4])
        total = weight = sx = sy = sxx = sxy = syy = 0.0
        for n in range(len(x)):
            dx, dy = x[n] - state[0], y[n] - state[1]
            square = (dx * cos + dy * sin) ** 2 / (state[2] + floor) + (dy * cos - dx * sin) ** 2 / (state[3] + floor)
            if square < 25:
                shape = np.exp(-0.5 * square)
                part = shape * light[n] / variance[n]
                total, weight, sx, sy = total + part, weight + shape**2 / variance[n], sx + part * dx, sy + part * dy
                sxx, sxy, syy = sxx + part * dx * dx, sxy + part * dx * dy, syy + part * dy * dy
        snr = total / np.sqrt(weight + 1e-300)
        if snr < 2:
            break
        sx, sy = sx / total, sy / total
        sxx, sxy, syy = sxx / total - sx * sx, sxy / total - sx * sy, syy / total - sy * sy
        split = np.sqrt((sxx - syy) ** 2 + 4 * sxy * sxy)
        state[0], state[1], state[4] = state[0] + sx, state[1] + sy, np.arctan2(2 * sxy, sxx - syy) / 2
        state[2], state[3] = max(sxx + syy + split, floor / 25), max(sxx + syy - split, floor / 25)
    return snr
