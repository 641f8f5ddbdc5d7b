"""Read the pages and tags of a TIFF file with tifffile. Most cameras' raw files are TIFF files too."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sposhcat.errors import SposhcatError
from sposhcat.images.image import RESTORE, Header
from sposhcat.images.tags import exif_cards, text_cards

TIFF_MAGIC = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
MOST_PAGES = 64
"""No frame has so many thumbnails, and a stack of thousands is refused without reading them all."""

# tifffile logs what it finds damaged, which would print beside our own one line about the file.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


@contextmanager
def tiff_pages(content: bytes) -> Iterator[list[Any]]:
    """Give the file's pages, each followed by those under it, where raw files keep their real pixels."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(content)) as file:
        pages = []
        for _, page in zip(range(MOST_PAGES), file.pages):
            page = page.aspage()
            pages += [page, *(page.pages or ())]
        if not pages:
            raise SposhcatError(f"holds no image, or is cut short; {RESTORE}")
        yield pages


def require_whole(page: Any, size_bytes: int) -> None:
    end = max((offset + count for offset, count in zip(page.dataoffsets, page.databytecounts)), default=0)
    if end > size_bytes:
        raise SposhcatError(f"is cut short, at {size_bytes} of {end} bytes; {RESTORE}")


def header_of(*pages: Any) -> Header:
    """Join the tags of some pages. A file that begins with a thumbnail may keep its time there."""
    tags = {tag.name: tag.value for page in pages for tag in page.tags.values()}
    exif = tags.get("ExifTag")
    return text_cards(tags) | exif_cards(tags | (exif if isinstance(exif, dict) else {}))
