"""What the detect stage takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.corrections import Correction
from sposhcat.catalogue.masks import Mask
from sposhcat.images.frame import Frame
from sposhcat.images.line import Line
from sposhcat.sky.vectors import Array

FRAMES_AROUND, OWN_SKY, VIDEO_MEAN = "frames around", "own sky", "video mean"
"""What a frame's background may be taken from."""


@dataclass(frozen=True)
class DetectionName:
    """Where a detection id was given."""

    detection_id: str
    frame_id: str
    x_px: float
    y_px: float


@dataclass(frozen=True)
class DetectInput:
    first_utc: datetime
    last_utc: datetime
    frames: list[Frame]
    """Those outside the span serve as background."""
    mask: Mask | None
    psf: Psf
    threshold_snr: float
    hough_votes: float
    """Not 0 to search with the paper's detector."""
    names: list[DetectionName]
    chopped: bool = False
    """Then the sky's levels are kept, to measure the shutter by."""
    dark: bool = False
    """True to search for dark streaks instead, which no meteor makes."""
    drawings: tuple[Correction, ...] = ()
    """The trails that a person drew in the block's frames."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Trail:
    """A row of `trails`."""

    detection_id: str = ""
    frame_id: str
    station: str
    frame_start_utc: datetime
    exposure_s: float
    x1_px: float
    y1_px: float
    x2_px: float
    y2_px: float
    bow_px: float
    snr: float
    sigma_px: float
    shape: str
    recurrence_snr: float
    bend_px: Sequence[float] = ()
    width_ratio: float | None = None
    background: str | None = None
    guided: bool = False
    by_hand: str | None = None
    cutout: bytes = b""
    """Empty where the work at hand needs no pixels."""
    video_rate_hz: float = 0.0
    video_rows: int = 0
    pick_frame: Sequence[int] = ()
    pick_x_px: Sequence[float] = ()
    pick_y_px: Sequence[float] = ()
    pick_err_px: Sequence[float] = ()

    @cached_property
    def line(self) -> Line:
        ends_px = np.array([[self.x1_px, self.y1_px], [self.x2_px, self.y2_px]])
        return Line(ends_px[0], ends_px[1], self.bow_px, self.bend_px)


@dataclass(frozen=True, eq=False)
class SkySample:
    """The brightest source of each cell of a frame, row by row. The counts are as the camera gave them."""

    frame_id: str
    xy_px: Array
    counts_dn: Array
    peak_dn: Array
    """Of the binned image, with the sky."""
    sky_dn: Array
    noise_dn: Array
    """Of a full-size pixel, as the detector meets it. NaN behind the mask."""
    counts_err_dn: Array
    stack_depth: int = 1

    @property
    def n_cells(self) -> int:
        """Along each side."""
        return round(float(np.sqrt(len(self.xy_px))))


@dataclass(frozen=True)
class Detected:
    trails: list[Trail]
    new_names: list[DetectionName] = field(compare=False)
    """They are new only the first time, and no later stage reads them."""
    sky_levels_dn: dict[str, Array]
    """For each frame's id."""
    sky_samples: list[SkySample]
    unsearched: set[str]
    """The ids of the block's frames that held no picture of their own, or could not be read."""
    from_utc: datetime = field(default=datetime.min, compare=False)
    """When the search began. In a block that is still filling, what the frames before it gave stays."""
