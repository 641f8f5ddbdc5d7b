"""The part of the fit that measured points give: how far their sight lines miss the path, across it and along it."""

import numpy as np
from scipy.linalg import block_diag

from sposhcat.reduce.solve.path import BRAKING, N_PATH, SLOWNESS, Path
from sposhcat.reduce.solve.resampling import stretches_of
from sposhcat.reduce.solve.sight_lines import SightLines
from sposhcat.sky.vectors import Array, dot, norm, unit

USUAL_ERROR_RAD = np.radians(2 / 60)
"""Of a point, until its track's own scatter says better."""
_CALIBRATION_SHARE = 0.5
"""A camera's astrometry is taken to be off, at each end of a track, by this share of its points' scatter."""
_BRAKING_MODEL_ERROR = 0.1


POOR_TRACK_DEG = 0.25
POOR_POINTS_PX = 1.5, 3.0
"""Across and along; five times what real video gives."""
CLOCK, ACROSS, ALONG = 0, slice(1, 3), slice(3, 5)
"""The time of the begin point on the camera's clock in s, and its astrometric errors at each end in rad."""
N_OWN = 5
_PATH_NUDGES = np.array([1e-5, 1e-5, 1e-7, 1e-7, 1e-8, 1e-6, 1e-6])


class TrackTerm:
    def __init__(self, lines: SightLines, path: Path, n_shared: int) -> None:
        self.lines, self.n_shared, self.site, self.rays = lines, n_shared, lines.site, lines.rays_ecef
        self.timed = lines.time_s is not None
        self.time_s = np.zeros(len(self.rays)) if lines.time_s is None else lines.time_s
        progress = self.time_s - self.time_s[0] if self.timed else norm(self.rays - self.rays[0])
        self._ends = np.column_stack([1 - progress / progress.max(), progress / progress.max()])
        self.values, self.expected = np.zeros(N_OWN), np.zeros(N_OWN)
        self.scatter_rad = np.full(2, USUAL_ERROR_RAD)
        s, _, self._rate_rad_s = self.passes(path)
        self.values[CLOCK] = np.median(self.time_s - path.time_s(s))
        self.weight = (3 * USUAL_ERROR_RAD * lines.relative_error[: 1 + self.timed].ravel()) ** -2

    def places_km(self, path: Path) -> Array:
        return self.passes(path)[0]

    @property
    def scattered(self) -> bool:
        """By more than any camera measures: the points are not all of this one meteor."""
        if self.lines.view is None:
            return bool(np.degrees(self.scatter_rad[0]) > POOR_TRACK_DEG)
        scatter_px = self.scatter_rad * self.lines.view.calibration.camera.focal_px
        return bool(np.any((scatter_px > POOR_POINTS_PX)[: 1 + self.timed]))

    def stretches(self) -> Array:
        count = len(self.rays)
        return np.tile(stretches_of(np.arange(count), self.weight[:count]), 1 + self.timed)

    def passes(self, path: Path) -> tuple[Array, Array, Array]:
        """For each sight line: where along the path it passes, by what angle it misses, and the angular speed there."""
        s, direction = np.zeros(len(self.rays)), path.direction
        cosine = self.rays @ direction
        for _ in range(3):
            offset = self.site.ecef_km - path.position_km(s)
            s = s + (offset @ direction - cosine * dot(self.rays, offset)) / np.maximum(1 - cosine**2, 1e-6)
            s = np.clip(s, -path.length_km, 2 * path.length_km)
        offset = path.position_km(s) - self.site.ecef_km
        normal = np.cross(offset, direction)
        return s, dot(self.rays, unit(normal)), path.speed_kms(s) * norm(normal) / dot(offset, offset)

    def prior(self) -> Array:
        covariance = self.lines.end_covariance_rad2
        if covariance is None:
            covariance = np.diag(np.repeat([_CALIBRATION_SHARE * self.scatter_rad[0], 0], 2) ** 2)
        return np.asarray(block_diag(1e-6, np.linalg.inv(covariance + 1e-16 * np.eye(4))))

    def _residuals_rad(self, path: Path, values: Array) -> Array:
        s, across, _ = self.passes(path)
        along = (self.time_s - values[CLOCK] - path.time_s(s)) * self._rate_rad_s - self._ends @ values[ALONG]
        return np.concatenate([across - self._ends @ values[ACROSS], along])[: len(self.weight)]

    def linearise(self, path: Path, light: Array, values: Array) -> tuple[Array, Array]:
        residuals, count = self._residuals_rad(path, values), len(self.rays)
        shared, own = np.zeros((len(residuals), self.n_shared)), np.zeros((2 * count, N_OWN))
        for column, nudge in enumerate(np.diag(_PATH_NUDGES)):
            moved = self._residuals_rad(path.with_values(path.values + nudge), values)
            shared[:, column] = (residuals - moved) / nudge[column]
        own[count:, CLOCK], own[:count, ACROSS], own[count:, ALONG] = self._rate_rad_s, self._ends, self._ends
        root = np.sqrt(self.weight)
        return root * residuals, root[:, None] * np.hstack([shared, own[: len(residuals)]])

    def reweigh(self, weighted_residuals: Array, path: Path) -> None:
        residuals = (weighted_residuals / np.sqrt(self.weight)).reshape(-1, len(self.rays))
        sizes = np.abs(residuals) / self.lines.relative_error[: len(residuals)]
        limit = 3 * 1.4826 * np.median(sizes, axis=1, keepdims=True)
        squares = (np.minimum(sizes, limit) ** 2).sum(axis=1)
        self.scatter_rad[: len(sizes)] = np.sqrt((squares + 0.25 * USUAL_ERROR_RAD**2) / max(len(self.rays) - 1.5, 1))
        s, _, self._rate_rad_s = self.passes(path)
        # One exponential is no law of a fireball's end, so the points that have slowed most say little of its entry.
        lag_s = path.values[BRAKING] * path.time_slopes(s)[:, BRAKING - SLOWNESS]
        sigma = self.scatter_rad[:, None] * self.lines.relative_error
        sigma[1] = np.hypot(sigma[1], _BRAKING_MODEL_ERROR * lag_s * self._rate_rad_s)
        self.weight = (1 / np.maximum(sigma[: len(sizes)], np.abs(residuals) / 2.5) ** 2).ravel()


def first_timing(terms: list[TrackTerm], path: Path) -> Path:
    """Speed and braking by linear least squares, with each track's clock free."""
    unit_path, places, times = path.with_timing(1e-3, 0), [], []
    for term in terms:
        slopes = unit_path.time_slopes(term.passes(path)[0])[:, :2] / [1, 1e-3]
        places.append(slopes - slopes.mean(axis=0))
        times.append(term.time_s - term.time_s.mean())
    design, time_s = np.vstack(places), np.concatenate(times)
    slowness, lag = np.linalg.lstsq(design, time_s)[0]
    if not (slowness > 0 and 0.3 < lag / slowness < 20 and time_s.size > 6 * N_PATH):
        slowness, lag = design[:, 0] @ time_s / (design[:, 0] @ design[:, 0]), 0.0
    return path.with_timing(float(np.clip(slowness, 1 / 200, 1)), lag / slowness if lag else 0.0)
