"""What shower matching takes and gives. Each array has a value for each meteor, and NaN where that is not known."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime

import numpy as np

from sposhcat.sky.earth import Site
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import Array


@dataclass(frozen=True, eq=False)
class Radiants:
    sol_lon_deg: Array
    ra_geo_deg: Array
    dec_geo_deg: Array
    v_geo_kms: Array
    ra_geo_err_deg: Array
    dec_geo_err_deg: Array
    v_geo_err_kms: Array
    ra_dec_covariance: Array
    ra_v_covariance: Array
    dec_v_covariance: Array

    def covariance(self, unknown_err_deg: float, unknown_speed_err_fraction: float) -> Array:
        """Return each meteor's covariance of its degrees east and north on the sky, and of its speed as a fraction."""
        scale = np.column_stack(
            [np.cos(np.radians(self.dec_geo_deg)), np.ones(len(self.v_geo_kms)), 1 / self.v_geo_kms]
        )
        errors = np.column_stack([self.ra_geo_err_deg, self.dec_geo_err_deg, self.v_geo_err_kms]) * scale
        errors = np.where(np.isfinite(errors), errors, [unknown_err_deg, unknown_err_deg, unknown_speed_err_fraction])
        covariance = errors[:, None] ** 2 * np.eye(3)
        for name, (i, j) in COVARIANCES.items():
            covariance[:, i, j] = covariance[:, j, i] = np.nan_to_num(getattr(self, name) * scale[:, i] * scale[:, j])
        return np.asarray(covariance)

    def subset(self, index: Array) -> "Radiants":
        return Radiants(*(getattr(self, name)[index] for name in INPUTS))


INPUTS = tuple(field.name for field in fields(Radiants))
COVARIANCES = {"ra_dec_covariance": (0, 1), "ra_v_covariance": (0, 2), "dec_v_covariance": (1, 2)}
"""Where each stands in an orbit's covariance. Other networks publish none."""


@dataclass(frozen=True)
class MatchLimits:
    """The settings under `classify.`."""

    max_distance: float
    activity_margin_deg: float
    assumed_radiant_err_deg: float
    assumed_speed_err_share: float


@dataclass(frozen=True)
class Classifier:
    """All that a meteor's shower depends on, apart from the meteor."""

    showers: tuple[Shower, ...]
    limits: MatchLimits


@dataclass(frozen=True, eq=False)
class Memberships:
    """The shower columns of `orbits`. A missing code is None."""

    auto_shower: Array
    nearest_shower: Array
    shower_distance: Array
    runner_up: Array
    runner_up_distance: Array


@dataclass(frozen=True)
class SkyArc:
    """One detection's trail on its station's sky."""

    site: Site
    az_deg: Sequence[float]
    alt_deg: Sequence[float]
    error_deg: float
    """The error of each end, across the trail."""
    is_timed: bool
    """Whether a shutter or video timed it."""
    speed_deg_s: float | None = None


@dataclass(frozen=True)
class FittedPath:
    """An event's fitted path. Its ends are a latitude, a longitude and a height in km."""

    begin: Sequence[float]
    end: Sequence[float]
    quality: str
    v_avg_kms: float | None = None


@dataclass(frozen=True)
class ObservedMeteor:
    target_id: str
    """The id of the event, or of the detection that one station saw alone."""
    time_utc: datetime
    arcs: list[SkyArc]
    path: FittedPath | None = None
