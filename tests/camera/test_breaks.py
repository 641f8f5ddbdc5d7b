"""The shape of the breaks, against the same shutter worked out in time instead of as a Fourier series."""

import numpy as np
import pytest
from scipy.special import ndtr

from sposhcat.camera import breaks

CYCLES = np.linspace(-1, 3, 801)
SHAPE = np.array([0.42, np.log(0.03), 0.1, 0.15, 0.2, 0.05, -0.1, 0.1, 0.03, 0.05])


def two_blades(cycles):
    """The first opening is later and wider than the second, by the shape's two contrasts."""
    side = (1 - 2 * (np.rint(cycles) % 2)) / np.sqrt(2)
    return ndtr(((0.42 + 0.05 * side) / 2 - np.abs(cycles - np.rint(cycles) - 0.03 * side)) / 0.03) / 0.42


@pytest.mark.parametrize("path_fraction", [0.0, 0.5, 1.0])
def test_soft_unequal_blades_and_late_light_are_drawn_as_they_act_in_time(path_fraction):
    shares = SHAPE[breaks.LATE] + (path_fraction - 0.5) * SHAPE[breaks.LATE_GROWTH]
    waits = -np.log((np.arange(2000) + 0.5) / 2000)
    late = [two_blades(CYCLES[:, None] + mean * waits).mean(axis=1) for mean in (0.1, 0.5)]
    expected = (1 - shares.sum()) * two_blades(CYCLES) + shares[:2] @ late + shares[2]
    drawn = breaks.transmission(SHAPE, CYCLES, np.full(len(CYCLES), path_fraction), 0)[0]
    assert drawn == pytest.approx(expected, abs=0.01)


def test_the_derivatives_match_finite_differences():
    def drawn(shape, shift_cycles=0):
        return breaks.transmission(shape, CYCLES + shift_cycles, np.linspace(0, 1, len(CYCLES)), 0.02)

    _, by_phase, by_shape = drawn(SHAPE)
    assert by_phase == pytest.approx((drawn(SHAPE, 0.004)[0] - drawn(SHAPE, -0.004)[0]) / 0.008, abs=0.2)
    for column, step in zip(by_shape.T, 1e-6 * np.eye(len(SHAPE)), strict=True):
        assert column == pytest.approx((drawn(SHAPE + step)[0] - drawn(SHAPE - step)[0]) / 2e-6, abs=1e-4)
