"""Group sightings into events, by time and geometry."""

from itertools import combinations

import numpy as np

from sposhcat.reduce.pair.planes import (
    SHORTEST_BASELINE_KM,
    baseline_km,
    convergence_deg,
    intersect_either_way,
    solve_intersecting_planes,
)
from sposhcat.reduce.pair.sightings import Sighting
from sposhcat.sky.vectors import cross, dot, unit

MAX_COST = 13.0
"""About the 99th percentile of a chi-square with its four terms."""
LOWEST_KM, HIGHEST_KM = 12.0, 200.0
"""The deepest fireballs end, and the highest Leonids begin, about here."""
USUAL_TOP_KM, TOP_SPREAD_KM = 100.0, 18.0
"""The mean and the spread of the begin height, over all speeds."""
PLANES_WEIGHT = 0.4
"""The weight of the planes' chi-square, whose errors are only rough."""
UNSHARED_COST, UNEQUAL_COST = 5.0, 2.0
"""The costs of two stretches that do not overlap, and of unequal ones.

One station may miss a part, but rarely will each.
"""
LATE_COST = 2.0
"""The cost of a gap in time as long as the clocks may disagree by."""
SAME_PLANE_DEG = 2.0
"""Two tracks from one station are one meteor only if their planes agree this well."""
OFF_PATH_DEG = 0.7
"""How far a third station's arc may lie from the common line, beyond its noise: a long path is no straight line."""


def pair_cost(a: Sighting, b: Sighting, max_clock_error_s: float) -> float:
    """Return a cost like a chi-square: small for the same stretch of path at a meteor's height, and infinite for the
    impossible.
    """
    gap_s = a.gap_s(b)
    if a.station == b.station or gap_s > max_clock_error_s or baseline_km(a, b) <= SHORTEST_BASELINE_KM:
        return np.inf
    solution, b = intersect_either_way(a, b)
    if any(np.any(dot(solution.ends_km - s.site.ecef_km, s.ends_ecef) <= 0) for s in (a, b)):
        return np.inf
    spans = np.sort([solution.span_km(a), solution.span_km(b)], axis=1)
    heights = solution.heights_km(spans.ravel())
    overlap_km = spans[:, 1].min() - spans[:, 0].max()
    shorter_km = max(np.ptp(spans, axis=1).min(), 2.0)
    if heights.min() < LOWEST_KM or heights.max() > HIGHEST_KM or overlap_km < -0.5 * shorter_km:
        return np.inf
    stretch = UNSHARED_COST * (1 - min(overlap_km / shorter_km, 1))
    stretch += UNEQUAL_COST * (1 - max(overlap_km, 0) / max(np.ptp(spans), 1e-3))
    height = ((heights.max() - USUAL_TOP_KM) / TOP_SPREAD_KM) ** 2
    return float(PLANES_WEIGHT * solution.chi2 + stretch + height + LATE_COST * gap_s / max(max_clock_error_s, 1))


def group(sightings: list[Sighting], max_clock_error_s: float) -> list[list[Sighting]]:
    """Group sightings greedily, the best matches first. A sighting that matches none is a group of one."""
    ordered = sorted(sightings, key=lambda s: (s.start_utc, s.members[0].observation_id))
    matches = []
    for i, a in enumerate(ordered):
        for j in range(i + 1, len(ordered)):
            if a.gap_s(ordered[j]) > max_clock_error_s:
                break
            if (cost := pair_cost(a, ordered[j], max_clock_error_s)) < MAX_COST:
                matches.append((cost, i, j))
    groups = {sighting: [sighting] for sighting in ordered}
    for _, i, j in sorted(matches):
        first, second = groups[ordered[i]], groups[ordered[j]]
        if first is not second and _one_meteor(first + second):
            first += second
            groups |= dict.fromkeys(second, first)
    return list({id(members): members for members in groups.values()}.values())


def _one_meteor(sightings: list[Sighting]) -> bool:
    """Tell whether sightings fit one line.

    Any two planes meet in a line, so a third station is the first real check.
    """
    twice = [(a, b) for a, b in combinations(sightings, 2) if a.station == b.station]
    if any(not a.is_track or convergence_deg([a.pole, b.pole]) > SAME_PLANE_DEG for a, b in twice):
        return False
    if len(sightings) == 2:
        return True
    solution = solve_intersecting_planes(sightings)
    poles = [unit(cross(solution.ends_km[0] - s.site.ecef_km, solution.direction)) for s in sightings]
    return all(
        np.abs(s.ends_ecef @ pole).max() < np.radians(OFF_PATH_DEG) + 4 * s.error_rad
        for s, pole in zip(sightings, poles)
    )
