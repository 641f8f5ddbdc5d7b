"""A frame as the catalogue knows it."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Frame:
    frame_id: str
    """The hash of its content."""
    station: str
    start_utc: datetime
    exposure_s: float
    width_px: int
    height_px: int
    n_video_frames: int | None = None
    path: str = ""
    size_bytes: int = 0
    modified_ns: int = 0
    is_turned: bool | None = None
    """True for a TIFF that was ingested before format 4.

    Its stored results are in pixels that its orientation tag turned.
    """

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.height_px, self.width_px

    def is_like(self, other: "Frame") -> bool:
        """Whether their pixels can be compared one for one."""
        return (self.shape, self.n_video_frames) == (other.shape, other.n_video_frames)
