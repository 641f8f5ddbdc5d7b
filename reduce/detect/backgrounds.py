"""Give each frame the best background that there is for it."""

from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise

import numpy as np

from sposhcat.catalogue.masks import Mask, sky_of
from sposhcat.images.frame import Frame
from sposhcat.reduce.core.reading import DistinctFrames, FrameReader
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.lone import LoneSearch
from sposhcat.reduce.detect.sliding import SlidingBackground, runs_into
from sposhcat.reduce.detect.video import VideoBackground
from sposhcat.sky.earth import SPIN_RAD_S
from sposhcat.sky.timescales import seconds_between

ASSUMED_FIELD_DEG = 110
"""Across the frame, where there is no calibration to say."""
MOST_DRIFT_PX = 0.4
"""Of the stars from one frame to the next. Beyond it the frames around no longer hold this one's stars."""
ALWAYS_CLOSE_S = 4.5
"""Frames this close serve each other at any scale: two of SPOSH's intervals, so that one may be missing."""
MOST_EXPOSURE_RATIO = 2.0


def background_models(
    frames: list[Frame],
    first_utc: datetime,
    last_utc: datetime,
    reader: FrameReader,
    mask: Mask | None,
    dark: bool = False,
) -> Iterator[BackgroundModel]:
    """Yield a background for each frame of a span that holds a picture. The other frames serve as background."""
    pictures = DistinctFrames(reader)
    lone = LoneSearch(frames, pictures)
    for run in runs_of(frames):
        if wanted := [index for index, frame in enumerate(run) if first_utc <= frame.start_utc <= last_utc]:
            sky = sky_of(mask, run[0].shape)
            if run[0].n_video_frames:
                if (pixels := pictures.read(run[0])) and pixels.video:
                    yield VideoBackground(run[0], pixels, pixels.video, sky)
                continue
            sliding = SlidingBackground(run, pictures, sky, dark) if len(run) > 1 else None
            for index in wanted:
                if sliding and sliding.move_to(index):
                    yield sliding
                elif sliding and (sliding.pixels is None or sliding.stack_depth > 1):
                    continue
                else:
                    yield from filter(None, [lone.background_model(run[index], sky, dark)])


def with_frames_beside(frames: list[Frame], first_utc: datetime, last_utc: datetime) -> tuple[datetime, datetime]:
    """Widen a span by the frame before it and the one after, where those follow without a pause."""
    span = [first_utc, last_utc]
    for before, frame in pairwise(frames):
        if frame.start_utc == first_utc and _follows(before, frame) and runs_into(before, frame):
            span[0] = before.start_utc
        if before.start_utc == last_utc and _follows(before, frame) and runs_into(before, frame):
            span[1] = frame.start_utc
    return span[0], span[1]


def runs_of(frames: list[Frame]) -> Iterator[list[Frame]]:
    """Frames that can serve as each other's background."""
    run: list[Frame] = []
    for frame in frames:
        if run and not _follows(run[-1], frame):
            yield run
            run = []
        run.append(frame)
    if run:
        yield run


def _follows(before: Frame, frame: Frame) -> bool:
    if not frame.is_like(before):
        return False
    drift_px_s = SPIN_RAD_S[2] * max(frame.width_px, frame.height_px) / np.radians(ASSUMED_FIELD_DEG)
    close = seconds_between(before.start_utc, frame.start_utc) <= max(MOST_DRIFT_PX / drift_px_s, ALWAYS_CLOSE_S)
    alike = 1 / MOST_EXPOSURE_RATIO < frame.exposure_s / before.exposure_s < MOST_EXPOSURE_RATIO
    return bool(close and alike and not frame.n_video_frames)
