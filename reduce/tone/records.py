"""What the tone stage gives."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class ToneCurve:
    """A row of `tone_curves`: what one night's stars show. Gamma is None if they cannot tell."""

    time_utc: datetime
    width_px: int
    height_px: int
    gamma: float | None = None
    gamma_err: float | None = None
