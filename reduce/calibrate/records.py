"""What the calibrate stage takes and gives."""

from dataclasses import dataclass

from sposhcat.camera.calibration import Calibration
from sposhcat.camera.response import Response
from sposhcat.catalogue.masks import Mask
from sposhcat.images.frame import Frame
from sposhcat.reduce.stars.records import StarSample
from sposhcat.sky.earth import Site
from sposhcat.sky.stars import Stars


@dataclass(frozen=True)
class CalibrateInput:
    """One station's night."""

    site: Site
    samples: list[StarSample]
    frames: list[Frame]
    """The night's frames. They are read only beside a move of the camera, to find when it happened."""
    response: Response | None
    """The pooled tone curve, for frames that may not be linear. None if the stars have not measured it."""
    mask: Mask | None
    fetched_stars: Stars | None
    """The stars that the user fetched, or None to use the bundled ones."""
    min_matched_fraction: float
    earlier_edges: set[str]
    """The first and last frames of the calibrations that it gave before."""


@dataclass(frozen=True)
class StarResidual:
    """One star's mean over the samples."""

    x_px: float
    y_px: float
    dx_px: float
    dy_px: float
    v_mag: float
    measured_mag: float


@dataclass(frozen=True)
class FitQuality:
    n_stars: int
    matched_share: float
    residual_px: float


@dataclass(frozen=True)
class Calibrated:
    calibration: Calibration
    quality: FitQuality
    stars: list[StarResidual]
    first_frame_id: str
    last_frame_id: str
