"""Errors that the fit's covariance does not hold."""

import numpy as np

from sposhcat.model.path import INVERSE_SPEED, TILTS, Path
from sposhcat.reduce.solve.view import View
from sposhcat.sky.vectors import Array

COPLANAR_DEG = 6.0
"""Near one plane the path rests on matching the stations' light, whose false minima a linear error cannot see."""
NONLINEAR_FRACTION = 0.13
"""An error of this fraction of the speed, or this many radians of the radiant, is doubled.

Range and radiant go as the inverse of small measured angles. Noise that enlarges those also shrinks the linear errors,
so the tails are far wider than a Gaussian's. Both scales are matched to simulated nights.
"""
MOST_INFLATION = 4.0
LOW_CONVERGENCE_DEG = 10.0
"""Margonis et al. 2018, sect. 5.1."""
LOST_FRACTION = 0.2
"""Of the speed, or in radians of the radiant. Near one plane, a path so loose may lie anywhere in that plane."""


def nonlinear_inflation(path: Path, covariance: Array, convergence_deg: float) -> float:
    """The factor on the path's covariance."""
    faint = (1 + _relative_uncertainty(path, covariance) ** 2 / NONLINEAR_FRACTION**2) ** 2
    return float(min(faint * (1 + (COPLANAR_DEG / max(convergence_deg, 1e-3)) ** 4), MOST_INFLATION**2))


def is_lost_in_its_plane(path: Path, covariance: Array, convergence_deg: float) -> bool:
    """Then the breaks time only the motion across the sight line, and give no speed."""
    return convergence_deg < LOW_CONVERGENCE_DEG and _relative_uncertainty(path, covariance) > LOST_FRACTION


def _relative_uncertainty(path: Path, covariance: Array) -> float:
    speed_variance = covariance[INVERSE_SPEED, INVERSE_SPEED] / path.values[INVERSE_SPEED] ** 2
    return float(np.sqrt(max(np.linalg.eigvalsh(covariance[TILTS, TILTS])[-1], speed_variance)))


def shutter_speed_err(path: Path, views: list[View]) -> float:
    """As a fraction, from the shutter that is known best."""
    s = np.linspace(0, path.length_km, 20)
    places_km, duration_s = path.position_km(s), float(path.time_s(s[-1]))
    errors = (view.shutter.speed_err(view.observer.pixels(places_km), duration_s) for view in views if view.shutter)
    return min(errors, default=0.0)


def alias_speed_err(path: Path, alias_speed_kms: float | None) -> float:
    """As a fraction. An alias that fits nearly as well lies at two sigma."""
    return abs(alias_speed_kms * path.values[INVERSE_SPEED] - 1) / 2 if alias_speed_kms else 0.0
