"""When a station was watching: from its frames, unless it kept only those with events."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from sposhcat.catalogue.hours import GAP_CADENCES
from sposhcat.reduce.cover.records import ObservedSpan, SearchedFrame, StatedTime
from sposhcat.sky.timescales import after, seconds_between
from sposhcat.sky.vectors import Array

STEADY_FRACTION, FEWEST_STEPS = 0.6, 4
"""A camera has a cadence if so many of its steps agree to a quarter."""
LONGEST_BURST_S = 45.0
"""A trigger keeps no more around one meteor."""
LONGEST_SPAN = timedelta(minutes=10)


def spans_of(exposures: list[SearchedFrame], cuts_utc: list[datetime], stated: list[StatedTime]) -> list[ObservedSpan]:
    """Divide a night into observed spans. The cuts lie halfway between the samples of the sky."""
    spans = [span for time in stated for span in _stated(time, cuts_utc, exposures)]
    rest = [e for e in exposures if not any(_overlaps(time, e) for time in stated)]
    if rest:
        spans += _of_frames(rest, cuts_utc, is_known=not (stated or kept_only_events(exposures)))
    return sorted(spans, key=lambda span: span.from_utc)


def kept_only_events(exposures: list[SearchedFrame]) -> bool:
    """Tell whether a camera kept only the frames with events.

    They then come in short bursts, most of which hold a mover.
    """
    start_s, end_s = _limits_s(exposures)
    firsts = np.flatnonzero(np.r_[True, start_s[1:] > end_s[:-1]])
    lengths_s = np.maximum.reduceat(end_s, firsts) - start_s[firsts]
    eventful = np.logical_or.reduceat([exposure.holds_mover for exposure in exposures], firsts)
    # Aircraft make long bursts, and a stuck frame cuts a steady run into short ones. But that run still fills its time.
    sparse = len(exposures) < 5 or lengths_s.sum() < 0.5 * (end_s[-1] - start_s[0])
    return bool(sparse and np.median(lengths_s) < LONGEST_BURST_S and eventful.mean() >= 0.5)


def _limits_s(exposures: list[SearchedFrame]) -> tuple[Array, Array]:
    """Return the time that each frame stands for: until the next frame, or for one cadence if a gap follows."""
    start_s = np.array([seconds_between(exposures[0].start_utc, exposure.start_utc) for exposure in exposures])
    steps_s = np.diff(start_s)
    cadence_s = np.array([exposure.exposure_s for exposure in exposures])
    if len(steps_s) >= FEWEST_STEPS:
        usual_s = np.median(steps_s)
        if np.mean(np.abs(steps_s - usual_s) <= usual_s / 4) >= STEADY_FRACTION:
            cadence_s = np.maximum(cadence_s, usual_s)
    following_s = np.r_[start_s[1:], np.inf]
    return start_s, np.where(following_s - start_s < GAP_CADENCES * cadence_s, following_s, start_s + cadence_s)


def _of_frames(exposures: list[SearchedFrame], cuts_utc: list[datetime], is_known: bool) -> Iterator[ObservedSpan]:
    zero_utc = exposures[0].start_utc
    start_s, end_s = _limits_s(exposures)
    sample = np.searchsorted([seconds_between(zero_utc, cut) for cut in cuts_utc], start_s, "right")
    firsts = np.flatnonzero(np.r_[True, (start_s[1:] > end_s[:-1]) | (np.diff(sample) > 0)])
    exposed_s = np.minimum([exposure.exposure_s for exposure in exposures], end_s - start_s)
    for first, stop in pairwise([*firsts, len(exposures)]):
        limits_utc = exposures[first].start_utc, after(zero_utc, end_s[stop - 1])
        known_s = float(exposed_s[first:stop].sum()) if is_known else None
        yield ObservedSpan(*limits_utc, "frames" if is_known else "unknown", known_s, int(stop - first))


def _stated(time: StatedTime, cuts_utc: list[datetime], exposures: list[SearchedFrame]) -> Iterator[ObservedSpan]:
    regular = [time.from_utc + n * LONGEST_SPAN for n in range((time.until_utc - time.from_utc) // LONGEST_SPAN + 1)]
    inside = [cut for cut in cuts_utc if time.from_utc < cut < time.until_utc]
    for begin_utc, end_utc in pairwise(sorted({*regular, *inside, time.until_utc})):
        n_frames = sum(begin_utc <= exposure.start_utc < end_utc for exposure in exposures)
        yield ObservedSpan(
            begin_utc, end_utc, "stated", seconds_between(begin_utc, end_utc) * time.exposed_fraction, n_frames
        )


def _overlaps(time: StatedTime, exposure: SearchedFrame) -> bool:
    return exposure.start_utc < time.until_utc and after(exposure.start_utc, exposure.exposure_s) > time.from_utc
