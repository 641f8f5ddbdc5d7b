"""The shape of a shutter's breaks: what gets through at each phase, of a meteor's head and of the light behind it.

Nothing is assumed of why a break is not dark. Trailing fragments, a wake, an afterglow and a shutter that leaks all
deliver some of a place's light late. So that light is spread over a few delays, whose shares are fitted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from sposhcat.sky.vectors import Array

DELAYS_CYCLES = np.array([0.1, 0.5, 1e3])
"""The mean delays. They span what a shutter can resolve: a smeared edge, a tail into the break, and an even fill."""
USUAL_EDGE_CYCLES = 0.01
"""The blur of an edge (1 sigma): a blade's crossing of a pupil of 1 cm, at 10 cm from a hub with two blades."""

DUTY_CYCLE, LN_EDGE, LATE, LATE_GROWTH, BLADES = 0, 1, slice(2, 5), slice(5, 8), slice(8, None)
"""The places of a shape's values.

LATE holds the share of each delay at the middle of the path, and LATE_GROWTH its rise from the begin to the end.
BLADES holds the contrasts between the blades' middles, and then between their widths, in cycles.
"""
_WIDE_SIGMAS = 0.05, 1.2, 0.15, 0.15, 0.25, 0.15, 0.15, 0.15
_WIDE_BLADE_SIGMA = 0.04
"""These priors serve until a night's trails have measured narrower ones. They admit any usable shutter."""
MOST_BLADES = 6
"""The blades of a wheel with more are taken to be alike."""
_POINTS_A_CYCLE = 256


@dataclass(frozen=True)
class ShapePrior:
    """What is known of the breaks' shape before a trail is fitted: independent Gaussians."""

    means: Sequence[float]
    sigmas: Sequence[float]

    @classmethod
    def wide(cls, duty_cycle: float, n_blades: int) -> "ShapePrior":
        n_contrasts = n_blades - 1 if n_blades <= MOST_BLADES else 0
        sigmas = (*_WIDE_SIGMAS, *[_WIDE_BLADE_SIGMA] * 2 * n_contrasts)
        return cls((duty_cycle, float(np.log(USUAL_EDGE_CYCLES)), *[0.0] * (len(sigmas) - 2)), sigmas)


def within_bounds(shape: Array) -> Array:
    """Keep the shutter open for some of a cycle and shut for some, with edges that are shorter than a cycle."""
    bounded = shape.copy()
    bounded[[DUTY_CYCLE, LN_EDGE]] = np.clip(shape[[DUTY_CYCLE, LN_EDGE]], [0.03, -7], [0.97, -1])
    return bounded


@cache
def _contrasts(n_blades: int) -> Array:
    """Return Helmert's contrasts: orthonormal rows that each sum to zero."""
    rows = np.tri(n_blades - 1, n_blades) - np.diag(np.arange(1.0, n_blades), 1)[:-1]
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def transmission(shape: Array, cycles: Array, path_fraction: Array, blur_cycles: float) -> tuple[Array, Array, Array]:
    """Return the transmission over its mean, its derivative by the phase, and its Jacobian by the shape's values.

    The shutter is open around whole numbers of cycles. `blur_cycles` softens its edges further, so that samples of a
    trail can resolve them. All is worked out as a Fourier series over one turn of the wheel.
    """
    n_blades = len(shape[BLADES]) // 2 + 1
    contrasts = _contrasts(n_blades)
    size = _POINTS_A_CYCLE * n_blades
    omega = 2 * np.pi * np.arange(1, size // 2) / n_blades
    shifts, widenings = shape[BLADES].reshape(2, -1) @ contrasts
    duty_cycle, edge = shape[DUTY_CYCLE], np.exp(shape[LN_EDGE])
    softened = np.exp(-0.5 * (edge**2 + blur_cycles**2) * omega**2) / (n_blades * duty_cycle)
    placed = softened * np.exp(-1j * np.outer(np.arange(n_blades) + shifts, omega))
    half_angles = np.outer(duty_cycle + widenings, omega) / 2
    openings = placed * 2 * np.sin(half_angles) / omega
    by_widths = placed * np.cos(half_angles)
    head = openings.sum(axis=0)
    of_head = [head, 1j * omega * head, by_widths.sum(axis=0) - head / duty_cycle, -((edge * omega) ** 2) * head]
    of_head += [*(contrasts @ (-1j * omega * openings)), *(contrasts @ by_widths)]
    # Light that comes late meets the shutter at a later phase.
    delaying = 1 / (1 - 1j * np.outer(DELAYS_CYCLES, omega)) - 1
    series = np.vstack([of_head * (1 + shape[LATE] @ delaying), of_head * (shape[LATE_GROWTH] @ delaying)])
    tables = size * np.fft.irfft(np.pad(np.vstack([series, head * delaying]), [(0, 0), (1, 1)]))
    whole, part = np.divmod(cycles * _POINTS_A_CYCLE, 1)
    index = whole.astype(int) % size
    onward = path_fraction - 0.5
    sampled = tables[:, index] * (1 - part) + tables[:, (index + 1) % size] * part
    middle, growth, by_late = np.split(sampled, [len(of_head), 2 * len(of_head)])
    rows = middle + onward * growth
    return 1 + rows[0], rows[1], np.vstack([rows[2:4], by_late, onward * by_late, rows[4:]]).T
