"""The time of maximum, from the counts themselves: two exponential slopes that meet (Jenniskens 1994)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from sposhcat.showers.magnitudes import median_and_interval
from sposhcat.showers.means import mean_angle_deg
from sposhcat.sky.vectors import Array, wrap_deg

N_PLACES, N_SLOPES = 400, 24
E_FOLDINGS = 0.3, 100.0
"""The range of each slope, in e-foldings over all the solar longitudes that were observed."""
SURE_CHI2 = 8.0
"""By how much a peak must fit better than a steady rise or fall. Chance exceeds it in about 2 of 100 flat profiles."""
FEWEST_STEPS, EXPECTED_A_GROUP = 5, 20


@dataclass(frozen=True)
class Peak:
    sol_lon_deg: float
    sol_lon_err_deg: float


def peak_of(sol_lon_deg: Array, counts: Array, exposure: Array) -> Peak | None:
    """Fit the time of maximum, or return None unless the flux is seen both to rise and to fall.

    Each argument has a value for each step of time.
    """
    middle_deg = mean_angle_deg(sol_lon_deg)
    kept = np.flatnonzero(exposure > 0)
    kept = kept[np.argsort(wrap_deg(sol_lon_deg[kept] - middle_deg))]
    later_deg = wrap_deg(sol_lon_deg[kept] - middle_deg)
    counts = counts[kept]
    exposure = exposure[kept]
    if len(kept) < FEWEST_STEPS or not counts.any() or not np.ptp(later_deg):
        return None
    slopes = np.geomspace(*E_FOLDINGS, N_SLOPES) / np.ptp(later_deg)
    places = np.linspace(later_deg[0], later_deg[-1], N_PLACES)
    score = np.array([_scores(later_deg - place, counts, exposure, slopes) for place in places])
    best, rise, fall = np.unravel_index(score.argmax(), score.shape)
    from_peak = later_deg - places[best]
    expected = exposure * np.exp(np.where(from_peak < 0, slopes[rise], -slopes[fall]) * from_peak)
    dispersion = _dispersion(counts, expected * counts.sum() / expected.sum())
    flat = -counts.sum() * np.log(exposure.sum())
    if 2 * (score.max() - max(score[[0, -1]].max(), flat)) < SURE_CHI2 * dispersion:
        return None
    # A large sample fixes the peak more finely than the first grid does.
    likely = np.flatnonzero(score.max(axis=(1, 2)) > score.max() - 12 * dispersion)
    places = np.linspace(places[max(likely[0] - 1, 0)], places[min(likely[-1] + 1, N_PLACES - 1)], N_PLACES // 4)
    score = np.array([_scores(later_deg - place, counts, exposure, slopes) for place in places]) / dispersion
    probability = np.exp(logsumexp(score, axis=(1, 2)) - logsumexp(score))
    median, low, high = median_and_interval(places, probability)
    return Peak((middle_deg + median) % 360, (high - low) / 2)


def _scores(from_peak_deg: Array, counts: Array, exposure: Array, slopes: Array) -> Array:
    """Return the Poisson log-likelihood for each rising and each falling slope, with the height profiled out."""
    sides = [(side, -np.outer(slopes, np.abs(from_peak_deg[side]))) for side in (from_peak_deg < 0, from_peak_deg >= 0)]
    seen, expected = zip(*((ln @ counts[side], np.exp(ln) @ exposure[side]) for side, ln in sides))
    return np.asarray(np.add.outer(*seen) - counts.sum() * np.log(np.add.outer(*expected) + 1e-300))


def _dispersion(counts: Array, expected: Array) -> float:
    """Return Pearson's reduced chi-square, but at least 1. A real profile has humps that two slopes do not follow."""
    group = np.cumsum(expected) // max(EXPECTED_A_GROUP, expected.sum() / 20)
    group = np.unique(np.minimum(group, max(group[-1] - 1, 0)), return_inverse=True)[1]
    seen, wanted = np.bincount(group, counts), np.bincount(group, expected)
    return max(float(((seen - wanted) ** 2 / (wanted + 1e-9)).sum() / (len(seen) - 4)), 1.0) if len(seen) > 5 else 1.0
