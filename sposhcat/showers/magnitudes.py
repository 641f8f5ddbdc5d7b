"""The magnitude distribution, and the population index r by maximum likelihood."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, kolmogorov

from sposhcat.errors import UnsolvableError
from sposhcat.showers.depth_law import DepthLaw, fit_depths, plain_law
from sposhcat.sky.vectors import Array

FEWEST_FOR_LIMIT, FEWEST_FOR_FIT = 25, 10
BIN_MAG = 0.5
COMPLETE_WIDTHS = 3.2
"""The limit lies this many widths of the roll-off above its half-way point, where 96% are still detected."""
BRIGHTEST_MAG = -12.0
"""Nothing brighter counts, since no meteor camera measures that unsaturated. The macro is_impossible_mag agrees."""
LIKELY_STRAYS_CHI2, SURE_STRAYS_CHI2 = 3.0, 9.0
"""Strays are allowed for on slight evidence, since that costs only a wider interval. Dropping a meteor takes more."""
POWER_LAW_P = 0.01
"""Magnitudes that fit worse than this do not follow one power law."""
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
    law: DepthLaw
    n_too_bright: int
    """The number of meteors that are likelier to be strays than not."""
    n_in_law: int
    """The number of meteors that the law was fitted to, strays included."""
    face_value_r: float | None
    """If there are strays, the r that holds if none of them is among the fainter meteors."""
    halves_r: tuple[float, float] | None
    """The r of the brighter half and of the fainter half, if no one power law fits. The interval covers both."""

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
        """Return the number of meteors that the power law has brighter than each magnitude, without the strays."""
        n_own = self.n_in_law * (1 - self.law.stray_fraction)
        return np.asarray(n_own * self.r ** (mag - self.limit_mag))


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
    """Tell which magnitudes are strays from a power law through the brighter half, which is nearly complete."""
    depths = np.median(mags) - mags if len(mags) >= FEWEST_FOR_FIT else np.zeros(len(mags))
    if np.count_nonzero(depths > 0) < FEWEST_FOR_FIT / 2:
        return np.asarray(mags < BRIGHTEST_MAG)
    deepest = max(np.median(mags) - BRIGHTEST_MAG, depths.max())
    return fit_depths(depths[depths > 0], deepest, SURE_STRAYS_CHI2).stray_probability(depths) > 0.5


def fit_population(mags: Array, limit_mag: float | None = None) -> PopulationFit:
    """Fit r by maximum likelihood, as Aki (1965) fits the magnitudes of earthquakes.

    Above the completeness limit, the distances from it are exponential with the rate ln r. The interval of that rate
    follows exactly from the gamma distribution.
    """
    n_beyond, mags = int(np.count_nonzero(mags < BRIGHTEST_MAG)), mags[mags >= BRIGHTEST_MAG]
    own, limit_err = np.ones(len(mags)), 0.0
    is_given = limit_mag is not None
    # The limit is found from the shower's own meteors, and the strays are told from it. Each is found in turn.
    for _ in range(3):
        if limit_mag is None or not is_given:
            limit_mag, limit_err = completeness_limit(mags, own)
        law = fit_depths(depths := _depths(mags, limit_mag), limit_mag - BRIGHTEST_MAG, LIKELY_STRAYS_CHI2)
        own = 1 - law.stray_probability(limit_mag - mags)
        if is_given or not law.stray_fraction:
            break
    assert limit_mag is not None
    weights = own[mags <= limit_mag]
    errors = [_sigma_from_limit(mags, own, limit_mag, limit_err), law.rate_err_from_strays(depths)]
    below, above = np.hypot(
        law.rate * (gammaincinv(weights.sum(), ONE_SIGMA) / (weights.sum() - 1) - 1), math.hypot(*errors)
    )
    r, low, high = np.exp([law.rate, law.rate - below, law.rate + above]).tolist()
    power_law_p = _power_law_p(depths, law)
    halves_r = _halves_r(depths, weights) if power_law_p < POWER_LAW_P else None
    # The data cannot say whether the strays go on among the faint meteors. So r lies midway, and the interval
    # covers both.
    face_value_r = min(_face_value_r(depths, weights), r) if law.stray_fraction else r
    low = min(low, face_value_r)
    r = math.sqrt(r * face_value_r)
    n_too_bright = int(np.count_nonzero(weights < 0.5))
    return PopulationFit(
        r=r,
        r_low=min(low, *halves_r or (low,)),
        r_high=max(high, *halves_r or (high,)),
        limit_mag=float(limit_mag),
        n_used=len(depths) - n_too_bright,
        line_r=_line_r(depths[weights >= 0.5]),
        power_law_p=power_law_p,
        law=law,
        n_too_bright=n_too_bright + n_beyond,
        n_in_law=len(depths),
        face_value_r=face_value_r if law.stray_fraction else None,
        halves_r=halves_r,
    )


def _depths(mags: Array, limit_mag: float) -> Array:
    depths = limit_mag - mags[mags <= limit_mag]
    if len(depths) < FEWEST_FOR_FIT or depths.mean() < 0.1:
        raise UnsolvableError(
            f"too few meteors for r: {len(depths)} are brighter than {limit_mag:.1f} mag, "
            f"and it takes {FEWEST_FOR_FIT} of differing magnitudes"
        )
    return depths


def _face_value_r(depths: Array, weights: Array) -> float:
    """Return r if every meteor is the shower's own, up to the depth at which strays outnumber them."""
    own = depths[weights >= 0.5]
    return float(np.exp(plain_law(own, own.max()).rate))


def _halves_r(depths: Array, weights: Array) -> tuple[float, float]:
    """Return r from the mean depth of the brighter half, and from the depth in which the counts halve."""
    median = max(float(np.quantile(depths, 0.5, weights=weights, method="inverted_cdf")), BIN_MAG / 2)
    beyond = np.average(depths - median, weights=weights * (depths >= median) + 1e-300)
    return float(np.exp(1 / max(beyond, BIN_MAG / 2))), float(2 ** (1 / median))


def _sigma_from_limit(mags: Array, weights: Array, limit_mag: float, limit_err: float) -> float:
    """Return how much ln r varies over the completeness limits that fit the data about as well."""
    limits = limit_mag + limit_err * np.linspace(-1, 1, 5)
    counted = ((limit, weights * (mags <= limit)) for limit in limits if np.sum(mags <= limit) >= FEWEST_FOR_FIT)
    return float(np.std([(some.sum() - 1) / (some @ (limit - mags)) for limit, some in counted]))


def completeness_limit(mags: Array, weights: Array) -> tuple[float, float]:
    """Return the magnitude to which a sample is complete, and its error.

    A power law times a logistic roll-off is fitted to the whole sample, on a grid.
    """
    if len(mags) < FEWEST_FOR_LIMIT:
        raise UnsolvableError(
            f"too few meteors for r: {len(mags)} have a magnitude, and finding a limit takes {FEWEST_FOR_LIMIT}"
        )
    middle, top = np.quantile(mags, [0.5, 0.995])
    counts, edges = np.histogram(mags, 200, (middle - 12, top + 4), weights=weights)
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


def _power_law_p(depths: Array, law: DepthLaw) -> float:
    gap = np.abs(1 - law.fraction_beyond(np.sort(depths)) - (np.arange(len(depths)) + 0.5) / len(depths)).max()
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
