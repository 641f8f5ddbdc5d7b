"""Frames as a worker reads them."""

from sposhcat.errors import Reason, SposhcatError
from sposhcat.images.frame import Frame
from sposhcat.images.pixels import Pixels
from sposhcat.images.registry import read_frame
from sposhcat.reduce.core.outcomes import Done, FrameProblem, Result, Waiting, one_line


class FrameReader:
    """A reader that goes on past a frame that cannot be read, and remembers it."""

    def __init__(self) -> None:
        self.unread: dict[Frame, FrameProblem] = {}
        self.left_out: dict[Frame, FrameProblem] = {}

    def read(self, frame: Frame) -> Pixels | None:
        try:
            return self._pixels(frame)
        except SposhcatError as error:
            self.unread[frame] = FrameProblem(frame, str(error))
            return None

    def _pixels(self, frame: Frame) -> Pixels:
        return read_frame(frame)

    def done(self, result: Result) -> Done[Result]:
        return Done(result, list(self.unread.values()))

    def waiting(self) -> Waiting:
        return Waiting(Reason.UNREAD, one_line(list(self.unread.values())))


class DistinctFrames:
    """A reader that leaves out blank frames, and frames that repeat the picture of one that it read before."""

    def __init__(self, reader: FrameReader) -> None:
        self.reader = reader
        self._first_with: dict[int, Frame] = {}

    def read(self, frame: Frame) -> Pixels | None:
        if (pixels := self.reader.read(frame)) is None:
            return None
        first = frame if pixels.is_blank else self._first_with.setdefault(pixels.digest, frame)
        if pixels.is_blank or first != frame:
            why = "is blank" if pixels.is_blank else f"repeats the picture of {first.path}"
            self.reader.left_out[frame] = FrameProblem(frame, f"{why}, and was left out")
            return None
        return pixels
