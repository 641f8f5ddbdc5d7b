"""All that the stars have shown of a camera, ready to use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.camera.lens import N_PARAMETERS, Camera
from sposhcat.camera.psf import Psf
from sposhcat.camera.response import Response
from sposhcat.camera.shapelets import Shapelets
from sposhcat.sky.atmosphere import airmass, refract, unrefract
from sposhcat.sky.earth import Site
from sposhcat.sky.stars import MAG_PER_LN, SOLAR_V_I, b_v_from_v_i
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array

MOVED_CHI2, LEAST_SHIFT_PX = 18.5, 0.03
"""Chance exceeds this chi-square once in 1000 frames. A smaller shift is within what the air does."""
SKY_MAP_CELLS = 128
"""Along each side. A cell is about a degree wide, and the stars that are seen lie farther apart."""
MOST_COLOUR_MAG = 1.5
"""Colours are clipped this far from the Sun's.

The colour term is a straight line, which the few redder stars do not follow.
"""


@dataclass(frozen=True)
class Losses:
    """What takes light from a source before the zero point applies (Margonis et al. 2018, sect. 3.5)."""

    extinction_mag: float = 0.0
    vignetting_1_mag: float = 0.0
    vignetting_2_mag: float = 0.0
    colour_term: float = 0.0
    colour_index: str = "V-I"
    scatter_mag: float = 0.0


@dataclass(frozen=True)
class ZeroPoint:
    time_utc: datetime
    zero_point_mag: float
    zero_point_err_mag: float
    limiting_mag: float | None = None
    n_stars: int = 0


@dataclass(frozen=True)
class FrameZeroPoint:
    """What the stars of one frame give for the zero point."""

    zero_point_mag: float
    zero_point_err_mag: float


@dataclass(frozen=True)
class Pointing:
    """What the stars of one frame show against its calibration."""

    pointing_step: Sequence[float]
    """The first values of `Camera.adjusted`: three turns in rad, the focal length, and perhaps the centre in pixels."""
    pointing_covariance: Sequence[float]
    pointing_shift_px: float
    """The median distance by which the step moves a star."""

    @property
    def covariance(self) -> Array:
        return np.reshape(self.pointing_covariance, (len(self.pointing_step), -1))

    @property
    def is_significant(self) -> bool:
        chi2 = np.linalg.solve(self.covariance, self.pointing_step) @ np.array(self.pointing_step)
        return bool(chi2 > MOVED_CHI2 and self.pointing_shift_px > LEAST_SHIFT_PX)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A camera's calibration for the frames that start from `from_utc` to `until_utc`, both included."""

    calibration_id: str
    station: str
    from_utc: datetime
    until_utc: datetime
    site: Site
    camera: Camera
    covariance: Array
    """The covariance of the parameters that `Camera.adjusted` takes."""
    systematic_px: float
    psf: Psf
    shapelets: Shapelets | None = None
    psf_error: float = 0.0
    measured_response: Response | None = None
    """None if the stars could not measure it. There is then no zero point."""
    losses: Losses = Losses()
    zero_points: Sequence[ZeroPoint] = ()
    sky_map: bytes | None = None
    """A bit for each cell of the frame, row by row, which is set where the stars show that the camera sees sky."""
    steady_from_utc: datetime | None = None
    steady_until_utc: datetime | None = None
    """Outside these times the camera had slipped by a few pixels, and only a frame's own stars can say how far."""

    def had_slipped(self, frame_start_utc: datetime) -> bool:
        return (
            not (self.steady_from_utc or self.from_utc) <= frame_start_utc <= (self.steady_until_utc or self.until_utc)
        )

    @property
    def response(self) -> Response:
        return self.measured_response or Response()

    @property
    def is_linear(self) -> bool:
        """Whether the file's format shows the counts to be a raw sensor's."""
        return self.measured_response is not None and self.measured_response.gamma_err == 0

    def psf_at(self, source_xy_px: Array, dx_px: Array, dy_px: Array) -> Array:
        """Return the image of one source of unit flux, at offsets from it."""
        values = self.psf.at(np.hypot(dx_px, dy_px), float(self.psf_sigma_px(source_xy_px)))
        return values + self.shapelets.at(source_xy_px, dx_px, dy_px) if self.shapelets else values

    def enu_of(self, xy_px: Array) -> Array:
        """Return the directions of pixels, with the refraction of a star taken off."""
        return unrefract(self.camera.unproject(xy_px), self.site.height_m)

    def pixels_of(self, enu: Array, source_height_km: ArrayLike = np.inf) -> Array:
        return self.camera.project(refract(enu, self.site.height_m, source_height_km))

    def sees_sky_at(self, xy_px: Array) -> Array:
        """Return 1 for each pixel that shows sky and 0 for each that does not, or NaN if there is no map."""
        if self.sky_map is None:
            return np.full(xy_px.shape[:-1], np.nan)
        cells = (xy_px + 0.5) * SKY_MAP_CELLS // [self.camera.width_px, self.camera.height_px]
        numbers = np.clip(cells, 0, SKY_MAP_CELLS - 1).astype(int) @ [1, SKY_MAP_CELLS]
        return np.unpackbits(np.frombuffer(self.sky_map, np.uint8))[numbers].astype(float)

    def psf_sigma_px(self, xy_px: Array) -> Array:
        return self.psf.sigma_at(xy_px, self.camera.width_px, self.camera.height_px)

    def place_covariance_px2(self, enu: Array) -> Array:
        """Return the covariance of the pixels of a few directions, in the order x, y, x, y and so on."""
        jacobian = self.camera.jacobian(enu).reshape(-1, N_PARAMETERS)
        fitted = jacobian @ self.covariance @ jacobian.T
        shared = np.kron(0.5 + 0.5 * np.eye(len(enu)), np.eye(2))
        local_px = np.full(len(enu), self.systematic_px)
        if self.camera.distortion_map:
            local_px = np.maximum(local_px, self.camera.distortion_map.error_at(self.camera.project(enu)))
        return np.asarray(fitted + np.outer(*[np.repeat(local_px, 2)] * 2) * shared)

    def repointed(self, pointing: Pointing | None) -> "Calibration":
        """Return the calibration for one frame, corrected if that frame's own stars show that the camera had moved."""
        if not (pointing and pointing.is_significant):
            return self
        rest = 0, N_PARAMETERS - len(pointing.pointing_step)
        camera = self.camera.adjusted(np.pad(pointing.pointing_step, rest))
        return replace(self, camera=camera, covariance=self.covariance + np.pad(pointing.covariance, rest))

    def rescaled(self, own: FrameZeroPoint | None) -> "Calibration":
        """Return the calibration for one frame, with that frame's own zero point in place of the samples'."""
        if own is None:
            return self
        return replace(self, zero_points=[ZeroPoint(self.from_utc, own.zero_point_mag, own.zero_point_err_mag)])

    def zero_point_at(self, time_utc: datetime) -> tuple[float, float] | None:
        """Return the zero point and its error, interpolated between the star samples. None if there are none."""
        if not self.zero_points:
            return None
        seconds = [seconds_between(time_utc, point.time_utc) for point in self.zero_points]
        level_mag = np.interp(0, seconds, [point.zero_point_mag for point in self.zero_points])
        error_mag = np.interp(0, seconds, [point.zero_point_err_mag for point in self.zero_points])
        # A meteor's counts are about e times a typical star's, and a wrong tone curve carries the error that far.
        return float(level_mag), float(np.hypot(error_mag, MAG_PER_LN * self.response.gamma_err))

    def loss_mag(self, enu: Array, v_i: ArrayLike, b_v: ArrayLike | None = None) -> Array:
        """Return what extinction, vignetting and colour add to V before the zero point applies."""
        losses = self.losses
        colour = np.subtract(v_i, SOLAR_V_I)
        if losses.colour_index == "B-V":
            b_v = b_v_from_v_i(float(np.asarray(v_i).mean())) if b_v is None else b_v
            colour = np.subtract(b_v, b_v_from_v_i(SOLAR_V_I))
        angle2 = self.camera.off_axis_rad(enu) ** 2
        vignetting_mag = angle2 * (losses.vignetting_1_mag + losses.vignetting_2_mag * angle2)
        colour_mag = losses.colour_term * np.clip(np.nan_to_num(colour), -MOST_COLOUR_MAG, MOST_COLOUR_MAG)
        return losses.extinction_mag * airmass(enu) + vignetting_mag + colour_mag


def covering(calibrations: Sequence[Calibration], station: str, frame_start_utc: datetime) -> Calibration | None:
    return next(
        (c for c in calibrations if c.station == station and c.from_utc <= frame_start_utc <= c.until_utc), None
    )
