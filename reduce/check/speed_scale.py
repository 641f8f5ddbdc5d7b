"""Two outside checks on the scale of a night's meteors: the speeds of known showers, and the heights at which meteors
begin.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from sposhcat.reduce.check.records import SolvedEvent
from sposhcat.sky.matching.by_direction import speed_if_member_kms
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import Array, robust_sigma

FEWEST_MEMBERS, MANY_MEMBERS = 4, 8
WRONG_BY, WRONG_BY_WITH_MANY = 0.06, 0.04
"""A speed is wrong beyond these logarithms.

Listed speeds, and the deceleration above the begin point, are uncertain by about 2%.
"""
BEGIN_HEIGHT_KM, HEIGHT_KM_PER_KMS = 83.0, 0.44
"""A line through the begin heights that video networks find: about 92 km at 20 km/s, and 109 km at 60."""
WRONG_HEIGHT_KM, FEWEST_FOR_HEIGHT = 10.0, 6
"""The begin heights are wrong beyond this offset, given so many meteors.

Cameras of different depth differ by half as much.
"""
LARGEST_SPEED_ERR_FRACTION = 0.05
MOST_BLADES, BLADES_WITHIN = 6, 0.04
FEWEST_FOR_BLADES, NEARER_HEIGHT_KM = 2, 5.0
POSSIBLE_SPEEDS_KMS, MOST_IMPOSSIBLE = (10.0, 76.0), 0.1
"""From the speed of escape to that of a head-on parabola, with room for errors; and the share that may lie outside."""


@dataclass(frozen=True, eq=False)
class ShowerSpeeds:
    code: str
    members: list[SolvedEvent]
    log_ratios: Array
    """The logarithm of each member's speed over the shower's."""

    @property
    def ratio(self) -> float:
        return float(np.exp(np.median(self.log_ratios)))

    def kept(self, chosen: Array) -> "ShowerSpeeds":
        return ShowerSpeeds(self.code, list(compress(self.members, chosen)), self.log_ratios[chosen])

    @property
    def is_wrong(self) -> bool:
        limit = WRONG_BY_WITH_MANY if len(self.members) >= MANY_MEMBERS else WRONG_BY
        return bool(abs(np.log(self.ratio)) > limit + 2 * self.log_ratios.std() / np.sqrt(len(self.members)))


def well_measured(events: list[SolvedEvent]) -> list[SolvedEvent]:
    timed = [event for event in events if event.v_init_kms and event.sol_lon_deg is not None]
    return [
        f for f in timed if f.v_init_err_kms < LARGEST_SPEED_ERR_FRACTION * f.v_init_kms and f.dec_app_err_deg < 1.5
    ]


def shower_speeds(events: list[SolvedEvent], showers: list[Shower]) -> ShowerSpeeds | None:
    """Return the speeds of the shower with the most meteors from its radiant that agree in speed, whatever that speed
    is.
    """
    found = [speeds for shower in showers if events and (speeds := _speeds(events, shower))]
    return max(found, key=lambda speeds: (len(speeds.members), -abs(np.log(speeds.ratio))), default=None)


def speeds_of_other_blades(events: list[SolvedEvent], showers: list[Shower], blades: int) -> ShowerSpeeds | None:
    """Look for shower members whose speeds fit another number of blades.

    That leaves no ratio to fit, so fewer members serve, provided that all of the night's meteors agree.
    """
    ratios = [blades / other for other in range(1, MOST_BLADES + 1) if events and _suits(events, blades / other)]
    if not ratios:
        return None
    found = [
        near.kept(np.abs(near.log_ratios - np.log(ratio)) < BLADES_WITHIN)
        for near in (_from_radiant(events, shower) for shower in showers)
        for ratio in ratios
    ]
    best = max(found, key=lambda speeds: len(speeds.members), default=None)
    return best if best and len(best.members) >= FEWEST_FOR_BLADES else None


def _suits(events: list[SolvedEvent], ratio: float) -> bool:
    """Tell whether the speeds divided by this ratio are possible, and fit the begin heights better than as they are."""
    speeds_kms = np.array([event.v_init_kms / ratio for event in events])
    impossible = np.mean(speeds_kms != np.clip(speeds_kms, *POSSIBLE_SPEEDS_KMS))
    nearer_km = abs(height_excess_km(events)) - abs(height_excess_km(events, ratio))
    return bool(impossible <= MOST_IMPOSSIBLE and nearer_km > NEARER_HEIGHT_KM)


def height_excess_km(events: list[SolvedEvent], ratio: float = 1.0) -> float:
    """Return the median begin height less the usual one, if the speeds are too high by a ratio."""
    return float(np.median([f.begin[2] - usual_height_km(f.v_init_kms / ratio) for f in events])) if events else 0.0


def usual_height_km(speed_kms: float) -> float:
    return BEGIN_HEIGHT_KM + HEIGHT_KM_PER_KMS * min(speed_kms, 73)


def _speeds(events: list[SolvedEvent], shower: Shower) -> ShowerSpeeds | None:
    near = _from_radiant(events, shower)
    if len(near.members) < FEWEST_MEMBERS:
        return None
    apart = np.abs(near.log_ratios - np.median(near.log_ratios))
    agreeing = near.kept(apart < np.clip(4 * robust_sigma(apart), 0.05, 0.12))
    return agreeing if len(agreeing.members) >= max(FEWEST_MEMBERS, 0.6 * len(near.members)) else None


def _from_radiant(events: list[SolvedEvent], shower: Shower) -> ShowerSpeeds:
    """Return the meteors that came from a shower's radiant, at any speed."""
    sol_lon_deg = np.array([event.sol_lon_deg for event in events])
    if not shower.is_active(sol_lon_deg, 0).any():
        return ShowerSpeeds(shower.code, [], np.empty(0))
    radiants = shower.radiant_icrs(sol_lon_deg)
    members, log_ratios = [], []
    for event, radiant in zip(events, radiants):
        if expected_kms := speed_if_member_kms(np.array(event.state), shower, radiant):
            members.append(event)
            log_ratios.append(np.log(event.v_init_kms / expected_kms))
    return ShowerSpeeds(shower.code, members, np.array(log_ratios))
