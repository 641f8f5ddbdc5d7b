"""What the stars of a trail's own frame show against its calibration."""

from dataclasses import dataclass
from datetime import datetime

from sposhcat.camera.calibration import Calibration, FrameZeroPoint, Pointing
from sposhcat.reduce.calibrate.frame_pointing import RICH_FRAME_STARS, pointing_of
from sposhcat.reduce.calibrate.frame_zero_point import frame_zero_point
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array


@dataclass(frozen=True)
class FrameCheck:
    pointing: Pointing | None = None
    stars_lost: bool = False
    """Whether the frame is full of stars that the calibration cannot place."""
    zero_point: FrameZeroPoint | None = None


def check_frame(
    extras: dict[str, Array], calibration: Calibration, start_utc: datetime, exposure_s: float
) -> FrameCheck:
    """Check a frame by the stars that are stored with a cut-out from it."""
    pointing = pointing_of(extras["frame_stars"], calibration, after(start_utc, exposure_s / 2))
    if pointing is None:
        return FrameCheck(stars_lost=len(extras["frame_stars"]) >= RICH_FRAME_STARS)
    return FrameCheck(pointing, False, frame_zero_point(extras, calibration.repointed(pointing), start_utc, exposure_s))
