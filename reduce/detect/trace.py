"""Follow a seed through the full-size pixels to the whole trail: its course, its ends, its width and its strength."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sposhcat.reduce.detect import patch_kernels
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.patch import Patch, gather
from sposhcat.reduce.detect.profile import Profile
from sposhcat.sky.vectors import Array

MAX_SIGMA_PX = 6.0
COSMIC_RAY_RATIO, COSMIC_RAY_PX = 0.6, 12.0
"""Its width over the stars', and its length, at most. It never passed through the lens."""
LEAST_KNOT_SNR = 6.0
"""Fainter, a knot's width is noise."""
LONG_PX = 80.0
"""No cosmic ray can account for a trail this long."""
HIDDEN_PX = 60.0
"""Another trail that it crosses at a small angle may hide so much of it."""


@dataclass(frozen=True, eq=False)
class Traced:
    line: Line
    snr: float
    sigma_px: float
    extent_px: float
    """The length of a uniform trail whose light is as spread out, less the blur."""
    patch: Patch

    @property
    def half_width_px(self) -> float:
        """How far from the line its light stands above the noise."""
        return 1 + max(self.sigma_px, 0.8) * max(2.5, math.log(max(self.snr, 1)))


def narrowness(sigma_px: float, psf_sigma_px: float, blur_px: float) -> float:
    """A width over the stars', both without the camera's own smoothing, which widens a cosmic ray too."""
    blur_px2 = min(blur_px**2, 0.55 * psf_sigma_px**2)
    return math.sqrt(max(sigma_px**2 - blur_px2, 0) / (psf_sigma_px**2 - blur_px2))


def trace(
    background_model: BackgroundModel, seed: Line, psf_sigma_px: float, least_snr: float, known: list[Traced]
) -> Traced | None:
    blur_px, hidden = background_model.correlation.blur_px, [(other.line, other.half_width_px) for other in known]
    # Most seeds are cosmic rays, and a small patch settles them.
    if seed.length < COSMIC_RAY_PX - 1 and (small := patch_of(background_model, seed, psf_sigma_px, 7, hidden)):
        knot = _knot(small, seed.middle, psf_sigma_px)
        if knot.snr > LEAST_KNOT_SNR and _is_cosmic_ray(knot, psf_sigma_px, blur_px):
            return knot
    line, sigma_px, patch, knotted = seed, psf_sigma_px, None, False
    for step in range(12):
        if not (patch := patch or patch_of(background_model, line, sigma_px, _reach_px(line, known), hidden)):
            return None
        profile = Profile(patch, line, sigma_px)
        span = profile.lit_span()
        ridge = profile.ridge(span)
        snr, width_px = ridge.snr, ridge.width_px
        if snr < least_snr * min(0.55 + 0.12 * step, 0.95):
            return None
        if ridge.is_knot:
            knot = _knot(patch, line.at(ridge.brightest_px), psf_sigma_px)
            # It may be one dash of a chopped trail that the seed met at an angle, so look once along its own axis.
            if knotted or knot.extent_px < 3 or _is_cosmic_ray(knot, psf_sigma_px, blur_px):
                return knot
            line, patch, knotted, trail = knot.line, None, True, knot
            continue
        grown = span.stop - span.start > line.length + 6
        line, shift_px = profile.refitted(span)
        trail = Traced(line, snr, width_px, ridge.extent_px, patch)
        widened = snr > 30 and width_px > 1.4 * sigma_px and sigma_px < MAX_SIGMA_PX
        sigma_px = min(width_px, MAX_SIGMA_PX) if widened else sigma_px
        if widened or (grown and min(span.start, len(profile.along) - span.stop) < 0.8 * _margin(line)):
            patch = None
        elif step and shift_px < 0.2 * sigma_px:
            break
    if trail.line.length >= LONG_PX:
        return trail
    # A line that crosses a cosmic ray at an angle gathers some of its light, and looks as wide as a meteor.
    knot = _knot(trail.patch, profile.line.at(ridge.brightest_px), psf_sigma_px)
    return knot if knot.snr > trail.snr and _is_cosmic_ray(knot, psf_sigma_px, blur_px) else trail


def _is_cosmic_ray(knot: Traced, psf_sigma_px: float, blur_px: float) -> bool:
    is_narrow = narrowness(knot.sigma_px, psf_sigma_px, blur_px) < COSMIC_RAY_RATIO
    return is_narrow and knot.extent_px < COSMIC_RAY_PX


def _knot(patch: Patch, centre: Array, psf_sigma_px: float) -> Traced:
    """A short trail has no ridge to follow. Its moments, under a window that adapts to them, give its shape."""
    floor, state = (0.5 * psf_sigma_px) ** 2, np.array([*centre, 3 * psf_sigma_px**2, 3 * psf_sigma_px**2, 0.0])
    snr = patch_kernels.adaptive_moments(patch.x, patch.y, patch.net_counts, patch.variance, state, floor)
    # Undo the narrowing by a window that is wider than the light by the floor.
    along, across = ((math.hypot(spread, floor) + spread - floor) / 2 for spread in state[2:4].tolist())
    extent_px = math.sqrt(12 * (along - across))
    half = np.array([math.cos(state[4]), math.sin(state[4])]) * (max(extent_px, 1.0) / 2)
    return Traced(Line(state[:2] - half, state[:2] + half), snr, math.sqrt(across), extent_px, patch)


def _margin(line: Line) -> float:
    """Wider than a fast meteor's shutter break."""
    return min(max(26.0, 0.5 * line.length), 80.0)


def _reach_px(line: Line, known: list[Traced]) -> float:
    reach_px = 1.4 * _margin(line)
    long = (other.line for other in known if other.line.length > COSMIC_RAY_PX)
    is_crossed = any(other.is_near(line.middle, reach_px + line.length / 2, reach_px) for other in long)
    return reach_px + HIDDEN_PX * is_crossed


def patch_of(
    background_model: BackgroundModel,
    line: Line,
    sigma_px: float,
    margin_px: float,
    hidden: Sequence[tuple[Line, float]] = (),
) -> Patch | None:
    half_width_px = max(9.0, 8 * sigma_px)
    reach_px = line.length / 2 + margin_px + half_width_px
    near = [(other, px) for other, px in hidden if other.is_near(line.middle, reach_px + px, reach_px + px)]
    return gather(background_model, line, half_width_px, margin_px, near)
