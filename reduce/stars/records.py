"""What the stars stage takes and gives."""

from dataclasses import dataclass
from datetime import datetime

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.masks import Mask
from sposhcat.images.frame import Frame
from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.vectors import Array

XY_PX, ERROR_PX, ROUGH_FLUX, APERTURE_FLUX = slice(0, 2), 2, 3, 4
"""The columns of a table of sources. The aperture flux is NaN for those that are faint or saturated."""


@dataclass(frozen=True)
class StarsInput:
    frames: list[Frame]
    mask: Mask | None
    saturation_dn: float | None
    sampled: bool
    """Whether the block is one of those that give a sample at their start."""
    ends_run: bool
    """Whether no frame follows it soon."""
    holds_samples: bool


@dataclass(frozen=True, eq=False)
class StarSample:
    """The sources in a short stack of frames, brightest first. Fluxes are per second."""

    frame_id: str
    time_utc: datetime
    first_utc: datetime
    last_utc: datetime
    width_px: int
    height_px: int
    sources: Array
    psf: Psf | None = None
    noise_dn_s: float | None = None
    linear: bool = True
    exposure_s: float = 1.0
    stamps: Stamps | None = None
    """The stamps of the sources that have an aperture flux, in their order."""
