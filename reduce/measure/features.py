"""What a trail's own pixels show of what it is."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.reduce.core.patch import Patch
from sposhcat.reduce.detect.profile import CAP_SIGMA, Profile
from sposhcat.reduce.detect.records import OWN_SKY, VIDEO_MEAN, Trail
from sposhcat.reduce.detect.trace import PATCH_SIGMAS, WIDEST_BREAK_SIGMAS
from sposhcat.reduce.measure.records import TrailShape
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array


def shape_of(
    trail: Trail, patch: Patch, profile: Profile, extras: dict[str, Array], calibration: Calibration | None
) -> TrailShape:
    """Measure a trail in its cut-out. The extras hold what only the whole frame could tell."""
    span = profile.between(0, trail.line.length)
    height, weight, snr = profile.smoothed_height(span), profile.weight[span], max(profile.snr(span), 1)
    mean = snr / np.sqrt(weight.sum())
    # Saturation and bloom widen a meteor's bright parts, so each step that is surely lit counts alike.
    faint_px = profile.width_px(span, 1 / np.maximum(height * np.sqrt(weight), CAP_SIGMA))
    # Noise alone scatters the smoothed light by this much. Of a faint trail nothing can be said.
    noise = np.sqrt(len(height) / profile.sigma_px / 4) / snr
    scatter = np.sqrt(np.average((np.minimum(height / mean, 3) - 1) ** 2, weights=weight))
    aspect = max(profile.extent_px(span) / profile.sigma_px, 1)
    step_dn = _step_dn(patch, profile)
    return TrailShape(
        # With one flank out of sight, neither the step nor the width can be measured.
        width_ratio=np.nan
        if np.isnan(step_dn)
        else _width_ratio(trail, faint_px / profile.width_px(span), calibration),
        aspect=aspect,
        spread_snr=_spread_snr(profile, span),
        edge_ratio=step_dn / mean,
        unevenness=np.sqrt(max(scatter**2 - noise**2, 0)) if noise < 1 / 4 and aspect > 2 * PATCH_SIGMAS else np.nan,
        flashes=float(_flashes(profile, span)),
        **{name: float(extras[name]) for name in ("clutter", "sky_ratio", "cloudy") if name in extras},
    )


def _width_ratio(trail: Trail, narrowing: float, calibration: Calibration | None) -> float:
    """Compare a trail's width with the stars'.

    With no calibration the "stars" may be cloud, and what is a pixel wide is not sharp. In a lone frame they may be hot
    pixels, so there the calibration's stand in, with a pixel added to both widths for what is not known of either.
    """
    width_px, ratio = narrowing * trail.sigma_px, narrowing * (trail.width_ratio or 0)
    if calibration is None:
        return max(ratio, min(width_px, 1))
    if trail.background == OWN_SKY or trail.width_ratio is None:
        return float(np.hypot(width_px, 1) / np.hypot(calibration.psf_sigma_px(trail.line.middle), 1))
    return ratio


def _spread_snr(profile: Profile, span: slice) -> float:
    """Return the SNR without the few brightest knots. Any two points lie on a line, and a long line meets more."""
    steps = np.arange(span.start, span.stop)
    for _ in range(2 + int(len(steps) / (WIDEST_BREAK_SIGMAS * profile.sigma_px))):
        steps = np.setdiff1d(steps, profile.brightest_knot(steps)) if len(steps) else steps
    return profile.snr(steps)


def _step_dn(patch: Patch, profile: Profile) -> float:
    """Return how much brighter the scene is on one side of a trail than on the other."""
    along, across = profile.line.coordinates(patch.x, patch.y)
    beside = (along > -profile.sigma_px) & (along < profile.line.length + profile.sigma_px)
    flanks = [(patch.background + patch.net_counts)[beside & (way * across > 3 * profile.sigma_px)] for way in (-1, 1)]
    return abs(float(np.median(flanks[0]) - np.median(flanks[1]))) if all(map(len, flanks)) else np.nan


def _flashes(profile: Profile, span: slice) -> bool:
    """A strobe leaves a dot that is four times as bright as the trail beside it, and as the noise."""
    z, reach = (profile.matched / np.sqrt(profile.weight))[span], int(3 * profile.sigma_px + 1)
    beside = np.maximum(np.maximum(np.roll(z, reach), np.roll(z, -reach)), max(np.median(z), 2))
    return len(z) > 4 * reach and bool(np.any(z > 4 * beside))


@dataclass(frozen=True, eq=False)
class Candidates:
    """Some trails of one station as columns, in which NaN is not known. `TrailShape` explains most of them."""

    time_s: Array
    snr: Array
    sigma_px: Array
    recurrence_snr: Array
    exposure_s: Array
    length_px: Array
    off_column_px: Array
    off_row_px: Array
    duration_s: Array
    """Known only in video."""
    is_still: Array
    """Whether it is in video, and shows no steady motion."""
    has_frames_around: Array
    width_ratio: Array
    aspect: Array
    spread_snr: Array
    edge_ratio: Array
    unevenness: Array
    flashes: Array
    has_breaks: Array
    clutter: Array
    sky_ratio: Array
    cloudy: Array
    stars_lost: Array

    @classmethod
    def of(cls, trails: Sequence[Trail], shapes: Sequence[TrailShape]) -> "Candidates":
        def column(records: Sequence[object], name: str) -> Array:
            return np.array([getattr(record, name) for record in records], float)

        dx_px, dy_px = np.abs([[trail.x2_px - trail.x1_px, trail.y2_px - trail.y1_px] for trail in trails]).T
        return cls(
            **{name: column(trails, name) for name in ("snr", "sigma_px", "recurrence_snr", "exposure_s")},
            **{field.name: column(shapes, field.name) for field in fields(TrailShape)},
            time_s=np.array([seconds_between(trails[0].frame_start_utc, trail.frame_start_utc) for trail in trails]),
            length_px=np.hypot(dx_px, dy_px),
            off_column_px=dx_px,
            off_row_px=dy_px,
            duration_s=np.array([video_duration_s(trail) for trail in trails]),
            is_still=np.array([trail.shape == "still" for trail in trails]),
            has_frames_around=np.array([trail.background not in (OWN_SKY, VIDEO_MEAN) for trail in trails]),
        )


def video_duration_s(trail: Trail) -> float:
    """Return how long a trail in video lasted, or NaN for a trail in a still frame."""
    return (trail.pick_frame[-1] - trail.pick_frame[0] + 1) / trail.video_rate_hz if trail.pick_frame else np.nan
