"""What classification takes and gives. Each array has a value for each meteor, and NaN where it is not known."""

from dataclasses import dataclass, fields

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


INPUTS = tuple(field.name for field in fields(Radiants))


@dataclass(frozen=True)
class Limits:
    """The settings under `classify.`."""

    max_distance: float
    activity_margin_deg: float
    assumed_radiant_err_deg: float
    assumed_speed_err_share: float


@dataclass(frozen=True, eq=False)
class Memberships:
    """The shower columns of `orbits`. A missing code is None."""

    auto_shower: Array
    nearest_shower: Array
    shower_distance: Array
    runner_up: Array
    runner_up_distance: Array
