"""What the magnitudes stage takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass

from sposhcat.reduce.measure.records import Breaks
from sposhcat.reduce.pair.records import Detection
from sposhcat.sky.showers import Shower


@dataclass(frozen=True)
class TimedPath:
    """The fitted path of the event that a trail is part of. Its ends are a latitude, a longitude and a height in km."""

    begin: Sequence[float]
    end: Sequence[float]
    v_init_kms: float
    v_avg_kms: float
    v_avg_err_kms: float


@dataclass(frozen=True)
class LikelyShower:
    shower: Shower
    probability: float


@dataclass(frozen=True)
class MagnitudeInput:
    detection: Detection
    breaks: Breaks | None
    path: TimedPath | None
    likely: LikelyShower | None
    meteor_v_i: float


@dataclass(frozen=True)
class TrailMagnitude:
    """A row of `trail_magnitudes`."""

    detection_id: str
    speed_deg_s: float
    speed_err_deg_s: float
    timed_by: str
    app_mag: float | None = None
    app_mag_err: float | None = None
