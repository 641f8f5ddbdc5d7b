"""What the solve stage takes and gives. The results' fields are columns of `trajectories`, and errors are 1 sigma."""

import math
from dataclasses import dataclass
from datetime import datetime

from sposhcat.camera.breaks import ShapePrior
from sposhcat.reduce.pair.records import Detection, Track
from sposhcat.reduce.shutter.records import ShutterCalibration
from sposhcat.reduce.solve.meteoroid_records import Fireball, Meteoroid
from sposhcat.schema.flags import FlagCode
from sposhcat.sky.vectors import Array


@dataclass(frozen=True)
class SolveInput:
    detections: list[Detection]
    tracks: list[Track]
    clock_offsets_s: dict[str, float]
    """The offsets of those stations whose clocks ran steadily ahead of the others that night."""
    shutters: dict[str, ShutterCalibration]
    """The shutters that were measured from their stations' frames."""
    break_shapes: dict[str, ShapePrior]
    """The shapes of the breaks, at the stations whose bright trails measured them that night."""
    light_step_s: float
    meteor_v_i: float
    luminous_efficiency: float
    efficiency_law: float


@dataclass(frozen=True)
class Geometry:
    time_utc: datetime
    time_err_s: float
    convergence_deg: float
    ra_app_deg: float
    dec_app_deg: float
    ra_app_err_deg: float
    dec_app_err_deg: float
    radiant_alt_deg: float
    length_km: float | None
    """None unless both ends were seen."""


@dataclass(frozen=True)
class Point:
    """The begin point or the end point. Its columns' names start with begin_ or end_."""

    lat_deg: float
    lon_deg: float
    height_km: float
    height_err_km: float
    seen: bool | None
    """Whether the meteor was seen to begin or end there. None if no observation can tell."""


@dataclass(frozen=True, eq=False)
class Speeds:
    v_init_kms: float
    v_init_err_kms: float
    v_avg_kms: float
    v_avg_err_kms: float
    v_end_kms: float | None
    duration_s: float
    n_breaks: int | None
    state: Array
    covariance: Array


@dataclass(frozen=True)
class Brightness:
    """With no timing the magnitude is NaN. So is the mass then, and unless the whole light curve was seen."""

    abs_mag: float
    abs_mag_err: float
    peak_height_km: float
    mass_kg: float = math.nan
    mass_err_kg: float = math.nan
    light_per_km: float = math.nan
    light_length_km: float = math.nan


@dataclass(frozen=True)
class Trajectory:
    geometry: Geometry
    begin: Point
    end: Point
    speeds: Speeds | None
    brightness: Brightness | None


@dataclass(frozen=True)
class Flag:
    """One thing that limits a result: a row of `trajectory_flags`."""

    code: FlagCode
    station: str | None = None
    value: float | None = None


@dataclass(frozen=True)
class Quality:
    flags: list[Flag]
    reduced_chi2: float | None

    @property
    def quality(self) -> str:
        """Poor if the radiant or the speed is uncertain beyond its error, fair with any other flag, and else good."""
        limits = {flag.code.quality for flag in self.flags}
        return "poor" if "poor" in limits else "fair" if limits else "good"


@dataclass(frozen=True)
class LightStep:
    """A row of `light_curves`."""

    station: str
    time_s: float
    height_km: float
    intensity: float
    intensity_err: float
    abs_mag: float
    abs_mag_err: float
    ra_deg: float
    dec_deg: float


@dataclass(frozen=True, eq=False)
class Parallax:
    """A row of `parallaxes`."""

    station: str
    other_station: str
    gap_km: float
    gap_err_km: float
    normal_ecef: Array


@dataclass(frozen=True)
class ClockOffset:
    """A row of `clock_offsets`."""

    station: str
    observation_id: str
    clock_offset_s: float
    clock_offset_err_s: float


@dataclass(frozen=True, eq=False)
class PathFit:
    """A row of `path_fits`."""

    reference_ends_km: Array
    path_values: Array
    path_covariance: Array
    light_values: Array
    alias_speed_kms: float | None


@dataclass(frozen=True, eq=False)
class FittedCamera:
    """A row of `camera_fits`."""

    position: int
    station: str
    method: str
    parameters: Array
    hidden_samples: list[int] | None = None
    xy_px: Array | None = None
    relative_errors: Array | None = None
    time_s: Array | None = None
    seen_from: float | None = None
    seen_until: float | None = None


@dataclass(frozen=True)
class Solved:
    trajectory: Trajectory
    quality: Quality
    sol_lon_deg: float | None
    light_curves: list[LightStep]
    parallaxes: list[Parallax]
    clock_offsets: list[ClockOffset]
    path_fit: PathFit
    camera_fits: list[FittedCamera]
    meteoroid: Meteoroid | None
    fireball: Fireball | None
