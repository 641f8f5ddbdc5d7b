"""The part of the fit that measured points give: their residuals from the path, across it and along it."""

import numpy as np

from sposhcat.model.drag import deceleration_sigma
from sposhcat.model.parameters import FIXED, MEASURED, Parameter, ParameterLayout
from sposhcat.model.path import INVERSE_SPEED, PATH, Path
from sposhcat.reduce.solve.sight_lines import SightLines
from sposhcat.reduce.solve.speed_search import DECELERATIONS
from sposhcat.sky.vectors import SIGMA_PER_MAD, Array, cross, dot, norm, unit

USUAL_ERROR_RAD = np.radians(2 / 60)
"""The error of a point, until its track's own scatter says better: half a pixel of a network's video camera."""
CALIBRATION_FRACTION = 0.5
"""Where a file is silent, its astrometry is taken to be off at each end by this fraction of the usual error
and of its own points' scatter.
"""
FRAME_RATE_ERR = 1e-3
"""A sound video camera's rate is off by about this: 25 frames a second are often 24.976, and 30 are 29.97."""
POOR_TRACK_DEG, POOR_POINTS_PX = 0.25, (1.5, 3.0)
"""Points that lie farther from the path, across it and along it, have five times the scatter of real video."""
OUTLIER_SIGMA = 2.5
"""A point farther off pulls no harder than one this far off."""
FIRST_ERROR_RAD = 3 * USUAL_ERROR_RAD
"""The first round must not trust the points more than the rough path that they are measured from."""

TRACK = ParameterLayout()
CLOCK = TRACK.one(Parameter("s: the time of the begin point on the camera's clock", 0, 1000))
ASTROMETRY = TRACK.block(
    4, Parameter("rad: the calibration's error across the trail at each end, and along", 0, MEASURED)
)
LAG = TRACK.one(Parameter("fraction by which the piece that this camera followed lags more than the others'", 0, 0.1))
"""A body that slows much has broken up, and each camera may follow another piece."""
RATE = TRACK.one(Parameter("fraction by which the camera's clock runs fast", 0, MEASURED, bounds=(-0.8, 4)))


class TrackTerm:
    """One run of sight lines in the fit. Its own values are those of TRACK."""

    rate_index = RATE

    def __init__(self, lines: SightLines, path: Path) -> None:
        self.lines, self.site, self.rays, self.station = lines, lines.site, lines.rays_ecef, lines.observation.station
        self.timed = lines.time_s is not None
        self.time_s = np.zeros(len(self.rays)) if lines.time_s is None else lines.time_s
        progress = self.time_s - self.time_s[0] if self.timed else norm(self.rays - self.rays[0])
        self._ends = np.column_stack([1 - progress / progress.max(), progress / progress.max()])
        self.values = TRACK.starts()
        self.expected = TRACK.starts()
        self.rate_sigma = FRAME_RATE_ERR
        self.is_checked = False
        """Whether there are two other stations, which can show that it is worse than it claims."""
        self._across_scale, self._correlations = 1.0, np.zeros(2)
        self.scatter_rad, self._miss_rad = np.full((2, 2), USUAL_ERROR_RAD)
        s, _, self._rate_rad_s = self.passes(path)
        self.values[CLOCK] = np.median(self.time_s - path.time_s(s))
        self.weight = np.hypot(FIRST_ERROR_RAD * lines.relative_error, lines.bloom_rad)[: 1 + self.timed].ravel() ** -2

    def places_km(self, path: Path) -> Array:
        return self.passes(path)[0]

    @property
    def flight_times_s(self) -> Array:
        """The times of its points after the begin point, by the fitted clock."""
        return np.asarray((self.time_s - self.values[CLOCK]) / (1 + self.values[RATE]))

    @property
    def scattered(self) -> bool:
        """Whether the points miss the path by more than any camera errs, and so are not all of this one meteor."""
        if self.lines.view is None:
            return bool(np.degrees(self._miss_rad[0]) > POOR_TRACK_DEG)
        return bool(
            np.any((self._miss_rad * self.lines.view.calibration.camera.focal_px > POOR_POINTS_PX)[: 1 + self.timed])
        )

    def passes(self, path: Path) -> tuple[Array, Array, Array]:
        """Return each sight line's place along the path, its residual as an angle, and the angular speed there."""
        s, direction = np.zeros(len(self.rays)), path.direction
        cosine = self.rays @ direction
        for _ in range(3):
            offset = self.site.ecef_km - path.position_km(s)
            s = s + (offset @ direction - cosine * dot(self.rays, offset)) / np.maximum(1 - cosine**2, 1e-6)
            s = np.clip(s, -path.length_km, 2 * path.length_km)
        offset = path.position_km(s) - self.site.ecef_km
        normal = cross(offset, direction)
        return s, dot(self.rays, unit(normal)), path.speed_kms(s) * norm(normal) / dot(offset, offset)

    def stated_rate_err(self, path: Path) -> float:
        view = self.lines.view
        if view and view.shutter:
            return max(view.shutter.speed_err(self.lines.xy_px, float(np.ptp(self.time_s))), FRAME_RATE_ERR)
        return FRAME_RATE_ERR

    def _astrometry_covariance(self) -> Array:
        usual = np.diag(CALIBRATION_FRACTION**2 * (np.repeat(self.scatter_rad, 2) ** 2 + USUAL_ERROR_RAD**2))
        return usual if self.lines.end_covariance_rad2 is None else self.lines.end_covariance_rad2 + 1e-16 * np.eye(4)

    def prior(self) -> Array:
        scales = np.repeat([self._across_scale, 1], 2)
        precision = np.diag(np.nan_to_num(TRACK.sigmas() ** -2.0))
        precision[ASTROMETRY, ASTROMETRY] = np.linalg.inv(self._astrometry_covariance() * np.outer(scales, scales))
        precision[RATE, RATE] = self.rate_sigma**-2
        precision[LAG, LAG] = precision[LAG, LAG] if self.is_checked else FIXED**-2
        return precision

    def within_bounds(self, values: Array) -> Array:
        return TRACK.within_bounds(values)

    def penalty_chi2(self) -> float:
        return 0.0

    def _residuals_rad(self, path: Path, values: Array) -> Array:
        s, across, _ = self.passes(path)
        along = (
            self.time_s - values[CLOCK] - (1 + values[RATE]) * path.time_s(s) - values[LAG] * path.lag_s(s)
        ) * self._rate_rad_s
        errors = values[ASTROMETRY].reshape(2, 2) @ self._ends.T
        return np.asarray([across, along] - errors).ravel()[: len(self.weight)]

    def linearise(self, path: Path, light: Array, values: Array) -> tuple[Array, Array]:
        residuals = self._residuals_rad(path, values)
        count = len(self.rays)
        moved = [self._residuals_rad(path.with_values(path.values + nudge), values) for nudge in np.diag(PATH.steps())]
        own = np.zeros((2 * count, len(TRACK)))
        own[:, ASTROMETRY] = np.kron(np.eye(2), self._ends)
        own[count:, CLOCK], own[count:, RATE] = self._rate_rad_s, self._rate_rad_s * path.time_s(self.places_km(path))
        own[count:, LAG] = self._rate_rad_s * path.lag_s(self.places_km(path))
        blocks = (residuals - moved).T / PATH.steps(), np.zeros((len(residuals), len(light))), own[: len(residuals)]
        whitened = self._whitened(np.column_stack([residuals, *blocks]))
        return whitened[:, 0], whitened[:, 1:]

    def _whitened(self, rows: Array) -> Array:
        """Weigh the rows, and take off what each shares with the one before (Prais & Winsten 1954)."""
        scaled = (np.sqrt(self.weight)[:, None] * rows).reshape(1 + self.timed, len(self.rays), -1)
        correlations = self._correlations[: len(scaled), None, None]
        scaled[:, 1:] = (scaled[:, 1:] - correlations * scaled[:, :-1]) / np.sqrt(1 - correlations**2)
        return scaled.reshape(rows.shape)

    def reweigh(self, _weighted_residuals: Array, path: Path) -> None:
        """Measure the points' scatter about their own straight run, since a trend is an error of the whole track."""
        roots = np.sqrt(self.weight).reshape(-1, len(self.rays))
        self._rate_rad_s = self.passes(path)[2]
        blooms = np.broadcast_to(self.lines.bloom_rad, self.lines.relative_error.shape)
        across_rad, variances = self.values[ASTROMETRY][:2], list[Array]()
        for axis, (root, residuals) in enumerate(
            zip(roots, self._residuals_rad(path, self.values).reshape(roots.shape))
        ):
            relative = self.lines.relative_error[axis]
            trend = self._ends @ np.linalg.lstsq(self._ends * root[:, None], residuals * root)[0]
            wander = (residuals - trend) / relative
            limit = 3 * SIGMA_PER_MAD * np.median(np.abs(wander))
            # A point counts as far as its error is the scatter, and not its bloom.
            share = 1 / (1 + (blooms[axis] / (self.scatter_rad[axis] * relative)) ** 2)
            wander = share * np.clip(wander, -limit, limit)
            self.scatter_rad[axis] = np.sqrt((wander @ wander + (USUAL_ERROR_RAD / 2) ** 2) / max(share @ share - 1, 1))
            whole_track = trend + self._ends @ across_rad * (axis == 0 and self.is_checked)
            self._miss_rad[axis] = np.sqrt(self.scatter_rad[axis] ** 2 + np.mean(whole_track**2))
            sigma = np.hypot(self.scatter_rad[axis] * relative, blooms[axis])
            variances.append(np.maximum(sigma, np.abs(residuals) / OUTLIER_SIGMA) ** 2)
            self._correlations[axis] = _correlation(wander)
        self.weight = 1 / np.concatenate(variances)
        # Across the trail the astrometry's error follows a Cauchy distribution, by reweighting (Lange et al. 1989).
        chi2 = float(across_rad @ np.linalg.solve(self._astrometry_covariance()[:2, :2], across_rad))
        self._across_scale = np.sqrt(max((1 + chi2 * self.is_checked) / 3, 1))


def _correlation(residuals: Array) -> float:
    """Return the correlation of neighbouring points' errors, which are taken to be autoregressive."""
    seen = residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300)
    # Taking a straight run off the residuals has lowered their correlation by (2 + 4 correlation) / n.
    unbiased = max(seen + (2 + 4 * seen) / len(residuals), 1e-9)
    # It is shrunk by its own variance of 1 / n, or short tracks of independent points would lose weight by chance.
    return float(np.clip(unbiased - 1 / (len(residuals) * unbiased), 0, 1 - 2 / len(residuals)))


def first_timing(timed: list[SightLines], path: Path) -> Path:
    """Fit the speed by linear least squares for each trial deceleration, with every track's clock free."""
    terms = [TrackTerm(lines, path) for lines in timed]
    places_km = [t.places_km(path) for t in terms]
    time_s = np.concatenate([t.time_s - t.time_s.mean() for t in terms])
    trials = []
    for deceleration in DECELERATIONS:
        steady = path.with_timing(path.values[INVERSE_SPEED], deceleration)
        design = np.concatenate([own - own.mean() for own in map(steady.time_s, places_km)])
        factor = design @ time_s / (design @ design)
        inverse_speed = np.clip(factor * path.values[INVERSE_SPEED], *PATH.parameters[INVERSE_SPEED].bounds)
        deviance = len(time_s) * np.log(np.sum((time_s - factor * design) ** 2) + 1e-30)
        trials.append(
            (deviance + (deceleration / deceleration_sigma(1 / inverse_speed)) ** 2, inverse_speed, deceleration)
        )
    return path.with_timing(*min(trials)[1:])
