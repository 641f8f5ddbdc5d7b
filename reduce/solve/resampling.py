"""How much the model's faults move the answer: a jackknife over stretches of each camera's trail (Efron 1982).

Noise that neighbouring pixels share, a PSF that is a little wrong and a wake all make one stretch pull the fit another
way than the next. An error that is symmetric about the trail pulls nowhere, and widens nothing.
"""

from collections.abc import Iterable

import numpy as np

from sposhcat.model.path import GEOMETRY, INVERSE_SPEED, N_PATH, TIMING
from sposhcat.sky.vectors import Array

N_STRETCHES = 8
CHANCE_SIGMAS = 2.0
"""The stretches' scatter must exceed the expected one by this many of its own standard errors."""
_BLOCKS = GEOMETRY, TIMING
_JUDGED_BY = GEOMETRY, np.array([INVERSE_SPEED])


def stretches_of(place: Array, weight: Array) -> Array:
    """A number for each residual, such that the stretches hold equal weights."""
    order = np.argsort(place, kind="stable")
    fraction = np.empty(len(place))
    fraction[order] = (np.cumsum(weight[order]) - weight[order] / 2) / weight.sum()
    return np.minimum(fraction * N_STRETCHES, N_STRETCHES - 1).astype(int)


def extra_covariance(covariance: Array, normal: Array, stretches: Iterable[tuple[Array, Array]]) -> Array:
    """Of the path's values, beyond `covariance`. Each stretch gives its part of the normal matrix and the gradient."""
    scale = 1 / np.sqrt(np.diag(normal))
    (seen, expected, squares), from_data = np.zeros((3, N_PATH)), np.zeros((N_PATH, N_PATH))
    for own_normal, gradient in stretches:
        rest = (normal - own_normal) * np.outer(scale, scale) + 1e-10 * np.eye(len(scale))
        without = (np.linalg.solve(rest, np.eye(len(scale))[:, :N_PATH]) * scale[:, None] * scale[:N_PATH]).T
        lever = without @ own_normal
        # Each stretch counts by its part of the information, so that one that the fit hangs on does not decide alone.
        variance = np.maximum(np.einsum("ij,ij->i", lever, without - lever @ covariance), 1e-300)
        fraction = covariance[:N_PATH] @ own_normal @ covariance[:, :N_PATH]
        seen += np.diag(fraction) * (without @ gradient) ** 2 / variance
        expected, squares, from_data = (
            expected + np.diag(fraction),
            squares + np.diag(fraction) ** 2,
            from_data + fraction,
        )
    # A weighted mean of chi-squares of one degree of freedom (Satterthwaite 1946).
    chance = 1 + CHANCE_SIGMAS * np.sqrt(2 * squares) / np.maximum(expected, 1e-300)
    ratios, inflation = seen / np.maximum(expected, 1e-300), np.zeros(N_PATH)
    for block, judges in zip(_BLOCKS, _JUDGED_BY):
        ratio = float(ratios[judges].mean())
        inflation[block] = np.sqrt(ratio - 1) if ratio > chance[judges].mean() else 0.0
    return np.asarray(from_data * np.outer(inflation, inflation))
