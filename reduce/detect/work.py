"""The work of the detect stage."""

from datetime import timedelta

from sposhcat.catalogue.rows import grouped
from sposhcat.reduce.core.outcomes import Done, Outcome
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.detect.cutouts import trail_of
from sposhcat.reduce.detect.naming import named
from sposhcat.reduce.detect.records import Detected, DetectInput
from sposhcat.reduce.detect.search import find_trails
from sposhcat.reduce.detect.sky_sample import sky_sample
from sposhcat.reduce.detect.sliding import SlidingWindow
from sposhcat.reduce.detect.trace import Traced
from sposhcat.reduce.detect.window import Window
from sposhcat.reduce.detect.windows import windows

LEAST_SIDE_PX = 128
"""A smaller frame has no room for the cells of the sky's levels."""
SAMPLE_EVERY = timedelta(seconds=60)
"""Cloud crosses a cell in about this time."""
LEAST_STILL_SNR = 25.0
"""Compressed video is full of blotches. Nobody could want those that neither move nor stand out."""


def detect_block(given: DetectInput, reader: FrameReader | None = None) -> Outcome[Detected]:
    reader, names = reader or FrameReader(), grouped(given.names, lambda name: name.frame_id)
    own = [frame for frame in given.frames if given.first_utc <= frame.start_utc <= given.last_utc]
    found, due_utc = Detected([], [], {}, [], {frame.frame_id for frame in own}), given.first_utc
    for window in windows(given.frames, given.first_utc, given.last_utc, reader, given.mask):
        found.unsearched.discard(window.frame.frame_id)
        if window.frame.start_utc >= due_utc and min(window.shape) >= LEAST_SIDE_PX:
            found.sky_samples.append(sky_sample(window, given.psf))
            due_utc = window.frame.start_utc + SAMPLE_EVERY
        if given.chopped and isinstance(window, SlidingWindow) and min(window.shape) >= LEAST_SIDE_PX:
            found.sky_levels_dn[window.frame.frame_id] = window.sky_levels_dn()
        trails = [trail_of(window, given.psf, traced) for traced in _search(window, given)]
        trails = [trail for trail in trails if trail.shape != "still" or trail.snr > LEAST_STILL_SNR]
        trails, new_names = named(trails, names.get(window.frame.frame_id, []), set())
        found.trails.extend(trails)
        found.new_names.extend(new_names)
    if all(frame in reader.unread for frame in own):
        return reader.waiting()
    return Done(found, list(reader.unread.values()), [reader.left_out[f] for f in own if f in reader.left_out])


def _search(window: Window, given: DetectInput) -> list[Traced]:
    if given.hough_votes:
        from sposhcat.reduce.detect.hough import hough_trails

        return hough_trails(window, given.psf, given.hough_votes)
    return find_trails(window, given.psf, given.threshold_snr)
