"""What the measure stage takes and gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import nan

from sposhcat.camera.calibration import Calibration, FrameZeroPoint, Pointing
from sposhcat.reduce.detect.records import Trail
from sposhcat.sky.vectors import Array

POSSIBLE_P_METEOR = 0.02
"""A trail that is this likely to be a meteor is measured as one, and offered for pairing."""


@dataclass(frozen=True)
class MeasureInput:
    trails: list[Trail]
    """With those of the minutes around the block, which show what moves on."""
    calibrations: list[Calibration]
    chopped: bool
    n_frames: int = 1
    least_p_meteor: float = 0.5
    cutouts: Mapping[str, bytes] = field(default_factory=dict)
    """By id, of trails that came without. Those that have none are not measured."""
    scenery: Sequence[Trail] = ()
    """For lone frames: the trails of the station's nearest other lone frames, which may be nights away."""
    other_calibrations: Sequence[Calibration] = ()
    """For lone frames: the station's nearest calibration of another night, which shows the horizon."""


@dataclass(frozen=True)
class Judgement:
    kind: str = "meteor"
    reason_code: str | None = None
    reason: str | None = None
    p_meteor: float | None = None

    @property
    def may_be_meteor(self) -> bool:
        return self.kind == "meteor" or (self.p_meteor or 0) >= POSSIBLE_P_METEOR


@dataclass(frozen=True)
class TrailShape:
    """What a trail's pixels and their surroundings show. NaN is not known, and 1 and 0 are yes and no."""

    width_ratio: float = nan
    """Its width over the stars', with its faint parts counted as much as its bright ones."""
    aspect: float = nan
    """The length of a uniform trail whose light is as spread out, over its Gaussian width."""
    spread_snr: float = nan
    """Its SNR without its few brightest knots."""
    edge_ratio: float = nan
    """The step in the scene from one side of it to the other, over its own height."""
    unevenness: float = nan
    """The scatter of its light along its length, over its mean."""
    flashes: float = nan
    has_breaks: float = nan
    clutter: float = nan
    """The scatter of the ridges along parallel lines around it, over what noise explains."""
    sky_ratio: float = nan
    """In a lone frame: the sky's level under it, over that of the frame's middle."""
    cloudy: float = nan
    """Whether the frames around show cloud moving over it."""
    stars_lost: float = nan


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
    features: Mapping[str, float] | None = None
    """By their columns in `trail_features`. None for a sharp trail."""
