"""The work of the measure stage: what each trail is, and where it lies on the sky."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import ndimage

from sposhcat.camera.calibration import Calibration, FrameZeroPoint, Pointing, covering
from sposhcat.camera.psf import NARROWEST_SIGMA_PX
from sposhcat.catalogue.rows import grouped
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.detect.backgrounds import ASSUMED_FIELD_DEG
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.patch import Patch
from sposhcat.reduce.detect.profile import Profile
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.measure.breaks import TrailLight
from sposhcat.reduce.measure.dimming import dimming_mag
from sposhcat.reduce.measure.kinds import TrailFeatures, judge, no_meteor, video_speed_deg_s
from sposhcat.reduce.measure.known_stars import without_stars
from sposhcat.reduce.measure.movers import Neighbours, is_continued_by
from sposhcat.reduce.measure.pointing import RICH_FRAME_STARS, pointing_of
from sposhcat.reduce.measure.records import Breaks, Circle, Ends, MeasureInput, Measurement
from sposhcat.reduce.measure.zero_point import frame_zero_point
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, az_alt_from_enu, great_circle, separation_deg

KNOT_EVERY_PX = 30
LOW_SNR_REASONS = "point", "slight", "cloud"
"""Such a trail is a meteor if it goes on from one."""
FLASH_SNR, FLASH_RATIO = 8.0, 4.0
LEAST_BREAK_EVIDENCE = 3.0
"""The logarithm of the Bayes factor that Kass & Raftery (1995) call strong evidence."""


@dataclass(frozen=True)
class _FrameCheck:
    """What the stars of a trail's own frame show against its calibration."""

    pointing: Pointing | None = None
    stars_lost: bool = False
    """Whether the frame is full of stars that the calibration cannot place."""
    zero_point: FrameZeroPoint | None = None

    def applied_to(self, calibration: Calibration) -> Calibration:
        return calibration.repointed(self.pointing).rescaled(self.zero_point)


def measure_block(given: MeasureInput) -> Done[list[Measurement]]:
    others, cutouts = Neighbours.of(given.trails), given.cutouts
    own = (trail for trail in given.trails if trail.cutout or trail.detection_id in cutouts)
    trails = [trail if trail.cutout else replace(trail, cutout=cutouts[trail.detection_id]) for trail in own]
    calibrations = {t: covering(given.calibrations, t.station, t.frame_start_utc) for t in trails}
    found = {trail: measure_trail(trail, calibrations[trail], given.chopped, others) for trail in trails}
    meteors = [trail for trail in trails if found[trail].judgement.kind == "meteor" and not trail.pick_frame]
    for trail in (trail for trail in trails if found[trail].judgement.reason_code in LOW_SNR_REASONS):
        if any(is_continued_by(meteor, trail) for meteor in meteors):
            found[trail] = measure_trail(trail, calibrations[trail], given.chopped, None)
    for calibration, some in grouped(trails, calibrations.get).items():
        for trail, ends in zip(some, ends_on_sky(some, calibration) if calibration else ()):
            found[trail] = replace(found[trail], ends=found[trail].ends or ends)
    return Done(list(found.values()))


def ends_on_sky(trails: list[Trail], calibration: Calibration) -> list[Ends | None]:
    """Of every trail, since a person may yet say that it is a meteor."""
    enu = calibration.enu_of(np.array([[trail.line.start, trail.line.end] for trail in trails]))
    table = np.column_stack([*az_alt_from_enu(enu), separation_deg(enu[:, 0], enu[:, 1])])
    # The last digits depend on how many trails share the call, and must not make an event look changed.
    return [Ends(*row.tolist()) if np.isfinite(row).all() else None for row in table.round(8)]


def measure_trail(
    trail: Trail, calibration: Calibration | None, chopped: bool, others: Neighbours | None
) -> Measurement:
    """But for the ends, unless the camera had moved. With no others to link it to, a still is taken for a meteor."""
    calibration_id = calibration.calibration_id if calibration else None
    if others and trail.shape in ("sharp", "diffuse", "still"):
        return Measurement(trail.detection_id, no_meteor(trail.shape), calibration_id)
    patch, extras = Patch.unpacked(trail.cutout)
    checked = cache(lambda: _checked(trail, extras, calibration))
    starless = calibration and "holds_stars" in extras and _starless(patch, trail, checked().applied_to(calibration))
    profile = Profile(starless or patch, trail.line, max(trail.sigma_px, NARROWEST_SIGMA_PX))
    span = profile.between(0, trail.line.length)
    light = (profile.moments[0] / profile.weight * np.sqrt(2 * np.pi) * profile.sigma_px)[span]
    px_per_deg = np.radians(calibration.camera.focal_px) if calibration else extras["frame_size"][0] / ASSUMED_FIELD_DEG
    width = trail.sigma_px / float(calibration.psf_sigma_px(trail.line.middle)) if calibration else 1.0
    flashes, spread_snr = _flashes(light, profile, span), partial(_spread_snr, profile, span)
    cloud_fraction = float(extras["cloud_fraction"]) if "cloud_fraction" in extras else None
    features = TrailFeatures(
        px_per_deg,
        width,
        flashes,
        spread_snr,
        "holds_stars" in extras,
        extras["frame_size"],
        cloud_fraction,
        lambda: checked().stars_lost,
    )
    speed_deg_s = video_speed_deg_s(trail, px_per_deg) if trail.pick_frame else None
    found = Measurement(trail.detection_id, judge(trail, others, features), calibration_id, None, light, speed_deg_s)
    if found.judgement.kind in ("aircraft", "satellite"):
        return found
    pointing, calibration = checked().pointing, calibration and checked().applied_to(calibration)
    ends = ends_on_sky([trail], calibration)[0] if calibration and pointing and pointing.is_significant else None
    found = replace(
        found, ends=ends, pointing=pointing, stars_lost=checked().stars_lost, zero_point=checked().zero_point
    )
    if found.judgement.kind != "meteor":
        return found
    weight = profile.weight[span] / (2 * np.pi * profile.sigma_px**2)
    if not trail.pick_frame and (ripple := TrailLight(light, weight, profile.sigma_px).likeliest_ripple()):
        found = replace(found, break_depth=ripple.depth / 2, break_evidence=ripple.log_evidence)
        if chopped and ripple.log_evidence > LEAST_BREAK_EVIDENCE:
            found = replace(found, breaks=Breaks(ripple.period, ripple.period_err, int(len(light) / ripple.period)))
    if calibration and "surroundings" in extras:
        found = replace(found, dimming_mag=dimming_mag(extras, calibration, trail))
    return replace(found, circle=_circle(trail.line, profile, span, calibration)) if calibration else found


def _checked(trail: Trail, extras: dict[str, Array], calibration: Calibration | None) -> _FrameCheck:
    if calibration is None or "frame_stars" not in extras:
        return _FrameCheck()
    pointing = pointing_of(extras["frame_stars"], calibration, after(trail.frame_start_utc, trail.exposure_s / 2))
    if pointing is None:
        return _FrameCheck(stars_lost=len(extras["frame_stars"]) >= RICH_FRAME_STARS)
    zero_point = frame_zero_point(extras, calibration.repointed(pointing), trail.frame_start_utc, trail.exposure_s)
    return _FrameCheck(pointing, zero_point=zero_point)


def _starless(patch: Patch, trail: Trail, calibration: Calibration) -> Patch:
    return without_stars(patch.linearised(calibration.response), calibration, trail.frame_start_utc, trail.exposure_s)


def _spread_snr(profile: Profile, span: slice) -> float:
    """Without its few brightest knots: any two hot pixels lie on a line, and a long line meets more."""
    light, weight, along = profile.moments[0, span].copy(), profile.weight[span].copy(), profile.along[span]
    for _ in range(2 + len(along) // KNOT_EVERY_PX):
        knot = np.abs(along - along[(light / np.sqrt(weight)).argmax()]) < 1 + 1.5 * profile.sigma_px
        light[knot], weight[knot] = 0, 1e-30
    return float(light.sum() / np.sqrt(weight.sum()))


def _flashes(light: Array, profile: Profile, span: slice) -> bool:
    """A strobe leaves a dot far brighter than the trail a few pixels to either side."""
    reach = int(3 * profile.sigma_px + 1)
    significant = profile.moments[0, span] / np.sqrt(profile.weight[span]) > FLASH_SNR
    if len(light) <= 4 * reach or not significant.any():
        return False
    beside = np.maximum(np.roll(light, reach), np.roll(light, -reach))
    return bool(np.any(significant & (light > FLASH_RATIO * np.maximum(beside, np.median(light)))))


def _circle(line: Line, profile: Profile, span: slice, calibration: Calibration) -> Circle | None:
    """The great circle through the ridge, with each pixel of length weighted by how well its light places it."""
    light, weight = ndimage.uniform_filter1d(np.array([profile.moments[0], profile.weight]), 3)[:, span]
    information = np.maximum(light, 0) ** 2 / np.maximum(weight, 1e-30) / (2 * profile.sigma_px**2)
    offset = 2 * ndimage.uniform_filter1d(profile.moments[1], 3)[span] / np.where(light > 0, light, np.inf)
    ridge = line.at(profile.along[span], np.clip(offset, -2 * profile.sigma_px, 2 * profile.sigma_px))
    enu = calibration.enu_of(ridge)
    if not np.isfinite(enu).all():
        return None
    floor_px = 0.02 * np.sqrt(len(ridge)) + calibration.systematic_px
    pole, covariance = great_circle(enu, calibration.camera.focal_px**2 / (1 / (information + 1e-6) + floor_px**2))
    return Circle(pole, covariance)
