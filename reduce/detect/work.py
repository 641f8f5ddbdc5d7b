"""The work of the detect stage."""

from datetime import timedelta
from itertools import islice

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.rows import grouped
from sposhcat.reduce.core.outcomes import Done, Outcome
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.backgrounds import background_models
from sposhcat.reduce.detect.continuation import continuations
from sposhcat.reduce.detect.cutouts import trail_of
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.naming import named
from sposhcat.reduce.detect.records import Detected, DetectInput, Trail
from sposhcat.reduce.detect.search import find_trails, psf_sigma_px
from sposhcat.reduce.detect.sky_sample import sky_sample
from sposhcat.reduce.detect.sliding import SlidingBackground
from sposhcat.reduce.detect.trace import Traced
from sposhcat.reduce.stars.cells import LEAST_SIDE_PX

SAMPLE_EVERY = timedelta(seconds=60)
"""Cloud crosses a cell in about this time."""
LEAST_STILL_SNR = 25.0
"""Compressed video is full of blotches. Nobody could want those that neither move nor stand out."""
RECENT_FRAMES = 6
SHORTEST_GUIDE_PX, MOST_RECURRENCE_SNR = 15.0, 4.0
"""A shorter trail shows too little of its course to be followed, and one that recurs by more is no meteor."""


def detect_block(given: DetectInput, reader: FrameReader | None = None) -> Outcome[Detected]:
    reader, names = reader or FrameReader(), grouped(given.names, lambda name: name.frame_id)
    own = [frame for frame in given.frames if given.first_utc <= frame.start_utc <= given.last_utc]
    found, due_utc = Detected([], [], {}, [], {frame.frame_id for frame in own}), given.first_utc
    by_frame, stubs = dict[str, list[Trail]](), list[Trail]()
    for background_model in background_models(given.frames, given.first_utc, given.last_utc, reader, given.mask):
        found.unsearched.discard(background_model.frame.frame_id)
        if background_model.frame.start_utc >= due_utc and min(background_model.shape) >= LEAST_SIDE_PX:
            found.sky_samples.append(sky_sample(background_model, given.psf))
            due_utc = background_model.frame.start_utc + SAMPLE_EVERY
        if (
            given.chopped
            and isinstance(background_model, SlidingBackground)
            and min(background_model.shape) >= LEAST_SIDE_PX
        ):
            found.sky_levels_dn[background_model.frame.frame_id] = background_model.sky_levels_dn()
        traced = _search(background_model, given)
        before = [trail for recent in islice(reversed(by_frame.values()), RECENT_FRAMES) for trail in recent]
        trails = [trail_of(background_model, given.psf, one, traced, before) for one in traced]
        by_frame[background_model.frame.frame_id] = [t for t in trails if t.shape != "still" or t.snr > LEAST_STILL_SNR]
        stubs += [] if given.hough_votes else [stub for t in trails for stub in _stubs(background_model, given.psf, t)]
    for stub in (stub for stub in stubs if stub.frame_id in by_frame):
        if not any(_overlap(stub.line, other.line) for other in by_frame[stub.frame_id]):
            by_frame[stub.frame_id].append(stub)
    for frame_id, trails in by_frame.items():
        trails, new_names = named(trails, names.get(frame_id, []), set())
        found.trails.extend(trails)
        found.new_names.extend(new_names)
    if all(frame in reader.unread for frame in own):
        return reader.waiting()
    return Done(found, list(reader.unread.values()), [reader.left_out[f] for f in own if f in reader.left_out])


def _stubs(background_model: BackgroundModel, psf: Psf, trail: Trail) -> list[Trail]:
    """What a trail that may be a meteor left in the frames on either side."""
    if trail.shape != "line" or trail.line.length < SHORTEST_GUIDE_PX or trail.recurrence_snr > MOST_RECURRENCE_SNR:
        return []
    found = continuations(background_model, trail.line, psf_sigma_px(background_model, psf, trail.line))
    return [trail_of(other, psf, stub) for other, stub in found]


def _overlap(a: Line, b: Line) -> bool:
    return any(one.is_near(xy_px, 5, 5) for one, other in ((a, b), (b, a)) for xy_px in (other.start, other.end))


def _search(background_model: BackgroundModel, given: DetectInput) -> list[Traced]:
    if given.hough_votes:
        from sposhcat.reduce.detect.hough import hough_trails

        return hough_trails(background_model, given.psf, given.hough_votes)
    return find_trails(background_model, given.psf, given.threshold_snr)
