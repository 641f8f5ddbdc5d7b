"""What the cover stage takes and gives."""

from dataclasses import dataclass
from datetime import datetime

from sposhcat.camera.calibration import Calibration
from sposhcat.camera.depth import DepthMap
from sposhcat.images.frame import Frame
from sposhcat.reduce.detect.records import SkySample
from sposhcat.sky.earth import Site


@dataclass(frozen=True, slots=True)
class SearchedFrame:
    """A frame that the detector searched."""

    start_utc: datetime
    exposure_s: float
    holds_mover: bool
    """Whether it holds a meteor, an aircraft or a satellite, for which a camera's own trigger would have kept it."""


@dataclass(frozen=True)
class StatedTime:
    """A row of `observing_times`."""

    from_utc: datetime
    until_utc: datetime
    exposed_fraction: float


@dataclass(frozen=True)
class CoverInput:
    """One station's night."""

    site: Site
    exposures: list[SearchedFrame]
    samples: list[tuple[Frame, SkySample]]
    calibrations: list[Calibration]
    stated: list[StatedTime]


@dataclass(frozen=True)
class ObservedSpan:
    """A stretch of time without a gap, under one sample of the sky."""

    from_utc: datetime
    until_utc: datetime
    basis: str
    """What the observing time rests on: frames, stated or unknown."""
    exposed_s: float | None
    n_frames: int


@dataclass(frozen=True, eq=False)
class SkyConditions:
    """The state of the sky as one frame shows it."""

    frame_id: str
    frame_exposure_s: float
    is_video: bool
    calibration_id: str | None = None
    clear_fraction: float | None = None
    limiting_mag: float | None = None
    depth: DepthMap | None = None


@dataclass(frozen=True)
class Lighting:
    sun_alt_deg: float
    moon_alt_deg: float
    moon_lit_fraction: float


@dataclass(frozen=True)
class CoverageRow:
    """A row of `coverage`."""

    span: ObservedSpan
    sky: SkyConditions
    lighting: Lighting
