"""Frames and masks as a worker reads them."""

from sposhcat.catalogue.packing import unpack
from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError, UnsolvableError
from sposhcat.files import signature
from sposhcat.images.pixels import Pixels
from sposhcat.images.registry import read_frame
from sposhcat.reduce.core.stage import Outcome
from sposhcat.sky.vectors import Array


class FrameReader:
    """Goes on past a frame that cannot be read, and remembers it."""

    def __init__(self) -> None:
        self.unread: dict[str, tuple[Row, str]] = {}
        self.left_out: dict[str, tuple[Row, str]] = {}

    def read(self, frame: Row) -> Pixels | None:
        try:
            return read_frame(frame)
        except SposhcatError as error:
            self.unread[frame["frame_id"]] = frame, str(error)
            return None

    def outcome(self, rows: dict[str, list[Row]], status: str = "done") -> Outcome:
        watched = {key: signature(frame["path"]) for key, (frame, _) in self.unread.items()}
        return Outcome(rows, status, first_of(list(self.unread.values())), watched)


def first_of(troubles: list[tuple[Row, str]]) -> str | None:
    """One line for frames that each have something wrong with them."""
    others = f" ({len(troubles) - 1} more frames too)" if len(troubles) > 1 else ""
    return next((f"{frame['path']}: {why}{others}" for frame, why in troubles), None)


class Pictures:
    """Leaves out the frames that hold no picture of their own: blank ones, and repeats of one that was read before."""

    def __init__(self, reader: FrameReader) -> None:
        self.reader = reader
        self._first_with: dict[int, Row] = {}

    def read(self, frame: Row) -> Pixels | None:
        if (pixels := self.reader.read(frame)) is None:
            return None
        first = frame if pixels.is_blank else self._first_with.setdefault(pixels.digest, frame)
        if pixels.is_blank or first["frame_id"] != frame["frame_id"]:
            why = "is blank" if pixels.is_blank else f"repeats the picture of {first['path']}"
            self.reader.left_out[frame["frame_id"]] = frame, f"{why}, and was left out"
            return None
        return pixels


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
