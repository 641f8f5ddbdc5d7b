"""The part of the fit that measured points give: their residuals from the path, across it and along it."""

import numpy as np

from sposhcat.model.parameters import MEASURED, Parameter, ParameterLayout
from sposhcat.model.path import N_PATH, PATH, Path
from sposhcat.reduce.solve.resampling import stretches_of
from sposhcat.reduce.solve.sight_lines import SightLines
from sposhcat.sky.vectors import SIGMA_PER_MAD, Array, cross, dot, norm, unit

USUAL_ERROR_RAD = np.radians(2 / 60)
"""Of a point, until its track's own scatter says better."""
CALIBRATION_FRACTION = 0.5
"""A camera's astrometry is taken to be off, at each end of a track, by this fraction of its points' scatter."""
DECELERATION_MODEL_ERROR = 0.1
"""Of a point's lag. One exponential is no law of a fireball's end, so the slowest points say little of its entry."""
POOR_TRACK_DEG = 0.25
POOR_POINTS_PX = 1.5, 3.0
"""Across and along; five times what real video gives."""
OUTLIER_SIGMA = 2.5
"""A point farther off pulls no harder than one this far off."""
FIRST_ERROR_RAD = 3 * USUAL_ERROR_RAD
"""The first round must not trust the points more than the rough path that they are measured from."""
CLEAR_DECELERATIONS = 0.3, 20.0
"""A first fit that finds less starts from a steady speed, and one that finds more has failed."""

TRACK = ParameterLayout()
CLOCK = TRACK.one(Parameter("s: the time of the begin point on the camera's clock", 0, 1000))
ACROSS = TRACK.block(2, Parameter("rad: the astrometry's error across the trail, at each end", 0, MEASURED))
ALONG = TRACK.block(2, Parameter("rad: the same along the trail", 0, MEASURED))
_ASTROMETRY = np.r_[ACROSS, ALONG]


class TrackTerm:
    def __init__(self, lines: SightLines, path: Path, n_shared: int, is_unchecked: bool = False) -> None:
        """`is_unchecked` if no third station can contradict its plane."""
        self._is_unchecked = is_unchecked
        self.lines, self.n_shared, self.site, self.rays = lines, n_shared, lines.site, lines.rays_ecef
        self.timed = lines.time_s is not None
        self.time_s = np.zeros(len(self.rays)) if lines.time_s is None else lines.time_s
        progress = self.time_s - self.time_s[0] if self.timed else norm(self.rays - self.rays[0])
        self._ends = np.column_stack([1 - progress / progress.max(), progress / progress.max()])
        self.values, self.expected = TRACK.starts(), TRACK.starts()
        self.scatter_rad = np.full(2, USUAL_ERROR_RAD)
        s, _, self._rate_rad_s = self.passes(path)
        self.values[CLOCK] = np.median(self.time_s - path.time_s(s))
        self.weight = (FIRST_ERROR_RAD * lines.relative_error[: 1 + self.timed].ravel()) ** -2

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
        """For each sight line: its place along the path, its residual as an angle, and the angular speed there."""
        s, direction = np.zeros(len(self.rays)), path.direction
        cosine = self.rays @ direction
        for _ in range(3):
            offset = self.site.ecef_km - path.position_km(s)
            s = s + (offset @ direction - cosine * dot(self.rays, offset)) / np.maximum(1 - cosine**2, 1e-6)
            s = np.clip(s, -path.length_km, 2 * path.length_km)
        offset = path.position_km(s) - self.site.ecef_km
        normal = cross(offset, direction)
        return s, dot(self.rays, unit(normal)), path.speed_kms(s) * norm(normal) / dot(offset, offset)

    def prior(self) -> Array:
        covariance = self.lines.end_covariance_rad2
        if covariance is None:
            covariance = np.diag(np.repeat([CALIBRATION_FRACTION * self.scatter_rad[0], 0], 2) ** 2)
        inverse = np.diag(TRACK.sigmas() ** -2.0)
        inverse[np.ix_(_ASTROMETRY, _ASTROMETRY)] = np.linalg.inv(covariance + 1e-16 * np.eye(len(covariance)))
        return inverse

    def within_bounds(self, values: Array) -> Array:
        return TRACK.within_bounds(values)

    def _residuals_rad(self, path: Path, values: Array) -> Array:
        s, across, _ = self.passes(path)
        along = (self.time_s - values[CLOCK] - path.time_s(s)) * self._rate_rad_s - self._ends @ values[ALONG]
        return np.concatenate([across - self._ends @ values[ACROSS], along])[: len(self.weight)]

    def linearise(self, path: Path, light: Array, values: Array) -> tuple[Array, Array]:
        residuals, count = self._residuals_rad(path, values), len(self.rays)
        shared, own = np.zeros((len(residuals), self.n_shared)), np.zeros((2 * count, len(TRACK)))
        for column, nudge in enumerate(np.diag(PATH.steps())):
            moved = self._residuals_rad(path.with_values(path.values + nudge), values)
            shared[:, column] = (residuals - moved) / nudge[column]
        own[count:, CLOCK], own[:count, ACROSS], own[count:, ALONG] = self._rate_rad_s, self._ends, self._ends
        root = np.sqrt(self.weight)
        return root * residuals, root[:, None] * np.hstack([shared, own[: len(residuals)]])

    def reweigh(self, weighted_residuals: Array, path: Path) -> None:
        residuals = (weighted_residuals / np.sqrt(self.weight)).reshape(-1, len(self.rays))
        if self._is_unchecked:
            # The other camera's pixels pull a little within their own plane. Taken for scatter, that pull would
            # weaken the points until it won.
            root = np.sqrt(self.weight[: len(self.rays)])
            residuals[0] -= self._ends @ np.linalg.lstsq(self._ends * root[:, None], residuals[0] * root)[0]
        sizes = np.abs(residuals) / self.lines.relative_error[: len(residuals)]
        limit = 3 * SIGMA_PER_MAD * np.median(sizes, axis=1, keepdims=True)
        squares = (np.minimum(sizes, limit) ** 2).sum(axis=1)
        self.scatter_rad[: len(sizes)] = np.sqrt((squares + 0.25 * USUAL_ERROR_RAD**2) / max(len(self.rays) - 1.5, 1))
        s, _, self._rate_rad_s = self.passes(path)
        lag_s = path.lag_s(s)
        sigma = self.scatter_rad[:, None] * self.lines.relative_error
        sigma[1] = np.hypot(sigma[1], DECELERATION_MODEL_ERROR * lag_s * self._rate_rad_s)
        self.weight = (1 / np.maximum(sigma[: len(sizes)], np.abs(residuals) / OUTLIER_SIGMA) ** 2).ravel()


def first_timing(terms: list[TrackTerm], path: Path) -> Path:
    """Speed and deceleration by linear least squares, with each track's clock free."""
    unit_path, places, times = path.with_timing(1e-3, 0), [], []
    for term in terms:
        jacobian = unit_path.time_jacobian(term.passes(path)[0])[:, :2] / [1, 1e-3]
        places.append(jacobian - jacobian.mean(axis=0))
        times.append(term.time_s - term.time_s.mean())
    design, time_s = np.vstack(places), np.concatenate(times)
    (inverse_speed, lag), (least, most) = np.linalg.lstsq(design, time_s)[0], CLEAR_DECELERATIONS
    if not (inverse_speed > 0 and least < lag / inverse_speed < most and time_s.size > 6 * N_PATH):
        inverse_speed, lag = design[:, 0] @ time_s / (design[:, 0] @ design[:, 0]), 0.0
    return path.with_timing(float(np.clip(inverse_speed, 1 / 200, 1)), lag / inverse_speed if lag else 0.0)
