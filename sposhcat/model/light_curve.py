"""The light given off along the path, as a cubic B-spline that all stations share."""

from dataclasses import dataclass

import numpy as np

from sposhcat.sky.vectors import Array

ORDER = 4
USUAL_ROUGHNESS = 0.3
"""The prior on a light curve's roughness: its bend from knot to knot, over its level."""
_UNIFORM_CUBIC = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]]) / 6
_ROUGHNESS = 2.0 ** np.arange(-7, 1.1)


@dataclass(frozen=True)
class LightCurveSpline:
    """The knots of a spline whose values are light per km: the intensity, with absolute magnitude 0 as 1, over the
    speed.
    """

    first_km: float
    last_km: float
    n_spans: int

    @property
    def size(self) -> int:
        return self.n_spans + ORDER - 1

    @property
    def knots_km(self) -> Array:
        return self.first_km + (np.arange(self.size) - 1) * (self.last_km - self.first_km) / self.n_spans

    def basis(self, s: Array) -> tuple[Array, Array]:
        """Return the number of the first of each place's four basis functions, and their values."""
        # Written out, since importing scipy's BSpline adds 0.3 s to a sheet. A test holds the two equal.
        spans = np.clip((s - self.first_km) / (self.last_km - self.first_km), 0, 1) * self.n_spans
        first = np.minimum(spans.astype(np.int64), self.n_spans - 1)
        return first, np.vander(spans - first, ORDER) @ _UNIFORM_CUBIC

    def matrix(self, s: Array) -> Array:
        first, values = self.basis(s)
        matrix = np.zeros((len(s), self.size))
        np.put_along_axis(matrix, first[:, None] + np.arange(ORDER), values, axis=1)
        return matrix

    def penalty(self, light: Array) -> Array:
        """Return the penalty matrix of second differences for a roughness of 1.

        Bends count relative to the light nearby, since that is how large flares are.
        """
        level = np.convolve(np.pad(np.maximum(light, 0), 2, "edge"), np.ones(5) / 5, "valid")
        level += 0.25 * level.max() + 1e-30
        bends = np.diff(np.eye(self.size), 2, axis=0) / level[1:-1, None]
        return np.asarray(bends.T @ bends)


def likeliest_penalty(normal: Array, projection: Array, penalty: Array) -> Array:
    """Scale the penalty to the roughness that the data favour, so that a faint curve is smoothed and a bright flare is
    not.

    This is a P-spline (Eilers & Marx 1996), with the smoothing chosen by marginal likelihood.
    """
    ridge = 1e-4 * np.diag(penalty).min() * np.eye(len(penalty))

    def deviance(roughness: float) -> float:
        matrix = normal + penalty / roughness**2 + ridge
        fit = projection @ np.linalg.solve(matrix, projection)
        return float(np.linalg.slogdet(matrix)[1] + 2 * (len(penalty) - 2) * np.log(roughness) - fit)

    return np.asarray(penalty / min(_ROUGHNESS, key=deviance) ** 2 + ridge)
