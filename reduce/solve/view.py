"""One camera's cut-outs of a meteor, and where a path falls in them."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from sposhcat.camera.calibration import Calibration, Losses
from sposhcat.camera.saturation import even_level_dn, uneven_level_dn, with_bleeding
from sposhcat.camera.shutter import Shutter
from sposhcat.model.observer import Observer
from sposhcat.model.path import Path
from sposhcat.reduce.calibrate.known_stars import without_stars
from sposhcat.reduce.core.patch import Patch
from sposhcat.reduce.pair.records import Detection
from sposhcat.sky.vectors import Array, norm

MARGIN_PX = 14.0
"""The model runs this far past the ends that were detected, to take in the light that was too faint to trace."""
EDGE_PX = 4.0
SAMPLE_PX = 0.7
MOST_SAMPLES = 3000
FEWEST_TO_BLEED = 12
"""So many saturated pixels may bleed, if they are a raw sensor's. A picture is clipped well below the full well."""
SATURATING_FRACTION = 0.97
"""A pixel counts as saturated from this fraction of the limit. Nearer to it, only those that read low are left."""
STAND_IN_ZERO_POINT_MAG = 12.0
"""This serves for a camera without a zero point. Its fitted gain takes up the difference."""


@dataclass(frozen=True, eq=False)
class Cutout:
    """The pixels of one frame."""

    trails: list[Detection]
    patch: Patch
    saturated: Array
    peak_frame: Array
    """In video, the frame in which each pixel peaked; otherwise 0."""

    @classmethod
    def of(cls, trails: list[Detection], calibration: Calibration) -> "Cutout":
        """Join one frame's trails into a cut-out, in linear counts and without stars."""
        patches, extras = zip(*(Patch.unpacked(trail.cutout) for trail in trails))
        patch = Patch(*(np.concatenate([vars(p)[name] for p in patches]) for name in vars(patches[0])))
        peak_frame = np.concatenate([more.get("peak_frame", 0 * p.x) for p, more in zip(patches, extras)])
        once = np.unique(patch.y * 65536 + patch.x, return_index=True)[1]
        for trail in (trail for trail in trails if trail.left_out):
            once = once[~trail.lies_between(patch.x[once], patch.y[once], trail.left_out)]
        patch = patch.subset(once)
        lift_dn = float(extras[0].get("lift_dn", 0))
        patch = replace(patch, net_counts=patch.net_counts + lift_dn, background=patch.background - lift_dn)
        saturated = _saturated(patch, trails, calibration)
        patch = patch.linearised(calibration.response)
        if "holds_stars" in extras[0]:
            patch = without_stars(patch, calibration, trails[0].frame_start_utc, trails[0].exposure_s)
        return cls(trails, patch, saturated, peak_frame[once])

    @property
    def saturates_itself(self) -> bool:
        """Whether the meteor saturated the pixels, and did not merely cross a saturated star."""
        return bool(
            np.any(self.saturated & (self.patch.net_counts > 0.3 * (self.patch.net_counts + self.patch.background)))
        )

    @cached_property
    def frames(self) -> Array:
        """In video, the frames in which the meteor was measured, in order."""
        return np.sort(np.concatenate([trail.pick_frame for trail in self.trails]))

    @property
    def saturated_counts(self) -> Array:
        """The number of saturated pixels in each of those frames."""
        return np.count_nonzero(self.peak_frame[self.saturated] == self.frames[:, None], axis=1)

    @property
    def ends_px(self) -> Array:
        return np.array([end for trail in self.trails for end in (trail.line.start, trail.line.end)])


def _saturated(patch: Patch, trails: list[Detection], calibration: Calibration) -> Array:
    counts_dn = patch.net_counts + patch.background
    noise_dn = float(np.sqrt(patch.variance.min()))
    level_dn = trails[0].setup.saturation_dn or even_level_dn(
        counts_dn, patch.net_counts, noise_dn, calibration.is_linear
    )
    saturated = counts_dn > SATURATING_FRACTION * (level_dn or np.inf)
    if not trails[0].setup.saturation_dn:
        line = max(trails, key=lambda trail: trail.snr).line
        linear = patch.linearised(calibration.response)
        (along, across) = line.coordinates(patch.x, patch.y)
        sigma_px = float(calibration.psf_sigma_px(line.middle))
        level_dn = uneven_level_dn(
            along, across / sigma_px, linear.net_counts, np.sqrt(linear.variance.min()), sigma_px
        )
        blunted = linear.net_counts > (level_dn or np.inf)
        # An even limit explains the plateau unless most of that lies below it.
        saturated = saturated | blunted if blunted.sum() > 3 * saturated.sum() else saturated
    spills = saturated.sum() > FEWEST_TO_BLEED and calibration.is_linear
    return with_bleeding(saturated, patch.x, patch.y) if spills else saturated


@dataclass(frozen=True, eq=False)
class View:
    calibration: Calibration
    cutouts: list[Cutout]
    """The cut-outs, in order of time."""
    clock_offset_s: float
    """How far its clock is ahead of the event's time. A wrong clock turns the calibration by the Earth's spin."""
    v_i: float
    shutter: Shutter | None

    @property
    def first(self) -> Detection:
        return self.cutouts[0].trails[0]

    @property
    def is_video(self) -> bool:
        return bool(self.first.pick_frame)

    @property
    def saturates(self) -> bool:
        return any(cutout.saturates_itself for cutout in self.cutouts)

    @property
    def is_cut(self) -> bool:
        """Whether the frame's edge cuts the trail."""
        return not all(self.is_clear_of_edge(cutout.ends_px).all() for cutout in self.cutouts)

    def is_clear_of_edge(self, xy_px: Array) -> Array:
        return self.calibration.camera.contains(xy_px, EDGE_PX)

    def cutout_at(self, frame_start_utc: datetime) -> Cutout:
        return next(cutout for cutout in self.cutouts if cutout.trails[0].frame_start_utc == frame_start_utc)

    @property
    def length_px(self) -> float:
        return sum(trail.line.length for cutout in self.cutouts for trail in cutout.trails)

    @property
    def snr(self) -> float:
        return float(np.sqrt(sum(trail.snr**2 for cutout in self.cutouts for trail in cutout.trails)))

    @property
    def dimming_mag(self) -> float:
        known = [trail.dimming_mag for c in self.cutouts for trail in c.trails if trail.dimming_mag is not None]
        return float(np.mean(known)) if known else 0.0

    @cached_property
    def zero_point(self) -> tuple[float, float] | None:
        return self.calibration.zero_point_at(self.first.start_utc)

    @cached_property
    def observer(self) -> Observer:
        if self.zero_point:
            return Observer(self.calibration, self.shutter, self.zero_point[0], self.v_i, self.clock_offset_s)
        without_losses = replace(self.calibration, losses=Losses())
        return Observer(without_losses, self.shutter, STAND_IN_ZERO_POINT_MAG, self.v_i, self.clock_offset_s)

    def px_per_km(self, path: Path) -> Array:
        return (
            norm(np.diff(self.observer.pixels(path.position_km(np.linspace(0, path.length_km, 9))), axis=0))
            * 8
            / path.length_km
        )

    def samples_km(self, path: Path, first_km: float, last_km: float) -> Array:
        count = int(np.clip((last_km - first_km) * self.px_per_km(path).max() / SAMPLE_PX, 120, MOST_SAMPLES))
        return first_km + (np.arange(count) + 0.5) * (last_km - first_km) / count
