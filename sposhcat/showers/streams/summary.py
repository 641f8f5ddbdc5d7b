"""A stream's numbers, and the listed shower that it is."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.showers.means import FEWEST_FOR_DRIFT, NARROWEST_FOR_DRIFT_DEG, ORBIT, mean_orbit
from sposhcat.showers.streams.drift import REACH_DEG, activity, coverage_about, strongest_deg
from sposhcat.showers.streams.extraction import StreamSegment
from sposhcat.showers.streams.orbits import Orbits
from sposhcat.showers.streams.sample import YEAR_BINS, OrbitSample
from sposhcat.showers.streams.scan import FEWEST
from sposhcat.showers.streams.search import Search
from sposhcat.showers.streams.significance import significances
from sposhcat.sky.ecliptic import from_sun_centred, to_sun_centred
from sposhcat.sky.encounters import orbit_of_radiant
from sposhcat.sky.matching.by_orbit import classify
from sposhcat.sky.matching.records import Classifier, Radiants
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import Array, from_angles, offset_by_deg, offsets_deg, to_angles, unit, wrap_deg

NEW = "new"
MATCH_MARGIN_DEG = 4.0
"""A stream may match a shower this far beyond its listed activity, which is often only a guess."""
_MATCH_DATES, _FEWEST_MATCHING = np.linspace(0.1, 0.9, 9), 3


@dataclass(frozen=True, eq=False)
class Members:
    index: Array
    probability: Array


@dataclass(frozen=True, eq=False)
class DescribedStream:
    row: Row
    """Its row of `streams`."""
    members: Members


def describe(orbits: Orbits, found: Search, classifier: Classifier) -> list[DescribedStream]:
    """Describe the streams that a search found, the most significant first."""
    groups = _by_shower(orbits.sample, found.streams, classifier)
    best = {key: min(group, key=lambda segment: segment.ln_n_by_chance) for key, group in groups.items()}
    keys = sorted(groups, key=lambda key: best[key].ln_n_by_chance)
    sigmas = significances(np.array([best[key].ln_n_by_chance for key in keys]))
    described = []
    for number, key in enumerate(keys):
        members = _members(groups[key])
        row: Row = {"stream_id": f"S{number + 1}", "shower": key if isinstance(key, str) else NEW}
        row |= {"n": len(members.index), "n_sporadic": (1 - members.probability).sum(), "significance": sigmas[number]}
        row |= {"n_by_chance": np.exp(best[key].ln_n_by_chance), "background": "sky" if best[key].by_sky else "dates"}
        row |= _dates(orbits.sample, found.sporadic, members, best[key])
        row |= _radiant(orbits.sample.subset(members.index), members.probability, row["sol_lon_deg"])
        described.append(DescribedStream(row | _orbit(orbits, members, row), members))
    return described


def _by_shower(
    sample: OrbitSample, streams: list[list[StreamSegment]], classifier: Classifier
) -> dict[str | int, list[StreamSegment]]:
    """Group the segments by listed shower.

    A gap in the coverage may cut one shower in two, and two showers may touch.
    """
    classifier = replace(classifier, limits=replace(classifier.limits, activity_margin_deg=MATCH_MARGIN_DEG))
    groups: dict[str | int, list[StreamSegment]] = {}
    for number, segments in enumerate(streams):
        codes = [_matching_shower(sample, segment, classifier) for segment in segments]
        for segment, code in zip(segments, codes):
            groups.setdefault(code or next(filter(None, codes), number), []).append(segment)
    return groups


def _matching_shower(sample: OrbitSample, segment: StreamSegment, classifier: Classifier) -> str | None:
    """Return the listed shower that would claim the middle of a segment on most of its dates."""
    drift, members = segment.fit.drift, segment.fit.members
    if len(members) < FEWEST:
        return None
    later_deg = np.quantile(drift.later_deg(sample.sol_lon_deg[members]), _MATCH_DATES)
    radiant, ln_speed = drift.orbit_at(later_deg)
    sol_lon_deg = (drift.sol_lon_deg + later_deg) % 360
    exact = np.zeros((6, len(later_deg)))
    middles = Radiants(sol_lon_deg, *from_sun_centred(*to_angles(radiant), sol_lon_deg), np.exp(ln_speed), *exact)
    votes = Counter(filter(None, classify(middles, classifier.showers, classifier.limits).auto_shower))
    return next((code for code, count in votes.most_common(1) if count >= _FEWEST_MATCHING), None)


def _members(segments: list[StreamSegment]) -> Members:
    parts = [segment.fit for segment in segments]
    index = np.concatenate([part.members for part in parts])
    return Members(index, np.concatenate([part.probability[part.is_member] for part in parts]))


def _dates(sample: OrbitSample, sporadic: Array, members: Members, best: StreamSegment) -> Row:
    drift = best.fit.drift
    later_deg = drift.later_deg(sample.sol_lon_deg[members.index])
    elsewhere = sporadic & (sample.radiant @ drift.origin < np.cos(np.radians(REACH_DEG)))
    profile = activity(later_deg, members.probability, coverage_about(sample, elsewhere, drift.sol_lon_deg))
    busiest_deg = strongest_deg(activity(later_deg, members.probability, np.ones(YEAR_BINS)))
    first_deg = later_deg.min()
    last_deg = later_deg.max()
    dates_deg = np.clip([busiest_deg, first_deg, strongest_deg(profile), last_deg], first_deg, last_deg)
    names = "sol_lon_deg", "begin_sol_lon_deg", "peak_sol_lon_deg", "end_sol_lon_deg"
    row = dict(zip(names, (drift.sol_lon_deg + dates_deg) % 360))
    return row | {"peak_per_sporadic": profile.max() if elsewhere.any() else None}


def _radiant(members: OrbitSample, weight: Array, sol_lon_deg: float) -> Row:
    """Fit a straight line through the members, once each has been carried to this date along with the Sun."""
    carried = from_angles(*from_sun_centred(*to_angles(members.radiant), sol_lon_deg))
    middle = unit(weight @ carried)
    later_deg = wrap_deg(members.sol_lon_deg - sol_lon_deg)
    values = np.column_stack([offsets_deg(carried, middle), np.exp(members.ln_speed)])
    drifts = len(members) >= FEWEST_FOR_DRIFT and later_deg.std() > NARROWEST_FOR_DRIFT_DEG
    design = np.vander(later_deg, 1 + drifts, increasing=True)
    inverse = np.linalg.inv((design.T * weight) @ design)
    terms = inverse @ (design.T * weight) @ values
    variances = weight @ (values - design @ terms) ** 2 / weight.sum() / (1 - len(terms) / len(members))
    ra_deg, dec_deg = map(float, to_angles(offset_by_deg(middle, terms[0, :2])))
    to_ra = np.array([1 / np.cos(np.radians(dec_deg)), 1, 1])
    errors = np.sqrt(np.outer(np.diag(inverse), variances)) * to_ra
    row = Row()
    row |= zip(("sun_centred_lon_deg", "ecliptic_lat_deg"), to_sun_centred(ra_deg, dec_deg, sol_lon_deg))
    row |= {"ra_geo_deg": ra_deg, "dec_geo_deg": dec_deg, "v_geo_kms": terms[0, 2]}
    row |= zip(("ra_geo_err_deg", "dec_geo_err_deg", "v_geo_err_kms"), errors[0])
    if drifts:
        usual = Shower.usual("", ra_deg, dec_deg, terms[0, 2], sol_lon_deg)
        row |= zip(("ra_drift", "dec_drift", "v_drift"), terms[1] * to_ra + [usual.ra_drift, usual.dec_drift, 0])
        row |= zip(("ra_drift_err", "dec_drift_err", "v_drift_err"), errors[1])
    return row | {"radiant_spread_deg": np.sqrt(variances[:2].mean()), "speed_spread_kms": np.sqrt(variances[2])}


def _orbit(orbits: Orbits, members: Members, row: Row) -> Row:
    elements = {name: values[members.index] for name, values in orbits.elements.items()}
    whole = np.isfinite(list(elements.values())).all(axis=0) & (elements["q_au"] > 0)
    if whole.sum() >= FEWEST:
        mean = mean_orbit({name: values[whole] for name, values in elements.items()}, members.probability[whole])
        return {name: value for name, value in mean.items() if "inv_a" not in name} | {"orbit_from": "members"}
    orbit = orbit_of_radiant(*(row[name] for name in ("ra_geo_deg", "dec_geo_deg", "v_geo_kms", "sol_lon_deg")))
    return dict(zip(ORBIT, orbit)) | {"a_au": orbit[0] / (1 - orbit[1]), "orbit_from": "radiant"}
