"""The work of the calibrate stage."""

from sposhcat.catalogue.masks import sky_of
from sposhcat.errors import Reason
from sposhcat.images.frame import Frame
from sposhcat.reduce.calibrate.astrometry import MIN_MATCHES
from sposhcat.reduce.calibrate.joint_fit import calibrate_span
from sposhcat.reduce.calibrate.night import PointingSpan, ReferenceSky, last_holding, pointing_spans
from sposhcat.reduce.calibrate.records import Calibrated, CalibrateInput
from sposhcat.reduce.core.outcomes import Outcome, Rejected
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.stars.work import sample_of
from sposhcat.sky.stars import bundled_stars


def reference_sky(given: CalibrateInput) -> ReferenceSky:
    stars, first = given.fetched_stars or bundled_stars(), given.frames[0]
    mask = sky_of(given.mask, first.shape)
    return ReferenceSky(given.site, stars, stars.icrs_at(first.start_utc), mask, given.min_matched_fraction)


def calibrate_night(given: CalibrateInput) -> Outcome[list[Calibrated]]:
    free, sky = given.frames, reference_sky(given)
    spans, best_fraction = pointing_spans(given.samples, sky)
    if not spans:
        return _rejected(given, best_fraction)
    edges = _Edges(spans, sky, given.earlier_edges)
    found = []
    for index, span in enumerate(spans):
        if span.fit and free:
            first, last = (edges.outermost(index, way, free) for way in (-1, 1))
            last = max(first, last, key=lambda frame: frame.start_utc)
            found.append(calibrate_span(span.fit, span.samples, sky, given.response, first, last))
            # After a small move a frame can fit both spans. The earlier takes it.
            free = [frame for frame in free if frame.start_utc > last.start_utc]
    return edges.reader.done(found)


class _Edges:
    """Where each span begins and ends. Beside a move, the frames decide."""

    def __init__(self, spans: list[PointingSpan], sky: ReferenceSky, earlier: set[str]) -> None:
        self.spans = spans
        self.sky = sky
        self.earlier = earlier
        self.reader = FrameReader()

    def outermost(self, index: int, way: int, frames: list[Frame]) -> Frame:
        """Return a span's first frame if `way` is -1, or its last if it is 1."""
        span = self.spans[index]
        if not 0 <= index + way < len(self.spans):
            return frames[0 if way < 0 else -1]
        # The move may have fallen inside either stack.
        near, far = span.samples[0 if way < 0 else -1], self.spans[index + way].samples[-1 if way < 0 else 0]
        first = min(near.first_utc, far.first_utc)
        last = max(near.last_utc, far.last_utc)
        # The next span keeps at least its last frame.
        between = [f for f in frames if first <= f.start_utc <= last and (way < 0 or f.start_utc < last)][::way]
        if not between:
            return frames[0]
        edge = between[max(last_holding(len(between), lambda number: self._holds(span, between[number])), 0)]
        if self.reader.unread.keys().isdisjoint(between):
            return edge
        return next((frame for frame in between if frame.frame_id in self.earlier), edge)

    def _holds(self, span: PointingSpan, frame: Frame) -> bool:
        sample = sample_of([frame], self.reader, self.sky.mask, None)
        return bool(sample and span.fit and self.sky.holds(span.fit, sample))


def _rejected(given: CalibrateInput, best_fraction: float) -> Rejected:
    most = max((len(sample.sources) for sample in given.samples), default=0)
    if most < MIN_MATCHES:
        why = f"no stars: at most {most} point sources in a frame (overcast, daylight or a covered lens)"
        return Rejected(Reason.NO_STARS, why)
    return Rejected(
        Reason.NO_PATTERN,
        f"no star pattern: {best_fraction:.0%} of the expected stars matched, "
        f"and {given.min_matched_fraction:.0%} must; "
        "if the sky was clear, check the station's site and the frames' times",
    )
