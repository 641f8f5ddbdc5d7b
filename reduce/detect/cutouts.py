"""A traced trail as it is stored, with its pixels and with what only the whole frame can tell about it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.packing import rounded
from sposhcat.images.frame import Frame
from sposhcat.images.line import Line
from sposhcat.reduce.core.patch import KEPT_SIGMAS, Patch
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.decoys import clutter
from sposhcat.reduce.detect.patch import band
from sposhcat.reduce.detect.picks import VideoPicks, pick_frames
from sposhcat.reduce.detect.profile import Profile
from sposhcat.reduce.detect.records import OWN_SKY, Trail
from sposhcat.reduce.detect.search import psf_sigma_px
from sposhcat.reduce.detect.sliding import SlidingBackground
from sposhcat.reduce.detect.trace import (
    PATCH_SIGMAS,
    SHARP_RATIO,
    SIDE_LIGHT_SNR,
    WIDEST_BREAK_SIGMAS,
    Traced,
    followed,
    narrowness,
)
from sposhcat.reduce.detect.video import VideoBackground
from sposhcat.reduce.stars.frame_stars import frame_stars
from sposhcat.sky.vectors import Array

BRIGHT_POINT_SNR = 30.0
"""A point this strong may be a meteor seen head on, which the other station will claim."""
SURE_MOVER_SNR = 8.0
"""A trail that recurs so clearly in the frames around is stored with less room."""


def trail_of(
    background_model: BackgroundModel, psf: Psf, trail: Traced, others: Sequence[Traced] = (), is_drawn: bool = False
) -> Trail:
    """Return the row of a trail, still without its id.

    The pixels of the frame's other trails are left out, so that no fit takes them for its own. A trail that a
    person drew keeps its line, and is stored as a meteor is.
    """
    others = [other for other in others if other is not trail]
    frame, stars_px = background_model.frame, psf_sigma_px(background_model, psf, trail.line)
    width_ratio = narrowness(trail.sigma_px, stars_px, background_model.correlation.blur_px)
    shape, picks = _shape(trail, stars_px, width_ratio), None
    if isinstance(background_model, VideoBackground):
        peak_frames = background_model.peak_frames(trail.patch.x, trail.patch.y)
        picks = pick_frames(trail, peak_frames, background_model.flashes, stars_px)
        trail, shape = (replace(trail, line=picks.line), "line") if picks else (trail, "still")
    elif is_drawn:
        trail, shape = _without_others(trail, others), "line"
    elif shape == "line":
        if earlier := without_train(background_model, trail, stars_px):
            stronger = [(other.line, other.half_width_px) for other in others if other.snr > trail.snr]
            trail = followed(earlier, trail.line, stars_px, BRIGHT_POINT_SNR, stronger) or trail
        trail = _without_others(trail, others)
    line = trail.line
    recurrence = background_model.recurrence_snr(line) if shape == "line" else 0.0
    may_be_meteor = shape in ("line", "point") and (is_drawn or recurrence < SURE_MOVER_SNR)
    patch, extras = _cutout(background_model, trail, max(stars_px, trail.sigma_px), may_be_meteor)
    if may_be_meteor:
        extras["clutter"] = np.array(clutter(background_model, trail, stars_px, others))
        extras |= background_model.scene_at(line)
    if may_be_meteor and shape == "line":
        extras |= _surroundings(background_model, line, WIDEST_BREAK_SIGMAS * stars_px)
    if may_be_meteor and background_model.pixels and (shape == "line" or trail.snr > BRIGHT_POINT_SNR):
        extras |= frame_stars(background_model.pixels, background_model.binned_dn(), psf, background_model.mask)
    (x1_px, y1_px), (x2_px, y2_px) = line.start.tolist(), line.end.tolist()
    found = Trail(
        frame_id=frame.frame_id, station=frame.station, frame_start_utc=frame.start_utc, exposure_s=frame.exposure_s,
        x1_px=x1_px, y1_px=y1_px, x2_px=x2_px, y2_px=y2_px, bow_px=line.bow, bend_px=line.bend,
        snr=trail.snr, sigma_px=trail.sigma_px, shape=shape, recurrence_snr=recurrence, width_ratio=width_ratio,
        background=background_model.source, cutout=patch.packed(**extras),
    )  # fmt: skip
    return _with_picks(found, picks, frame) if picks else found


def _shape(trail: Traced, stars_px: float, width_ratio: float) -> str:
    """Describe a trail in a word. That decides how much of it is stored, and `measure` weighs what it is."""
    if width_ratio < SHARP_RATIO and trail.line.length < 3 * PATCH_SIGMAS * stars_px:
        return "sharp"
    return "point" if trail.extent_px < 3 * stars_px else "line"


def without_train(background_model: BackgroundModel, trail: Traced, stars_px: float) -> BackgroundModel | None:
    """Return a background from the earlier frames alone, if the later ones show a train where the trail was."""
    earlier = isinstance(background_model, SlidingBackground) and background_model.from_earlier_frames()
    if trail.snr < BRIGHT_POINT_SNR or not earlier:
        return None
    sigma_px = max(trail.sigma_px, stars_px)
    x, y = trail.patch.x.astype(int), trail.patch.y.astype(int)
    lost = np.nan_to_num(earlier.counts_at(x, y)[1] - background_model.counts_at(x, y)[1])
    # The search's weights distrust the very pixels that a train lies on. Moving cloud leaves weaker ridges too.
    evenly = replace(trail.patch, net_counts=lost - np.median(lost), variance=0 * lost + trail.patch.variance.min())
    profile = Profile(evenly, trail.line, 2 * sigma_px)
    least_snr = BRIGHT_POINT_SNR if background_model.is_cloudy(trail.line) else SIDE_LIGHT_SNR
    if profile.snr(profile.between(0, trail.line.length)) < least_snr:
        return None
    earlier.weigh_by_own_frames()
    return earlier


def _without_others(trail: Traced, others: Sequence[Traced]) -> Traced:
    """Leave out the weaker trails that cross this one, unless it drowns them. The stronger were never gathered."""
    patch = trail.patch
    for other in others:
        if other.extent_px > PATCH_SIGMAS * other.sigma_px and np.sqrt(trail.snr) < other.snr < trail.snr:
            patch = patch.without(other.line, KEPT_SIGMAS / 2 * other.sigma_px)
    return replace(trail, patch=patch) if len(patch.x) > len(trail.patch.x) / 2 else trail


def _with_picks(trail: Trail, picks: VideoPicks, frame: Frame) -> Trail:
    x_px, y_px = picks.xy_px.T.tolist()
    return replace(
        trail,
        video_rate_hz=(frame.n_video_frames or 0) / frame.exposure_s,
        video_rows=frame.height_px,
        pick_frame=picks.frame.tolist(),
        pick_x_px=x_px,
        pick_y_px=y_px,
        pick_err_px=picks.error_px.tolist(),
    )


def _cutout(
    background_model: BackgroundModel, trail: Traced, sigma_px: float, may_be_meteor: bool
) -> tuple[Patch, dict[str, Array]]:
    """Return the pixels to store, with room to fit a meteor in if it may be one, and the arrays that go with them."""
    along, across = trail.line.coordinates(trail.patch.x, trail.patch.y)
    half_width_px = KEPT_SIGMAS * max(sigma_px, 1) + 0.5
    margin_px = max(KEPT_SIGMAS * half_width_px, trail.line.length / 3) if may_be_meteor else half_width_px
    is_kept = (np.abs(across) < half_width_px) & (along > -margin_px) & (along < trail.line.length + margin_px)
    patch = trail.patch.subset(is_kept) if is_kept.any() else trail.patch
    extras = {"frame_size": np.array(background_model.shape[::-1])}
    if isinstance(background_model, VideoBackground):
        extras["peak_frame"] = background_model.peak_frames(patch.x, patch.y)
        # A flash lifts the sky far more than noise does, and in other frames than the meteor's.
        lift_dn = np.median(background_model.lift_dn(patch.x, patch.y))
        extras["lift_dn"] = np.array(min(lift_dn, 4 * np.sqrt(patch.variance.min())))
    if background_model.source == OWN_SKY:
        # The search gave no weight to whatever was round, a flare included. Later stages know where the stars are.
        patch = replace(patch, variance=np.minimum(patch.variance, 2 * np.quantile(patch.variance, 1 / 3)))
        extras["holds_stars"] = np.ones(())
    return patch, extras


def _surroundings(background_model: BackgroundModel, line: Line, reach_px: float) -> dict[str, Array]:
    """Return the binned pixels beside a trail, whose stars show whether cloud dimmed it."""
    x, y = band(line.binned(), reach_px / 2, reach_px / 2, background_model.z.shape)
    box = np.full((np.ptp(y) + 1, np.ptp(x) + 1), np.nan)
    noise_dn = background_model.noise.min() * background_model.dn_per_binned
    box[y - y.min(), x - x.min()] = rounded(background_model.own_stars_at(x, y), noise_dn / 4)
    return {"surroundings": box, "surroundings_corner": np.array([x.min(), y.min()])}
