"""The work of the detect stage."""

from collections.abc import Iterator
from datetime import timedelta

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.rows import grouped
from sposhcat.images.line import Line
from sposhcat.reduce.core.outcomes import Done, Outcome
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.backgrounds import background_models, with_frames_beside
from sposhcat.reduce.detect.continuation import continuations
from sposhcat.reduce.detect.cutouts import BRIGHT_POINT_SNR, SURE_MOVER_SNR, trail_of
from sposhcat.reduce.detect.drawn import aligned, drawn_trail, with_drawn
from sposhcat.reduce.detect.naming import named
from sposhcat.reduce.detect.records import Detected, DetectInput, Trail
from sposhcat.reduce.detect.search import find_trails, psf_sigma_px
from sposhcat.reduce.detect.sky_sample import sky_sample
from sposhcat.reduce.detect.sliding import SlidingBackground
from sposhcat.reduce.detect.trace import PATCH_SIGMAS, Traced
from sposhcat.reduce.stars.cells import LEAST_SIDE_PX

SAMPLE_EVERY = timedelta(minutes=1)
"""Cloud crosses a cell in about this time."""


def detect_block(given: DetectInput, reader: FrameReader | None = None) -> Outcome[Detected]:
    """Search a block's frames, and one more on each side, since a meteor there may go on into the block."""
    reader, names = reader or FrameReader(), grouped(given.names, lambda name: name.frame_id)
    own = [frame for frame in given.frames if given.first_utc <= frame.start_utc <= given.last_utc]
    found, due_utc = Detected([], [], {}, [], {frame.frame_id for frame in own}, given.first_utc), given.first_utc
    by_frame, stubs = dict[str, list[Trail]](), list[Trail]()
    drawn: dict[str, list[Trail]] = {}
    span = with_frames_beside(given.frames, given.first_utc, given.last_utc)
    for model in background_models(given.frames, *span, reader, given.mask, given.dark):
        frame_id, is_own = model.frame.frame_id, model.frame.frame_id in found.unsearched
        found.unsearched.discard(frame_id)
        if is_own and min(model.shape) >= LEAST_SIDE_PX:
            if model.frame.start_utc >= due_utc:
                found.sky_samples.append(sky_sample(model, given.psf))
                due_utc = model.frame.start_utc + SAMPLE_EVERY
            if given.chopped and isinstance(model, SlidingBackground):
                found.sky_levels_dn[frame_id] = model.sky_levels_dn()
        lines = {one: aligned(model, given.psf, one.line) for one in given.drawings if one.frame_id == frame_id}
        traced = _search(model, given)
        drawn[frame_id] = list(filter(None, (drawn_trail(model, given.psf, *pair, traced) for pair in lines.items())))
        trails = [trail_of(model, given.psf, one, traced) for one in traced]
        if is_own:
            # Compressed video is full of blotches. Nobody could want those that neither move nor stand out.
            by_frame[frame_id] = [trail for trail in trails if trail.shape != "still" or trail.snr > BRIGHT_POINT_SNR]
        stubs += [] if given.hough_votes else [stub for trail in trails for stub in _stubs(model, given.psf, trail)]
        # The next frame needs its memory.
        del model, traced
    for stub in (stub for stub in stubs if stub.frame_id in by_frame):
        if not any(_overlap(stub.line, other.line, given.psf) for other in by_frame[stub.frame_id]):
            by_frame[stub.frame_id].append(stub)
    for frame_id, trails in by_frame.items():
        trails, new_names = named(trails, names.get(frame_id, []), set())
        found.trails.extend(with_drawn(trails, drawn[frame_id], given.drawings))
        found.new_names.extend(new_names)
    if all(frame in reader.unread for frame in own):
        return reader.waiting()
    return Done(found, list(reader.unread.values()), [reader.left_out[f] for f in own if f in reader.left_out])


def _stubs(background_model: BackgroundModel, psf: Psf, trail: Trail) -> Iterator[Trail]:
    """Yield what a trail left in the frames on either side, if it is long enough to show its course and no mover."""
    sigma_px = psf_sigma_px(background_model, psf, trail.line)
    shows_course = trail.shape == "line" and trail.line.length > 2 * PATCH_SIGMAS * sigma_px
    if shows_course and trail.recurrence_snr < SURE_MOVER_SNR / 2:
        yield from (trail_of(other, psf, stub) for other, stub in continuations(background_model, trail.line, sigma_px))


def _overlap(a: Line, b: Line, psf: Psf) -> bool:
    ends = ((one, xy_px) for one, other in ((a, b), (b, a)) for xy_px in (other.start, other.end))
    return any(one.distance_px(*xy_px) < PATCH_SIGMAS / 2 * psf.sigma_px + 1 for one, xy_px in ends)


def _search(background_model: BackgroundModel, given: DetectInput) -> list[Traced]:
    if given.hough_votes:
        from sposhcat.reduce.detect.hough import hough_trails

        return hough_trails(background_model, given.psf, given.hough_votes)
    return find_trails(background_model, given.psf, given.threshold_snr)
