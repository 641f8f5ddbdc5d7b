"""Mean radiants and orbits, safe across 0/360 degrees and near a parabola."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.sky.vectors import (
    Array,
    from_angles,
    offset_by_deg,
    offsets_deg,
    robust_sigma,
    to_angles,
    unit,
    wrap_deg,
)

RADIANT = ("sol_lon_deg", "ra_geo_deg", "dec_geo_deg", "v_geo_kms")
ORBIT = ("q_au", "e", "i_deg", "peri_deg", "node_deg")
FEWEST_FOR_DRIFT = 10
NARROWEST_FOR_DRIFT_DEG = 0.3
OUTLIER_SIGMAS = 5.0
FEWEST_FOR_SPREAD, MOST_FOR_SPREAD = 5, 20_000
"""The fewest meteors that give a spread, and the most that are used for it. More would change no printed digit."""
_LEAST_VARIANCES = np.array([1e-3, 1e-3, 1e-3]) ** 2


@dataclass(frozen=True, eq=False)
class MeanRadiant:
    row: Row
    weights: Array
    """Each meteor's weight in the mean orbit, which is 0 for an outlier."""


def mean_angle_deg(angles_deg: Array, weights: Array | None = None) -> float:
    """Return the arithmetic mean of angles, taken on the side of the circle where they gather."""
    rough = to_angles(from_angles(angles_deg, 0).sum(axis=0))[0]
    return float((rough + np.average(wrap_deg(angles_deg - rough), weights=weights)) % 360)


def season_of(sol_lon_deg: Array) -> Array:
    """Unwrap solar longitudes so that they run on through 0, unless they fill the year."""
    middle_deg = mean_angle_deg(sol_lon_deg)
    turned_deg = middle_deg + wrap_deg(sol_lon_deg - middle_deg)
    return sol_lon_deg if np.ptp(turned_deg) > 270 else turned_deg


def mean_radiant(meteors: Mapping[str, Array], covariance: Array | None = None) -> MeanRadiant:
    """Fit a drifting radiant and a speed, and state them at the mean solar longitude. Spreads are measured on the sky.

    This is a random-effects mean: each of a stream's meteors weighs by its own covariance plus the stream's spread.
    Without a covariance the meteors are no stream, and all weigh alike.
    """
    radiants = from_angles(meteors["ra_geo_deg"], meteors["dec_geo_deg"])
    speeds_kms = meteors["v_geo_kms"]
    sol_lon_deg = mean_angle_deg(meteors["sol_lon_deg"])
    centre = unit(radiants.mean(axis=0))
    later_deg = wrap_deg(meteors["sol_lon_deg"] - sol_lon_deg)
    n = len(radiants)
    drifts = n >= FEWEST_FOR_DRIFT and later_deg.std() > NARROWEST_FOR_DRIFT_DEG
    values = np.column_stack([offsets_deg(radiants, centre), speeds_kms])
    design = np.tile(np.eye(3, 3 + 2 * drifts), (n, 1, 1))
    design[:, :2, 3:] = later_deg[:, None, None] * np.eye(2, 2 * drifts)
    # A speed that errs high also claims a larger error. As a fraction of the common speed, its weight does not know.
    scale = np.array([1, 1, np.median(speeds_kms)])
    stream = _Stream(values, design, np.zeros((n, 3, 3)) if covariance is None else covariance * np.outer(scale, scale))
    spread, spread_err = stream.spread() if covariance is not None else (values.std(axis=0), np.full(3, np.nan))
    kept = stream.inliers(spread) if covariance is not None else np.ones(n, bool)
    terms, errors, residuals = stream.subset(kept).fitted(spread)
    if covariance is not None:
        centre = offset_by_deg(centre, terms[:2])
    row = _radiant_row(centre, terms, errors) | {"sol_lon_deg": sol_lon_deg}
    is_known = covariance is not None and kept.sum() >= FEWEST_FOR_SPREAD and covariance.any()
    for (name, suffix), seen, true, error in zip(_AXES, _deviation(residuals, 1 + drifts), spread, spread_err):
        row |= {f"{name}_spread{suffix}": seen, f"true_{name}_spread{suffix}": true if is_known else None}
        row |= {f"true_{name}_spread_err{suffix}": error if is_known else None}
    to_kms = np.array([np.radians(scale[2])] * 2 + [1])
    variances = np.diagonal(stream.covariance, axis1=1, axis2=2) + spread**2 + _LEAST_VARIANCES
    return MeanRadiant(row, kept / (variances @ to_kms**2))


_AXES = ("east", "_deg"), ("north", "_deg"), ("speed", "_kms")


def _radiant_row(centre: Array, terms: Array, errors: Array) -> Row:
    ra_deg, dec_deg = to_angles(centre)
    terms, errors = (np.r_[values, np.nan, np.nan][:5] for values in (terms, errors))
    row: Row = {"ra_geo_deg": ra_deg, "dec_geo_deg": dec_deg, "v_geo_kms": terms[2], "v_geo_err_kms": errors[2]}
    for name, values in (("geo_err_deg", errors[:2]), ("drift", terms[3:]), ("drift_err", errors[3:])):
        row |= dict(zip((f"ra_{name}", f"dec_{name}"), values / [np.cos(np.radians(dec_deg)), 1]))
    return row


@dataclass(frozen=True, eq=False)
class _Stream:
    """A linear model of the members' degrees east, degrees north and km/s, with each member's covariance."""

    values: Array
    design: Array
    covariance: Array

    def subset(self, index: Array | slice) -> "_Stream":
        return _Stream(self.values[index], self.design[index], self.covariance[index])

    def fitted(self, spread: Array) -> tuple[Array, Array, Array]:
        """Return the terms, their errors and the residuals, by generalised least squares.

        Each error is the larger of the formal one and the sandwich estimate (White 1980), which the scatter itself
        gives.
        """
        weighted = self._weights(spread) @ self.design
        inverse = np.linalg.pinv(np.tensordot(self.design, weighted, ((0, 1), (0, 1))), 1e-14, hermitian=True)
        terms = inverse @ np.tensordot(self.values, weighted, 2)
        residuals = self.values - self.design @ terms
        n = len(self.values)
        pulls = np.einsum("nij,ni->nj", weighted, residuals) @ inverse
        scattered = (pulls**2).sum(axis=0) * (n / (n - 1) if n > 1 else np.nan)
        return terms, np.sqrt(np.maximum(np.diag(inverse), scattered)), residuals

    def inliers(self, spread: Array) -> Array:
        kept, weights = np.ones(len(self.values), bool), self._weights(spread)
        for _ in range(2 * (len(kept) >= FEWEST_FOR_SPREAD)):
            # A sample fixes the middle well enough to tell who is far from it.
            some = np.flatnonzero(kept)[:: len(kept) // MOST_FOR_SPREAD + 1]
            residuals = self.values - self.design @ self.subset(some).fitted(spread)[0]
            chi2 = np.einsum("ni,nij,nj->n", residuals, weights, residuals)
            kept, before = chi2 <= max(OUTLIER_SIGMAS**2, np.quantile(chi2, 0.6)), kept
            if np.array_equal(kept, before):
                break
        return kept

    def spread(self) -> tuple[Array, Array]:
        """Return the stream's intrinsic spread and its error, by maximum likelihood with Fisher scoring on the
        variances.
        """
        some = self.subset(slice(None, None, len(self.values) // MOST_FOR_SPREAD + 1))
        off = some.values - np.median(some.values, axis=0)
        variances = np.array([robust_sigma(column) for column in off.T]) ** 2 * (1 + 20 / len(off))
        for _ in range(4):
            own = some.subset(some.inliers(np.sqrt(variances)))
            for _ in range(4):
                weights = own._weights(np.sqrt(variances))
                n = len(own.values)
                pulls = np.einsum("nij,nj->ni", weights, own.fitted(np.sqrt(variances))[2])
                score = (pulls**2).sum(axis=0) * n / max(n - 1, 1) - np.einsum("nii->i", weights)
                information = np.einsum("nii,nii->i", weights, weights)
                variances = np.maximum(variances + score / information, variances / 10)
        return np.sqrt(variances), np.sqrt(variances + np.sqrt(2 / information)) - np.sqrt(variances)

    def _weights(self, spread: Array) -> Array:
        """Invert each total covariance by its cofactors, which is several times as fast as LAPACK for 3 x 3."""
        (a, b, c), (_, d, e), (_, _, f) = (self.covariance + np.diag(spread**2 + _LEAST_VARIANCES)).T.copy()
        first, middle = [d * f - e * e, c * e - b * f, b * e - c * d], b * c - a * e
        cofactors = np.array([first, [first[1], a * f - c * c, middle], [first[2], middle, a * d - b * b]])
        return np.ascontiguousarray((cofactors / (a * first[0] + b * first[1] + c * first[2])).T)


def mean_orbit(meteors: Mapping[str, Array], weights: Array | None = None) -> Row:
    """Average orbits by q, by 1/a, by their poles and by the directions of their perihelia.

    Errors are those of the means.
    """
    q_au, e, i_deg, peri_deg, node_deg = (meteors[name] for name in ("q_au", "e", "i_deg", "peri_deg", "node_deg"))
    weights = np.full(len(e), 1 / len(e)) if weights is None else weights / weights.sum()
    poles = from_angles(node_deg - 90, 90 - i_deg)
    nodes = from_angles(node_deg, 0)
    peri_rad = np.radians(peri_deg)[:, None]
    inv_a = (1 - e) / q_au
    perihelion = weights @ (nodes * np.cos(peri_rad) + np.cross(poles, nodes) * np.sin(peri_rad))
    pole = unit(weights @ poles)
    mean_q_au = weights @ q_au
    mean_inv_a = weights @ inv_a
    lon_deg, lat_deg = to_angles(pole)
    node = from_angles(lon_deg + 90, 0)
    row: Row = {"q_au": mean_q_au, "inv_a_per_au": mean_inv_a, "e": 1 - mean_q_au * mean_inv_a}
    row |= {"a_au": 1 / mean_inv_a if mean_inv_a else None, "i_deg": 90 - lat_deg, "node_deg": (lon_deg + 90) % 360}
    row["peri_deg"] = np.degrees(np.arctan2(perihelion @ np.cross(pole, node), perihelion @ node)) % 360
    scattered = {"q_err_au": q_au, "inv_a_err_per_au": inv_a, "e_err": e, "i_err_deg": i_deg}
    scattered |= {f"{name}_err_deg": wrap_deg(meteors[f"{name}_deg"] - row[f"{name}_deg"]) for name in ("peri", "node")}
    # Counted from the first, equal values have no scatter at all, whatever the order in which they are summed.
    scattered = {name: values - values[0] for name, values in scattered.items()}
    freedom = 1 - weights @ weights if len(e) > 1 else np.nan
    return row | {name: np.sqrt(weights**2 @ (v - weights @ v) ** 2 / freedom) for name, v in scattered.items()}


def _deviation(values: Array, fitted: int = 1) -> Array:
    return values.std(axis=0, ddof=fitted) if len(values) > fitted else np.full(values.shape[1:], np.nan)
