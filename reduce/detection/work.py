"""The work of the detect stage."""

from collections.abc import Iterator
from datetime import datetime

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.rows import Row
from sposhcat.reduce.detection.search import find_trails, named, trail_row
from sposhcat.reduce.detection.window import Window, runs_of
from sposhcat.reduce.reading import FrameReader
from sposhcat.reduce.stage import Outcome
from sposhcat.reduce.stages.loading import grouped


def detect_block(unit: Row, reader: FrameReader | None = None) -> Outcome:
    reader, psf, names = reader or FrameReader(), Psf(*unit["psf"] or ()), grouped(unit["names"], "frame_id")
    rows: dict[str, list[Row]] = {"trails": [], "detection_names": []}
    searched = set()
    for window in windows(unit["frames"], unit["start_utc"], unit["last_utc"], reader, unit["mask"]):
        found = find_trails(window, psf, unit["settings"]["detect.threshold_snr"])
        trails = [trail_row(window, psf, trail) for trail in found]
        rows["detection_names"] += named(trails, names.get(window.frame["frame_id"], []), set())
        rows["trails"] += trails
        searched.add(window.frame["frame_id"])
    # With the disk away, the trails that were found before must not be lost.
    if reader.unread and (not searched or unit["frames_with_trails"] - searched):
        return reader.outcome({}, "waiting")
    if not searched:
        return Outcome(status="failed", reason="not searched: a frame needs others within 20 s as its background")
    return reader.outcome(rows)


def windows(
    frames: list[Row], first_utc: datetime, last_utc: datetime, reader: FrameReader, mask: bytes | None
) -> Iterator[Window]:
    """A window on each frame of a span that can be searched. The other frames serve as background."""
    for run in runs_of(frames):
        wanted = [index for index, frame in enumerate(run) if first_utc <= frame["start_utc"] <= last_utc]
        if wanted and len(run) > 1:
            window = Window(run, reader, mask)
            yield from (window for index in wanted if window.move_to(index))
