"""Where a point in the air falls in a camera, and how many counts its light gives there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.camera.shutter import Shutter
from sposhcat.model.light import EmittedLight, ImagedLight
from sposhcat.sky.earth import SPIN_RAD_S
from sposhcat.sky.stars import SOLAR_V_I, STANDARD_RANGE_KM
from sposhcat.sky.vectors import Array, norm, rotation_matrix

OVERSPILL_PX = 3.0
"""A source this far outside the frame still counts as in view, since its PSF reaches in."""


@dataclass(frozen=True, eq=False)
class Sight:
    """Points in the air as one camera sees them."""

    enu: Array
    """Unit vectors from the station, without refraction."""
    range_km: Array
    xy_px: Array
    in_view: Array

    @property
    def dilution(self) -> Array:
        """The light that arrives from each point over what would arrive from the standard range of 100 km."""
        return (STANDARD_RANGE_KM / self.range_km) ** 2


@dataclass(frozen=True, eq=False)
class Observer:
    """One camera at one time. Cloud, the wake and the blooming of saturated pixels are not part of it."""

    calibration: Calibration
    shutter: Shutter | None
    zero_point_mag: float
    """The zero point of the stars, which were seen through the shutter too."""
    v_i: float = SOLAR_V_I
    """The colour of the meteors."""
    clock_offset_s: float = 0.0
    """How far the camera's clock is ahead. A wrong clock turns its calibration by the Earth's rotation in that time."""

    @cached_property
    def ecef_to_enu(self) -> Array:
        return self.calibration.site.ecef_to_enu @ rotation_matrix(-SPIN_RAD_S * self.clock_offset_s)

    def enu_and_range_km(self, position_ecef_km: Array) -> tuple[Array, Array]:
        offset_km = (position_ecef_km - self.calibration.site.ecef_km) @ self.ecef_to_enu.T
        range_km = norm(offset_km)
        return offset_km / range_km[..., None], range_km

    def pixels(self, position_ecef_km: Array) -> Array:
        """Project points into the frame. They are refracted less than the stars behind them, as their heights imply."""
        enu, range_km = self.enu_and_range_km(position_ecef_km)
        return self.calibration.pixels_of(enu, range_km * enu[..., 2])

    def sight(self, position_ecef_km: Array) -> Sight:
        enu, range_km = self.enu_and_range_km(position_ecef_km)
        return self.sight_along(enu, range_km)

    def sight_along(self, enu: Array, range_km: Array) -> Sight:
        """As `sight`, from directions and ranges. A star's range is infinite."""
        camera = self.calibration.camera
        xy_px = self.calibration.pixels_of(enu, range_km * enu[..., 2])
        in_field = camera.contains(xy_px, -OVERSPILL_PX) & (camera.off_axis_rad(enu) < camera.widest_angle_rad)
        return Sight(enu, range_km, xy_px, in_field & (enu[..., 2] > 0))

    def sensitivity_dn_s(self, enu: Array) -> Array:
        """Return the counts a second from apparent magnitude 0 above the atmosphere, while the shutter is open."""
        mag = self.zero_point_mag - self.calibration.loss_mag(enu, self.v_i)
        return np.asarray(10 ** (0.4 * mag) / (self.shutter.duty_cycle if self.shutter else 1))

    def response_dn_s(self, position_ecef_km: Array) -> Array:
        """Return the counts a second from absolute magnitude 0 at each point, while the shutter is open."""
        enu, range_km = self.enu_and_range_km(position_ecef_km)
        return self.sensitivity_dn_s(enu) * (STANDARD_RANGE_KM / range_km) ** 2

    def image(self, light: EmittedLight) -> ImagedLight:
        """Return a meteor's light on the pixels, before the shutter chops it. Samples out of view give no counts."""
        sight = self.sight(light.position_ecef_km)
        counts_dn = light.light_s * self.sensitivity_dn_s(sight.enu) * sight.dilution
        return ImagedLight(light.time_s, sight.xy_px, np.where(sight.in_view, counts_dn, 0.0))
