"""The work of the pair stage, on a cluster of observations that are close in time."""

import functools
from dataclasses import replace

import numpy as np

from sposhcat.catalogue.corrections import Correction
from sposhcat.catalogue.records import digest
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.detect.naming import named
from sposhcat.reduce.measure.hypotheses import AFTERGLOW, GLARE
from sposhcat.reduce.measure.records import POSSIBLE_P_METEOR, Judgement
from sposhcat.reduce.pair.guided import guided_search
from sposhcat.reduce.pair.links import PairLinks
from sposhcat.reduce.pair.matching import MAX_COST, group, pair_cost, prior_cost
from sposhcat.reduce.pair.observations import UNPAIRABLE_SHAPES
from sposhcat.reduce.pair.planes import solve_intersecting_planes
from sposhcat.reduce.pair.records import (
    Detection,
    GuidedTrail,
    Member,
    Observation,
    Paired,
    PairedEvent,
    PairEvidence,
    PairInput,
)
from sposhcat.reduce.pair.satellites import satellite_fit
from sposhcat.reduce.pair.sightings import Sighting, chained, continues, is_seamless, joined, sighting_of
from sposhcat.sky.earth import geodetic

SURE_SNR = 10.0
"""A fainter trail may itself be noise, and guides no search."""


def pair_cluster(given: PairInput, reader: FrameReader | None = None) -> Done[Paired]:
    """Pair a cluster. If a person had a hand in it, pair it also without that, to see which events needed it."""
    found = _paired(given, reader := reader or FrameReader())
    if any(one.verdict == "accepted" for one in given.detections) or given.corrections:
        unaided = {one.observation_id for event in _paired(_unaided(given), reader).events for one in event.members}
        found.events[:] = [
            replace(event, found_by_hand=unaided.isdisjoint(one.observation_id for one in event.members))
            for event in found.events
        ]
    return reader.done(found)


def _unaided(given: PairInput) -> PairInput:
    """Return the input as the detector alone would have made it."""
    detections = [replace(found, verdict=None) for found in given.detections if found.by_hand != "added"]
    pairable = [found for found in detections if found.shape not in UNPAIRABLE_SHAPES]
    return replace(given, detections=pairable, corrections=[], rejected=set())


def _paired(given: PairInput, reader: FrameReader) -> Paired:
    links = PairLinks.of(given.corrections)
    detections = [detection for detection in given.detections if detection.verdict != "rejected"]
    offered = [found for found in detections if found.is_possible and found.detection_id in given.members]
    partners = _Partners(given, links, [sighting_of(found) for found in detections if _is_uncertain(found)], reader)
    observations: list[Observation] = [*offered, *given.tracks]
    sightings = chained(list(map(sighting_of, observations)), links)
    movers = [sighting_of(found) for found in detections if _is_mover(found)]
    flares = {s: rows for s in sightings if (rows := _as_satellite(s, sightings, movers, given.max_clock_error_s))}
    partners.found.evidence.extend(row for rows in flares.values() for row in rows)
    for members in _grouped([s for s in sightings if s not in flares], given.max_clock_error_s, links):
        if len(members) == 1 and (partner := partners.of(members[0])):
            members.append(partner)
        if len({sighting.station for sighting in members}) > 1:
            members, left_out = _without_excluded(list(map(partners.completed, members)), given.corrections)
            if len({sighting.station for sighting in members}) > 1:
                partners.found.events.append(_event(members, left_out, given.corrections))
                partners.found.evidence.extend(_as_meteor(members, given.max_clock_error_s))
    return partners.found


def _without_excluded(
    sightings: list[Sighting], corrections: list[Correction]
) -> tuple[list[Sighting], list[Observation]]:
    """Return an event's sightings without what a person has left out, and the observations that are left out."""
    held = {found.observation_id: found for sighting in sightings for found in sighting.members}
    own = [one for one in corrections if one.drops_observation and one.observation_id in held]
    stations = {held[one.observation_id].station for one in own if one.whole_station}
    names = {one.observation_id for one in own} | {name for name, found in held.items() if found.station in stations}
    pieces = ([sighting_of(found) for found in s.members if found.observation_id not in names] for s in sightings)
    kept = [functools.reduce(joined, some) for some in pieces if some] if names else sightings
    return kept, [held[name] for name in sorted(names)]


def _as_satellite(
    sighting: Sighting, possible: list[Sighting], movers: list[Sighting], max_clock_error_s: float
) -> list[PairEvidence]:
    """Return the evidence against a sighting, if another station's trails fit it best as a satellite."""
    if sighting.is_track or any(found.verdict for found in sighting.detections):
        return []
    fits = (satellite_fit(sighting, other, max_clock_error_s) for other in possible + movers if not other.is_track)
    best = min(fits, key=lambda fit: fit.cost, default=None)
    if best is None or best.cost > MAX_COST / 2:
        return []
    if any(pair_cost(sighting, other, max_clock_error_s) + prior_cost(other) < best.cost + 2 for other in possible):
        return []
    odds = np.exp((MAX_COST - best.cost) / 2)
    return [PairEvidence(d.detection_id, d.p_meteor / (1 + odds), best.height_km, True) for d in sighting.detections]


def _as_meteor(sightings: list[Sighting], max_clock_error_s: float) -> list[PairEvidence]:
    """Return each detection's probability, given its best partner in the event."""
    if not any(sighting.detections for sighting in sightings):
        return []
    solution, rows = solve_intersecting_planes(sightings), []
    height_km = float(geodetic(solution.ends_km)[2].max())
    for own in sightings:
        best = min(pair_cost(own, other, max_clock_error_s) + prior_cost(other) for other in sightings)
        cost = best + prior_cost(own)
        # It was matched, so the odds are at least even. A stub that was joined later may have raised the cost.
        odds = np.exp(max(MAX_COST - cost, 0) / 2)
        rows += [
            PairEvidence(d.detection_id, (d.p_meteor + odds) / (1 + odds), height_km, False) for d in own.detections
        ]
    return rows


def _grouped(sightings: list[Sighting], max_clock_error_s: float, links: PairLinks) -> list[list[Sighting]]:
    """Group sightings, and split a chain where that pairs more.

    Two meteors that line up for one station do not for another.
    """
    groups = group(sightings, max_clock_error_s, links)
    for chain in [s for s in sightings if not (s.is_timed or is_seamless(s) or links.join(s.members, s.members))]:
        pieces = list(map(sighting_of, chain.members))
        lone = [found[0] for found in groups if len(found) == 1]
        if any(pair_cost(piece, other, max_clock_error_s) < MAX_COST for piece in pieces for other in lone):
            parted = [*(sighting for sighting in sightings if sighting is not chain), *pieces]
            if _n_events(trial := group(parted, max_clock_error_s, links)) > _n_events(groups):
                sightings, groups = parted, trial
    return groups


def _n_events(groups: list[list[Sighting]]) -> int:
    return sum(len(sightings) > 1 for sightings in groups)


def _is_mover(detection: Detection) -> bool:
    return detection.judgement.kind in ("aircraft", "satellite") and not detection.is_possible


def _is_uncertain(detection: Detection) -> bool:
    judgement = detection.judgement
    return judgement.kind == "other" and not detection.is_possible and judgement.reason_code not in (AFTERGLOW, GLARE)


def _is_sure(sighting: Sighting) -> bool:
    sure = (
        found.verdict or (found.snr > SURE_SNR and found.judgement.kind == "meteor") for found in sighting.detections
    )
    return sighting.is_track or any(sure)


class _Partners:
    """The partners that a meteor can claim: trails that were set aside as uncertain, and those that a guided search
    finds.
    """

    def __init__(self, given: PairInput, links: PairLinks, uncertain: list[Sighting], reader: FrameReader) -> None:
        self.given, self.links, self.uncertain, self.reader = given, links, uncertain, reader
        self.found = Paired([], [], [], [])

    def completed(self, sighting: Sighting) -> Sighting:
        """Join to a sighting the stubs that it left in the frames beside it, which are too short to pass
        for meteors.
        """
        for piece in list(self.uncertain):
            if continues(sighting, piece) and not self.links.part(sighting.members, piece.members):
                sighting = joined(sighting, piece)
                self.uncertain.remove(piece)
        return sighting

    def of(self, guide: Sighting) -> Sighting | None:
        if best := self._best(guide, [s for s in self.uncertain if not self.links.part(guide.members, s.members)]):
            self.uncertain.remove(best)
            return best
        for station_frames in self.given.stations:
            if station_frames.setup.station != guide.station and _is_sure(guide):
                candidates = {
                    sighting_of(d): g for d, g in guided_search(guide, station_frames, self.given, self.reader)
                }
                if best := self._best(guide, list(candidates)):
                    return self._kept(best.detections[0], candidates[best], guide)
        return None

    def _best(self, guide: Sighting, candidates: list[Sighting]) -> Sighting | None:
        """Such a partner counts as barely possible, since a search for one has many chances to be fooled."""
        most = MAX_COST - prior_cost(guide) + 2 * np.log(POSSIBLE_P_METEOR)
        fitting = [
            found for found in candidates if most > 0 and pair_cost(guide, found, self.given.max_clock_error_s) < most
        ]
        return max(fitting, key=lambda found: found.detections[0].snr, default=None)

    def _kept(self, detection: Detection, guided: GuidedTrail, guide: Sighting) -> Sighting | None:
        """Give a guided trail its id and keep it.

        Return None if a person has rejected it or parted it from its guide, so that it is stored but not paired.
        """
        in_use = {found.detection_id for found in self.given.detections}
        names = [name for name in self.given.earlier.names if name.frame_id == detection.frame_id]
        (trail,), new_names = named([guided.trail], names, in_use, f"g{digest(guide.members[0].observation_id)[:2]}")
        self.found.new_names.extend(new_names)
        self.found.guided.append(GuidedTrail(trail, replace(guided.measurement, detection_id=trail.detection_id)))
        detection = replace(detection, detection_id=trail.detection_id)
        if trail.detection_id in self.given.rejected or self.links.part(guide.members, [detection]):
            return None
        return sighting_of(detection)


def _event(sightings: list[Sighting], left_out: list[Observation], corrections: list[Correction]) -> PairedEvent:
    observations = sorted((found for s in sightings for found in s.members), key=lambda found: found.observation_id)
    members, others = (
        [Member(found.observation_id, found.station, found.start_utc, found.end_utc) for found in some]
        for some in (observations, left_out)
    )
    names = {member.observation_id for member in members + others}
    own = [one for one in corrections if names & {one.observation_id, one.other_id}]
    solved = [_as_solved(one) if isinstance(one, Detection) else one for one in observations]
    # A trail that the guided search has just found does not yet know the stretches that are left out of it.
    stretches = [one.line for one in own if one.first_point and one.frame_id]
    return PairedEvent(members, digest(solved, *stretches), others, [one.correction_id for one in own])


def _as_solved(found: Detection) -> Detection:
    """Leave out what no solution depends on: what the trail was judged to be, and how long its calibration holds."""
    calibration = replace(found.calibration, until_utc=found.frame_start_utc)
    return replace(found, cutout=b"", verdict=None, judgement=Judgement(), calibration=calibration)
