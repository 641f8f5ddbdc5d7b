"""The work of the detect stage."""

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.rows import Row
from sposhcat.reduce.core.loading import grouped
from sposhcat.reduce.core.reading import FrameReader, first_of
from sposhcat.reduce.core.stage import Outcome
from sposhcat.reduce.detect.cutouts import trail_row
from sposhcat.reduce.detect.search import find_trails, named
from sposhcat.reduce.detect.windows import windows

LEAST_STILL_SNR = 25.0


def detect_block(unit: Row, reader: FrameReader | None = None) -> Outcome:
    reader, psf, names = reader or FrameReader(), Psf(*unit["psf"] or ()), grouped(unit["names"], "frame_id")
    rows: dict[str, list[Row]] = {"trails": [], "detection_names": []}
    searched = set()
    for window in windows(unit["frames"], unit["start_utc"], unit["last_utc"], reader, unit["mask"]):
        found = find_trails(window, psf, unit["settings"]["detect.threshold_snr"])
        trails = [trail_row(window, psf, trail) for trail in found]
        # Compressed video is full of blotches. Nobody could want those that neither move nor stand out.
        trails = [row for row in trails if row["shape"] != "still" or row["snr"] > LEAST_STILL_SNR]
        rows["detection_names"] += named(trails, names.get(window.frame["frame_id"], []), set())
        rows["trails"] += trails
        searched.add(window.frame["frame_id"])
    # With the disk away, the trails that were found before must not be lost.
    if reader.unread and (not searched or unit["frames_with_trails"] - searched):
        return reader.outcome({}, "waiting")
    outcome = reader.outcome(rows)
    own = [
        found for found in reader.left_out.values() if unit["start_utc"] <= found[0]["start_utc"] <= unit["last_utc"]
    ]
    outcome.reason = outcome.reason or first_of(own)
    return outcome
