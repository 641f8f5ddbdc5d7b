"""From a meteoroid's state in the atmosphere to its geocentric radiant and its orbit about the Sun."""

from datetime import datetime

import numpy as np

from sposhcat.errors import Reason, UnsolvableError
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.orbit.records import Orbit, OrbitInput
from sposhcat.sky import ephemeris
from sposhcat.sky.ephemeris import EARTH, heliocentric_state
from sposhcat.sky.orbit_elements import QUANTITIES
from sposhcat.sky.orbits import analytic_quantities, quantities, without_earth_and_moon
from sposhcat.sky.radiants import incoming_velocity_kms, is_unbound
from sposhcat.sky.vectors import Array, norm, wrap_deg

_ANGLES = np.array([suffix == "_deg" for _, suffix in QUANTITIES])
SIGMA_POINT_REACH = np.sqrt(3)
"""Points so many sigmas out give the mean square of a quadratic function of one Gaussian exactly."""
AGREEING_KMS, AGREEING_FRACTION = 0.02, 0.15
"""The integration and the zenith attraction must agree this well.

Otherwise the Moon was close, or the path barely unbound.
"""


def orbit_of_event(given: OrbitInput) -> Done[Orbit]:
    return Done(orbit_of(given.entry.state, given.entry.covariance, given.time_utc))


def orbit_of(state: Array, covariance: Array, time_utc: datetime) -> Orbit:
    """Return the orbit for a geocentric J2000 position in km and velocity in km/s (Margonis et al. 2018, sect. 3.4)."""
    et_s = ephemeris.ephemeris_time_s(time_utc)
    earth = heliocentric_state(EARTH, et_s)
    incoming = incoming_velocity_kms(state)
    unperturbed = without_earth_and_moon(state, et_s, float(norm(incoming)))
    disagreement_kms = norm(unperturbed[3:] - earth[3:] - incoming)
    if disagreement_kms > AGREEING_KMS + AGREEING_FRACTION * norm(incoming):
        raise UnsolvableError(
            f"integration and zenith attraction differ by {disagreement_kms:.2f} km/s: no sure orbit", Reason.NO_ORBIT
        )
    spread = _propagated(state, covariance, earth)
    return Orbit(ephemeris.solar_longitude_deg(time_utc), quantities(unperturbed, earth), spread)


def _propagated(state: Array, covariance: Array, earth: Array) -> Array:
    """Carry the state's errors through the analytic solution, by the unscented transform (Julier & Uhlmann 2004).

    A Jacobian would miss that a long error ellipse bends away from a circle of declination.
    """
    base = analytic_quantities(state, earth)
    variances, axes = np.linalg.eigh(covariance)
    total = np.zeros((len(base), len(base)))
    for sigma_step in np.vstack([axes.T, -axes.T]) * np.sqrt(np.maximum(np.tile(variances, 2), 0))[:, None]:
        reach = SIGMA_POINT_REACH
        # A slow meteor's errors may reach below the speed of escape, where there is no orbit.
        while not is_unbound(state + 2 * reach * sigma_step):
            reach /= 2
        change = analytic_quantities(state + reach * sigma_step, earth) - base
        change = np.where(_ANGLES, wrap_deg(change), change) / reach
        total += np.outer(change, change) / 2
    return total
