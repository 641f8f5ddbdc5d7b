"""What the measure stage takes and gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sposhcat.camera.calibration import Calibration, FrameZeroPoint, Pointing
from sposhcat.reduce.detect.records import Trail
from sposhcat.sky.vectors import Array

AFTERGLOW = "afterglow"


@dataclass(frozen=True)
class MeasureInput:
    trails: list[Trail]
    """With those of the minutes around the block, which show what moves on."""
    calibrations: list[Calibration]
    chopped: bool
    cutouts: Mapping[str, bytes] = field(default_factory=dict)
    """By id, of trails that came without. Those that have none are not measured."""


@dataclass(frozen=True)
class Judgement:
    kind: str = "meteor"
    reason_code: str | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Ends:
    """Above the atmosphere, as for stars."""

    az1_deg: float
    az2_deg: float
    alt1_deg: float
    alt2_deg: float
    length_deg: float


@dataclass(frozen=True)
class Breaks:
    break_spacing_px: float
    break_spacing_err_px: float
    n_breaks: int


@dataclass(frozen=True, eq=False)
class Circle:
    pole_enu: Array
    pole_covariance: Array


@dataclass(frozen=True, eq=False)
class Measurement:
    detection_id: str
    judgement: Judgement
    calibration_id: str | None
    ends: Ends | None = None
    profile_dn: Array | None = None
    speed_deg_s: float | None = None
    breaks: Breaks | None = None
    circle: Circle | None = None
    dimming_mag: float | None = None
    pointing: Pointing | None = None
    stars_lost: bool | None = None
    break_depth: float | None = None
    break_evidence: float | None = None
    zero_point: FrameZeroPoint | None = None
