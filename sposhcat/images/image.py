"""What a format's module gives to the registry, and the limits that hold for them all."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod

from sposhcat.errors import SposhcatError, first_line
from sposhcat.images.pixels import Pixels

MAX_PIXELS = 8192 * 8192
MAX_BYTES = 8 * MAX_PIXELS + (1 << 22)
MIN_SIDE_PX = 32
HEAD_BYTES = 1 << 16
RESTORE = "restore it from a good copy"

Header = dict[str, str]
"""Values as text, under FITS keywords. A card's comment stands under its keyword plus a slash."""


@dataclass(frozen=True)
class Description:
    header: Header
    width_px: int
    height_px: int
    n_video_frames: int | None = None


@dataclass(frozen=True)
class ImageFile:
    description: Description
    decode: Callable[[], Pixels]
    packed: bool
    """Whether only decoding shows that the pixels are whole."""
    decode_turned: Callable[[], Pixels] | None = None
    """For a TIFF, the pixels as its orientation tag turns them."""

    def pixels(self, turned: bool = False) -> Pixels:
        with refusing("its pixels cannot be unpacked"):
            return self.decode_turned() if turned and self.decode_turned else self.decode()


@dataclass(frozen=True)
class ImageFormat:
    name: str
    file_name: re.Pattern[str]
    """Tells its files from the others in a folder. A file that is named outright goes by its content alone."""
    rank: int
    """The lowest rank that recognises a file reads it. In a folder, higher ranks beside it are previews or plots."""
    recognises: Callable[[bytes], bool]
    """Tells a file of this format from its first HEAD_BYTES."""
    open: Callable[[bytes, str], ImageFile]
    """Opens a file, given its content and its name."""
    peek: Callable[[bytes, int], Description | None] = lambda head, size_bytes: None
    """Describes a file from its head and its size alone, if those show it to be whole. It may refuse the file."""


def check_axes(axes: list[int]) -> None:
    """Refuse an image that is too large, too small or a stack.

    The axes are columns, rows, then any number of planes.
    """
    size = f"{axes[0]} x {axes[1]} pixels"
    if axes[0] * axes[1] > MAX_PIXELS:
        raise SposhcatError(f"has {size}, past the limit of 8192 x 8192; bin or crop it")
    if prod(axes[2:]) > 1:
        raise SposhcatError(f"has {prod(axes[2:])} planes; save one grey or RGB image in each file")
    if min(axes[:2]) < MIN_SIDE_PX:
        raise SposhcatError(f"has {size}, too few for a frame of the sky; leave it out")


@contextmanager
def refusing(cause: str) -> Iterator[None]:
    """Turn whatever a decoder raises over damaged bytes into one line for the user."""
    try:
        yield
    except (SposhcatError, MemoryError):
        raise
    except Exception as error:
        raise SposhcatError(f"{cause} ({first_line(error)}); {RESTORE}") from error
