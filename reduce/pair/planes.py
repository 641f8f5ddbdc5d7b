"""The straight line in space where the stations' planes meet (Ceplecha 1987; Margonis et al. 2018, sect. 3.3)."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sposhcat.reduce.pair.sightings import Sighting, sighting_of
from sposhcat.sky.earth import geodetic
from sposhcat.sky.vectors import Array, cross, dot, norm, unit

SHORTEST_BASELINE_KM = 2.0
"""Closer cameras see a parallax of about a degree or less, and count as one site."""
_END_SIGMA = 0.3
"""How far, in lengths of the path, two stations may disagree on where it begins or ends."""
FIRST_RANGE_KM, RANGES_KM = 150.0, (20.0, 1000.0)
"""The first guess and the limits of the range from a station to a meteor. They only set the weights."""
HEAD_ON_FRACTION = 0.15
"""An arc shorter than this, against the longest, cannot say where the meteor began and ended."""
LEVEL_SLOPE = 0.15
"""A path that falls by less than this for each km may be climbing instead."""


@dataclass(frozen=True, eq=False)
class IntersectingPlanesSolution:
    ends_km: Array
    """The Earth-fixed ends of the line."""
    chi2: float

    @property
    def direction(self) -> Array:
        return unit(self.ends_km[1] - self.ends_km[0])

    def along_km(self, site_km: Array, directions: Array) -> Array:
        """Return where each sight line passes closest to the line, measured from its first end."""
        offset = site_km - self.ends_km[0]
        cosine = directions @ self.direction
        return (offset @ self.direction - cosine * (directions @ offset)) / np.maximum(1 - cosine**2, 1e-8)

    def at(self, along_km: Array) -> Array:
        return self.ends_km[0] + np.multiply.outer(along_km, self.direction)

    def span_km(self, sighting: Sighting) -> Array:
        """Return the stretch of the line that a sighting covers.

        An arc seen head on could end anywhere, so its ends are kept near.
        """
        length = norm(self.ends_km[1] - self.ends_km[0])
        return np.clip(self.along_km(sighting.site.ecef_km, sighting.ends_ecef), -3 * length, 4 * length)

    def heights_km(self, along_km: Array) -> Array:
        return geodetic(self.at(along_km))[2]


def baseline_km(a: Sighting, b: Sighting) -> float:
    return float(norm(a.site.ecef_km - b.site.ecef_km))


def convergence_deg(poles: list[Array]) -> float:
    return max(float(np.degrees(np.arccos(min(abs(float(a @ b)), 1)))) for a, b in combinations(poles, 2))


def intersect(sightings: list[Sighting]) -> IntersectingPlanesSolution:
    """Intersect the planes of arcs that all run the same way, by weighted least squares.

    Each plane holds both ends tightly, and the arcs' ends place them weakly. The weak part decides only where the
    planes nearly coincide, and keeps the answer sensible there.
    """
    sites = np.array([s.site.ecef_km for s in sightings])
    poles, rays = np.array([s.pole for s in sightings]), np.array([s.ends_ecef for s in sightings])
    errors, lengths = np.array([[s.error_rad, s.length_rad] for s in sightings]).T
    ranges_km = np.full((2, len(sites)), FIRST_RANGE_KM)
    ends_km = np.empty((2, 3))
    chi2 = np.zeros(2)
    normals = [np.vstack([poles, cross(poles, rays[:, end])]) for end in (0, 1)]
    for _ in range(2):
        length_km = max(np.max(lengths * ranges_km.mean(axis=0)), 2.0)
        # A short arc's plane is less sure at the ends of a longer path.
        lever = np.clip(length_km / (ranges_km.mean(axis=0) * lengths + 1e-9), 1, 10)
        for end in (0, 1):
            sigma_km = np.concatenate([errors * lever * ranges_km[end], np.full(len(sites), _END_SIGMA * length_km)])
            design = normals[end] / sigma_km[:, None]
            target = dot(normals[end], np.tile(sites - sites[0], (2, 1))) / sigma_km
            point = np.linalg.solve(design.T @ design + 1e-9 * np.eye(3), design.T @ target)
            ends_km[end] = sites[0] + point
            chi2[end] = np.sum((design @ point - target) ** 2)
            ranges_km[end] = np.clip(norm(ends_km[end] - sites), *RANGES_KM)
    return IntersectingPlanesSolution(ends_km + np.array([[0], [1e-9]]), float(chi2.sum()))


def intersect_either_way(a: Sighting, b: Sighting) -> tuple[IntersectingPlanesSolution, Sighting]:
    """Intersect two planes, and return `b` turned to run as `a` does. Only tracks and video know their direction."""
    ways = [b] if a.is_timed and b.is_timed else [b, b.reversed()]
    return min(((intersect([a, way]), way) for way in ways), key=lambda found: found[0].chi2)


def solve_intersecting_planes(sightings: list[Sighting]) -> IntersectingPlanesSolution:
    """Return the line that all stations' planes give, from the start of the meteor to its end."""
    pairs = [(a, b) for a, b in combinations(sightings, 2) if baseline_km(a, b) > SHORTEST_BASELINE_KM]
    a, b = max(pairs, key=lambda p: norm(cross(p[0].pole, p[1].pole)) * min(s.length_rad / s.error_rad for s in p))
    solution, _ = intersect_either_way(a, b)
    if len(sightings) > 2:
        solution = intersect([s if np.diff(solution.span_km(s))[0] > 0 else s.reversed() for s in sightings])
    spans = np.array([solution.span_km(s) for s in _side_on(sightings)])
    solution = IntersectingPlanesSolution(solution.at(np.array([spans.min(), spans.max()])), solution.chi2)
    return (
        solution
        if _runs_forward(solution, sightings)
        else IntersectingPlanesSolution(solution.ends_km[::-1], solution.chi2)
    )


def _side_on(sightings: list[Sighting]) -> list[Sighting]:
    longest = max(s.length_rad for s in sightings)
    return [s for s in sightings if s.length_rad > HEAD_ON_FRACTION * longest]


def _runs_forward(solution: IntersectingPlanesSolution, sightings: list[Sighting]) -> bool:
    """Tell whether the line points the way of flight: by a track's times, or else because meteors descend.

    A grazer that spans two frames goes by their order.
    """
    if timed := [np.diff(solution.span_km(s))[0] for s in sightings if s.is_timed]:
        return bool(sum(timed) > 0)
    fall_km = -np.diff(geodetic(solution.ends_km)[2])[0]
    if abs(fall_km) < LEVEL_SLOPE * norm(solution.ends_km[1] - solution.ends_km[0]):
        for s in (s for s in sightings if s.members[0].start_utc < s.members[-1].start_utc):
            first, last = (solution.span_km(sighting_of(s.members[index])).mean() for index in (0, -1))
            return bool(last > first)
    return bool(fall_km > 0)
