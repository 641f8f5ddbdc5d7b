"""Meteors spread over the layer in which they shine, and how strong a trail each would leave in each camera."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sposhcat.camera.depth import LIMIT_SNR, cells_of
from sposhcat.catalogue.records import as_row
from sposhcat.injection.intervals import Eye
from sposhcat.injection.light_curve_model import Build
from sposhcat.injection.steps import Step
from sposhcat.sky.earth import MEAN_RADIUS_KM, ecef_km, up_at
from sposhcat.sky.showers import Shower
from sposhcat.sky.stars import MAG_PER_LN, STANDARD_RANGE_KM
from sposhcat.sky.vectors import Array, dot, east_north, norm, to_angles, unit

REACH_KM, CORE_KM = 800.0, 70.0
"""The layer is 5 deg high at the first. Places are drawn evenly within the second, and ever more thinly beyond."""
N_DIMENSIONS = 5
ALONG = (np.arange(7) + 0.5) / 7 - 0.5
"""Where a path is sampled, in its lengths from the peak."""


def light_along(fraction: Array) -> Array:
    """Over that at the peak. Only its square's integral matters much, and the length is measured to match that."""
    return np.cos(np.pi * fraction) ** 2


@dataclass(frozen=True, eq=False)
class Flights:
    """Each stands for a part of a step's area and time."""

    watch: Array
    """Its number in the step."""
    peak_km: Array
    velocity_kms: Array
    length_km: Array
    km2_h: Array
    """Facing the radiant."""

    def subset(self, index: Array) -> "Flights":
        return Flights(*(values[index] for values in as_row(self).values()))


@dataclass(frozen=True, eq=False)
class Trails:
    """By meteor, for the station that sees it best and for the best of those at another site."""

    ln_snr: Array
    ln_length_px: Array
    chopped: Array

    def subset(self, index: Array) -> "Trails":
        return Trails(*(values[index] for values in as_row(self).values()))

    def fainter(self, by_mag: Array, build: Build) -> "Trails":
        """`by_mag` broadcasts against the meteors. A trail's SNR goes as its light and the root of its length."""
        by_mag = by_mag[..., None]
        longer = build.length_terms[1] * by_mag
        return Trails(self.ln_snr - by_mag / MAG_PER_LN + longer / 2, self.ln_length_px + longer, self.chopped)


def flights_of(step: Step, shower: Shower, build: Build, uniform: Array) -> Flights:
    """Of the usual magnitude, from rows of N_DIMENSIONS numbers between 0 and 1."""
    outward, around, when, higher, longer = np.clip(uniform, 1e-4, 1 - 1e-4).T
    middle = step.middle
    up, stretch = up_at(middle.middle_km), np.arcsinh(REACH_KM / CORE_KM)
    angle_rad, (east, north) = CORE_KM * np.sinh(stretch * outward) / MEAN_RADIUS_KM, east_north(up)
    level = np.outer(np.cos(2 * np.pi * around), east) + np.outer(np.sin(2 * np.pi * around), north)
    ups = np.outer(np.cos(angle_rad), up) + level * np.sin(angle_rad)[:, None]
    height_km = build.height_km(build.usual_mag, ndtri(higher))
    peak_km = ecef_km(*to_angles(ups)[::-1], height_km)
    velocity_kms = middle.velocity_kms(shower, peak_km)
    facing = np.maximum(-dot(unit(velocity_kms), ups), 0)
    ring_rad = CORE_KM * stretch * np.cosh(stretch * outward) / MEAN_RADIUS_KM
    area_km2 = 2 * np.pi * (MEAN_RADIUS_KM + height_km) ** 2 * np.sin(angle_rad) * ring_rad / len(uniform)
    seconds = np.cumsum([watch.seconds * watch.stated_fraction for watch in step.watches])
    length_km = build.length_km(build.usual_mag, facing, ndtri(longer))
    watch = np.searchsorted(seconds, when * seconds[-1])
    return Flights(watch, peak_km, velocity_kms, length_km, area_km2 * facing * seconds[-1] / 3600)


def trails_of(step: Step, flights: Flights, abs_mag: Array | float) -> Trails:
    eyes = step.watches[0].eyes
    seen = np.array([_trail(step, number, flights) for number in range(len(eyes))])
    ln_snr, ln_length_px = seen[:, 0].T - np.asarray(abs_mag)[..., None] / MAG_PER_LN, seen[:, 1].T
    best, apart = ln_snr.argmax(axis=1), np.array([[eye.is_apart_from(other) for other in eyes] for eye in eyes])
    order = np.column_stack([best, np.where(apart[best], ln_snr, -np.inf).argmax(axis=1)])
    chopped = np.array([eye.setup.shutter is not None for eye in eyes])
    return Trails(np.take_along_axis(ln_snr, order, 1), np.take_along_axis(ln_length_px, order, 1), chopped[order])


def sight_of(eye: Eye, places_km: Array) -> tuple[Array, Array, Array]:
    """Directions from a station, their pixels, and the light there over that at the standard range; 0 out of view."""
    site, camera = eye.calibration.site, eye.calibration.camera
    offset_km = (places_km - site.ecef_km) @ site.ecef_to_enu.T
    enu = unit(offset_km)
    xy_px = eye.calibration.pixels_of(enu)
    in_view = camera.contains(xy_px) & (camera.off_axis_rad(enu) < camera.widest_angle_rad) & (enu[..., 2] > 0)
    return enu, xy_px, in_view * (STANDARD_RANGE_KM / norm(offset_km)) ** 2


def cells_in(eye: Eye, xy_px: Array) -> tuple[Array, Array]:
    camera = eye.calibration.camera
    return cells_of(xy_px, (camera.width_px, camera.height_px), len(eye.depth.limiting_mag))


def _trail(step: Step, number: int, flights: Flights) -> tuple[Array, Array]:
    """The logarithms of its SNR at magnitude 0 and of its length in view, for one station.

    A matched filter sums the square of the light in each pixel of length. That is what a star of the same magnitude
    gives in an exposure, times the fraction of it that the meteor spends within a PSF's width.
    """
    eyes = [watch.eyes[number] for watch in step.watches]
    along_km = flights.length_km[:, None, None] * ALONG[:, None] * unit(flights.velocity_kms)[:, None]
    places_km = flights.peak_km[:, None] + along_km
    _, xy_px, nearness = (v.reshape(-1, len(ALONG), *v.shape[1:]) for v in sight_of(eyes[0], places_km.reshape(-1, 3)))
    depths_mag = np.array([eye.depth.limiting_mag for eye in eyes])[flights.watch[:, None], *cells_in(eyes[0], xy_px)]
    as_star = np.nan_to_num(LIMIT_SNR * 10 ** (0.4 * depths_mag) * nearness * light_along(ALONG))
    width_px = 2 * np.sqrt(np.pi) * eyes[0].calibration.psf_sigma_px(xy_px)
    piece_px = norm(np.gradient(xy_px, axis=1))
    exposures_s = np.array([eye.frame_exposure_s for eye in eyes])[flights.watch]
    piece = flights.length_km / norm(flights.velocity_kms) / len(ALONG) / exposures_s
    # Seen head on, it is no longer than the PSF.
    dwelling = piece[:, None] ** 2 * width_px / np.hypot(piece_px, 1.5 * width_px / len(ALONG))
    snr2, length_px = (as_star**2 * dwelling).sum(axis=1), (piece_px * (as_star > 0)).sum(axis=1)
    return np.log(snr2 + 1e-30) / 2, np.log(length_px + 0.1)
