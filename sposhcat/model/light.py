"""A meteor's light as samples in time: first as it is given off in the air, then as it falls on a camera's pixels."""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.camera.shutter import Shutter
from sposhcat.sky.vectors import Array, norm


@dataclass(frozen=True, eq=False)
class EmittedLight:
    """Samples along a path. They run along the last axis, or the last but one of the positions."""

    time_s: Array
    position_ecef_km: Array
    light_s: Array
    """The light of each sample, as the time for which a meteor of absolute magnitude 0 would have to shine."""

    def during(self, begin_s: float, end_s: float) -> "EmittedLight":
        """Return the samples of one meteor that fall within an exposure."""
        inside = (self.time_s >= begin_s) & (self.time_s < end_s)
        return EmittedLight(self.time_s[inside], self.position_ecef_km[inside], self.light_s[inside])


@dataclass(frozen=True, eq=False)
class ImagedLight:
    """The samples of one meteor in one camera, as point sources in linear counts."""

    time_s: Array
    xy_px: Array
    counts_dn: Array

    def chopped(self, shutter: Shutter | None, phase_cycles: Array | float, blur_s: float = 0.0) -> "ImagedLight":
        """Return what gets through a shutter that has this phase at time 0, with its sweep across the field.

        `blur_s` softens the shutter's edges further.
        """
        if shutter is None or not len(self.time_s):
            return self
        cycles = self.time_s / shutter.period_s + shutter.sweep_cycles(self.xy_px) + phase_cycles
        return replace(self, counts_dn=self.counts_dn * shutter.transmission(cycles, blur_s / shutter.period_s))

    def during(self, begin_s: float, end_s: float) -> "ImagedLight":
        """Return the samples that give any counts within an exposure."""
        inside = (self.time_s >= begin_s) & (self.time_s < end_s) & (self.counts_dn > 0)
        return ImagedLight(self.time_s[inside], self.xy_px[inside], self.counts_dn[inside])


@dataclass(frozen=True, eq=False)
class SteadyMeteor:
    """A meteor on a straight line at a constant speed, whose light rises and falls as the square of a cosine.

    A trail's signal-to-noise ratio depends on its light curve mainly through the integral of the square. A fitted
    event's `light_length_km` is the length for which this curve has the same integral. Every field may have leading
    axes, to hold many meteors at once.
    """

    peak_ecef_km: Array
    velocity_ecef_kms: Array
    length_km: Array | float
    abs_mag: Array | float

    @property
    def duration_s(self) -> Array:
        return np.asarray(self.length_km / norm(self.velocity_ecef_kms))

    def emitted(self, n_samples: int) -> EmittedLight:
        """Sample the meteor in equal steps, with time 0 at its peak."""
        fraction = (np.arange(n_samples) + 0.5) / n_samples - 0.5
        duration_s = self.duration_s[..., None]
        time_s = duration_s * fraction
        position_km = self.peak_ecef_km[..., None, :] + time_s[..., None] * self.velocity_ecef_kms[..., None, :]
        intensity = 10 ** (-0.4 * np.asarray(self.abs_mag))[..., None] * np.cos(np.pi * fraction) ** 2
        return EmittedLight(time_s, position_km, intensity * duration_s / n_samples)
