"""The part of a meteor that fell into the frame before or after, and was too faint to be found by itself."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.clouds import CLOUD_PENALTY_SNR
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.profile import Profile
from sposhcat.reduce.detect.trace import Traced, patch_of

LEAST_SNR = 5.3
"""Noise alone does not reach it in the hundred or so stretches that are tried."""
LATEST_START_PX = 24
"""Past the trail's end: a shutter's break, and the pause between the frames."""
SHORTEST_PX, LONGEST_PX = 4, 48


def continuations(
    background_model: BackgroundModel, line: Line, sigma_px: float
) -> Iterator[tuple[BackgroundModel, Traced]]:
    """Each with a window on its frame."""
    for other in filter(None, (background_model.beside(-1), background_model.beside(1))):
        ways = (line, Line(line.end, line.start, -line.bow))
        stubs = filter(None, (_beyond_end(other, way, sigma_px) for way in ways))
        if stub := max(stubs, key=lambda stub: stub.snr, default=None):
            yield other, stub


def _beyond_end(background_model: BackgroundModel, line: Line, sigma_px: float) -> Traced | None:
    onward = line.part(line.length, line.length + LATEST_START_PX + LONGEST_PX)
    if not (patch := patch_of(background_model, onward, sigma_px, 10)):
        return None
    # A fireball in one of the frames around shifts the level by too little to be taken off as cloud.
    profile = Profile(replace(patch, net_counts=patch.net_counts - np.median(patch.net_counts)), onward, sigma_px)
    span = profile.between(-2, onward.length)
    light, weight = profile.moments[0, span], profile.weight[span]
    # No one pixel of length, such as a cosmic ray's, may make a trail.
    light = np.minimum(light, 0.5 * LEAST_SNR * np.sqrt(weight))
    lights, weights = (np.concatenate([[0], np.cumsum(values)]) for values in (light, weight))
    starts = np.arange(0, min(LATEST_START_PX, len(light)), 2)[:, None]
    ends = np.minimum(starts + np.arange(SHORTEST_PX, LONGEST_PX, 2), len(light))
    snr = (lights[ends] - lights[starts]) / np.sqrt(weights[ends] - weights[starts] + 1e-9 * weights[-1])
    best = np.unravel_index(snr.argmax(), snr.shape)
    if snr[best] < LEAST_SNR + CLOUD_PENALTY_SNR * (background_model.cloud_fraction(onward) or 0):
        return None
    found = slice(span.start + int(starts[best[0], 0]), span.start + int(ends[best]))
    first_px, last_px = profile.first + found.start - 0.5, profile.first + found.stop - 0.5
    return Traced(onward.part(first_px, last_px), profile.ridge(found).snr, sigma_px, last_px - first_px, patch)
