"""The duty cycle from the shape of the flicker, which also tells a rate from its aliases.

A square wave of duty cycle D, summed over an exposure of X periods, has harmonics in proportion to
sin(pi n D) sin(pi n X) / n^2. The blade's soft edge and the size of a cell weaken the higher ones.
"""

from dataclasses import dataclass

import numpy as np

from sposhcat.reduce.shutter.flicker import ORDERS, Waveforms
from sposhcat.sky.vectors import Array

DUTY_CYCLES = np.arange(0.05, 0.951, 0.0025)[:, None, None]
DUTY_CYCLE_SIGMA = 0.08
"""About the declared one."""
BLURS_CYCLES = np.arange(0, 0.101, 0.005)[:, None]
LEAST_RATIO_ERR = 0.008
"""The least error of a harmonic over the fundamental. The rate's wander and unequal blades leave this much."""


@dataclass(frozen=True)
class Shape:
    duty_cycle: float
    duty_cycle_err: float
    chi2: float
    """The chi-square of the harmonics, which includes the prior on the duty cycle."""


def opening_phasors(waveforms: Waveforms, periods: float) -> Array:
    """Return each cell's fundamental, turned so that its angle is the shutter's phase there, which is 0 when it is
    open.
    """
    return np.asarray(waveforms.harmonics[0] * np.sign(np.sin(np.pi * periods)))


def shape_of(waveforms: Waveforms, periods: float, declared_duty_cycle: float) -> Shape:
    """Fit the duty cycle to the harmonics. `periods` is the exposure, in periods of the shutter."""
    phasors = opening_phasors(waveforms, periods)
    weight = np.abs(phasors) / waveforms.noise_dn**2
    turned = waveforms.harmonics[1:] * np.exp(-1j * ORDERS[1:, None] * np.angle(phasors))
    ratios = turned @ weight / (np.abs(phasors) @ weight)
    noise2 = waveforms.leverage.reshape(2, -1).mean(axis=0)[1:] / (np.abs(phasors) @ weight)
    # They should be real, so their imaginary parts show their errors.
    variance = LEAST_RATIO_ERR**2 + noise2 + ratios.imag**2
    heights = np.sin(np.pi * ORDERS * DUTY_CYCLES) * np.sin(np.pi * ORDERS * periods) / ORDERS**2
    heights = heights * np.exp(-2 * (np.pi * ORDERS * BLURS_CYCLES) ** 2)
    chi2 = (
        ((heights[..., 1:] / (np.abs(heights[..., :1]) + 1e-9) - ratios.real) ** 2 / variance).sum(axis=-1).min(axis=1)
    )
    duty_cycles = DUTY_CYCLES.ravel()
    chi2 += ((duty_cycles - declared_duty_cycle) / DUTY_CYCLE_SIGMA) ** 2
    posterior = np.exp((chi2.min() - chi2) / 2)
    mean = float(np.average(duty_cycles, weights=posterior))
    return Shape(mean, float(np.sqrt(np.average((duty_cycles - mean) ** 2, weights=posterior))), float(chi2.min()))
