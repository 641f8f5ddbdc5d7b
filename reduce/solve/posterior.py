"""The errors of a path: the second moments of its posterior distribution about the most probable values.

Everything that is not known is a parameter of the fit, from a calibration's error to a shutter's rate. The posterior is
a mixture of modes, each weighed by its evidence: the aliases of the breaks, and the cameras whose timing may be wrong.
Around the best mode it is Laplace's Gaussian, with the priors on the speed and the deceleration integrated on a grid.

Laplace's curvature J counts the noise in a faint light curve as light, and the profile likelihood's curvature H does
not. Where they differ, the variance is the sandwich J / H^2 (White 1982).
"""

from dataclasses import dataclass

import numpy as np

from sposhcat.model.drag import deceleration_density
from sposhcat.model.likelihood import Likelihood
from sposhcat.model.parameters import FIXED
from sposhcat.model.path import DECELERATION, INVERSE_SPEED, N_PATH, PATH, SHRINKAGE, TILTS
from sposhcat.reduce.solve.fit import SURE_SIGMAS, Fit, solved
from sposhcat.sky.vectors import Array

FASTEST_BOUND_KMS, UNBOUND_CHI2 = 73.5, 25.0
"""No body of the solar system meets the Earth faster. A faster one is believed only on 5 sigma of evidence."""
WRONG_RATE_SIGMA, WRONG_RATE_ODDS = 0.2, 0.02
"""A camera that assumes the wrong frame rate, or drops frames, is off by about this fraction. One in 50 may be."""
PROFILE_SIGMAS = 3.0
"""The profile likelihood's curvature is taken over an interval of so many sigmas, so that it holds for the tails."""
SETTLED_RATIO, LARGEST_RATIO = 1.2, 6.0
"""The search for that interval ends when it changes J / H by less than the first, or has passed the second."""
_GRID_SIGMAS = np.linspace(-6, 6, 241)


@dataclass(frozen=True, eq=False)
class Mode:
    offset: Array
    """Its path's values less those of the best mode."""
    probability: float
    mistimed_station: str | None = None
    rate_error: float = 0.0
    """The fraction by which that station's timing is off."""


def alias_modes(fits: list[Fit]) -> tuple[Fit, list[Mode]]:
    """Return the likeliest of the fits from different timings, and the others as modes. Their weights must be alike."""
    if len(fits) == 1:
        return fits[0], []
    inverse_speeds = np.array([fit.values[INVERSE_SPEED] for fit in fits])
    errors = np.sqrt([fit.covariance()[INVERSE_SPEED, INVERSE_SPEED] for fit in fits])
    grids = inverse_speeds[:, None] + np.outer(errors, _GRID_SIGMAS)
    priors = np.average(np.exp(-_speed_prior_chi2(grids) / 2), axis=1, weights=np.exp(-(_GRID_SIGMAS**2) / 2))
    costs = np.array([fit.cost for fit in fits]) / min(fit.noise for fit in fits) - 2 * np.log(priors)
    best = fits[costs.argmin()]
    # Two starts may have ended in one minimum.
    is_apart = np.abs(inverse_speeds - best.values[INVERSE_SPEED]) > errors[costs.argmin()]
    odds = np.exp((costs.min() - costs) / 2) * is_apart
    return best, [
        Mode(fit.path.values - best.path.values, own / (1 + odds.sum())) for fit, own in zip(fits, odds) if own
    ]


def free_rates(fit: Fit) -> None:
    """Let each camera keep its own time, if there are others to compare it with."""
    timed = [term for term in fit.terms if term.timed]
    for term in timed if len({term.station for term in timed}) > 1 else ():
        term.rate_sigma = WRONG_RATE_SIGMA


def settle_rates(fit: Fit) -> list[Mode]:
    """Weigh the hypotheses that all cameras time the meteor rightly, or all but one, and fit under the likeliest."""
    if not (timed := [term for term in fit.terms if term.rate_sigma == WRONG_RATE_SIGMA]):
        return []
    places = [fit.own[term].start + term.rate_index for term in timed]
    covariance = fit.covariance()
    rates, of_rates = fit.values[places], covariance[np.ix_(places, places)]
    likelihood = Likelihood.of(rates, of_rates, WRONG_RATE_SIGMA)
    lever = np.linalg.solve(of_rates, covariance[places]).T
    suspects = [None, *sorted({term.station for term in timed})]
    stated = [t.stated_rate_err(fit.path) for t in timed]
    is_wrong = np.array([[term.station == suspect for term in timed] for suspect in suspects])
    priors = np.where(is_wrong, WRONG_RATE_SIGMA, stated)
    evidence = np.array(list(map(likelihood.log_evidence, priors))) + np.log(WRONG_RATE_ODDS) * is_wrong.any(axis=1)
    probabilities = np.exp(evidence - np.logaddexp.reduce(evidence))
    settled = np.array([likelihood.posterior(0 * sigmas, sigmas)[0] for sigmas in priors])
    values = fit.values + (settled - rates) @ lever.T
    best = evidence.argmax()
    for term, sigma in zip(timed, priors[best]):
        term.rate_sigma = sigma
    fit.move_to(values[best])
    fit.run()
    errors = (settled * is_wrong).sum(axis=1) / np.maximum(is_wrong.sum(axis=1), 1)
    return list(map(Mode, (values - values[best])[:, :N_PATH], probabilities, suspects, errors))


def settle_deceleration(fit: Fit) -> Array:
    """Hold the fit at the most probable deceleration, and return what its spread adds to the path's covariance."""
    # The lag is linear in the deceleration only at a given growth of the drag, so that is held for its error.
    laplace, growth = fit.covariance(), slice(SHRINKAGE, N_PATH)
    column = laplace[DECELERATION] - laplace[DECELERATION, growth] @ solved(laplace[growth, growth], laplace[growth])
    fitted, variance = fit.values[DECELERATION], column[DECELERATION]
    if fitted > SURE_SIGMAS * np.sqrt(variance) and fit.path_sigmas[SHRINKAGE] > FIXED:
        fit.path_expected[DECELERATION], fit.path_sigmas[DECELERATION] = fitted, FIXED
        column = laplace[DECELERATION, :N_PATH]
        return np.asarray(np.outer(column, column) / column[DECELERATION])
    grid = np.maximum(max(fitted, 0) + _GRID_SIGMAS * np.sqrt(variance), 0)
    grid = np.linspace(grid[0], grid[-1], len(grid))
    log_density = (grid / fit.path_sigmas[DECELERATION]) ** 2 / 2 - (grid - fitted) ** 2 / (2 * variance)
    log_density += np.log(deceleration_density(grid, 1 / fit.values[INVERSE_SPEED]) + 1e-300)
    chosen = grid[log_density.argmax()]
    spread = np.average((grid - chosen) ** 2, weights=np.exp(log_density - log_density.max()))
    fit.path_expected[DECELERATION], fit.path_sigmas[DECELERATION] = chosen, FIXED
    fit.move_to(fit.values + column / variance * (chosen - fitted))
    fit.run()
    fit.path_sigmas[SHRINKAGE:] = PATH.sigmas()[SHRINKAGE:]
    fit.values[DECELERATION] = chosen
    fit.path = fit.path.with_values(fit.values[:N_PATH])
    return np.asarray(np.outer(column, column)[:N_PATH, :N_PATH] * spread / variance**2)


def path_covariance(fit: Fit, modes: list[Mode]) -> Array:
    """Return the covariance of the path's values, at the deceleration that the fit holds."""
    laplace = fit.covariance()
    total = laplace[:N_PATH, :N_PATH].copy()
    # Only a light curve can be fitted to noise. That bears on the radiant's loosest axis, and on the speed.
    axes = np.zeros((1 + fit.timed, len(laplace)))
    axes[0, TILTS], axes[1:, INVERSE_SPEED] = np.linalg.eigh(laplace[TILTS, TILTS])[1][:, -1], 1
    for axis in axes if fit.curve else ():
        variance = float(axis @ laplace @ axis)
        sigma_step = laplace @ axis / np.sqrt(variance)
        sides = np.array([_information_ratio(fit, axis, way * sigma_step) for way in (-1, 1)])
        # This is the second moment of a split normal distribution about its mode.
        missing = np.average(sides**2, weights=sides) - float(axis[:N_PATH] @ total @ axis[:N_PATH]) / variance
        total += max(missing, 0) * np.outer(sigma_step[:N_PATH], sigma_step[:N_PATH])
    total += sum(mode.probability * np.outer(mode.offset, mode.offset) for mode in modes)
    if not fit.timed:
        return total
    # A speed that no meteoroid can have is off by at least its excess, unless the data insist on it.
    sigma_step = total[INVERSE_SPEED] / np.sqrt(total[INVERSE_SPEED, INVERSE_SPEED])
    grid = fit.values[INVERSE_SPEED] + _GRID_SIGMAS * sigma_step[INVERSE_SPEED]
    spread = np.average(_GRID_SIGMAS**2, weights=np.exp(-(_GRID_SIGMAS**2 + _speed_prior_chi2(grid)) / 2))
    return np.asarray(total + max(spread - 1, 0) * np.outer(sigma_step, sigma_step))


def _speed_prior_chi2(inverse_speed_s_km: Array) -> Array:
    return np.asarray(UNBOUND_CHI2 * (inverse_speed_s_km * FASTEST_BOUND_KMS < 1))


def _information_ratio(fit: Fit, axis: Array, sigma_step: Array) -> float:
    """Return Laplace's curvature over that of the profile likelihood, on one side of one axis. It is at least 1."""
    ratio = 1.0
    while ratio < LARGEST_RATIO:
        rise = fit.profile_cost(axis, fit.values + PROFILE_SIGMAS * np.sqrt(ratio) * sigma_step)
        shortfall = PROFILE_SIGMAS**2 / max(rise, PROFILE_SIGMAS**2 / LARGEST_RATIO)
        if shortfall < SETTLED_RATIO:
            # If the search has overshot, the answer lies between its last two trials.
            return float(np.clip(ratio * shortfall, np.sqrt(ratio), ratio))
        ratio *= shortfall
    return LARGEST_RATIO
