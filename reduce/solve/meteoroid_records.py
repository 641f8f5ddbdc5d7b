"""The rows of `meteoroids`, `flares` and `fireballs`, whose comments in the schema explain each field."""

import math
from dataclasses import dataclass, field
from datetime import datetime

from sposhcat.model.luminous_efficiency import PhotometricMasses


@dataclass(frozen=True)
class LightShape:
    peak_seen: bool
    peak_height_err_km: float | None = None
    peak_pressure_pa: float | None = None
    peak_pressure_err_pa: float | None = None
    f_parameter: float | None = None
    f_parameter_err: float | None = None
    f_1mag: float | None = None
    f_1mag_err: float | None = None
    n_flares: int | None = None


@dataclass(frozen=True)
class Strength:
    begin_pressure_pa: float | None = None
    begin_pressure_err_pa: float | None = None
    kb: float | None = None
    kb_err: float | None = None
    kb_group: str | None = None
    pe: float | None = None
    pe_err: float | None = None
    pe_type: str | None = None


@dataclass(frozen=True)
class Flare:
    time_s: float
    height_km: float
    height_err_km: float
    abs_mag: float
    abs_mag_err: float
    amplitude_mag: float
    amplitude_err_mag: float
    pressure_pa: float
    pressure_err_pa: float


@dataclass(frozen=True)
class Meteoroid:
    strength: Strength
    shape: LightShape | None = None
    masses: PhotometricMasses | None = None
    mass_err_fraction: float = math.nan
    flares: list[Flare] = field(default_factory=list)


@dataclass(frozen=True)
class Fireball:
    alpha: float
    alpha_err: float
    beta: float
    beta_err: float
    single_body_mass_kg: float
    single_body_mass_err_kg: float
    dynamic_mass_kg: float
    dynamic_mass_err_factor: float
    meteorite: str | None
    max_pressure_pa: float | None
    max_pressure_err_pa: float | None
    last_time_utc: datetime
    last_lat_deg: float
    last_lon_deg: float
    last_height_km: float
    last_place_err_km: float
    last_speed_kms: float
    last_speed_err_kms: float
    last_heading_deg: float
    last_heading_err_deg: float
    last_slope_deg: float
    last_slope_err_deg: float
    last_mass_kg: float
    last_mass_err_kg: float
