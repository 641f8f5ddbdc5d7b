"""The FF files of RMS (Vida et al. 2016): four planes that sum up a stretch of video, usually of 256 frames."""

import re
from collections.abc import Mapping

from sposhcat.errors import SposhcatError
from sposhcat.images import hdus
from sposhcat.images.captions import find_captions, painted_out
from sposhcat.images.image import RESTORE, Description, Header, ImageFile, ImageFormat, check_axes
from sposhcat.images.pixels import Pixels, Video

PLANES = ("MAXPIXEL", "MAXFRAME", "AVEPIXEL", "STDPIXEL")
USUAL_FRAMES = 256
_START = re.compile(r"_(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)_(\d{3}|\d{6})_")


def _recognises(head: bytes) -> bool:
    first = (
        hdus.first_image(head) if head.startswith(b"SIMPLE") and b"PIXEL" in head[: 4 * hdus.RECORD].upper() else None
    )
    return first is not None and first.header.get("EXTNAME", "").upper() in PLANES


def _open(content: bytes, name: str) -> ImageFile:
    planes = {hdu.header.get("EXTNAME", "").upper(): hdu for hdu in hdus.images(content)}
    if missing := [plane for plane in PLANES if plane not in planes]:
        raise SposhcatError(f"is an FF file that is cut short or lacks {missing[0]}; {RESTORE}")
    first = planes[PLANES[0]]
    for plane in PLANES:
        check_axes(planes[plane].axes)
        planes[plane].require_whole(len(content))
        if planes[plane].axes != first.axes:
            raise SposhcatError(f"is an FF file whose planes differ in size; {RESTORE}")
    n_frames = int(hdus.number(first.header, "NFRAMES"))
    n_frames = n_frames if n_frames > 0 else USUAL_FRAMES
    description = Description(_cards(first.header, name, n_frames), first.axes[0], first.axes[1], n_frames)
    return ImageFile(description, lambda: _pixels(content, planes, n_frames), first.tiled)


def _cards(header: Header, name: str, n_frames: int) -> Header:
    """Return the header with the file's start and length added, under the keywords that a still frame has for them."""
    cards = dict(header)
    if start := _START.search(name):
        cards |= {"DATE-BEG": "{}-{}-{}T{}:{}:{}.{}Z".format(*start.groups()), "DATE-BEG/from": "the FF file's name"}
    if (rate_hz := hdus.number(header, "FPS")) > 0:
        cards["XPOSURE"] = f"{n_frames / rate_hz:.9f} s"
    return cards


def _pixels(content: bytes, planes: Mapping[str, hdus.Hdu], n_frames: int) -> Pixels:
    peak, frame, mean, sigma = (hdus.pixels(content, planes[plane]).values() for plane in PLANES)
    # A running clock is a blur in the mean, but the date beside it is not.
    boxes = find_captions(mean)
    peak, mean, sigma = (painted_out(plane, boxes) for plane in (peak, mean, sigma))
    return Pixels(mean, linear=False, captions=boxes, video=Video(peak, frame, sigma, n_frames))


FORMAT = ImageFormat("RMS FF", re.compile(r"^FF.*_\d{8}_\d{6}_.*\.fits(\.fz)?$", re.I), 0, _recognises, _open)
