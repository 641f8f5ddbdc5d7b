"""Group sightings into events, by time, geometry and light."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from sposhcat.catalogue.rows import grouped
from sposhcat.reduce.measure.records import POSSIBLE_P_METEOR
from sposhcat.reduce.pair.links import NO_LINKS, PairLinks
from sposhcat.reduce.pair.planes import (
    SHORTEST_BASELINE_KM,
    baseline_km,
    convergence_deg,
    intersect_either_way,
    solve_intersecting_planes,
)
from sposhcat.reduce.pair.sightings import Sighting
from sposhcat.sky.stars import SOLAR_V_I
from sposhcat.sky.vectors import cross, dot, norm, unit

MAX_COST = 13.0
"""About the 99th percentile of a chi-square with its four terms.

A match of this cost is as likely by chance as not, and each step of 2 below it makes one meteor e times as likely.
"""
LIGHT_SCATTER_MAG = 0.3
"""By so much two stations differ in a meteor's whole light, from their zero points and the ends that they miss."""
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


@dataclass(frozen=True)
class PairFit:
    cost: float = np.inf
    """Like a chi-square: small for the same stretch of path at a meteor's height."""
    why_impossible: str | None = None


def pair_cost(a: Sighting, b: Sighting, max_clock_error_s: float) -> float:
    return fit_pair(a, b, max_clock_error_s).cost


def fit_pair(a: Sighting, b: Sighting, max_clock_error_s: float) -> PairFit:
    if a.station == b.station:
        return PairFit(why_impossible="one station saw both; if they are pieces of one trail, join them")
    if (gap_s := a.gap_s(b)) > max_clock_error_s:
        return PairFit(why_impossible=f"they are {gap_s:.1f} s apart; mend a clock, or raise pair.max_clock_error_s")
    if baseline_km(a, b) <= SHORTEST_BASELINE_KM:
        return PairFit(why_impossible=f"their stations are only {baseline_km(a, b):.1f} km apart")
    solution, b = intersect_either_way(a, b)
    if any(np.any(dot(solution.ends_km - s.site.ecef_km, s.ends_ecef) <= 0) for s in (a, b)):
        return PairFit(why_impossible="their planes meet behind a camera")
    spans = np.sort([solution.span_km(a), solution.span_km(b)], axis=1)
    heights = solution.heights_km(spans.ravel())
    overlap_km = spans[:, 1].min() - spans[:, 0].max()
    shorter_km = max(np.ptp(spans, axis=1).min(), 2.0)
    if heights.min() < LOWEST_KM or heights.max() > HIGHEST_KM:
        return PairFit(why_impossible=f"they would lie at heights of {heights.min():.0f} to {heights.max():.0f} km")
    if overlap_km < -0.5 * shorter_km:
        return PairFit(why_impossible=f"they would be stretches of a path that lie {-overlap_km:.0f} km apart")
    stretch = UNSHARED_COST * (1 - min(overlap_km / shorter_km, 1))
    stretch += UNEQUAL_COST * (1 - max(overlap_km, 0) / max(np.ptp(spans), 1e-3))
    height = ((heights.max() - USUAL_TOP_KM) / TOP_SPREAD_KM) ** 2
    late = LATE_COST * gap_s / max(max_clock_error_s, 1)
    return PairFit(float(PLANES_WEIGHT * solution.chi2 + stretch + height + late))


def prior_cost(sighting: Sighting) -> float:
    """Return what its own station's uncertainty adds to a match. A meteor may claim even an unlikely trail."""
    return float(-2 * np.log(max(sighting.p_meteor, POSSIBLE_P_METEOR)))


def light_cost(a: Sighting, b: Sighting) -> float:
    """Return a cost for unequal light, at the ranges where the planes meet. Cloud gives it wide tails."""
    middle_km = intersect_either_way(a, b)[0].ends_km.mean(axis=0)
    first, second = (_light_mag(s) - 5 * np.log10(norm(middle_km - s.site.ecef_km)) for s in (a, b))
    return float(np.nan_to_num(2 * np.log1p(((first - second) / LIGHT_SCATTER_MAG) ** 2)))


def _light_mag(sighting: Sighting) -> float:
    """Return the magnitude of all its counts, or NaN if they cannot be compared with another camera's."""
    if sighting.is_timed or not (flux_dn := sum(max(found.flux_dn or 0, 0) for found in sighting.detections)):
        return np.nan
    first = sighting.detections[0]
    if not (zero_point := first.calibration.zero_point_at(first.start_utc)):
        return np.nan
    enu = unit(sighting.ends_ecef.sum(axis=0)) @ sighting.site.ecef_to_enu.T
    return float(zero_point[0] - 2.5 * np.log10(flux_dn) - first.calibration.loss_mag(enu, SOLAR_V_I))


def group(sightings: list[Sighting], max_clock_error_s: float, links: PairLinks = NO_LINKS) -> list[list[Sighting]]:
    """Group sightings into events. One that matches none is a group of one."""
    ordered = sorted(sightings, key=lambda s: (s.start_utc, s.members[0].observation_id))
    groups = {sighting: [sighting] for sighting in ordered}

    def unite(a: Sighting, b: Sighting) -> None:
        first, second = groups[a], groups[b]
        first += second
        groups.update(dict.fromkeys(second, first))

    def may_unite(a: Sighting, b: Sighting) -> bool:
        first, second = ([member for own in groups[side] for member in own.members] for side in (a, b))
        return groups[a] is not groups[b] and not links.part(first, second) and _one_meteor(groups[a] + groups[b])

    for a, b in combinations(ordered, 2) if links.are_together else ():
        if groups[a] is not groups[b] and links.join(a.members, b.members):
            unite(a, b)
    matches = []
    for i, a in enumerate(ordered):
        for b in ordered[i + 1 :]:
            if a.gap_s(b) > max_clock_error_s:
                break
            doubt = prior_cost(a) + prior_cost(b)
            if doubt < MAX_COST and (cost := doubt + pair_cost(a, b, max_clock_error_s)) < MAX_COST and may_unite(a, b):
                matches.append(_Match(cost, a, b) if a.station < b.station else _Match(cost, b, a))
    by_stations = grouped(matches, lambda match: (match.first.station, match.second.station))
    for match in sorted((m for some in by_stations.values() for m in _assigned(some)), key=lambda match: match.cost):
        if may_unite(match.first, match.second):
            unite(match.first, match.second)
    return list({id(members): members for members in groups.values()}.values())


@dataclass(frozen=True)
class _Match:
    cost: float
    first: Sighting
    second: Sighting


def _assigned(matches: list[_Match]) -> list[_Match]:
    """Choose the matches of two stations that are likeliest together, with each trail in one at most.

    Meteors that fall side by side fit each other's partners nearly as well as their own, and the best pair first would
    push the others on to wrong ones. Their light then decides. Several tracks of one station may show one meteor.
    """
    stills = [match for match in matches if not (match.first.is_track or match.second.is_track)]
    rows, columns = (list(dict.fromkeys(getattr(match, side) for match in stills)) for side in ("first", "second"))
    if len(rows) == len(columns) == len(stills):
        return matches
    gains, cells = (
        np.zeros((len(rows), len(columns))),
        {(rows.index(m.first), columns.index(m.second)): m for m in stills},
    )
    for cell, match in cells.items():
        gains[cell] = max(2 * MAX_COST - match.cost - light_cost(match.first, match.second), 1)
    chosen = [cells[cell] for cell in zip(*linear_sum_assignment(gains, maximize=True)) if cell in cells]
    return chosen + [match for match in matches if match not in stills]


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
