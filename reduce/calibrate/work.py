"""The work of the calibrate stage."""

from dataclasses import replace
from itertools import takewhile

from sposhcat.camera.calibration import Calibration, covering
from sposhcat.catalogue.masks import sky_of
from sposhcat.errors import Reason
from sposhcat.images.frame import Frame
from sposhcat.reduce.calibrate.astrometry import MIN_MATCHES
from sposhcat.reduce.calibrate.frame_pointing import pointing_of
from sposhcat.reduce.calibrate.joint_fit import calibrate_span
from sposhcat.reduce.calibrate.night import PointingSpan, ReferenceSky, last_holding, pointing_spans
from sposhcat.reduce.calibrate.records import Calibrated, CalibrateInput
from sposhcat.reduce.core.outcomes import Outcome, Rejected
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.stars.cells import N_CELLS
from sposhcat.reduce.stars.records import ERROR_PX
from sposhcat.reduce.stars.work import sample_of
from sposhcat.sky.stars import bundled_stars

MOST_SLIP_SIGMAS = 10.0
"""A camera that has slipped by up to so many widths of the PSF keeps its calibration. Its stars correct it."""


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
    for way in (1, -1):
        for index, one in enumerate(found):
            found[index] = edges.through_slips(one, way, _uncovered_beside(one, way, found, given.frames))
    return edges.reader.done(found)


def _uncovered_beside(one: Calibrated, way: int, found: list[Calibrated], frames: list[Frame]) -> list[Frame]:
    """Return the run of frames without a calibration that follows one, or that comes before it, nearest first."""
    calibrations, own = [other.calibration for other in found], one.calibration
    beside = (f for f in frames[::way] if (f.start_utc > own.until_utc if way > 0 else f.start_utc < own.from_utc))
    shape = own.camera.height_px, own.camera.width_px
    return list(takewhile(lambda f: f.shape == shape and not covering(calibrations, f.station, f.start_utc), beside))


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

    def through_slips(self, one: Calibrated, way: int, frames: list[Frame]) -> Calibrated:
        """Extend a calibration over the frames beside it in which the camera had slipped by only a few pixels."""
        calibration = one.calibration
        count = last_holding(len(frames), lambda number: self._is_near(calibration, frames[number])) + 1
        if not self.reader.unread.keys().isdisjoint(frames):
            count = max(
                (number + 1 for number, frame in enumerate(frames) if frame.frame_id in self.earlier), default=0
            )
        if not count:
            return one
        edge = frames[count - 1]
        if way > 0:
            later = replace(calibration, until_utc=edge.start_utc, steady_until_utc=calibration.until_utc)
            return replace(one, calibration=later, last_frame_id=edge.frame_id)
        earlier = replace(calibration, from_utc=edge.start_utc, steady_from_utc=calibration.from_utc)
        return replace(one, calibration=earlier, first_frame_id=edge.frame_id)

    def _is_near(self, calibration: Calibration, frame: Frame) -> bool:
        sample = sample_of([frame], self.reader, self.sky.mask, None)
        pointing = sample and pointing_of(sample.sources[: N_CELLS**2, : ERROR_PX + 1], calibration, sample.time_utc)
        return bool(pointing and pointing.pointing_shift_px < MOST_SLIP_SIGMAS * max(calibration.psf.sigma_px, 1))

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
