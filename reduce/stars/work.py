"""The work of the stars stage."""

from itertools import compress

import numpy as np

from sposhcat.catalogue.masks import sky_of
from sposhcat.images.frame import Frame
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.core.outcomes import Done, Outcome
from sposhcat.reduce.core.reading import DistinctFrames, FrameReader
from sposhcat.reduce.stars.cells import LEAST_SIDE_PX, cell_peaks
from sposhcat.reduce.stars.records import APERTURE_FLUX, ROUGH_FLUX, StarSample, StarsInput
from sposhcat.reduce.stars.sources import measure_field
from sposhcat.reduce.stars.stamps import Stamps
from sposhcat.sky.timescales import after, seconds_between
from sposhcat.sky.vectors import Array

STACK_FRAMES = 5
STACK_S = 12.0
"""The sky turns by 3 arcminutes in this time, well under the width of a star."""
AGREEING_FRACTION = 0.25
"""A star's peak falls by this if it shifts by three quarters of its sigma. The air and a shutter's flicker do less."""


def sample_block(given: StarsInput, reader: FrameReader | None = None) -> Outcome[list[StarSample]]:
    """Sample the stars at the start of every other block, and at a run's start and end, so that no move
    goes unnoticed.
    """
    reader = reader or FrameReader()
    frames = given.frames
    if not (given.sampled or given.ends_run):
        # A change of clock has handed it another block's samples, which may be all that is left of the stars.
        return reader.waiting() if given.holds_samples and not any(map(reader.read, frames)) else Done([])
    mask = sky_of(given.mask, frames[0].shape)
    first = sample_of(frames, reader, mask, given.saturation_dn)
    if first is None:
        return reader.waiting() if reader.unread else Done([])
    rest = [frame for frame in frames if frame.start_utc > first.last_utc]
    last = sample_of(rest[::-1], reader, mask, given.saturation_dn) if given.ends_run else None
    return reader.done([sample for sample in (first, last) if sample])


def sample_of(
    frames: list[Frame], reader: FrameReader, mask: Array | None, saturation_dn: float | None
) -> StarSample | None:
    """Measure the stars in a stack of the first few frames that are neither blank nor repeats."""
    used, images = _stack(frames, DistinctFrames(reader))
    if not used:
        return None
    used, images = _agreeing(used, images)
    mask = mask if mask is not None and mask.shape == used[0].shape else None
    field = measure_field(_mean(images), mask, saturation_dn)
    first = min(used, key=lambda frame: frame.start_utc)
    exposure_s = float(np.mean([f.exposure_s for f in used]))
    later_s = np.mean([seconds_between(first.start_utc, frame.start_utc) for frame in used])
    field.sources[:, [ROUGH_FLUX, APERTURE_FLUX]] /= exposure_s
    return StarSample(
        first.frame_id,
        after(first.start_utc, later_s + exposure_s / 2),
        first.start_utc,
        max(frame.start_utc for frame in used),
        first.width_px,
        first.height_px,
        field.sources,
        field.psf,
        field.flux_noise and field.flux_noise * np.sqrt(len(used)) / exposure_s,
        images[0].linear,
        exposure_s,
        field.stamps,
    )


def _agreeing(frames: list[Frame], images: list[Pixels]) -> tuple[list[Frame], list[Pixels]]:
    """Leave out the frames whose stars are not where most frames have them, or not as bright.

    One that the camera split, shifted or amplified would otherwise dim or smear every star of the stack.
    """
    if len(frames) < 3 or min(frames[0].shape) < LEAST_SIDE_PX:
        return frames, images
    peaks = cell_peaks(np.nan_to_num(_mean(images)))
    rates = np.array([Stamps.cut(p.stored, peaks, 3).peak / f.exposure_s for f, p in zip(frames, images)])
    usual = np.median(rates, axis=0)
    if not (is_star := usual > 0).any():
        return frames, images
    agrees = np.abs(np.median(rates[:, is_star] / usual[is_star], axis=1) - 1) < AGREEING_FRACTION
    return (list(compress(frames, agrees)), list(compress(images, agrees))) if agrees.any() else (frames, images)


def _mean(images: list[Pixels]) -> Array:
    total = images[0].values()
    for pixels in images[1:]:
        total += pixels.stored
    total += sum(pixels.zero for pixels in images[1:])
    total /= len(images)
    return total


def _stack(frames: list[Frame], pictures: DistinctFrames) -> tuple[list[Frame], list[Pixels]]:
    used = list[Frame]()
    images = list[Pixels]()
    for frame in frames:
        if used and (len(used) == STACK_FRAMES or not _stacks_with(used[0], frame, images[0].linear)):
            break
        if pixels := pictures.read(frame):
            used.append(frame)
            images.append(pixels)
    return used, images


def _stacks_with(first: Frame, frame: Frame, linear: bool) -> bool:
    """Tell whether a frame may join a stack.

    Only linear frames may differ in exposure, and video is a stack already.
    """
    alike = frame.is_like(first) and not first.n_video_frames
    alike &= abs(frame.exposure_s / first.exposure_s - 1) < (0.5 if linear else 0.01)
    return alike and abs(seconds_between(first.start_utc, frame.start_utc)) < STACK_S
