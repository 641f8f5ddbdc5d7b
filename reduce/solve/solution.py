"""An event's fitted path and light, with what the fit learnt of each camera."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sposhcat.model.light_curve import LightCurveSpline
from sposhcat.model.path import INVERSE_SPEED, TILTS, Path
from sposhcat.reduce.pair.planes import convergence_deg
from sposhcat.reduce.solve.fit import Term
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.track_term import TrackTerm
from sposhcat.reduce.solve.view import View
from sposhcat.sky.vectors import Array, cross, unit

LOW_CONVERGENCE_DEG = 10.0
"""The limit of Margonis et al. 2018, sect. 5.1."""
LOST_FRACTION = 0.2
"""Near one plane, a path whose speed or radiant in radians is looser than this may lie anywhere in that plane."""


@dataclass(frozen=True, eq=False)
class Solution:
    path: Path
    covariance: Array
    """The covariance of the path's values."""
    curve: LightCurveSpline | None
    light: Array
    terms: list[Term]
    alias_speed_kms: float | None
    """Another mean speed that the observations leave possible."""

    @cached_property
    def pixel_terms(self) -> list[PixelTerm]:
        return sorted((term for term in self.terms if isinstance(term, PixelTerm)), key=lambda term: term.station)

    @cached_property
    def track_terms(self) -> list[TrackTerm]:
        return [term for term in self.terms if isinstance(term, TrackTerm)]

    @property
    def photometric_terms(self) -> list[PixelTerm]:
        return [term for term in self.pixel_terms if term.view.zero_point]

    @property
    def views(self) -> list[View]:
        """The cameras whose pixels were fitted, or in whose pixels points were measured."""
        measured = (term.lines.view for term in self.track_terms if term.lines.view)
        return list(dict.fromkeys([*(term.view for term in self.pixel_terms), *measured]))

    @property
    def timed(self) -> bool:
        return any(term.timed for term in self.terms)

    @property
    def has_speed(self) -> bool:
        """Whether it was timed. If the path is lost in its plane, breaks time only the motion across the sight line."""
        speed_variance = self.covariance[INVERSE_SPEED, INVERSE_SPEED] / self.path.values[INVERSE_SPEED] ** 2
        is_loose = max(np.linalg.eigvalsh(self.covariance[TILTS, TILTS])[-1], speed_variance) > LOST_FRACTION**2
        return self.timed and not (self.curve and is_loose and self.convergence_of(self.path) < LOW_CONVERGENCE_DEG)

    @property
    def reduced_chi2(self) -> float | None:
        """The worst camera's reduced chi-square."""
        return max((term.reduced_chi2() for term in self.pixel_terms), default=None)

    def convergence_of(self, path: Path) -> float:
        begin_km = path.position_km(np.zeros(()))
        return convergence_deg([unit(cross(begin_km - term.site.ecef_km, path.direction)) for term in self.terms])

    def spread(self, quantity: Callable[[Path], Array]) -> Array:
        """Return the covariance of any function of the path."""
        nudges = 1e-3 * np.sqrt(np.abs(np.diag(self.covariance))) + 1e-12
        base = quantity(self.path)
        moved = [quantity(self.path.with_values(self.path.values + nudge)) - base for nudge in np.diag(nudges)]
        jacobian = np.transpose(moved) / nudges
        return np.asarray(jacobian @ self.covariance @ jacobian.T)
