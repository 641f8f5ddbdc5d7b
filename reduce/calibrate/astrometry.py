"""Match sources to stars, and fit the camera to the matches."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from sposhcat.camera.lens import N_PARAMETERS, Camera
from sposhcat.reduce.calibrate.quads import Guess, SkyIndex, guesses
from sposhcat.sky.vectors import Array, norm, robust_sigma

MIN_MATCHES = 16
_DISTORTION_DOUBT = np.array([0.12, 0.04, 0.015, 0.002, 0.002, 0.01, 0.003])
_LOWEST_EXPECTED = np.sin(np.radians(15))


@dataclass(frozen=True, eq=False)
class View:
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
        """The brightest stars that the camera should show, and their pixels."""
        stars = np.flatnonzero(camera.sees(self.seen_enu, margin_px=4))
        stars = stars if self.sky_mask is not None else stars[:most]
        xy_px = camera.project(self.seen_enu[stars])
        if self.sky_mask is None:
            return stars, xy_px
        open_sky = np.flatnonzero(self.sky_mask[*np.rint(xy_px).astype(int).T[::-1]])[:most]
        return stars[open_sky], xy_px[open_sky]


@dataclass(frozen=True, eq=False)
class Fit:
    camera: Camera
    covariance: Array
    misses_px: Array
    floor_px: float
    """The scatter, per axis, that the sources' own errors do not explain."""


@dataclass(frozen=True, eq=False)
class Matches:
    stars: Array
    sources: Array
    share: float
    """Of the brightest expected stars, beyond what chance would match."""

    def convincing(self, min_share: float) -> bool:
        return len(self.stars) >= MIN_MATCHES and self.share >= min_share


def fit_camera(
    camera: Camera, seen_enu: Array, xy_px: Array, error_px: Array, n_free: int = N_PARAMETERS, slack: float = 1.0
) -> Fit:
    """Robust least squares. A prior on the lens, widened by `slack`, keeps a fit to few stars sane."""
    side_px = min(camera.width_px, camera.height_px)
    doubt = np.concatenate([[1, 1, 1, camera.focal_px, 0.08 * side_px, 0.08 * side_px], _DISTORTION_DOUBT])
    doubt = slack * doubt[:n_free]
    expected = np.zeros(N_PARAMETERS)
    expected[4:6] = (camera.width_px - 1) / 2, (camera.height_px - 1) / 2
    for iteration in range(4):
        if iteration < 2:
            slopes = (camera.jacobian(seen_enu, n_free) * doubt).reshape(-1, n_free)
        misses = xy_px - camera.project(seen_enu)
        floor_px = _floor_px(misses, error_px)
        variance = error_px**2 + floor_px**2
        weight = np.repeat(1 / (variance + (misses**2).sum(axis=1) / 12), 2)
        covariance = np.linalg.inv(slopes.T @ (slopes * weight[:, None]) + np.eye(n_free))
        astray = np.concatenate([np.zeros(4), camera.lens[1:] - expected[4:]])[:n_free] / doubt
        step = doubt * (covariance @ (slopes.T @ (weight * misses.ravel()) - astray))
        camera = camera.adjusted(np.pad(step, (0, N_PARAMETERS - n_free)))
    misses = xy_px - camera.project(seen_enu)
    return Fit(camera, covariance * np.outer(doubt, doubt), misses, _floor_px(misses, error_px))


def _floor_px(misses_px: Array, error_px: Array) -> float:
    """A fit to few stars passes through them all, so its small misses are not believed."""
    unexplained = robust_sigma(misses_px) ** 2 - np.median(error_px) ** 2
    return float(np.sqrt(max(unexplained, 0.02**2, (3 / len(misses_px)) ** 2)))


def match(view: View, camera: Camera, tolerance_px: float) -> Matches:
    stars, xy_px = view.in_field(camera, max(int(1.5 * len(view.xy_px)), 60))
    distance, sources = view.tree.query(xy_px, distance_upper_bound=tolerance_px)
    expected = np.flatnonzero(view.seen_enu[stars, 2] > _LOWEST_EXPECTED)[: int(np.clip(len(view.xy_px) / 3, 25, 150))]
    chance = np.isfinite(view.tree.query(xy_px + 5 * tolerance_px, distance_upper_bound=tolerance_px)[0]).sum()
    share = np.isfinite(distance[expected]).sum() / max(len(expected), 1) - chance / max(len(stars), 1)
    return Matches(*_one_to_one(stars, sources, np.isfinite(distance)), max(float(share), 0.0))


def tolerance_for(fit: Fit) -> float:
    return float(np.clip(4 * np.median(norm(fit.misses_px)), 1.0, 2.5))


def solve_blind(view: View, min_share: float) -> tuple[Fit | None, float]:
    """The camera, from nothing but the sources, if one is convincing; and the best share of stars matched."""
    best_share = 0.0
    if len(view.xy_px) < MIN_MATCHES:
        return None, best_share
    for guess in guesses(view.xy_px, SkyIndex(view.seen_enu), view.width_px, view.height_px):
        if fit := _grow(view, guess):
            matches = match(view, fit.camera, tolerance_for(fit))
            best_share = max(best_share, matches.share)
            if matches.convincing(min_share) and np.median(norm(fit.misses_px)) < 1.0:
                return fit, matches.share
    return None, best_share


def _grow(view: View, guess: Guess) -> Fit | None:
    """Spread outward from a quad, taking only stars whose place is already too certain for a chance match."""
    camera, stars, sources, depth = guess.camera, guess.stars, guess.sources, max(2 * guess.depth, 40)
    for _ in range(20):
        fit = fit_camera(camera, view.seen_enu[stars], view.xy_px[sources], view.error_px[sources])
        camera, depth, before = fit.camera, min(depth, len(view.xy_px)), len(stars)
        near, xy_px = view.in_field(camera, int(1.5 * depth))
        if len(near) < 4:
            return None
        slopes = camera.jacobian(view.seen_enu[near])
        variance = np.einsum("nai,ij,naj->n", slopes, fit.covariance, slopes, optimize=True) / 2
        radius_px = 3 * np.sqrt(variance + robust_sigma(fit.misses_px) ** 2 + 0.3**2)
        safe = np.pi * radius_px**2 * depth < 0.25 * view.width_px * view.height_px
        distance, found = KDTree(view.xy_px[:depth]).query(xy_px)
        stars, sources = _one_to_one(near, found, safe & (distance < radius_px))
        if len(stars) < max(5, 0.1 * safe.sum()):
            return None
        if len(stars) <= 1.1 * before or safe.mean() > 0.9:
            if depth >= min(len(view.xy_px), 800) and len(stars) <= 1.03 * before:
                break
            depth = min(2 * depth, max(depth, 800))
    return fit_camera(camera, view.seen_enu[stars], view.xy_px[sources], view.error_px[sources], slack=3)


def _one_to_one(stars: Array, sources: Array, matched: Array) -> tuple[Array, Array]:
    """A source that two stars claim goes to the brighter."""
    first = np.sort(np.unique(sources[matched], return_index=True)[1])
    return stars[matched][first], sources[matched][first]
