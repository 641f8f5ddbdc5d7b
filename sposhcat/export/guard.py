"""The one way to write an output. It may replace an earlier output, but never a frame, a track, a mask or a catalogue.

Files are told by their content, since they need not have been ingested. A binary file of no known kind is spared too:
it may be the frame of a camera that has no reader yet.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sposhcat.catalogue.rows import Connection, scalar
from sposhcat.errors import SposhcatError
from sposhcat.files import storable, written_whole

PLOT_MAKER = "sposhcat"
"""The text in the Software tag of the PNG files that sposhcat draws."""
_HEAD_BYTES = 1 << 16
_UNTAGGED_PLOT_WIDTHS_PX = 1200, 1280, 1600, 1800
_AT_200_DPI = b"pHYs" + struct.pack(">II", 7874, 7874)


@contextmanager
def output_file(target: Path, db: Connection | None) -> Iterator[Path]:
    """Give a scratch name to write to, and rename it to the target if the block succeeds."""
    check_output(target, db)
    with written_whole(target) as partial:
        yield partial


def check_plot_suffix(target: Path) -> None:
    if target.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise SposhcatError(f"{target}: its format is unknown; end the name in .png, .pdf or .svg")


def check_output(target: Path, db: Connection | None) -> None:
    if target.is_dir():
        raise SposhcatError(f"{target}: is a folder; give a file's name")
    if what := (db and _known_as(target, db)) or _holds(target):
        raise SposhcatError(f"{target}: is {what}, and was left as it is; choose another name")


def _known_as(target: Path, db: Connection) -> str | None:
    # Compared by name: opening the catalogue's own file would drop its lock.
    own = scalar(db, "SELECT path FROM duckdb_databases() WHERE database_name = current_database()")
    if own and target.exists() and target.samefile(own):
        return "the catalogue"
    query = "SELECT count(*) FROM (SELECT path FROM frames UNION ALL SELECT path FROM tracks) WHERE path = ?"
    return "the place of one of the catalogue's raw files" if scalar(db, query, [storable(target.resolve())]) else None


def _holds(target: Path) -> str | None:
    """Describe what a file holds if it must not be replaced, and otherwise return None."""
    if target.suffix == ".wal":
        return "named as a catalogue's log"
    if not target.exists():
        return None
    if not target.is_file():
        return "not a regular file"
    if _is_in_dump(target):
        return "a part of a catalogue's dump"
    if _is_in_release(target):
        return "a part of a release"
    with target.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head[8:12] == b"DUCK":
        return "a catalogue"
    if head.startswith(b"SIMPLE"):
        return None if _is_fits_table(target, head) else "a FITS image, perhaps a raw frame"
    if head.startswith(b"\x89PNG"):
        return None if _is_our_plot(head) else "an image that sposhcat did not draw"
    if head.startswith((b"PAR1", b"%PDF")):
        return None
    if b"\0" in head or head.startswith((b"\x1f\x8b", b"BZh")):
        return "a file that sposhcat did not write, perhaps a frame or a track"
    is_track = re.search(rb"(?im)^\W*#.*obs_latitude\W*:", head) and not re.search(rb"origin: sposhcat \d", head)
    return "a GFE track" if is_track else None


def _is_in_dump(target: Path) -> bool:
    manifest = target.with_name("manifest.json")
    listed = manifest.read_bytes() if manifest.is_file() else b""
    own = target.name in ("manifest.json", "schema.sql") or b'"%b"' % storable(target.name).encode() in listed
    return own and b'"format_version"' in listed


def _is_in_release(target: Path) -> bool:
    sums = target.with_name("SHA256SUMS")
    if not (sums.is_file() and target.with_name("release.json").is_file()):
        return False
    return target == sums or b"  %b\n" % storable(target.name).encode() in sums.read_bytes()


def _is_fits_table(target: Path, head: bytes) -> bool:
    """Tell whether a FITS file holds a table and no image. A frame may follow a table."""
    from sposhcat.images import hdus

    try:
        return (
            b"XTENSION= 'BINTABLE'" in head and not hdus.first_image(head) and not hdus.first_image(target.read_bytes())
        )
    except SposhcatError:
        return False


def _is_our_plot(head: bytes) -> bool:
    """Tell whether sposhcat drew a PNG. Plots from version 1 have Matplotlib's own tag, and are known by their size."""
    if b"tEXtSoftware\0" + PLOT_MAKER.encode() in head:
        return True
    width_px = int.from_bytes(head[16:20])
    return b"tEXtSoftware\0Matplotlib" in head and _AT_200_DPI in head and width_px in _UNTAGGED_PLOT_WIDTHS_PX
