"""A stored calibration, ready to use."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.camera.lens import LENS_TERMS, N_PARAMETERS, Camera
from sposhcat.camera.psf import Psf
from sposhcat.camera.response import Response
from sposhcat.camera.shapelets import N_FIELD_TERMS, Shapelets
from sposhcat.catalogue.rows import Row
from sposhcat.sky.atmosphere import airmass, refract, unrefract
from sposhcat.sky.earth import Site
from sposhcat.sky.stars import SOLAR_V_I, b_v_from_v_i
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array

PHOTOMETRIC_TERMS = ("extinction_mag", "vignetting_1_mag", "vignetting_2_mag", "colour_term")


@dataclass(frozen=True, eq=False)
class Calibration:
    row: Row
    site: Site
    camera: Camera
    psf: Psf

    @classmethod
    def from_row(cls, row: Row, site: Site) -> "Calibration":
        lens = np.array([row[term] for term in LENS_TERMS])
        camera = Camera(np.reshape(row["rotation"], (3, 3)), lens, row["mirrored"], row["width_px"], row["height_px"])
        return cls(row, site, camera, Psf(*row["psf"]))

    @classmethod
    def covering(cls, rows: Sequence[Row], station: str, frame_start_utc: datetime, site: Site) -> "Calibration | None":
        held = (r for r in rows if r["station"] == station and r["from_utc"] <= frame_start_utc <= r["until_utc"])
        return next((cls.from_row(row, site) for row in held), None)

    @property
    def response(self) -> Response:
        """Taken as linear where it could not be measured; there is then no zero point."""
        return Response(self.row["gamma"], self.row["gamma_err"]) if self.row["gamma"] else Response()

    @property
    def is_linear(self) -> bool:
        """By its format: the counts are a raw sensor's."""
        return bool(self.row["gamma_err"] == 0)

    @cached_property
    def shapelets(self) -> Shapelets | None:
        if self.row["psf_shape"] is None:
            return None
        coefficients = np.reshape(self.row["psf_shape"], (N_FIELD_TERMS, -1))
        return Shapelets(coefficients, self.psf.sigma_px, self.camera.width_px, self.camera.height_px)

    def psf_at(self, source_xy_px: Array, dx_px: Array, dy_px: Array) -> Array:
        """The image of one source of unit flux, at offsets from it."""
        values = self.psf.at(np.hypot(dx_px, dy_px), float(self.psf_sigma_px(source_xy_px)))
        return values + self.shapelets.at(source_xy_px, dx_px, dy_px) if self.shapelets else values

    def enu_of(self, xy_px: Array) -> Array:
        """Airless directions."""
        return unrefract(self.camera.unproject(xy_px), self.site.height_m)

    def pixels_of(self, enu: Array, source_height_km: ArrayLike = np.inf) -> Array:
        return self.camera.project(refract(enu, self.site.height_m, source_height_km))

    def psf_sigma_px(self, xy_px: Array) -> Array:
        return self.psf.sigma_at(xy_px, self.camera.width_px, self.camera.height_px)

    def place_covariance_px2(self, enu: Array) -> Array:
        """Of the pixels of a few directions, as x, y, x, y and so on."""
        slopes = self.camera.jacobian(enu).reshape(-1, N_PARAMETERS)
        fitted = slopes @ np.reshape(self.row["covariance"], (N_PARAMETERS, N_PARAMETERS)) @ slopes.T
        shared = np.kron(0.5 + 0.5 * np.eye(len(enu)), np.eye(2))
        return np.asarray(fitted + self.row["systematic_px"] ** 2 * shared)

    def zero_point_at(self, time_utc: datetime) -> tuple[float, float] | None:
        """And its error."""
        if not self.row.get("zero_points"):
            return None
        times, levels, errors = zip(*self.row["zero_points"])
        seconds = [seconds_between(time_utc, time) for time in times]
        return float(np.interp(0, seconds, levels)), float(
            # A meteor's counts are about e times a typical star's, and a wrong tone curve carries the error that far.
            np.hypot(np.interp(0, seconds, errors), 1.086 * self.response.gamma_err)
        )

    def loss_mag(self, enu: Array, v_i: ArrayLike, b_v: ArrayLike | None = None) -> Array:
        """Extinction, vignetting and colour: what is added to V before the zero point applies."""
        extinction, second, fourth, colour_term = (self.row[term] for term in PHOTOMETRIC_TERMS)
        colour = np.subtract(v_i, SOLAR_V_I)
        if self.row["colour_index"] == "B-V":
            colour = np.subtract(
                b_v_from_v_i(float(np.asarray(v_i).mean())) if b_v is None else b_v, b_v_from_v_i(SOLAR_V_I)
            )
        angle2 = self.camera.off_axis_rad(enu) ** 2
        colour_mag = colour_term * np.clip(np.nan_to_num(colour), -1.5, 1.5)
        return extinction * airmass(enu) + angle2 * (second + fourth * angle2) + colour_mag
