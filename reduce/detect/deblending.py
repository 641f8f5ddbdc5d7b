"""Two meteors of one frame that were traced as one: end to end, or crossing at a small angle."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from sposhcat.images.line import Line
from sposhcat.reduce.core.patch import Patch
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.picks import pick_frames
from sposhcat.reduce.detect.profile import CAP_SIGMA, RADIUS_FIELDS, Profile
from sposhcat.reduce.detect.trace import PATCH_SIGMAS, WIDEST_BREAK_SIGMAS, Traced, patch_of
from sposhcat.reduce.detect.video import VideoBackground
from sposhcat.sky.vectors import Array

LEAST_PART_SNR = 12.0
"""Each part must be a sure trail by itself."""
DARK_FRACTION = 0.1
"""A gap holds less than this of the light on either side. Two meteors' faint ends still show in it."""
DARK_SIGMA = 4.0
"""By so much a gap must fall short of the trail's light, and a peak across the trail stand out."""


def deblended(background_model: BackgroundModel, trail: Traced, psf_sigma_px: float) -> list[Traced]:
    """Return the trail itself, unless it is two."""
    is_long = trail.line.length > WIDEST_BREAK_SIGMAS * psf_sigma_px
    if not (is_long and trail.snr > np.sqrt(2) * LEAST_PART_SNR):
        return [trail]
    if isinstance(background_model, VideoBackground):
        return [_drawn_by_one(background_model, trail, psf_sigma_px)]
    lines = _side_by_side(trail, psf_sigma_px, max(background_model.shape))
    if lines and (parts := _traced_apart(background_model, lines, psf_sigma_px)):
        return parts
    # Cloud cuts one meteor in two.
    if not background_model.is_cloudy(trail.line) and (lines := _end_to_end(trail, psf_sigma_px)):
        return _traced_apart(background_model, lines, psf_sigma_px, keep_ends=True) or [trail]
    return [trail]


def _drawn_by_one(video: VideoBackground, trail: Traced, sigma_px: float) -> Traced:
    """Keep the stretch that one thing drew, as the frames' numbers tell. The rest is then searched by itself."""
    picks = pick_frames(trail, video.peak_frames(trail.patch.x, trail.patch.y), video.flashes, sigma_px)
    is_part = picks is not None and trail.line.length - picks.line.length > WIDEST_BREAK_SIGMAS / 2 * sigma_px
    return replace(trail, line=picks.line) if picks and is_part else trail


def _end_to_end(trail: Traced, sigma_px: float) -> list[Line]:
    """Return the lines on either side of a gap that no shutter explains, since it is twice as long as any other."""
    profile = Profile(trail.patch, trail.line, sigma_px)
    span = profile.between(0, trail.line.length)
    weight = profile.weight[span]
    z = profile.matched[span] / np.sqrt(weight)
    peaks = np.minimum(np.maximum.accumulate(z), np.maximum.accumulate(z[::-1])[::-1])
    z = np.minimum(z / np.maximum(DARK_FRACTION * peaks, 1), CAP_SIGMA)
    level = min(z.mean(), CAP_SIGMA - 1)
    darkness = (level / 2 - z) * (weight > weight.mean() / 3)
    first, end = _darkest(darkness)
    gap = end - first
    if (
        gap < PATCH_SIGMAS * sigma_px
        or level * np.sqrt(gap) < np.sqrt(2) * DARK_SIGMA
        or z[first:end].mean() > level / 3
    ):
        return []
    others = [stop - start for start, stop in (_darkest(darkness[:first]), _darkest(darkness[end:]))]
    if (
        max(others) > gap / 2
        or min(first, len(z) - end) < 4
        or (max(others) < 4 and max(first, len(z) - end) < 2 * gap)
    ):
        return []
    return [trail.line.part(0, first), trail.line.part(end, trail.line.length)]


def _darkest(darkness: Array) -> tuple[int, int]:
    """Return the run with the greatest sum."""
    total = np.append(0, np.cumsum(darkness))
    end = int((total - np.minimum.accumulate(total)).argmax())
    return int(total[: end + 1].argmin()), end


def _side_by_side(trail: Traced, sigma_px: float, field_px: int) -> list[Line]:
    """Return two straight lines through the peaks of the light across the trail, if its own curve misses those."""
    bow_px = trail.line.length**2 / (8 * RADIUS_FIELDS * field_px)
    if bow_px > PATCH_SIGMAS * sigma_px:
        return []
    along, across = _peaks_across(trail.patch, trail.line, sigma_px)
    if np.count_nonzero(np.abs(across) > sigma_px) < 2:
        return []
    left, lines = trail.line.at(along, across), []
    for _ in range(2):
        if not (found := _through_most(left, sigma_px / 2 + bow_px / PATCH_SIGMAS)):
            return []
        lines.append(found[0])
        left = left[~found[1]]
    along_px, apart_px = lines[0].coordinates(*np.array([lines[1].start, lines[1].end]).T)
    # Sharpening and reflections leave a parallel line all along a bright trail.
    is_echo = np.ptp(apart_px) < 2 * sigma_px and 0 < along_px.mean() < lines[0].length
    return [] if is_echo or len(left) > len(along) / 4 or np.abs(apart_px).max() < 3 * sigma_px else lines


def _peaks_across(patch: Patch, line: Line, sigma_px: float) -> tuple[Array, Array]:
    """Return the places along and across the line where the light peaks, in slices and to half a pixel."""
    along, across = line.coordinates(patch.x, patch.y)
    reach = int(np.abs(across).max()) + 1
    n_slices = round(line.length / (WIDEST_BREAK_SIGMAS / 3 * sigma_px))
    bins = np.linspace(0, line.length, n_slices + 1), np.arange(-reach, reach + 1, 0.5)
    # The template is narrower than the PSF, which would blur two ridges together once more.
    light, weight = (
        ndimage.gaussian_filter1d(np.histogram2d(along, across, bins, weights=values)[0], np.sqrt(2) * sigma_px)
        for values in (patch.net_counts / patch.variance, 1 / patch.variance)
    )
    places = []
    for middle_px, height, information in zip(bins[0] + bins[0][1] / 2, light / (weight + 1e-30), 4 * weight):
        least = np.maximum(DARK_SIGMA / np.sqrt(information + 1e-30), DARK_FRACTION**2 * height.max())
        peaks, _ = signal.find_peaks(height, least, prominence=height / 4)
        places += [(middle_px, bins[1][peak : peak + 2].mean()) for peak in peaks]
    along, across = np.reshape(places, (-1, 2)).T
    return along, across


def _through_most(xy_px: Array, tolerance_px: float) -> tuple[Line, Array] | None:
    """Return the line through two of the points that passes the most of them best, and which those are."""
    if len(xy_px) < 3:
        return None
    first, second = np.triu_indices(len(xy_px), 1)
    places = xy_px @ [1, 1j]
    chords = places[second] - places[first]
    turned = (places - places[first, None]) * (np.abs(chords) / chords)[:, None]
    best = turned[np.maximum(1 - (turned.imag / tolerance_px) ** 2, 0).sum(axis=1).argmax()]
    if (on := np.abs(best.imag) < tolerance_px).sum() < 3:
        return None
    return Line(*xy_px[on][[best.real[on].argmin(), best.real[on].argmax()]]), on


def _traced_apart(
    background_model: BackgroundModel, lines: list[Line], sigma_px: float, keep_ends: bool = False
) -> list[Traced]:
    """Trace each without the other's pixels. Return the stronger first, or none unless both stand by themselves."""
    parts = [_beside(background_model, line, other, sigma_px, keep_ends) for line, other in (lines, lines[::-1])]
    found = [part for part in parts if part and part.snr > LEAST_PART_SNR]
    return sorted(found, key=lambda part: -part.snr) if len(found) == 2 else []


def _beside(
    background_model: BackgroundModel, line: Line, other: Line, sigma_px: float, keep_ends: bool
) -> Traced | None:
    for _ in range(3):
        patch = patch_of(background_model, line, sigma_px, WIDEST_BREAK_SIGMAS * sigma_px, [(other, 3 * sigma_px)])
        if not patch:
            return None
        profile = Profile(patch, line, sigma_px)
        span = profile.between(0.5, line.length - 0.5) if keep_ends else profile.lit_span()
        line, _ = profile.refitted(span, max(background_model.shape))
        # With one flank hidden its width cannot be measured.
        trail = Traced(line, profile.snr(span), sigma_px, profile.extent_px(span), patch)
    return trail
