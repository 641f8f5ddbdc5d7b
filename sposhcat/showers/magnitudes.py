"""The magnitude distribution, and the population index r by maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, kolmogorov

from sposhcat.errors import UnsolvableError
from sposhcat.sky.vectors import Array

FEWEST_FOR_LIMIT, FEWEST_FOR_FIT = 25, 10
BIN_MAG = 0.5
COMPLETE_WIDTHS = 3.2
"""The limit lies this many widths of the roll-off above its half-way point, where 96% are still detected."""
IMPLAUSIBLE_ODDS = 300
"""A meteor is implausibly bright if the power law gives one as bright in fewer than one of so many samples."""
LEAST_HALVING_MAG, BRIGHTEST_MAG = 0.6, -22.0
"""The counts halve in the first step of magnitude for an r of 3.2.

Few bolides in a century are brighter than the second.
"""
ONE_SIGMA = 0.158655, 0.841345


@dataclass(frozen=True)
class PopulationFit:
    r: float
    r_low: float
    r_high: float
    """`r_low` and `r_high` are the ends of the 68% interval."""
    limit_mag: float
    n_used: int
    line_r: float | None
    """The paper's straight line through the logarithm of the cumulative counts."""
    power_law_p: float
    """The chance that a true power law would fit this badly, by a Kolmogorov-Smirnov test."""
    n_too_bright: int = 0

    @property
    def r_err(self) -> float:
        return (self.r_high - self.r_low) / 2

    @property
    def s(self) -> float:
        """The mass index."""
        return mass_index(self.r)

    @property
    def s_err(self) -> float:
        return mass_index_err(self.r_low, self.r_high)

    def cumulative(self, mag: Array) -> Array:
        return np.asarray(self.n_used * self.r ** (mag - self.limit_mag))


def mass_index(r: float) -> float:
    """Return the mass index s for a population index r, if the light of a meteor goes as its mass."""
    return float(1 + 2.5 * np.log10(r))


def mass_index_err(r_low: float, r_high: float) -> float:
    return float(1.25 * np.log10(r_high / r_low))


def median_and_interval(grid: Array, probability: Array) -> tuple[float, float, float]:
    """Return the median and the ends of the 68% interval, given the probability of each value on a grid."""
    median, low, high = np.interp([0.5, *ONE_SIGMA], np.cumsum(probability) - probability / 2, grid)
    return float(median), float(low), float(high)


def too_bright(mags: Array) -> Array:
    """Tell which magnitudes are implausibly bright for a power law through the rest. A NaN is not."""
    known = mags[np.isfinite(mags)]
    if len(known) < FEWEST_FOR_FIT:
        return mags < BRIGHTEST_MAG
    # The brighter half is nearly complete, and half of it lies within one halving of the counts.
    quartile, median = np.quantile(known, [0.25, 0.5])
    halving_mag = max((median - quartile) * (1 + 4 / np.sqrt(len(known))), LEAST_HALVING_MAG)
    return np.asarray(mags < max(quartile - halving_mag * np.log2(len(known) / 4 * IMPLAUSIBLE_ODDS), BRIGHTEST_MAG))


def fit_population(mags: Array, limit_mag: float | None = None) -> PopulationFit:
    """Fit r by maximum likelihood, as Aki (1965) fits the magnitudes of earthquakes.

    Above the completeness limit, the distances from it are exponential with the rate ln r. The interval of that rate
    follows exactly from the gamma distribution.
    """
    wild = too_bright(mags)
    mags = mags[np.isfinite(mags) & ~wild]
    limit_mag, limit_err = completeness_limit(mags) if limit_mag is None else (limit_mag, 0.0)
    depths = limit_mag - mags[mags <= limit_mag]
    if len(depths) < FEWEST_FOR_FIT or depths.mean() < 0.1:
        raise UnsolvableError(
            f"too few meteors for r: {len(depths)} are brighter than {limit_mag:.1f} mag, "
            f"and it takes {FEWEST_FOR_FIT} of differing magnitudes"
        )
    # One less than the count takes the bias out of the maximum-likelihood rate.
    rate = (len(depths) - 1) / depths.sum()
    limit_sigma = _sigma_from_limit(mags, limit_mag, limit_err)
    below, above = np.hypot(gammaincinv(len(depths), ONE_SIGMA) / depths.sum() - rate, limit_sigma)
    r, low, high = np.exp([rate, rate - below, rate + above])
    return PopulationFit(
        float(r),
        float(low),
        float(high),
        float(limit_mag),
        len(depths),
        _line_r(depths),
        _power_law_p(depths, rate),
        int(wild.sum()),
    )


def _sigma_from_limit(mags: Array, limit_mag: float, limit_err: float) -> float:
    """Return how much ln r varies over the completeness limits that fit the data about as well."""
    depths = [limit - mags[mags <= limit] for limit in limit_mag + limit_err * np.linspace(-1, 1, 5)]
    return float(np.std([(len(some) - 1) / some.sum() for some in depths if len(some) >= FEWEST_FOR_FIT]))


def completeness_limit(mags: Array) -> tuple[float, float]:
    """Return the magnitude to which a sample is complete, and its error.

    A power law times a logistic roll-off is fitted to the whole sample, on a grid.
    """
    if len(mags) < FEWEST_FOR_LIMIT:
        raise UnsolvableError(
            f"too few meteors for r: {len(mags)} have a magnitude, and finding a limit takes {FEWEST_FOR_LIMIT}"
        )
    middle, top = np.quantile(mags, [0.5, 0.995])
    counts, edges = np.histogram(mags, 200, (middle - 12, top + 4))
    centres = (edges[1:] + edges[:-1]) / 2
    half, width = (
        grid.ravel() for grid in np.meshgrid(np.linspace(middle - 1, top + 0.5, 40), np.geomspace(0.03, 1.2, 20))
    )
    rates = np.geomspace(0.25, 2.2, 60)
    # A trace of stray values keeps one wild magnitude from bending the curve.
    seen = 1 / (1 + np.exp(np.minimum((centres - half[:, None]) / width[:, None], 60))) + 1e-7
    power = np.outer(centres - middle, rates)
    filled = counts > 0
    score = (
        (np.log(seen[:, filled]) @ counts[filled])[:, None]
        + counts @ power
        - counts.sum() * np.log(seen @ np.exp(power))
    )
    score -= 0.5 * (np.log(width[:, None] / 0.35) / 0.8) ** 2
    chance = np.exp(score - score.max()).sum(axis=1)
    limits = half - COMPLETE_WIDTHS * width
    limit_mag = np.average(limits, weights=chance)
    return float(min(limit_mag, mags.max())), float(np.sqrt(np.average((limits - limit_mag) ** 2, weights=chance)))


def _power_law_p(depths: Array, rate: float) -> float:
    gap = np.abs(1 - np.exp(-rate * np.sort(depths)) - (np.arange(len(depths)) + 0.5) / len(depths)).max()
    return float(kolmogorov(np.sqrt(len(depths)) * gap))


def _line_r(depths: Array) -> float | None:
    """Return the r of the paper's straight line through the logarithm of the cumulative counts."""
    steps = np.arange(0, depths.max(), BIN_MAG)[:40]
    counts = np.array([np.count_nonzero(depths >= step) for step in steps])
    return float(np.exp(-np.polyfit(steps, np.log(counts), 1)[0])) if len(steps) > 2 else None


def distribution(mags: Array) -> tuple[Array, Array, Array]:
    """Return each bin's faint edge, its count, and the count of all meteors that are brighter than that edge."""
    bins = np.ceil(np.clip(mags[np.isfinite(mags)], -30, 30) / BIN_MAG).astype(int)
    counts = np.bincount(bins - bins.min()) if len(bins) else np.zeros(0, int)
    return (bins.min(initial=99) + np.arange(len(counts))) * BIN_MAG, counts, np.cumsum(counts)
