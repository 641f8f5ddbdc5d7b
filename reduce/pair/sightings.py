"""One station's view of one meteor: the two ends of an arc on its sky."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from sposhcat.reduce.pair.links import NO_LINKS, PairLinks
from sposhcat.reduce.pair.records import Detection, Observation, Track
from sposhcat.sky.earth import Site
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array, cross, east_north, enu_from_az_alt, from_angles, great_circle, norm, unit

_TRACK_ERROR_RAD = np.radians(0.05)
LONGEST_HIDDEN_S = 2.0
"""The longest that a cloud or a tree may hide a meteor between two of its pieces in video."""
STAMP_JITTER_S = 0.3
"""The error of the starts of consecutive video files. As much as 0.23 s has been seen."""
LEAST_END_ERROR_PX = 0.15
LONGEST_GAP_DEG = 4.0
"""The longest gap between two pieces of one trail in stills: what a fast meteor covers while the camera reads out."""
SHORTEST_AIMED_SIGMAS = 6.0
"""A trail that is shorter than so many of its widths has a place, but no direction to be trusted."""
PACE_RANGE = 0.5, 1.5
"""The range of one piece's angular speed over the other's, in video."""


@dataclass(frozen=True, eq=False)
class Sighting:
    members: tuple[Observation, ...]
    """Pieces of one trail, or one track."""
    ends_ecef: Array
    error_rad: float
    """The error of each end, across the arc."""

    @property
    def station(self) -> str:
        return self.members[0].station

    @property
    def detections(self) -> list[Detection]:
        return [member for member in self.members if isinstance(member, Detection)]

    @property
    def is_track(self) -> bool:
        return isinstance(self.members[0], Track)

    @property
    def p_meteor(self) -> float:
        """The probability that it is a meteor, from its own station alone."""
        return max((found.p_meteor for found in self.detections), default=1.0)

    @property
    def is_timed(self) -> bool:
        """Whether it has times, in which case its ends are in the order of flight."""
        return self.is_track or bool(self.detections[0].pick_frame)

    @cached_property
    def site(self) -> Site:
        return self.members[0].setup.site

    @property
    def start_utc(self) -> datetime:
        return min(member.start_utc for member in self.members)

    @property
    def end_utc(self) -> datetime:
        return max(member.end_utc for member in self.members)

    @cached_property
    def pole(self) -> Array:
        pole = cross(*self.ends_ecef)
        return unit(pole) if norm(pole) > 1e-9 else east_north(self.ends_ecef[0])[0]

    @cached_property
    def length_rad(self) -> float:
        return float(2 * np.arcsin(norm(self.ends_ecef[1] - self.ends_ecef[0]) / 2))

    def reversed(self) -> "Sighting":
        return replace(self, ends_ecef=self.ends_ecef[::-1])

    def arc_angles_rad(self, directions: Array) -> tuple[Array, Array]:
        """Return the angles of directions along the arc from its first end, and off it."""
        first = self.ends_ecef[0]
        return np.arctan2(directions @ cross(self.pole, first), directions @ first), directions @ self.pole

    def gap_s(self, other: "Sighting") -> float:
        return max(seconds_between(self.end_utc, other.start_utc), seconds_between(other.end_utc, self.start_utc), 0)


def track_directions_enu(track: Track) -> Array:
    """Return a track's directions without refraction, as for stars."""
    icrs = from_angles(track.ra_deg, track.dec_deg)
    return track.setup.site.star_enu_during(icrs, track.start_utc, np.array(track.time_s))


def sighting_of(observation: Observation) -> Sighting:
    to_ecef = observation.setup.site.ecef_to_enu
    if isinstance(observation, Track):
        directions = track_directions_enu(observation) @ to_ecef
        pole, _ = great_circle(directions, np.ones(len(directions)))
        ends = directions[[0, -1]]
        return Sighting((observation,), unit(ends - np.outer(ends @ pole, pole)), _TRACK_ERROR_RAD)
    seen = observation.ends
    az_deg, alt_deg = (seen.az1_deg, seen.az2_deg), (seen.alt1_deg, seen.alt2_deg)
    error_px = end_error_px(observation.sigma_px, observation.snr)
    return Sighting((observation,), enu_from_az_alt(az_deg, alt_deg) @ to_ecef, error_px * _pixel_rad(observation))


def end_error_px(sigma_px: float, snr: float) -> float:
    """Return the error of a trail's end across the trail, from its width and its SNR."""
    return float(np.hypot(LEAST_END_ERROR_PX, 4 * sigma_px / snr))


def _pixel_rad(trail: Detection) -> float:
    return max(float(np.radians(trail.ends.length_deg) / trail.line.length), 1e-5)


def chained(sightings: list[Sighting], links: PairLinks = NO_LINKS) -> list[Sighting]:
    """Join the pieces of a meteor that ran over into the next frame, or that cloud cut in two."""
    chains: list[Sighting] = []
    for piece in sorted(sightings, key=lambda sighting: -sighting.length_rad):
        own = [i for i, chain in enumerate(chains) if chain.station == piece.station and not chain.is_track]
        fitting = [i for i in own if links.join(chains[i].members, piece.members)] or [
            i for i in own if continues(chains[i], piece) and not links.part(chains[i].members, piece.members)
        ]
        index = min(fitting, key=lambda i: norm(chains[i].ends_ecef[:, None] - piece.ends_ecef).min(), default=None)
        if index is None:
            chains.append(piece)
        else:
            chains[index] = joined(chains[index], piece)
    return chains


def is_seamless(chain: Sighting) -> bool:
    """Tell whether each piece takes up in the next frame where the last left off. Two meteors hardly ever do that."""
    gaps_deg = np.degrees(chain.length_rad) - sum(found.ends.length_deg for found in chain.detections)
    n_frames = len({found.frame_id for found in chain.detections})
    return bool(n_frames == len(chain.members) and gaps_deg < LONGEST_GAP_DEG / 2)


def continues(chain: Sighting, piece: Sighting) -> bool:
    if chain.station != piece.station or chain.is_track or piece.is_track:
        return False
    first = piece.detections[0]
    if chain.is_timed != piece.is_timed:
        return False
    if chain.gap_s(piece) > (LONGEST_HIDDEN_S if chain.is_timed else 0.5 * first.exposure_s + 0.5):
        return False
    along, off = chain.arc_angles_rad(piece.ends_ecef)
    if chain.is_timed:
        return _keeps_pace(chain, piece, along, off)
    pixel_rad = _pixel_rad(first)
    lever = np.abs(2 * along / max(chain.length_rad, 1e-6) - 1)
    gap_rad = max(along.min() - chain.length_rad, -along.max())
    if first.line.length < SHORTEST_AIMED_SIGMAS * first.sigma_px and len(piece.members) == 1:
        off = off.mean(keepdims=True)
    on_arc = np.abs(off) < pixel_rad + 3 * np.hypot(piece.error_rad, chain.error_rad * np.maximum(lever, 1))
    return bool(
        on_arc.all()
        and -0.5 * piece.length_rad - 8 * pixel_rad < gap_rad < np.radians(LONGEST_GAP_DEG) + 0.3 * chain.length_rad
    )


def _keeps_pace(chain: Sighting, piece: Sighting, along_rad: Array, off_rad: Array) -> bool:
    """Tell whether a piece of video comes on time.

    That is so strong a test that it may lie well off the arc, as a bloom does.
    """
    rate_rad_s = chain.length_rad / seconds_between(chain.start_utc, chain.end_utc)
    later_s = np.array([seconds_between(chain.start_utc, time) for time in (piece.start_utc, piece.end_utc)])
    beyond_rad = rate_rad_s * np.abs(later_s - np.clip(later_s, 0, chain.length_rad / rate_rad_s))
    jitter_s = STAMP_JITTER_S * (piece.detections[0].frame_id not in {found.frame_id for found in chain.detections})
    slack_rad = rate_rad_s * (jitter_s + 0.04) + 0.1 * chain.length_rad + 0.25 * beyond_rad
    pace = np.diff(along_rad)[0] / np.diff(later_s)[0] / rate_rad_s
    on_time = PACE_RANGE[0] < pace < PACE_RANGE[1] and np.all(np.abs(along_rad - rate_rad_s * later_s) < slack_rad)
    return bool(on_time and np.all(np.abs(off_rad) < np.radians(1.0) + 0.1 * beyond_rad))


def joined(chain: Sighting, piece: Sighting) -> Sighting:
    ends = np.vstack([chain.ends_ecef, piece.ends_ecef])
    pole, _ = great_circle(ends, np.repeat([chain.error_rad**-2, piece.error_rad**-2], 2))
    along, _ = chain.arc_angles_rad(ends)
    outer = ends[[along.argmin(), along.argmax()]]
    members = sorted(chain.members + piece.members, key=lambda found: (found.start_utc, found.observation_id))
    return Sighting(tuple(members), unit(outer - np.outer(outer @ pole, pole)), min(chain.error_rad, piece.error_rad))
