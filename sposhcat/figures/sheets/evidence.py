"""What an event's fit shows, as plain arrays."""

from dataclasses import dataclass, field

from sposhcat.images.line import Line
from sposhcat.sky.vectors import Array

OF_POINTS = "the timed points alone"


@dataclass(frozen=True, eq=False)
class Images:
    """Images by row and column from `corner_px`, with a meteor's frames added together.

    NaN marks a pixel with no value.
    """

    corner_px: Array
    light_dn: Array
    variance: Array
    saturated: Array
    model_dn: Array | None
    sigmas: Array | None
    """The residuals in units of their noise."""


@dataclass(frozen=True, eq=False)
class TrailEvidence:
    title: str
    images: Images
    line: Line
    """The straight line between the trail's ends, in the direction of flight if that is known."""
    ridge_px: Array
    """The trail's ridge, as a row of distances along that line and a row across it, in order."""
    sigma_px: float
    points_px: Array
    """The same two rows for its measured points, if it was fitted as points."""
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
    """The times after the begin point, or None for a camera that does not time the meteor."""
    time_err_s: Array


@dataclass(frozen=True, eq=False)
class Motion:
    points: list[Points]
    speed_kms: float | None
    """The speed over the ground at the start, or None if nothing timed it."""
    alias_speed_kms: float | None
    decelerates: bool
    flight: tuple[Array, Array]
    """Places along the fitted path in km, and their times."""
    costs: dict[str, tuple[Array, Array]]
    """Speeds and their chi-squares, for each kind of evidence."""
    has_shutter: bool
    radiant_covariance_deg2: Array
    """The covariance of the apparent RA and Dec."""


@dataclass(frozen=True, eq=False)
class Evidence:
    trails: list[TrailEvidence] = field(default_factory=list)
    motion: Motion | None = None
    notes: list[str] = field(default_factory=list)
