"""What an event's fit shows, as plain arrays."""

from dataclasses import dataclass, field

from sposhcat.reduce.detect.line import Line
from sposhcat.sky.vectors import Array

OF_POINTS = "the timed points alone"


@dataclass(frozen=True, eq=False)
class Images:
    """By row and column from `corner_px`, with a meteor's frames added together. NaN where there is no value."""

    corner_px: Array
    light_dn: Array
    variance: Array
    saturated: Array
    model_dn: Array | None
    sigmas: Array | None
    """Of the residuals."""


@dataclass(frozen=True, eq=False)
class TrailEvidence:
    title: str
    images: Images
    line: Line
    """Its chord, in the direction of flight if that is known."""
    ridge_px: Array
    """Rows of along and across the chord, in order."""
    sigma_px: float
    points_px: Array
    """Where it was fitted as points: the same two rows."""
    shut: tuple[Array, Array] | None
    """Places along the chord, and whether the shutter was shut there."""


@dataclass(frozen=True, eq=False)
class Points:
    """One camera's measured places, against the fitted path."""

    station: str
    s_km: Array
    across_rad: Array
    across_err_rad: Array
    time_s: Array | None
    """After the begin point; None for a camera that does not time the meteor."""
    time_err_s: Array


@dataclass(frozen=True, eq=False)
class Motion:
    points: list[Points]
    speed_kms: float | None
    """Over the ground at the start; None if nothing timed it."""
    alias_speed_kms: float | None
    decelerates: bool
    flight: tuple[Array, Array]
    """Places along the fitted path in km, and their times."""
    costs: dict[str, tuple[Array, Array]]
    """Speeds and their chi-squares, for each kind of evidence."""
    has_shutter: bool
    radiant_covariance_deg2: Array
    """Of the apparent RA and Dec."""


@dataclass(frozen=True, eq=False)
class Evidence:
    trails: list[TrailEvidence] = field(default_factory=list)
    motion: Motion | None = None
    notes: list[str] = field(default_factory=list)
