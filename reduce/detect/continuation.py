"""The part of a meteor that fell into the frame before or after, and was too faint to be found by itself."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sposhcat.images.line import Line
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.profile import Profile
from sposhcat.reduce.detect.trace import SIDE_LIGHT_SNR, WIDEST_BREAK_SIGMAS, Traced, patch_of


def continuations(
    background_model: BackgroundModel, line: Line, sigma_px: float
) -> Iterator[tuple[BackgroundModel, Traced]]:
    """Yield the strongest light beyond a trail's ends in each frame beside it, with that frame's background."""
    for other in filter(None, (background_model.beside(-1), background_model.beside(1))):
        stubs = filter(None, (_beyond_end(other, way, sigma_px) for way in (line, line.part(line.length, 0))))
        if stub := max(stubs, key=lambda stub: stub.snr, default=None):
            yield other, stub


def _beyond_end(background_model: BackgroundModel, line: Line, sigma_px: float) -> Traced | None:
    """The stub may begin as far past the end as a shutter's break is long."""
    onward = line.part(line.length, line.length + 2 * WIDEST_BREAK_SIGMAS * sigma_px)
    if not (patch := patch_of(background_model, onward, sigma_px, onward.length / 4)):
        return None
    # A fireball in one of the frames around shifts the level by too little to be taken off as cloud.
    profile = Profile(replace(patch, net_counts=patch.net_counts - np.median(patch.net_counts)), onward, sigma_px)
    span, (lights, weights) = profile.between(-2, onward.length), profile.capped_sums()
    starts = np.arange(span.start, (span.start + span.stop + 1) // 2)[:, None]
    ends = np.arange(span.start, span.stop) + 1
    snr = (ends > starts) * (lights[ends] - lights[starts]) / np.sqrt(np.abs(weights[ends] - weights[starts]) + 1e-30)
    row, column = np.unravel_index(snr.argmax(), snr.shape)
    # What moving cloud leaves about doubles the variance.
    if snr[row, column] < SIDE_LIGHT_SNR * (np.sqrt(2) if background_model.is_cloudy(onward) else 1):
        return None
    found = slice(int(starts[row, 0]), int(ends[column]))
    first_px, last_px = profile.first + found.start - 0.5, profile.first + found.stop - 0.5
    return Traced(onward.part(first_px, last_px), profile.snr(found), sigma_px, last_px - first_px, patch)
