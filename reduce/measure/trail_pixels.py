"""One trail's stored pixels, and all that is measured in them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from sposhcat.camera.calibration import Calibration
from sposhcat.camera.psf import NARROWEST_SIGMA_PX
from sposhcat.reduce.calibrate.dimming import dimming_mag
from sposhcat.reduce.calibrate.frame_check import FrameCheck, check_frame
from sposhcat.reduce.calibrate.known_stars import without_stars
from sposhcat.reduce.core.patch import Patch
from sposhcat.reduce.detect.profile import Profile
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.measure.features import shape_of, video_duration_s
from sposhcat.reduce.measure.records import Breaks, Circle, Ends, Judgement, Measurement, TrailShape
from sposhcat.reduce.shutter.ripple import Ripple, TrailLight
from sposhcat.sky.vectors import Array, az_alt_from_enu, great_circle, separation_deg

LEAST_BREAK_EVIDENCE = 3.0
"""The logarithm of the Bayes factor that Kass & Raftery (1995) call strong evidence."""
RIDGE_FLOOR_PX = 0.02
"""However bright a trail is, the pixels' uneven response leaves its line uncertain by this much."""


@dataclass(frozen=True, eq=False)
class TrailPixels:
    trail: Trail
    calibration: Calibration | None
    checks: dict[str, FrameCheck]
    """By the frame's id, so that its trails share one."""

    @cached_property
    def _unpacked(self) -> tuple[Patch, dict[str, Array]]:
        return Patch.unpacked(self.trail.cutout)

    @property
    def extras(self) -> dict[str, Array]:
        return self._unpacked[1]

    @property
    def check(self) -> FrameCheck:
        trail, calibration = self.trail, self.calibration
        if calibration is None or "frame_stars" not in self.extras:
            return FrameCheck()
        if trail.frame_id not in self.checks:
            self.checks[trail.frame_id] = check_frame(self.extras, calibration, trail.frame_start_utc, trail.exposure_s)
        return self.checks[trail.frame_id]

    @cached_property
    def _frame_calibration(self) -> Calibration | None:
        return self.calibration and self.calibration.repointed(self.check.pointing).rescaled(self.check.zero_point)

    @cached_property
    def _patch(self) -> Patch:
        """Without the known stars, if its background lacks them."""
        patch, trail, known = self._unpacked[0], self.trail, "holds_stars" in self.extras and self._frame_calibration
        if not known:
            return patch
        return without_stars(patch.linearised(known.response), known, trail.frame_start_utc, trail.exposure_s)

    @cached_property
    def _profile(self) -> Profile:
        return Profile(self._patch, self.trail.line, max(self.trail.sigma_px, NARROWEST_SIGMA_PX))

    @cached_property
    def _light(self) -> TrailLight:
        profile, width_px = self._profile, np.sqrt(2 * np.pi) * self._profile.sigma_px
        span = profile.between(0, self.trail.line.length)
        light_dn = (profile.matched / profile.weight * width_px)[span]
        return TrailLight(light_dn, profile.weight[span] / width_px**2, profile.sigma_px)

    @cached_property
    def _ripple(self) -> Ripple | None:
        return None if self.trail.pick_frame else self._light.likeliest_ripple()

    def shape(self, calibration: Calibration | None) -> TrailShape:
        return shape_of(self.trail, self._patch, self._profile, self.extras, calibration)

    def looked_closer(self, shape: TrailShape) -> TrailShape:
        """Add the features that take long to measure.

        In a lone frame breaks tell a meteor from a mover. Among other frames, one whose stars are out of place has no
        background, and a trail in it has no place on the sky.
        """
        if "holds_stars" in self.extras:
            ripple = not np.isnan(shape.unevenness) and self._ripple
            return replace(shape, has_breaks=float(ripple.log_evidence > LEAST_BREAK_EVIDENCE)) if ripple else shape
        return replace(shape, stars_lost=1.0) if not self.trail.pick_frame and self.check.stars_lost else shape

    def measurement(self, judgement: Judgement, features: Mapping[str, float], chopped: bool) -> Measurement:
        """Measure as much as its kind deserves. The ends are left out, unless the camera had moved."""
        trail, light_dn = self.trail, self._light.light
        name = self.calibration.calibration_id if self.calibration else None
        found = Measurement(trail.detection_id, judgement, name, profile_dn=light_dn, features=features)
        if trail.pick_frame and self.calibration and (ends := ends_on_sky([trail], self.calibration)[0]):
            found = replace(found, speed_deg_s=ends.length_deg / video_duration_s(trail))
        may_be_meteor = judgement.may_be_meteor or trail.by_hand
        if judgement.kind in ("aircraft", "satellite") and not may_be_meteor:
            return found
        check, calibration = self.check, self._frame_calibration
        is_adrift = bool(calibration and not check.pointing and calibration.had_slipped(trail.frame_start_utc))
        is_lost = check.stars_lost or is_adrift
        found = replace(found, pointing=check.pointing, stars_lost=is_lost, zero_point=check.zero_point)
        if calibration and check.pointing and check.pointing.is_significant:
            found = replace(found, ends=ends_on_sky([trail], calibration)[0])
        if not may_be_meteor:
            return found
        if ripple := self._ripple:
            found = replace(found, break_depth=ripple.depth / 2, break_evidence=ripple.log_evidence)
            if chopped and ripple.log_evidence > LEAST_BREAK_EVIDENCE:
                breaks = Breaks(ripple.period, ripple.period_err, int(len(light_dn) / ripple.period))
                found = replace(found, breaks=breaks)
        if calibration and "surroundings" in self.extras:
            found = replace(found, dimming_mag=dimming_mag(self.extras, calibration, trail))
        return replace(found, circle=_circle(self._profile, calibration)) if calibration else found


def ends_on_sky(trails: list[Trail], calibration: Calibration) -> list[Ends | None]:
    """Return the ends of each trail, or None for one that lies outside the lens's field."""
    enu = calibration.enu_of(np.array([[trail.line.start, trail.line.end] for trail in trails]))
    table = np.column_stack([*az_alt_from_enu(enu), separation_deg(enu[:, 0], enu[:, 1])])
    # The last digits depend on how many trails share the call, and must not make an event look changed.
    return [Ends(*row.tolist()) if np.isfinite(row).all() else None for row in table.round(8)]


def _circle(profile: Profile, calibration: Calibration) -> Circle | None:
    """Fit the great circle through the ridge, with each pixel of length weighted by how well its light places it."""
    span, sums = profile.between(0, profile.line.length), [profile.matched, profile.weight, profile.matched_across]
    light, weight, across = ndimage.uniform_filter1d(np.array(sums), 3)[:, span]
    information = np.maximum(light, 0) ** 2 / np.maximum(weight, 1e-30) / (2 * profile.sigma_px**2)
    offset_px = np.clip(2 * across / np.where(light > 0, light, np.inf), -2 * profile.sigma_px, 2 * profile.sigma_px)
    enu = calibration.enu_of(profile.line.at(profile.along[span], offset_px))
    if not np.isfinite(enu).all():
        return None
    floor_px = RIDGE_FLOOR_PX * np.sqrt(len(enu)) + calibration.systematic_px
    pole, covariance = great_circle(enu, calibration.camera.focal_px**2 / (1 / (information + 1e-6) + floor_px**2))
    return Circle(pole, covariance)
