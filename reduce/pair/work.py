"""The work of the pair stage, on a cluster of observations that are close in time."""

from dataclasses import replace

from sposhcat.catalogue.records import digest
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.detect.naming import named
from sposhcat.reduce.measure.records import AFTERGLOW
from sposhcat.reduce.pair.guided import guided_search
from sposhcat.reduce.pair.matching import MAX_COST, group, pair_cost
from sposhcat.reduce.pair.records import Detection, GuidedTrail, Member, Observation, Paired, PairedEvent, PairInput
from sposhcat.reduce.pair.sightings import Sighting, chained, continues, joined, sighting_of

SURE_SNR = 10.0
"""A fainter trail may itself be noise, and guides no search."""
MAX_GUIDED_COST = 5.0
"""This is tighter than for two trails that were each found unaided, since a guided search has many chances to be
fooled.
"""


def pair_cluster(given: PairInput, reader: FrameReader | None = None) -> Done[Paired]:
    detections = [detection for detection in given.detections if detection.verdict != "rejected"]
    meteors = [found for found in detections if _is_meteor(found) and found.detection_id in given.members]
    partners = _Partners(given, [sighting_of(found) for found in detections if _is_uncertain(found)], reader)
    observations: list[Observation] = [*meteors, *given.tracks]
    for sightings in _grouped(chained(list(map(sighting_of, observations))), given.max_clock_error_s):
        if len(sightings) == 1 and (partner := partners.of(sightings[0])):
            sightings.append(partner)
        if len({sighting.station for sighting in sightings}) > 1:
            partners.found.events.append(_event([partners.completed(sighting) for sighting in sightings]))
    return partners.reader.done(partners.found)


def _grouped(sightings: list[Sighting], max_clock_error_s: float) -> list[list[Sighting]]:
    """Group sightings, and split a chain where that pairs more.

    Two meteors that line up for one station do not for another.
    """
    groups = group(sightings, max_clock_error_s)
    for chain in (sighting for sighting in sightings if len(sighting.members) > 1 and not sighting.is_timed):
        pieces = list(map(sighting_of, chain.members))
        lone = [found[0] for found in groups if len(found) == 1]
        if any(pair_cost(piece, other, max_clock_error_s) < MAX_COST for piece in pieces for other in lone):
            parted = [*(sighting for sighting in sightings if sighting is not chain), *pieces]
            if _n_events(trial := group(parted, max_clock_error_s)) > _n_events(groups):
                sightings, groups = parted, trial
    return groups


def _n_events(groups: list[list[Sighting]]) -> int:
    return sum(len(sightings) > 1 for sightings in groups)


def _is_meteor(detection: Detection) -> bool:
    return detection.judgement.kind == "meteor" or detection.verdict == "accepted"


def _is_uncertain(detection: Detection) -> bool:
    judgement = detection.judgement
    return judgement.kind == "other" and not _is_meteor(detection) and judgement.reason_code != AFTERGLOW


def _is_sure(sighting: Sighting) -> bool:
    return sighting.is_track or any(found.snr > SURE_SNR or found.verdict for found in sighting.detections)


class _Partners:
    """The partners that a meteor can claim: trails that were set aside as uncertain, and those that a guided search
    finds.
    """

    def __init__(self, given: PairInput, uncertain: list[Sighting], reader: FrameReader | None) -> None:
        self.given, self.uncertain = given, uncertain
        self.reader = reader or FrameReader()
        self.found = Paired([], [], [])

    def completed(self, sighting: Sighting) -> Sighting:
        """Join to a sighting the stubs that it left in the frames beside it, which are too short to pass
        for meteors.
        """
        for piece in list(self.uncertain):
            if continues(sighting, piece):
                sighting = joined(sighting, piece)
                self.uncertain.remove(piece)
        return sighting

    def of(self, guide: Sighting) -> Sighting | None:
        if best := self._best(guide, self.uncertain):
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
        fitting = [
            found for found in candidates if pair_cost(guide, found, self.given.max_clock_error_s) < MAX_GUIDED_COST
        ]
        return max(fitting, key=lambda found: found.detections[0].snr, default=None)

    def _kept(self, detection: Detection, guided: GuidedTrail, guide: Sighting) -> Sighting | None:
        """Give a guided trail its id and keep it.

        Return None if a person has rejected it, so that it is stored but not paired.
        """
        in_use = {found.detection_id for found in self.given.detections}
        names = [name for name in self.given.earlier.names if name.frame_id == detection.frame_id]
        (trail,), new_names = named([guided.trail], names, in_use, f"g{digest(guide.members[0].observation_id)[:2]}")
        self.found.new_names.extend(new_names)
        self.found.guided.append(GuidedTrail(trail, replace(guided.measurement, detection_id=trail.detection_id)))
        if trail.detection_id in self.given.rejected:
            return None
        return sighting_of(replace(detection, detection_id=trail.detection_id))


def _event(sightings: list[Sighting]) -> PairedEvent:
    observations = sorted((found for s in sightings for found in s.members), key=lambda found: found.observation_id)
    members = [Member(found.observation_id, found.station, found.start_utc, found.end_utc) for found in observations]
    return PairedEvent(
        members, digest([replace(o, cutout=b"", verdict=None) if isinstance(o, Detection) else o for o in observations])
    )
