"""What the associate stage takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sposhcat.reduce.classify.records import Classifier, Radiants
from sposhcat.sky.earth import Site


@dataclass(frozen=True)
class Arc:
    """One detection's trail on its station's sky."""

    site: Site
    az_deg: Sequence[float]
    alt_deg: Sequence[float]
    error_deg: float
    """Of each end, across the trail."""
    is_timed: bool
    """Whether a shutter or video timed it."""
    speed_deg_s: float | None = None


@dataclass(frozen=True)
class Course:
    """An event's fitted path. Its ends are a latitude, a longitude and a height in km."""

    begin: Sequence[float]
    end: Sequence[float]
    quality: str
    v_avg_kms: float | None = None


@dataclass(frozen=True)
class Seen:
    target_id: str
    """Of the event, or of the lone detection."""
    time_utc: datetime
    arcs: list[Arc]
    course: Course | None = None


@dataclass(frozen=True)
class AssociateInput:
    """One night, of all stations."""

    meteors: list[Seen]
    radiants: Radiants
    """Of the same meteors; NaN for those that have no orbit."""
    classifier: Classifier


@dataclass(frozen=True)
class Association:
    """A row of `associations`."""

    target_id: str
    shower: str | None
    nearest_shower: str | None
    probability: float
    evidence: str
