"""Measure the tone curve: under the right one, a star that is ten times as bright gives ten times the counts."""

from collections.abc import Callable

import numpy as np

from sposhcat.camera.response import Response
from sposhcat.sky.vectors import Array, robust_sigma

GAMMAS = np.array([0.6, 0.8, 1.0, 1.3, 1.7, 2.2, 2.8, 3.6])
FEWEST_STARS = 20
LARGEST_GAMMA_ERR = 0.25
"""The largest relative error of gamma. Beyond it a bright meteor's magnitude would be out by 0.5."""


def fit_response(residuals_mag: Callable[[Response], Array | None], v_mag: Array, n_stars: int) -> Response | None:
    """Find the gamma at which the residuals do not depend on magnitude, or return None if the stars cannot tell.

    `residuals_mag` gives each measurement's calibrated less catalogue magnitude.
    """
    trials = [residuals_mag(Response(gamma)) for gamma in GAMMAS] if n_stars >= FEWEST_STARS else [None]
    found = [_trend(residuals, v_mag, n_stars) for residuals in trials if residuals is not None]
    if len(found) < len(GAMMAS):
        return None
    trends, errors = np.transpose(found)
    if not len(crossings := np.flatnonzero((trends[:-1] <= 0) & (trends[1:] > 0))):
        return None
    pair = slice(crossings[0], crossings[0] + 2)
    gamma = float(np.interp(0, trends[pair], GAMMAS[pair]))
    error = float(errors[pair].mean() * np.ptp(GAMMAS[pair]) / np.ptp(trends[pair]))
    if error > LARGEST_GAMMA_ERR * gamma:
        return None
    return Response(gamma, error)


def _trend(residuals_mag: Array, v_mag: Array, n_stars: int) -> tuple[float, float]:
    """Return the residuals' slope against magnitude, and its error. Repeats of a star are no new evidence."""
    weight = np.ones(len(v_mag))
    scatter = 0.0
    for _ in range(4):
        line = np.polyfit(v_mag, residuals_mag, 1, w=np.sqrt(weight))
        left = residuals_mag - np.polyval(line, v_mag)
        scatter = max(robust_sigma(left), 0.005)
        weight = 1 / (1 + (left / (2.5 * scatter)) ** 4)
    return float(line[0]), scatter / max(float(np.std(v_mag)), 0.01) / np.sqrt(n_stars)
