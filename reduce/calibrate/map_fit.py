"""Fit a field map to scattered points, as a Gaussian process (Rasmussen & Williams 2006, ch. 2).

Its length and its height are those that best predict held-out points. Where points are few, it falls to zero.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import BSpline

from sposhcat.camera.field_map import N_NODES, N_SPANS, FieldMap, spans_of
from sposhcat.sky.vectors import Array

LENGTHS_SPANS = (6.0, 3.5, 2.0, 1.2)
"""The correlation lengths to try, from a third of the frame to a sixteenth."""
HEIGHTS = 2.0 ** np.arange(-6, 3.1, 0.5)
"""The values to try for the map's rms, over that of the points."""
N_FOLDS = 4
LEAST_DELTA_CHI2 = 12.0
"""A map must predict the held-out points better than no map by this much. Noise alone hardly ever does."""


@dataclass(frozen=True, eq=False)
class MapFit:
    field_map: FieldMap | None
    """None if it predicts no better than zero does."""
    held_out: Array
    """Each point's residual from a map that was fitted without its group."""


def fit_map(xy_px: Array, values: Array, variance: Array, group: Array, size_px: tuple[int, int]) -> MapFit:
    """Fit a map to each column of `values`, by cross-validation.

    Points of one group share an error, and are held out together.
    """
    root = variance[:, None] ** -0.5
    fold = np.unique(group, return_inverse=True)[1] % N_FOLDS
    heights = HEIGHTS * np.sqrt(np.mean(values**2))
    spans = spans_of(xy_px, *size_px)
    best_cost = _cost(root * values) - LEAST_DELTA_CHI2
    best = None
    held_out = values
    for length in LENGTHS_SPANS if len(np.unique(fold)) == N_FOLDS else ():
        residuals = _held_out(root * _design(spans, length), root * values, fold, heights)
        costs = [_cost(one) for one in residuals]
        if min(costs) >= best_cost and best:
            break
        if min(costs) < best_cost:
            best_cost = min(costs)
            best = (length, heights[np.argmin(costs)])
            held_out = residuals[np.argmin(costs)] / root
    return MapFit(best and FieldMap(_posterior(spans, values, root, *best), *size_px), held_out)


def _cost(weighted: Array) -> float:
    """Return chi-square with a Cauchy loss, so that a wild point counts little more than one at 3 sigma."""
    return float(9 * np.log1p(weighted**2 / 9).sum())


def _held_out(design: Array, weighted: Array, fold: Array, heights: Array) -> Array:
    """Return the weighted residuals of the held-out points, for each height."""
    parts = [fold == number for number in range(N_FOLDS)]
    residuals = np.empty((len(heights), *weighted.shape))
    normals = [design[part].T @ design[part] for part in parts]
    for part, normal in zip(parts, normals):
        information, axes = np.linalg.eigh(sum(normals) - normal)
        projection = axes.T @ (design[~part].T @ weighted[~part])
        modes = projection / (information + heights[:, None] ** -2)[..., None]
        residuals[:, part] = weighted[part] - design[part] @ axes @ modes
    return residuals


def _posterior(spans: Array, values: Array, root: Array, length: float, height: float) -> Array:
    design = root * _design(spans, length)
    down, across = _modes(length)
    covariance = np.linalg.inv(design.T @ design + np.eye(design.shape[1]) / height**2)
    at_nodes = (down[:, None] * across).reshape(N_NODES**2, -1)
    mean = at_nodes @ covariance @ (design.T @ (root * values))
    error = np.sqrt(((at_nodes @ covariance) * at_nodes).sum(axis=1))
    return np.column_stack([mean, error]).T.reshape(-1, N_NODES, N_NODES)


def _design(spans: Array, length: float) -> Array:
    knots = np.arange(-3.0, N_SPANS + 4)
    down, across = _modes(length)
    columns, rows = (BSpline.design_matrix(spans[:, axis], knots, 3) for axis in (0, 1))
    return np.asarray((rows @ down) * (columns @ across))


@cache
def _modes(length: float) -> tuple[Array, Array]:
    """The prior's leading modes, each as its factor down the nodes and its factor across them."""
    nodes = np.arange(N_NODES)
    power, shapes = np.linalg.eigh(np.exp(-0.5 * (np.subtract.outer(nodes, nodes) / length) ** 2))
    shapes = shapes * np.sqrt(np.maximum(power, 0))
    down, across = np.nonzero(np.outer(power, power) > 1e-4 * power.max() ** 2)
    return shapes[:, down], shapes[:, across]
