"""Frames and masks as a worker reads them."""

from sposhcat.catalogue.packing import unpack
from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError, UnsolvableError
from sposhcat.files import signature
from sposhcat.images.pixels import Pixels
from sposhcat.images.registry import read_frame
from sposhcat.reduce.stage import Outcome
from sposhcat.sky.vectors import Array


class FrameReader:
    """Goes on past a frame that cannot be read, and remembers it."""

    def __init__(self) -> None:
        self.unread: dict[str, tuple[Row, str]] = {}

    def read(self, frame: Row) -> Pixels | None:
        try:
            return read_frame(frame)
        except SposhcatError as error:
            self.unread[frame["frame_id"]] = frame, str(error)
            return None

    def outcome(self, rows: dict[str, list[Row]], status: str = "done") -> Outcome:
        watched = {key: signature(frame["path"]) for key, (frame, _) in self.unread.items()}
        others = f" ({len(self.unread) - 1} more frames too)" if len(self.unread) > 1 else ""
        reason = next((f"{frame['path']}: {why}{others}" for frame, why in self.unread.values()), None)
        return Outcome(rows, status, reason, watched)


def sky_mask(blob: bytes | None, frame: Row) -> Array | None:
    """True where there is sky."""
    if blob is None:
        return None
    mask = unpack(blob)["sky"] > 0
    if mask.shape != (frame["height_px"], frame["width_px"]):
        raise UnsolvableError(
            f"the mask has {mask.shape[1]} x {mask.shape[0]} pixels and the frames {frame['width_px']} x "
            f"{frame['height_px']}; give one that fits with `sposhcat station set --mask`"
        )
    return mask
