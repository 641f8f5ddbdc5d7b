"""What the pair stage takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from hashlib import md5

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.corrections import Correction
from sposhcat.catalogue.masks import Mask
from sposhcat.catalogue.records import as_row
from sposhcat.catalogue.setups import Setup
from sposhcat.images.frame import Frame
from sposhcat.images.line import Line
from sposhcat.reduce.detect.records import DetectionName, Trail
from sposhcat.reduce.measure.records import Ends, Judgement, Measurement
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Detection(Trail):
    """A trail that has a place on the sky."""

    judgement: Judgement
    ends: Ends
    flux_dn: float | None = None
    dimming_mag: float | None = None
    stars_lost: bool = False
    verdict: str | None = None
    setup: Setup
    calibration: Calibration
    cutout_md5: str = ""
    left_out: Sequence[Line] = ()
    """The stretches of a still's trail whose pixels a person has left out."""

    @classmethod
    def of(cls, trail: Trail, found: Measurement, setup: Setup, calibration: Calibration) -> "Detection":
        """Make a detection from a trail that is not stored yet. Its measurement must have its ends."""
        measured = {name: getattr(found, name) for name in ("judgement", "ends", "dimming_mag")}
        return cls(
            **as_row(trail),
            **measured,
            flux_dn=None if found.profile_dn is None else float(found.profile_dn.sum()),
            stars_lost=bool(found.stars_lost),
            setup=setup,
            calibration=calibration.repointed(found.pointing).rescaled(found.zero_point),
            cutout_md5=md5(trail.cutout, usedforsecurity=False).hexdigest(),
        )

    @property
    def observation_id(self) -> str:
        return self.detection_id

    @property
    def p_meteor(self) -> float:
        """The probability from its own station. A verdict wins, and an older row goes by its kind."""
        if self.verdict == "accepted" or self.judgement.p_meteor is None:
            return float(self.verdict == "accepted" or self.judgement.kind == "meteor")
        return self.judgement.p_meteor

    @property
    def is_possible(self) -> bool:
        return self.judgement.may_be_meteor or self.verdict == "accepted"

    def lies_between(self, x_px: Array, y_px: Array, stretches: Sequence[Line]) -> Array:
        """Tell which pixels lie between the ends of any of the stretches, measured along the trail."""
        along, is_between = self.line.coordinates(x_px, y_px)[0], np.zeros(len(x_px), bool)
        for stretch in stretches:
            first, last = np.sort(self.line.coordinates(*np.transpose([stretch.start, stretch.end]))[0])
            is_between |= (along > first - 0.5) & (along < last + 0.5)
        return is_between

    @cached_property
    def start_utc(self) -> datetime:
        return after(self.frame_start_utc, self.pick_times_s[0] if self.pick_frame else 0)

    @cached_property
    def end_utc(self) -> datetime:
        return after(self.frame_start_utc, self.pick_times_s[-1] if self.pick_frame else self.exposure_s)

    @property
    def pick_times_s(self) -> list[float]:
        """The times of its picks after the file's start.

        A rolling shutter reads each row a little later than the one above.
        """
        rate_hz = self.setup.frame_rate_hz or self.video_rate_hz
        readout = self.setup.readout_fraction
        return [(frame + readout * y / self.video_rows) / rate_hz for frame, y in zip(self.pick_frame, self.pick_y_px)]


@dataclass(frozen=True, eq=False)
class Track:
    """Timed sight lines from another network's camera."""

    observation_id: str
    station: str
    start_utc: datetime
    """The track's start, less the station's known clock offset."""
    time_s: Sequence[float]
    ra_deg: Sequence[float]
    dec_deg: Sequence[float]
    setup: Setup
    timed: bool = True
    """False if its times come from a fit, and so say nothing of the speed."""
    az_err_deg: Sequence[float] = ()
    alt_err_deg: Sequence[float] = ()
    mag: Sequence[float] = ()
    mag_err: Sequence[float] = ()
    saturated: Sequence[bool] = ()
    astrometry_covariance: Sequence[float] = ()
    is_kept: Sequence[bool] = ()
    """For each point of its file, whether it is here. Empty unless a person has left some out."""

    @property
    def end_utc(self) -> datetime:
        return after(self.start_utc, self.time_s[-1])


Observation = Detection | Track


@dataclass(frozen=True)
class StationFrames:
    """The frames that one station recorded around a cluster of meteors."""

    setup: Setup
    frames: list[Frame]
    mask: Mask | None
    calibrations: list[Calibration]


@dataclass(frozen=True)
class EarlierSearches:
    trails: list[Trail]
    """Guided trails that were found before. They stand in for frames that cannot be read."""
    names: list[DetectionName]


@dataclass(frozen=True)
class PairInput:
    members: list[str]
    """The ids of a cluster: possible meteors that follow each other within the clocks' slack."""
    detections: list[Detection]
    """The cluster's detections, with all else that was seen around them."""
    tracks: list[Track]
    stations: list[StationFrames]
    rejected: set[str]
    corrections: list[Correction]
    """In the order in which they were made."""
    max_clock_error_s: float
    guided_threshold_snr: float
    earlier: EarlierSearches


@dataclass(frozen=True)
class Member:
    observation_id: str
    station: str
    start_utc: datetime
    end_utc: datetime


@dataclass(frozen=True)
class PairedEvent:
    """An event as pairing finds it. It gets its id when it is stored."""

    members: list[Member]
    digest: str
    """A hash of all that its solution takes from the observations."""
    left_out: Sequence[Member] = ()
    """The observations that a person has left out. They still show which meteor it is."""
    correction_ids: Sequence[str] = ()
    found_by_hand: bool = False


@dataclass(frozen=True)
class GuidedTrail:
    trail: Trail
    measurement: Measurement


@dataclass(frozen=True)
class PairEvidence:
    """A row of `pair_evidence`."""

    detection_id: str
    p_meteor: float
    height_km: float
    is_satellite: bool


@dataclass(frozen=True)
class Paired:
    events: list[PairedEvent]
    guided: list[GuidedTrail]
    new_names: list[DetectionName]
    evidence: list[PairEvidence]
