"""A traced trail as it is stored, with its pixels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.packing import rounded
from sposhcat.images.frame import Frame
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.frame_stars import frame_stars
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.lone import SingleFrameBackground
from sposhcat.reduce.detect.patch import Patch, band
from sposhcat.reduce.detect.picks import VideoPicks, pick_frames
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.detect.search import psf_sigma_px
from sposhcat.reduce.detect.shapes import FAINT_SNR, shape_of
from sposhcat.reduce.detect.trace import COSMIC_RAY_PX, Traced
from sposhcat.reduce.detect.video import VideoBackground
from sposhcat.sky.vectors import Array

SURROUNDINGS_PX = 32
"""The stars this near to a trail show whether cloud dimmed it."""
BRIGHT_POINT_SNR = 30.0
"""A point this strong may be a meteor seen head on, which the other station will claim."""
GLINT_PX = 80.0
"""A point is a satellite's glint if two of the last frames had its like so near."""
DROWNED_RATIO = 20.0
"""A trail that is this much weaker than another does not disturb it."""
SURE_MOVER_SNR = 8.0
"""A trail that recurs so clearly in the frames around is no meteor, and is stored with less room."""


def trail_of(
    background_model: BackgroundModel,
    psf: Psf,
    trail: Traced,
    others: Sequence[Traced] = (),
    before: Sequence[Trail] = (),
) -> Trail:
    """But for its id. The pixels of the frame's other trails are left out, so that no fit takes them for its own.

    `before` are the trails of the last few frames.
    """
    frame, sigma_px = background_model.frame, psf_sigma_px(background_model, psf, trail.line)
    shape, picks = (
        shape_of(
            trail, sigma_px, background_model.correlation.blur_px, background_model.cloud_fraction(trail.line) == 0
        ),
        None,
    )
    if shape == "line" and trail.snr < FAINT_SNR and background_model.is_cloud_edge(trail.line):
        shape = "diffuse"
    if isinstance(background_model, VideoBackground):
        # Steady motion from frame to frame is better evidence than any shape.
        picks = pick_frames(
            trail, background_model.peak_frames(trail.patch.x, trail.patch.y), background_model.flashes, sigma_px
        )
        trail, shape = (replace(trail, line=picks.line), "line") if picks else (trail, "still")
    for other in others if background_model.may_blend and shape == "line" else ():
        if (
            other is not trail
            and other.line.length > COSMIC_RAY_PX
            and trail.snr > other.snr > trail.snr / DROWNED_RATIO
        ):
            trail = _without(trail, other)
    recurrence = background_model.recurrence_snr(trail.line) if shape == "line" else 0.0
    (x1_px, y1_px), (x2_px, y2_px) = trail.line.start.tolist(), trail.line.end.tolist()
    found = Trail(
        frame_id=frame.frame_id, station=frame.station, frame_start_utc=frame.start_utc, exposure_s=frame.exposure_s,
        x1_px=x1_px, y1_px=y1_px, x2_px=x2_px, y2_px=y2_px, bow_px=trail.line.bow,
        snr=trail.snr, sigma_px=trail.sigma_px, shape=shape, recurrence_snr=recurrence,
        cutout=_cutout(background_model, psf, trail, max(sigma_px, trail.sigma_px), shape, recurrence, before),
    )  # fmt: skip
    return _with_picks(found, picks, frame) if picks else found


def _without(trail: Traced, other: Traced) -> Traced:
    patch = trail.patch.without(other.line, 2.5 * other.sigma_px)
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
    background_model: BackgroundModel,
    psf: Psf,
    trail: Traced,
    sigma_px: float,
    shape: str,
    recurrence: float,
    before: Sequence[Trail],
) -> bytes:
    """With room to fit a meteor in, if it may be one or a part of one."""
    may_be_meteor = shape in ("line", "point") and recurrence < SURE_MOVER_SNR
    along, across = trail.line.coordinates(trail.patch.x, trail.patch.y)
    margin = max(25, 0.3 * trail.line.length) if may_be_meteor else 6
    keep = (np.abs(across) < max(5.5, 5 * sigma_px)) & (along > -margin) & (along < trail.line.length + margin)
    patch, extras = trail.patch.subset(keep), {"frame_size": np.array(background_model.shape[::-1])}
    if may_be_meteor and shape == "line":
        extras |= _surroundings(background_model, trail.line)
    if may_be_meteor and (cloud_fraction := background_model.cloud_fraction(trail.line)) is not None:
        extras["cloud_fraction"] = np.array(cloud_fraction)
    if may_be_meteor and background_model.pixels and (shape == "line" or _may_be_head_on(trail, before)):
        extras |= frame_stars(background_model.pixels, background_model.binned_dn(), psf, background_model.mask)
    if isinstance(background_model, VideoBackground):
        extras["peak_frame"] = background_model.peak_frames(patch.x, patch.y)
        # A flash lifts the sky far more than noise does, and in other frames than the meteor's.
        extras["lift_dn"] = np.array(
            min(np.median(background_model.lift_dn(patch.x, patch.y)), 4 * np.sqrt(patch.variance.min()))
        )
    if isinstance(background_model, SingleFrameBackground):
        patch, extras["holds_stars"] = _with_even_noise(patch), np.ones(())
    return patch.packed(**extras)


def _may_be_head_on(point: Traced, before: Sequence[Trail]) -> bool:
    if point.snr < BRIGHT_POINT_SNR:
        return False
    like = (trail for trail in before if trail.shape != "sharp" and trail.snr > point.snr / 5)
    return len({trail.frame_id for trail in like if point.line.is_near(trail.line.middle, GLINT_PX, GLINT_PX)}) < 2


def _with_even_noise(patch: Patch) -> Patch:
    """The search gave no weight to whatever was round, a flare included. Later stages know where the stars are."""
    return replace(patch, variance=np.minimum(patch.variance, 2 * np.percentile(patch.variance, 30)))


def _surroundings(background_model: BackgroundModel, line: Line) -> dict[str, Array]:
    x, y = band(line.binned(), SURROUNDINGS_PX / 2, SURROUNDINGS_PX / 2, background_model.z.shape)
    box = np.full((np.ptp(y) + 1, np.ptp(x) + 1), np.nan)
    box[y - y.min(), x - x.min()] = rounded(
        background_model.own_stars_at(x, y), background_model.noise.min() * background_model.dn_per_binned / 8
    )
    return {"surroundings": box, "surroundings_corner": np.array([x.min(), y.min()])}
