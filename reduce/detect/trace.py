"""Follow a seed through the full-size pixels to the whole trail: its course, its ends, its width and its strength."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sposhcat.images.line import Line, evenly
from sposhcat.reduce.core.patch import Patch
from sposhcat.reduce.detect import patch_kernels
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.patch import gather
from sposhcat.reduce.detect.profile import Profile
from sposhcat.sky.vectors import Array

WIDEST_BREAK_SIGMAS = 36.0
"""A shutter's break in a fast meteor, in widths of the PSF: 4 deg in a SPOSH frame."""
PATCH_SIGMAS = 8.0
"""The half width of a patch, whose outer half shows the sky. Nothing shorter than this shows a ridge."""
SHARP_RATIO = 0.65
"""Whatever came through the lens is wider than this fraction of the stars' width. A cosmic ray is not."""
WIDTH_ERR_SNR = 2.5
"""A ridge's width has a relative error of this over its SNR, by the moments' propagated noise."""
SIDE_LIGHT_SNR = 5.3
"""Faint light beside a knot or a trail is sought in hundreds of stretches, and noise reaches this in none of them."""
MOST_STEPS = 24
Hidden = Sequence[tuple[Line, float]]
"""Lines whose pixels are left out, each with its half width."""


@dataclass(frozen=True, eq=False)
class Traced:
    line: Line
    snr: float
    sigma_px: float
    extent_px: float
    """The length of a uniform trail whose light is as spread out, less the blur."""
    patch: Patch

    @classmethod
    def of(cls, profile: Profile, span: slice, line: Line, patch: Patch) -> "Traced":
        return cls(line, profile.snr(span), profile.width_px(span), profile.extent_px(span), patch)

    @property
    def half_width_px(self) -> float:
        """How far from the line its light stands above the noise."""
        return 1 + max(self.sigma_px, 1) * max(2, math.log(max(self.snr, 1)))


def narrowness(sigma_px: float, psf_sigma_px: float, blur_px: float) -> float:
    """Return a width over the stars', both without the camera's own smoothing, which widens a cosmic ray too."""
    blur_px2 = min(blur_px**2, psf_sigma_px**2 / 2)
    return math.sqrt(max(sigma_px**2 - blur_px2, 0) / (psf_sigma_px**2 - blur_px2))


def trace(
    background_model: BackgroundModel, seed: Line, psf_sigma_px: float, least_snr: float, known: list[Traced]
) -> Traced | None:
    """Return the ridge or the knot that a seed lies on, or None if the light there is far too weak."""
    hidden, reach_px = [(other.line, other.half_width_px) for other in known], PATCH_SIGMAS * psf_sigma_px

    def is_sharp(knot: Traced) -> bool:
        is_narrow = narrowness(knot.sigma_px, psf_sigma_px, background_model.correlation.blur_px) < SHARP_RATIO
        return is_narrow and knot.extent_px < 2 * reach_px and knot.snr > least_snr * 3 / 4

    # Most seeds are cosmic rays, and a small patch settles them.
    small = seed.length < 2 * reach_px and patch_of(background_model, seed, psf_sigma_px, reach_px, hidden)
    if small and is_sharp(knot := _knot(small, seed.middle, psf_sigma_px)):
        return knot
    if not (ridge := followed(background_model, seed, psf_sigma_px, least_snr, hidden)):
        return None
    profile = Profile(ridge.patch, ridge.line, psf_sigma_px)
    steps = np.arange(len(profile.along))[profile.between(0, ridge.line.length)]
    brightest = profile.brightest_knot(steps)
    if profile.snr(np.setdiff1d(steps, brightest)) > max(profile.snr(brightest) / 2, SIDE_LIGHT_SNR):
        return ridge
    # Most of the light lies in one place. It may be a cosmic ray or a trail's dash, met at an angle.
    knot = _knot(ridge.patch, ridge.line.at(profile.along[brightest].mean()), psf_sigma_px)
    if is_sharp(knot):
        return knot
    turned = followed(background_model, knot.line, psf_sigma_px, least_snr, hidden)
    longer = [found for found in (ridge, turned) if found and _snr_outside(found, knot) > SIDE_LIGHT_SNR]
    return max(longer, key=lambda found: _snr_outside(found, knot), default=knot)


def followed(
    background_model: BackgroundModel, line: Line, sigma_px: float, least_snr: float, hidden: Hidden
) -> Traced | None:
    """Fit a line to the ridge near it, and gather more pixels for as long as it grows longer or wider."""
    patch, psf_sigma_px = None, sigma_px
    for step in range(MOST_STEPS):
        if patch is None:
            gathered, margin_px = line, WIDEST_BREAK_SIGMAS * psf_sigma_px + line.length / 4
            # Another trail that it crosses at a small angle hides a long stretch of it.
            crossed = (other for other, _ in hidden if other.distance_px(*line.middle) < margin_px < 2 * other.length)
            margin_px *= 1 + any(crossed)
            if not (patch := patch_of(background_model, line, sigma_px, margin_px, hidden)):
                return None
        profile = Profile(patch, line, sigma_px)
        span = profile.lit_span()
        # A seed may lie askew, so its light is given a few steps to gather.
        if profile.snr(span) < least_snr * (step + 1) / (step + 2):
            return None
        line, shift_px = profile.refitted(span, max(background_model.shape))
        trail = Traced.of(profile, span, line, patch)
        surely_px = min(trail.sigma_px * (1 - 3 * WIDTH_ERR_SNR / trail.snr), 4 * psf_sigma_px)
        if surely_px**2 > 2 * sigma_px**2:
            sigma_px, patch = surely_px, None
        elif gathered.distance_px(*line.at([0, line.length]).T).max() > margin_px / 4 or _is_astray(
            line, gathered, sigma_px
        ):
            patch = None
        elif step and shift_px < sigma_px / 4:
            break
    return trail


def _is_astray(line: Line, gathered: Line, sigma_px: float) -> bool:
    """Tell whether a line has moved so far across its patch that one flank is lacking."""
    return bool(np.abs(gathered.coordinates(*line.at(evenly(0, line.length, 3)).T)[1]).max() > 2 * sigma_px)


def _snr_outside(ridge: Traced, knot: Traced) -> float:
    """Return the SNR of a ridge without a knot, beyond what the knot's wings may leave."""
    profile = Profile(ridge.patch, ridge.line, ridge.sigma_px)
    span = profile.between(0, ridge.line.length)
    is_outside = knot.line.distance_px(*ridge.line.at(profile.along[span]).T) > knot.half_width_px
    return profile.snr(span.start + np.flatnonzero(is_outside)) - patch_kernels.WINGS * knot.snr


def _knot(patch: Patch, centre: Array, psf_sigma_px: float) -> Traced:
    """A short trail has no ridge to follow. Its moments, under a window that adapts to them, give its shape."""
    floor, state = (0.5 * psf_sigma_px) ** 2, np.array([*centre, 3 * psf_sigma_px**2, 3 * psf_sigma_px**2, 0.0])
    snr = patch_kernels.adaptive_moments(patch.x, patch.y, patch.net_counts, patch.variance, state, floor)
    # Undo the narrowing by a window that is wider than the light by the floor.
    along, across = ((math.hypot(spread, floor) + spread - floor) / 2 for spread in state[2:4].tolist())
    extent_px = math.sqrt(12 * (along - across))
    half = np.array([math.cos(state[4]), math.sin(state[4])]) * (max(extent_px, 1.0) / 2)
    return Traced(Line(state[:2] - half, state[:2] + half), snr, math.sqrt(across), extent_px, patch)


def patch_of(
    background_model: BackgroundModel, line: Line, sigma_px: float, margin_px: float, hidden: Hidden = ()
) -> Patch | None:
    half_width_px = PATCH_SIGMAS * max(sigma_px, 1) + 1
    reach_px = line.length / 2 + margin_px + half_width_px
    near = [(other, px) for other, px in hidden if other.distance_px(*line.middle) < reach_px + px]
    return gather(background_model, line, half_width_px, margin_px, near)
