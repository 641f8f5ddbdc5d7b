"""Match a meteor to a shower by its direction alone, for when its measured speed is what is in doubt."""

import numpy as np

from sposhcat.sky.earth import SPIN_RAD_S
from sposhcat.sky.radiants import attracted_speed_kms, incoming_velocity_kms
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import Array, cross, norm, separation_deg, unit

MEMBER_DEG = 3.0
"""The farthest that a member's radiant lies from its shower's: three times the least spread that a shower is given."""


def speed_if_member_kms(state: Array, shower: Shower, radiant_icrs: Array) -> float | None:
    """Return the entry speed that a member would have here, or None if the meteor came from another direction.

    `state` is the geocentric J2000 position and velocity at the begin point, and `radiant_icrs` is the shower's radiant
    on that date. The Earth's rotation and the zenith attraction are taken off at the shower's speed, not the meteor's.
    """
    place_km, velocity_kms = np.reshape(state, (2, 3))
    expected_kms = attracted_speed_kms(shower.v_geo_kms, norm(place_km))
    spin_kms = cross(SPIN_RAD_S, place_km)
    heading = unit(unit(velocity_kms - spin_kms) * expected_kms + spin_kms)
    radiant = -incoming_velocity_kms(np.r_[place_km, heading * expected_kms])
    return float(expected_kms) if separation_deg(radiant, radiant_icrs) < MEMBER_DEG else None
