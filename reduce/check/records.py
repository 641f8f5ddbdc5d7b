"""What the check stage takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.setups import Setup
from sposhcat.reduce.solve.records import Parallax
from sposhcat.sky.showers import Shower


@dataclass(frozen=True, eq=False)
class MeteorDetection:
    """One station's detection of a meteor."""

    station: str
    frame_start_utc: datetime
    snr: float
    length_px: float
    calibration_id: str
    break_evidence: float | None = None
    pointing_step: Sequence[float] | None = None
    event_id: str | None = None
    ahead_s: float | None = None
    """How far the middle of its exposure is ahead of those of the other stations in its event."""


@dataclass(frozen=True, eq=False)
class SolvedEvent:
    """An event's row of `trajectories`."""

    event_id: str
    stations: Sequence[str]
    time_utc: datetime
    quality: str
    convergence_deg: float
    dec_app_err_deg: float
    begin: Sequence[float]
    end: Sequence[float]
    """Each end is a latitude, a longitude and a height in km."""
    sol_lon_deg: float | None = None
    v_init_kms: float = 0.0
    v_init_err_kms: float = 0.0
    duration_s: float = 0.0
    state: Sequence[float] = ()


@dataclass(frozen=True)
class CheckInput:
    """One night, of all stations."""

    first_utc: datetime
    last_utc: datetime
    setups: dict[str, Setup]
    """The set-up of each station that held for most of the night."""
    calibrations: list[Calibration]
    detections: list[MeteorDetection]
    events: list[SolvedEvent]
    parallaxes: list[Parallax]
    showers: list[Shower]


@dataclass(frozen=True)
class Finding:
    station: str
    cause: str
    """The cause is one of shutter, site and clock."""
    message: str
    """The size of the fault, and the command that mends it."""
    event_ids: list[str]
