"""The law of how far meteors lie above a completeness limit, in magnitudes, and its fit.

A shower's own meteors follow an exponential whose rate is ln r. Real catalogues also hold strays: wrong magnitudes, as
from saturated cameras, whose counts fall far more slowly.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize

from sposhcat.sky.vectors import Array

MOST_STRAYS, STRAY_RATE_RATIO = 0.5, 1 / 3
"""Strays are the minority, and their rate is at most this fraction of the shower's.

Else the two cannot be told apart.
"""
_RATES = 0.02, 12.0
_GRID = np.reshape(
    np.meshgrid(np.geomspace(0.9, 3, 16), np.geomspace(1e-4, MOST_STRAYS, 10), [0.03, 0.15, 0.33]), (3, -1)
)
"""Trial values: the rate over that with no strays, their fraction, and their rate over the shower's."""


@dataclass(frozen=True)
class DepthLaw:
    """The depths run from 0 to `deepest`, beyond which nothing is counted."""

    deepest: float
    rate: float
    stray_fraction: float = 0.0
    stray_rate: float = 1.0

    def densities(self, depths: Array) -> tuple[Array, Array]:
        """Return the probability density of the shower's own meteors, and that of the strays."""
        own, strays = (_density(depths, rate, self.deepest) for rate in (self.rate, self.stray_rate))
        return (1 - self.stray_fraction) * own + 1e-300, self.stray_fraction * strays

    def stray_probability(self, depths: Array) -> Array:
        own, strays = self.densities(np.maximum(depths, 0))
        return np.where(depths > self.deepest, 1, strays / (own + strays))

    def fraction_beyond(self, depths: Array) -> Array:
        (own, strays), (own_at_end, strays_at_end) = self.densities(depths), self.densities(np.array(self.deepest))
        return np.asarray((own - own_at_end) / self.rate + (strays - strays_at_end) / self.stray_rate)

    def rate_err_from_strays(self, depths: Array) -> float:
        """Return what the strays' unknown number and rate add to the error of the rate, from the information matrix."""
        if not self.stray_fraction:
            return 0.0
        stray = self.stray_probability(depths)
        by_rates = (weights * (np.average(depths, weights=weights) - depths) for weights in (1 - stray, stray))
        scores = np.array([*by_rates, stray / self.stray_fraction - (1 - stray) / (1 - self.stray_fraction)])
        variance = np.linalg.pinv(scores @ scores.T, hermitian=True)[0, 0]
        return float(np.sqrt(max(variance - self.rate**2 / (1 - stray).sum(), 0)))


def _density(depths: Array, rate: Array | float, deepest: float) -> Array:
    return np.asarray(rate * np.exp(-rate * depths) / -np.expm1(-rate * deepest))


def plain_law(depths: Array, deepest: float) -> DepthLaw:
    """Fit a law with no strays. One less than the count takes the bias out of the maximum-likelihood rate."""

    def score(rate: float) -> float:
        return float((len(depths) - 1) / rate - total - len(depths) * deepest / np.expm1(min(rate * deepest, 700)))

    total = depths.sum()
    rates = np.geomspace(*_RATES, 30)
    rising = [number for number, rate in enumerate(rates[:-1]) if score(rate) > 0]
    if not rising or score(rates[-1]) > 0:
        return DepthLaw(deepest, _RATES[bool(rising)])
    return DepthLaw(deepest, brentq(score, rates[rising[-1]], rates[rising[-1] + 1]))


def fit_depths(depths: Array, deepest: float, least_chi2: float) -> DepthLaw:
    """Fit the law by maximum likelihood, with strays only if they lower the chi-square by so much."""
    plain = plain_law(depths := depths[depths <= deepest], deepest)
    counts, totals = (np.bincount((10 * depths).astype(int), weights) for weights in (None, depths))
    places, counts = totals[counts > 0] / counts[counts > 0], counts[counts > 0]
    plain_density = plain.densities(places)[0]

    def gain_chi2(factor: Array, fraction: Array, ratio: Array) -> Array:
        own, strays = (_density(places, (plain.rate * rate)[..., None], deepest) for rate in (factor, factor * ratio))
        return np.asarray(2 * np.log((own + fraction[..., None] * (strays - own)) / plain_density) @ counts)

    if (gains := gain_chi2(*_GRID)).max() < least_chi2 / 3 and len(depths) < 1000:
        return plain
    bounds = np.log([(0.5, 5), (1e-8, MOST_STRAYS), (0.01, STRAY_RATE_RATIO)])
    best = minimize(lambda ln: -gain_chi2(*np.exp(ln)[:, None])[0], np.log(_GRID[:, gains.argmax()]), bounds=bounds)
    factor, fraction, ratio = np.exp(best.x).tolist()
    return (
        DepthLaw(deepest, plain.rate * factor, fraction, plain.rate * factor * ratio)
        if -best.fun > least_chi2
        else plain
    )
