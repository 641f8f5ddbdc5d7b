"""From a meteoroid's state in the atmosphere to its geocentric radiant and its orbit about the Sun."""

import numpy as np
from scipy.integrate import solve_ivp

from sposhcat.sky import ephemeris
from sposhcat.sky.earth import GM_EARTH_KM3_S2
from sposhcat.sky.ecliptic import ICRS_TO_ECLIPTIC
from sposhcat.sky.ephemeris import AU_KM, EARTH, GM_MOON_KM3_S2, GM_SUN_KM3_S2, MOON, heliocentric_state
from sposhcat.sky.radiants import incoming_velocity_kms
from sposhcat.sky.timescales import DAY_S
from sposhcat.sky.vectors import Array, norm, to_angles

FAR_KM = 0.1 * AU_KM
"""The integration runs back to this distance, where the Earth's pull has under 0.001 km/s left to give at 35 km/s."""
JUPITER_A_AU = 5.2029
LONGEST_S = 60 * DAY_S
"""The longest integration, for a meteoroid that is too slow to get that far sooner."""
_GM = np.array([GM_EARTH_KM3_S2, GM_SUN_KM3_S2, GM_MOON_KM3_S2])


def without_earth_and_moon(state: Array, et_s: float, v_geo_kms: float) -> Array:
    """Return the heliocentric state that the meteoroid would have had if the Earth and the Moon had not pulled it.

    As in Margonis et al. (2018, sect. 3.4), it is integrated back under all three bodies, and then forward under the
    Sun alone.
    """
    far_s = min(FAR_KM / v_geo_kms, LONGEST_S)
    back = solve_ivp(lambda t_s, now: _rate(now, _bodies(et_s + t_s)), (0, -far_s), state, rtol=1e-6, atol=1e-9)
    return ephemeris.under_the_sun_alone(back.y[:, -1] + heliocentric_state(EARTH, et_s - far_s), far_s)


def _bodies(et_s: float) -> tuple[Array, Array]:
    """Return the geocentric places of the Earth, the Sun and the Moon, and the acceleration of the Earth itself."""
    earth, moon = heliocentric_state(EARTH, et_s)[:3], heliocentric_state(MOON, et_s)[:3]
    places = np.array([np.zeros(3), -earth, moon - earth])
    return places, _GM[1:] / norm(places[1:]) ** 3 @ places[1:]


def _rate(state: Array, bodies: tuple[Array, Array]) -> Array:
    towards = bodies[0] - state[:3]
    return np.concatenate([state[3:], _GM * (towards * towards).sum(axis=1) ** -1.5 @ towards - bodies[1]])


def quantities(heliocentric: Array, earth: Array) -> Array:
    """Return the values of QUANTITIES, from the heliocentric states of the meteoroid and of the Earth."""
    geocentric = heliocentric[3:] - earth[3:]
    ecliptic = (heliocentric.reshape(2, 3) @ ICRS_TO_ECLIPTIC.T).ravel()
    q_km, e, inclination, node, peri = ephemeris.conic_elements(ecliptic)
    q_au = q_km / AU_KM
    tisserand = JUPITER_A_AU * (1 - e) / q_au + 2 * np.cos(inclination) * np.sqrt(q_au * (1 + e) / JUPITER_A_AU)
    speeds = norm(geocentric), norm(heliocentric[3:])
    angles = np.degrees([inclination, peri, node])
    return np.array([*to_angles(-geocentric), *speeds, (1 - e) / q_au, q_au, e, *angles, tisserand])


def analytic_quantities(state: Array, earth: Array) -> Array:
    """Return the values of QUANTITIES by the zenith attraction alone, without integrating."""
    return quantities(earth + np.concatenate([state[:3], incoming_velocity_kms(state)]), earth)
