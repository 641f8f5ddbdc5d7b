"""One track's part of the fit: how far its timed sight lines miss the path, across it and along it."""

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.reduce.pairing.sightings import track_directions_enu
from sposhcat.reduce.trajectory.path import BRAKING, N_PATH, SLOWNESS, Path
from sposhcat.sky.atmosphere import refract
from sposhcat.sky.earth import Site
from sposhcat.sky.vectors import Array, dot, norm, unit

USUAL_ERROR_RAD = np.radians(2 / 60)
"""Of a point, until its track's own scatter says better."""
_CALIBRATION_SHARE = 0.5
"""A camera's astrometry is taken to be off, at each end of a track, by this share of its points' scatter."""
_BRAKING_MODEL_ERROR = 0.1


class TrackTerm:
    """Its own values are the time of the begin point on the track's clock, and its error across the path
    at each end.
    """

    def __init__(self, track: Row, path: Path, n_shared: int) -> None:
        self.track, self.n_shared, self.time_s = track, n_shared, np.array(track["time_s"])
        self.site = Site.from_row(track["setup"])
        enu = track_directions_enu(track)
        # The stars' whole refraction was taken off, but a meteor is lifted less.
        enu = unit(enu + refract(enu, self.site.height_m) - refract(enu, self.site.height_m, 90))
        self.rays = enu @ self.site.ecef_to_enu
        self.values, self.expected = np.zeros(3), np.zeros(3)
        self.scatter_rad = np.full(2, USUAL_ERROR_RAD)
        self.restart(path)

    def restart(self, path: Path) -> None:
        s, _, self._rate_rad_s = self.passes(path)
        self.values[0] = np.median(self.time_s - path.time_s(s))
        self.weight = np.full(2 * len(s), (3 * USUAL_ERROR_RAD) ** -2)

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
        return np.diag(np.array([1e3, *[_CALIBRATION_SHARE * self.scatter_rad[0]] * 2]) ** -2.0)

    def _misses_rad(self, path: Path, values: Array) -> Array:
        s, across, _ = self.passes(path)
        share = self.time_s / self.time_s[-1]
        late_s = self.time_s - values[0] - path.time_s(s)
        return np.concatenate([across - values[1] * (1 - share) - values[2] * share, late_s * self._rate_rad_s])

    def linearise(self, path: Path, light: Array, values: Array) -> tuple[Array, Array]:
        misses, design = self._misses_rad(path, values), np.zeros((2 * len(self.rays), self.n_shared + 3))
        for column, nudge in enumerate(np.diag([1e-5, 1e-5, 1e-7, 1e-7, 1e-8, 1e-6, 1e-6])):
            design[:, column] = (misses - self._misses_rad(path.with_values(path.values + nudge), values)) / nudge[
                column
            ]
        n, share = len(self.rays), self.time_s / self.time_s[-1]
        design[n:, -3], design[:n, -2], design[:n, -1] = self._rate_rad_s, 1 - share, share
        root = np.sqrt(self.weight)
        return root * misses, root[:, None] * design

    def reweigh(self, weighted_residuals: Array, path: Path) -> None:
        misses = (weighted_residuals / np.sqrt(self.weight)).reshape(2, -1)
        n, limit = misses.shape[1], 3 * 1.4826 * np.median(np.abs(misses), axis=1, keepdims=True)
        squares = (np.minimum(np.abs(misses), limit) ** 2).sum(axis=1)
        self.scatter_rad = np.sqrt((squares + 0.25 * USUAL_ERROR_RAD**2) / max(n - 1.5, 1))
        s, _, self._rate_rad_s = self.passes(path)
        # One exponential is no law of a fireball's end, so the points that have slowed most say little of its entry.
        lag_s = path.values[BRAKING] * path.time_slopes(s)[:, BRAKING - SLOWNESS]
        doubt = np.array(
            [
                np.full(n, self.scatter_rad[0]),
                np.hypot(self.scatter_rad[1], _BRAKING_MODEL_ERROR * lag_s * self._rate_rad_s),
            ]
        )
        self.weight = (1 / np.maximum(doubt, np.abs(misses) / 2.5) ** 2).ravel()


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
