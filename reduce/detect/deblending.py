"""Two meteors of one frame that were traced as one: end to end, or crossing at a small angle."""

import numpy as np

from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.patch import Patch
from sposhcat.reduce.detect.profile import BOW_SCALE_PX, CAP_SIGMA, Profile
from sposhcat.reduce.detect.trace import Traced, patch_of
from sposhcat.sky.vectors import Array

LEAST_SNR, LEAST_PART_SNR = 17.0, 11.0
SHORTEST_PX, LONGEST_CROSSING_PX = 45.0, 350.0
"""A longer trail is too bent by the lens to be compared with straight lines."""
SHORTEST_GAP_PX, LEAST_DARKNESS = 10, 7.0
"""The darkness is in sigmas of one pixel of length, summed."""
VALLEY_FRACTION = 0.1
LONGEST_DASH_GAPS = 1.8
"""A piece that is this many times as long as the gap is no dash of a shutter."""
SLICE_PX, ACROSS_STEP_PX = 12.0, 0.5
LEAST_PEAK_SNR, LEAST_PEAK_FRACTION, DEEPEST_VALLEY = 4.5, 0.02, 0.8
FEWEST_PEAKS = 3
MARGIN_PX, HIDDEN_SIGMAS = 40.0, 3.2


def deblended(background_model: BackgroundModel, trail: Traced, psf_sigma_px: float) -> list[Traced]:
    """The trail itself, unless it is two."""
    if trail.snr < LEAST_SNR or trail.line.length < SHORTEST_PX or not background_model.may_blend:
        return [trail]
    sigma_px = max(min(trail.sigma_px, 1.5 * psf_sigma_px), psf_sigma_px)
    if (lines := _side_by_side(trail, psf_sigma_px)) and (
        parts := _traced_apart(background_model, lines, psf_sigma_px)
    ):
        return parts
    # Cloud cuts one meteor in two.
    if (background_model.cloud_fraction(trail.line) or 0) < 0.2 and (lines := _end_to_end(trail, sigma_px)):
        return _traced_apart(background_model, lines, sigma_px, keep_ends=True) or [trail]
    return [trail]


def _end_to_end(trail: Traced, sigma_px: float) -> list[Line]:
    """On either side of a dark gap that the shutter does not explain."""
    profile = Profile(trail.patch, trail.line, sigma_px)
    span = profile.between(0, trail.line.length)
    weight = profile.weight[span]
    z = profile.moments[0, span] / np.sqrt(weight)
    # Between two bright meteors their faint ends still show, so there darkness is measured against their peaks.
    peaks = np.minimum(np.maximum.accumulate(z), np.maximum.accumulate(z[::-1])[::-1])
    z = np.minimum(z / np.maximum(VALLEY_FRACTION * peaks, 1), CAP_SIGMA)
    darkness = (min(z.mean() / 2, 1.2) - z) * (weight > 0.3 * weight.mean())
    first, end, score = _darkest(darkness)
    if end - first < SHORTEST_GAP_PX or score < LEAST_DARKNESS or z[first:end].mean() > 0.65:
        return []
    sides = (_darkest(side) for side in (darkness[:first], darkness[end:]))
    next_px = max((stop - start for start, stop, other in sides if other > LEAST_DARKNESS / 2), default=0)
    if next_px > 0.55 * (end - first) or not (next_px or max(first, len(z) - end) > LONGEST_DASH_GAPS * (end - first)):
        return []
    return [trail.line.part(0, first), trail.line.part(end, trail.line.length)] if 3 < first < end < len(z) - 3 else []


def _darkest(darkness: Array) -> tuple[int, int, float]:
    """The run with the greatest sum."""
    total = np.concatenate([[0], np.cumsum(darkness)])
    end = int((total - np.minimum.accumulate(total)).argmax())
    first = int(total[: end + 1].argmin())
    return first, end, float(total[end] - total[first])


def _side_by_side(trail: Traced, sigma_px: float) -> list[Line]:
    """Two straight lines through the peaks of the light across the trail, if its own curve misses those."""
    if trail.line.length > LONGEST_CROSSING_PX:
        return []
    along, across = _peaks_across(trail.patch, trail.line, sigma_px)
    if np.count_nonzero(np.abs(across) > 1.3 * sigma_px) < 2:
        return []
    left, lines = trail.line.at(along, across), []
    for _ in range(2):
        if not (found := _through_most(left, 0.6 * sigma_px + 0.15 * (trail.line.length / BOW_SCALE_PX) ** 2)):
            return []
        lines.append(found[0])
        left = left[~found[1]]
    beside = lines[0].coordinates(*np.array([lines[1].start, lines[1].end]).T)
    # Sharpening and reflections leave a parallel line all along a bright trail.
    is_echo = np.ptp(beside[1]) < 2 * sigma_px and lines[0].is_near(lines[1].middle, np.inf, 0)
    return [] if is_echo or len(left) > 0.25 * len(along) or np.abs(beside[1]).max() < 3 * sigma_px else lines


def _peaks_across(patch: Patch, line: Line, sigma_px: float) -> tuple[Array, Array]:
    """Along and across the line, in slices."""
    along, across = line.coordinates(patch.x, patch.y)
    inside, reach = (along > 0) & (along < line.length), int(np.abs(across).max() / ACROSS_STEP_PX) + 1
    offsets_px, n_slices = ACROSS_STEP_PX * np.arange(-reach, reach + 1), round(line.length / SLICE_PX)
    cells = (along[inside] * n_slices / line.length).astype(int) * len(offsets_px)
    cells += np.rint(across[inside] / ACROSS_STEP_PX).astype(int) + reach
    light, weight = (
        np.bincount(cells, (values / patch.variance)[inside], n_slices * len(offsets_px)).reshape(n_slices, -1)
        for values in (patch.net_counts, 1)
    )
    # Narrower than the PSF, which would blur two ridges together once more.
    template = np.exp(-0.5 * ((offsets_px[:, None] - offsets_px) / (0.7 * sigma_px)) ** 2)
    height = light @ template / (weight @ template + 1e-300)
    snr = light @ template / np.sqrt(weight @ template**2 + 1e-300)
    beside = np.maximum(np.roll(height, 1, axis=1), np.roll(height, -1, axis=1))
    is_peak = (height > beside) & (snr > np.maximum(LEAST_PEAK_SNR, LEAST_PEAK_FRACTION * snr.max(axis=1)[:, None]))
    rows, columns = np.nonzero(is_peak)
    tops = snr.argmax(axis=1)[rows]
    keep = [
        abs(column - top) < 2
        or height[row, min(column, top) : max(column, top)].min() < DEEPEST_VALLEY * height[row, column]
        for row, column, top in zip(rows.tolist(), columns.tolist(), tops.tolist())
    ]
    return (rows[keep] + 0.5) * line.length / n_slices, offsets_px[columns[keep]]


def _through_most(xy_px: Array, tolerance_px: float) -> tuple[Line, Array] | None:
    """The line through two of the points that passes the most of them best, and which those are."""
    if len(xy_px) < FEWEST_PEAKS:
        return None
    first, second = np.triu_indices(len(xy_px), 1)
    places = xy_px @ [1, 1j]
    chords = places[second] - places[first]
    turned = (places - places[first, None]) * (np.abs(chords) / chords)[:, None]
    best = turned[np.maximum(1 - (turned.imag / tolerance_px) ** 2, 0).sum(axis=1).argmax()]
    if (on := np.abs(best.imag) < tolerance_px).sum() < FEWEST_PEAKS:
        return None
    line = Line(*xy_px[on][[best.real[on].argmin(), best.real[on].argmax()]])
    return (line, on) if line.length > SLICE_PX else None


def _traced_apart(
    background_model: BackgroundModel, lines: list[Line], sigma_px: float, keep_ends: bool = False
) -> list[Traced]:
    """Each without the other's pixels, the stronger first. None at all unless both stand by themselves."""
    parts = [_beside(background_model, line, other, sigma_px, keep_ends) for line, other in (lines, lines[::-1])]
    found = [part for part in parts if part and part.snr > LEAST_PART_SNR]
    return sorted(found, key=lambda part: -part.snr) if len(found) == 2 else []


def _beside(
    background_model: BackgroundModel, line: Line, other: Line, sigma_px: float, keep_ends: bool
) -> Traced | None:
    for _ in range(3):
        if not (patch := patch_of(background_model, line, sigma_px, MARGIN_PX, [(other, HIDDEN_SIGMAS * sigma_px)])):
            return None
        profile = Profile(patch, line, sigma_px)
        span = profile.between(0.5, line.length - 0.5) if keep_ends else profile.lit_span()
        ridge, line = profile.ridge(span), profile.refitted(span)[0]
        # With one flank hidden it looks narrower than it is.
        trail = Traced(line, ridge.snr, max(ridge.width_px, 0.8 * sigma_px), ridge.extent_px, patch)
    return trail
