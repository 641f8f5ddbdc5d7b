"""Tell a satellite's flare from a meteor by its parallax. Both stations see it, but five times as far away."""

from dataclasses import dataclass

import numpy as np

from sposhcat.reduce.pair.planes import SHORTEST_BASELINE_KM, baseline_km
from sposhcat.reduce.pair.sightings import Sighting
from sposhcat.sky.earth import geodetic
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import cross, dot, norm, unit

RANGES_KM = np.geomspace(250, 3000, 400)
LOWEST_KM = 200.0
"""Nothing stays in orbit below this, and no meteor begins above it."""
ORBITAL_KMS = 7.9
"""The speed of the lowest orbit."""
PLACE_ERROR_RAD = np.radians(0.1)
"""Of a short trail's middle, across its course. It includes the step between two ranges."""


@dataclass(frozen=True)
class SatelliteFit:
    cost: float
    """Like a chi-square with three terms."""
    height_km: float


def satellite_fit(a: Sighting, b: Sighting, max_clock_error_s: float) -> SatelliteFit:
    """Fit one satellite to two stations' trails. Its cost is infinite if there can be none.

    The two exposures need not show the same stretch, so the trails are only loosely compared along their course.
    """
    none = SatelliteFit(np.inf, np.nan)
    if a.station == b.station or a.gap_s(b) > max_clock_error_s or baseline_km(a, b) <= SHORTEST_BASELINE_KM:
        return none
    times_s = [seconds_between(s.start_utc, s.end_utc) for s in (a, b)]
    # A trail looks longer than it is by its blur, which is some times the error of its ends.
    speed_rad_s = max((s.length_rad - 3 * PLACE_ERROR_RAD) / time_s for s, time_s in zip((a, b), times_s))
    ranges_km = RANGES_KM[speed_rad_s * RANGES_KM < ORBITAL_KMS]
    middle_a, middle_b = (unit(s.ends_ecef.sum(axis=0)) for s in (a, b))
    places_km = a.site.ecef_km + ranges_km[:, None] * middle_a
    miss = unit(places_km - b.site.ecef_km) - middle_b
    if not len(miss) or norm(miss).min() > 1 / 4:
        return none
    longer = max(a, b, key=lambda sighting: sighting.length_rad)
    turn_err_rad = sum(PLACE_ERROR_RAD / (s.length_rad + 1e-9) for s in (a, b)) + 1 / 20
    slack_rad = ORBITAL_KMS / ranges_km * (a.gap_s(b) + max(times_s)) / 2
    headings = [cross(s.pole, middle) for s, middle in ((a, middle_a), (b, middle_b))]
    across_err_rad = np.hypot(PLACE_ERROR_RAD, slack_rad * PLACE_ERROR_RAD / (longer.length_rad + 1e-9))
    costs = (dot(miss, longer.pole) / across_err_rad) ** 2 + (norm(miss) / slack_rad) ** 2
    heights_km = geodetic(places_km)[2]
    best = np.where(heights_km > LOWEST_KM, costs, np.inf).argmin()
    turn = (dot(headings[0], cross(middle_b, headings[1])) / turn_err_rad) ** 2
    return SatelliteFit(float(costs[best] + turn), float(heights_km[best])) if heights_km[best] > LOWEST_KM else none
