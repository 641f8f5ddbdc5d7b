"""Match sources to stars, and fit the camera to the matches."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from sposhcat.camera.lens import N_PARAMETERS, Camera
from sposhcat.reduce.calibrate.quads import Guess, SkyIndex, guesses
from sposhcat.sky.vectors import Array, norm, robust_sigma

MIN_MATCHES = 16
"""The fewest matched stars. Each gives two coordinates, and the camera has 13 parameters."""
CENTRE_SIGMA_FRACTION = 0.08
"""The prior on how far the optical axis lies from the frame's middle, over its shorter side."""
_DISTORTION_SIGMA = np.array([0.12, 0.04, 0.015, 0.002, 0.002, 0.01, 0.003])
"""Priors on the last seven LENS_TERMS. The radial ones allow the projections of usual wide lenses."""
_LOWEST_EXPECTED = np.sin(np.radians(15))
"""Haze and hills hide lower stars, which are not held against a fit."""
OUTLIER_VARIANCES = 12.0
"""A star whose squared residual is this many variances has half its weight, as in a Cauchy loss."""
LEAST_FLOOR_PX = 0.02
"""No centroid is better, since pixels differ in their response."""
TOLERANCE_PX = 1.0, 2.5
"""A source matches a star within four median residuals, but within these limits."""
WORST_RESIDUAL_PX = 1.0
"""The largest median residual of a fit that is believed."""
MOST_CHANCE_MATCHES = 0.25
"""A star is taken while fewer unrelated sources than this are expected within its error circle."""
MOST_SOURCES = 800
SETTLED_PX = 0.005
"""A fit ends once a step moves no star by more."""


@dataclass(frozen=True, eq=False)
class StarField:
    """One image's sources and the stars above the horizon then, both brightest first."""

    xy_px: Array
    error_px: Array
    seen_enu: Array
    width_px: int
    height_px: int
    sky_mask: Array | None = None

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.xy_px)

    def in_field(self, camera: Camera, most: int) -> tuple[Array, Array]:
        """Return the brightest stars that the camera should show, and their pixels."""
        stars = np.flatnonzero(camera.sees(self.seen_enu, margin_px=4))
        stars = stars if self.sky_mask is not None else stars[:most]
        xy_px = camera.project(self.seen_enu[stars])
        if self.sky_mask is None:
            return stars, xy_px
        open_sky = np.flatnonzero(self.sky_mask[*np.rint(xy_px).astype(int).T[::-1]])[:most]
        return stars[open_sky], xy_px[open_sky]


@dataclass(frozen=True, eq=False)
class CameraFit:
    camera: Camera
    covariance: Array
    residuals_px: Array
    floor_px: float
    """The scatter, per axis, that the sources' own errors do not explain."""


@dataclass(frozen=True, eq=False)
class Matches:
    stars: Array
    sources: Array
    fraction: float
    """The fraction of the brightest expected stars that matched, beyond what chance would match."""

    def convincing(self, min_fraction: float) -> bool:
        return len(self.stars) >= MIN_MATCHES and self.fraction >= min_fraction


def fit_camera(
    camera: Camera, seen_enu: Array, xy_px: Array, error_px: Array, n_free: int = N_PARAMETERS, slack: float = 1.0
) -> CameraFit:
    """Fit the camera by Gauss-Newton steps with Cauchy weights.

    A prior on the lens, `slack` times wider, steadies a fit to few stars.
    """
    centre_px = CENTRE_SIGMA_FRACTION * min(camera.width_px, camera.height_px)
    sigmas = np.concatenate([[1, 1, 1, camera.focal_px, centre_px, centre_px], _DISTORTION_SIGMA])
    sigmas = slack * sigmas[:n_free]
    expected = np.zeros(N_PARAMETERS)
    expected[4:6] = (camera.width_px - 1) / 2, (camera.height_px - 1) / 2
    for iteration in range(4):
        if iteration < 2:
            jacobian = (camera.jacobian(seen_enu, n_free) * sigmas).reshape(-1, n_free)
        residuals = xy_px - camera.project(seen_enu)
        floor_px = _floor_px(residuals, error_px)
        variance = error_px**2 + floor_px**2
        weight = np.repeat(1 / (variance + (residuals**2).sum(axis=1) / OUTLIER_VARIANCES), 2)
        covariance = np.linalg.inv(jacobian.T @ (jacobian * weight[:, None]) + np.eye(n_free))
        astray = np.concatenate([np.zeros(4), camera.lens[1:] - expected[4:]])[:n_free] / sigmas
        step = sigmas * (covariance @ (jacobian.T @ (weight * residuals.ravel()) - astray))
        camera = camera.adjusted(np.concatenate([step, np.zeros(N_PARAMETERS - n_free)]))
        if np.abs(jacobian @ (step / sigmas)).max() < SETTLED_PX:
            break
    residuals = xy_px - camera.project(seen_enu)
    return CameraFit(camera, covariance * np.outer(sigmas, sigmas), residuals, _floor_px(residuals, error_px))


def _floor_px(residuals_px: Array, error_px: Array) -> float:
    """Return the scatter that the sources' errors do not explain.

    A fit to few stars passes through all, and is not believed.
    """
    unexplained = robust_sigma(residuals_px) ** 2 - np.median(error_px) ** 2
    return float(np.sqrt(max(unexplained, LEAST_FLOOR_PX**2, (3 / len(residuals_px)) ** 2)))


def match(view: StarField, camera: Camera, tolerance_px: float) -> Matches:
    stars, xy_px = view.in_field(camera, max(int(1.5 * len(view.xy_px)), 60))
    distance, sources = view.tree.query(xy_px, distance_upper_bound=tolerance_px)
    expected = np.flatnonzero(view.seen_enu[stars, 2] > _LOWEST_EXPECTED)[: int(np.clip(len(view.xy_px) / 3, 25, 150))]
    chance = np.isfinite(view.tree.query(xy_px + 5 * tolerance_px, distance_upper_bound=tolerance_px)[0]).sum()
    fraction = np.isfinite(distance[expected]).sum() / max(len(expected), 1) - chance / max(len(stars), 1)
    return Matches(*_one_to_one(stars, sources, np.isfinite(distance)), max(float(fraction), 0.0))


def tolerance_for(fit: CameraFit) -> float:
    return float(np.clip(4 * np.median(norm(fit.residuals_px)), *TOLERANCE_PX))


def solve_blind(view: StarField, min_fraction: float) -> tuple[CameraFit | None, float]:
    """Find the camera from nothing but the sources.

    Return it if it is convincing, and the best fraction of stars matched.
    """
    best_fraction = 0.0
    if len(view.xy_px) < MIN_MATCHES:
        return None, best_fraction
    for guess in guesses(view.xy_px, SkyIndex(view.seen_enu), view.width_px, view.height_px):
        if fit := _grow(view, guess):
            matches = match(view, fit.camera, tolerance_for(fit))
            best_fraction = max(best_fraction, matches.fraction)
            if matches.convincing(min_fraction) and np.median(norm(fit.residuals_px)) < WORST_RESIDUAL_PX:
                return fit, matches.fraction
    return None, best_fraction


def _grow(view: StarField, guess: Guess) -> CameraFit | None:
    """Spread outward from a quad, taking only stars whose place is already too certain for a chance match."""
    camera = guess.camera
    stars = guess.stars
    sources = guess.sources
    depth = max(2 * guess.depth, 40)
    for _ in range(20):
        fit = fit_camera(camera, view.seen_enu[stars], view.xy_px[sources], view.error_px[sources])
        camera = fit.camera
        depth = min(depth, len(view.xy_px))
        before = len(stars)
        near, xy_px = view.in_field(camera, int(1.5 * depth))
        if len(near) < 4:
            return None
        jacobian = camera.jacobian(view.seen_enu[near])
        variance = np.einsum("nai,ij,naj->n", jacobian, fit.covariance, jacobian, optimize=True) / 2
        radius_px = 3 * np.sqrt(variance + robust_sigma(fit.residuals_px) ** 2 + 0.3**2)
        safe = np.pi * radius_px**2 * depth < MOST_CHANCE_MATCHES * view.width_px * view.height_px
        distance, found = KDTree(view.xy_px[:depth]).query(xy_px)
        stars, sources = _one_to_one(near, found, safe & (distance < radius_px))
        if len(stars) < max(5, 0.1 * safe.sum()):
            return None
        if len(stars) <= 1.1 * before or safe.mean() > 0.9:
            if depth >= min(len(view.xy_px), MOST_SOURCES) and len(stars) <= 1.03 * before:
                break
            depth = min(2 * depth, max(depth, MOST_SOURCES))
    return fit_camera(camera, view.seen_enu[stars], view.xy_px[sources], view.error_px[sources], slack=3)


def _one_to_one(stars: Array, sources: Array, matched: Array) -> tuple[Array, Array]:
    """Make the matches unique. A source that two stars claim goes to the brighter."""
    first = np.sort(np.unique(sources[matched], return_index=True)[1])
    return stars[matched][first], sources[matched][first]
