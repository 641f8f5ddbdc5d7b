"""The population index by maximum likelihood through the detection efficiency, and the collecting area that goes with
it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from sposhcat.errors import UnsolvableError
from sposhcat.showers.flux.survey import MAGS, FluxSurvey
from sposhcat.showers.magnitudes import FEWEST_FOR_FIT, median_and_interval, too_bright
from sposhcat.sky.vectors import Array

_RS = np.geomspace(1.31, 6.0, 300)
_SHIFT_SIGMAS = np.linspace(-3.5, 3.5, 29)
_STRAY_FRACTION, _STRAY_RANGE_MAG = 0.01, 8.0
"""This fraction of the magnitudes is taken to be wrong, anywhere in this range, so that one faint outlier cannot move
the limit.
"""
LARGEST_RESIDUAL_MAG = 1.5


@dataclass(frozen=True, eq=False)
class Population:
    """The probability of each r, and of each shift of the cameras' limit."""

    rs: Array
    shifts_mag: Array
    probability: Array
    n_used: int
    n_too_bright: int = 0

    @property
    def interval(self) -> tuple[float, float, float]:
        """The median r, and the ends of its 68% interval."""
        return median_and_interval(self.rs, self.probability.sum(axis=1))

    def effective_km2_h(self, km2_h: Array, mag: float) -> Array:
        """Return the count that a unit flux of meteors brighter than `mag` gives, for each r and shift."""
        per_mag = np.log(self.rs)[:, None] * self.rs[:, None] ** (MAGS - mag)
        return np.asarray((per_mag @ km2_h * (MAGS[1] - MAGS[0]))[:, None] * self.rs[:, None] ** self.shifts_mag)

    def typical(self, values: Array) -> tuple[float, float]:
        """Return the geometric mean of a positive quantity over r and shift, and the standard deviation of its
        logarithm.
        """
        logarithm = np.log(values)
        weight = self.probability
        mean = np.average(logarithm, weights=weight)
        return float(np.exp(mean)), float(np.sqrt(np.average((logarithm - mean) ** 2, weights=weight)))


def assumed_population(survey: FluxSurvey, r: float) -> Population:
    prior = np.exp(-(_SHIFT_SIGMAS**2) / 2)
    return Population(np.array([r]), survey.limit_err_mag * _SHIFT_SIGMAS, prior[None] / prior.sum(), 0)


def fit_population_through(survey: FluxSurvey, chosen_steps: Array | None = None) -> Population:
    """Fit r. The magnitudes go as r^M times the area-time at M, blurred by their errors (Vida et al. 2022)."""
    chosen = np.ones(len(survey.steps), bool) if chosen_steps is None else chosen_steps
    mags = survey.mags[chosen[survey.step_of_event] & np.isfinite(survey.mags)]
    wild = too_bright(mags)
    if len(mags := mags[~wild]) < FEWEST_FOR_FIT:
        raise UnsolvableError(f"too few meteors for r: {len(mags)} were counted, and it takes {FEWEST_FOR_FIT}")
    fine = np.arange(MAGS[0], MAGS[-1], 0.05)
    ln_area = np.interp(fine, MAGS, np.log(survey.km2_h[chosen].sum(axis=0) + 1e-300))
    ln_density = np.outer(np.log(_RS), fine) + ln_area
    density = np.exp(ln_density - logsumexp(ln_density, axis=1, keepdims=True)) / 0.05 @ _blur(survey, fine)
    ln_density = np.log((1 - _STRAY_FRACTION) * density + _STRAY_FRACTION * _strays(fine, mags))
    shifts_mag = survey.limit_err_mag * _SHIFT_SIGMAS
    edges = np.r_[-np.inf, fine[1:] - 0.025, np.inf]
    counts = np.column_stack([np.histogram(mags - shift, edges)[0] for shift in shifts_mag])
    score = ln_density @ counts - _SHIFT_SIGMAS**2 / 2
    return Population(_RS, shifts_mag, np.exp(score - logsumexp(score)), len(mags), int(wild.sum()))


def _blur(survey: FluxSurvey, fine: Array) -> Array:
    """Return the matrix that turns a distribution of true magnitudes into one of measured magnitudes."""
    step = fine[1] - fine[0]
    reach = LARGEST_RESIDUAL_MAG
    offsets = np.rint(np.clip(survey.residuals_mag, -reach, reach) / step).astype(int)
    return np.asarray(
        sum(n * np.eye(len(fine), k=k) for k, n in zip(*np.unique(offsets, return_counts=True))) / len(offsets)
    )


def _strays(fine: Array, mags: Array) -> Array:
    """Return the density of wrong magnitudes.

    It covers only the faint side, since on the other it would hide r's best evidence.
    """
    return np.where(fine > np.median(mags), 1 / _STRAY_RANGE_MAG, 1e-12)
