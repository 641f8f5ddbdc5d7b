from datetime import datetime

import erfa
import numpy as np
import pytest

from sposhcat.errors import UnsolvableError
from sposhcat.reduce.orbit import stage
from sposhcat.reduce.orbit.work import orbit_of
from sposhcat.sky.earth import SPIN_RAD_S, ecef_km
from sposhcat.sky.ephemeris import EARTH, ephemeris_time_s, heliocentric_state
from sposhcat.sky.orbit_elements import QUANTITIES
from sposhcat.sky.orbits import analytic_quantities
from sposhcat.sky.timescales import icrs_to_ecef, tt_days
from sposhcat.sky.vectors import from_angles, separation_deg

# Global Meteor Network (CC BY 4.0). Time; apparent RA and Dec of date and speed, over the ground; begin point.
# Then the published geocentric RA, Dec and speed, solar longitude, q, e, i, peri and node.
GMN = [
    (("2018-12-14 12:32:04.453653", 137.65762, 0.16158, 62.67243, 35.817756, -106.024191, 109.0316),
     (136.90475, -0.0673, 61.86434, 262.204521, 0.374557, 0.968714, 139.490423, 105.007573, 82.205051)),
    (("2018-12-31 08:12:47.664246", 173.13163, 27.3847, 63.2604, 34.701551, -108.507803, 105.2805),
     (173.10913, 27.46115, 61.98066, 279.330597, 0.562925, 0.913126, 131.338741, 264.020357, 279.332951)),
    (("2022-03-05 02:54:55.033318", 228.47773, -15.95069, 65.87139, 54.097982, -4.927737, 111.3715),
     (228.11826, -16.49214, 64.80847, 344.206337, 0.510874, 0.847666, 177.012034, 273.229214, 344.173959)),
]  # fmt: skip
EXACT = np.zeros((6, 6))


def orbit_row(*entry):
    return stage.orbit_row(orbit_of(*entry))


def entry(stamp, ra, dec, speed, *place):
    time, position = datetime.fromisoformat(stamp), ecef_km(*place)
    radiant = from_angles(ra, dec) @ erfa.pmat06(2451545.0, tt_days(time))
    return np.concatenate(
        [position @ icrs_to_ecef(time), np.cross(SPIN_RAD_S, position) @ icrs_to_ecef(time) - radiant * speed]
    ), time


@pytest.mark.parametrize(("seen", "published"), GMN)
def test_published_orbits(seen, published):
    state, time = entry(*seen)
    row = orbit_row(state, EXACT, time)
    assert separation_deg(from_angles(row["ra_geo_deg"], row["dec_geo_deg"]), from_angles(*published[:2])) < 0.003
    assert [row[name] for name in ("v_geo_kms", "sol_lon_deg", "q_au", "e")] == pytest.approx(published[2:6], abs=0.001)
    assert [row[name] for name in ("i_deg", "peri_deg", "node_deg")] == pytest.approx(published[6:], abs=0.03)


@pytest.mark.parametrize("speed", [16, 35, 70])
def test_the_integration_agrees_with_zenith_attraction(speed):
    state, time = entry(*GMN[0][0][:3], speed, *GMN[0][0][4:])
    row, analytic = (
        orbit_row(state, EXACT, time),
        analytic_quantities(state, heliocentric_state(EARTH, ephemeris_time_s(time))),
    )
    assert [row[name] for name in ("ra_geo_deg", "dec_geo_deg")] == pytest.approx(analytic[:2], abs=0.02)
    assert row["v_geo_kms"] == pytest.approx(analytic[2], abs=0.005)


def test_a_hyperbola_is_a_result_and_a_bound_path_is_not():
    state, time = entry(*GMN[0][0][:3], 80, *GMN[0][0][4:])
    row = orbit_row(state, EXACT, time)
    assert row["e"] > 1 and row["a_au"] == pytest.approx(row["q_au"] / (1 - row["e"]))
    with pytest.raises(UnsolvableError, match="escape"):
        orbit_row(state * [1, 1, 1, 0.1, 0.1, 0.1], EXACT, time)


def test_linear_errors_agree_with_monte_carlo(night):
    rng, path = (
        np.random.default_rng(0),
        night.catalogue.sql("FROM trajectories WHERE quality = 'good' ORDER BY event_id")[0],
    )
    covariance, earth = (
        np.reshape(path["covariance"], (6, 6)),
        heliocentric_state(EARTH, ephemeris_time_s(path["time_utc"])),
    )
    row = orbit_row(np.array(path["state"]), covariance, path["time_utc"])
    draws = [analytic_quantities(state, earth) for state in rng.multivariate_normal(path["state"], covariance, 1500)]
    assert [row[f"{name}_err{suffix}"] for name, suffix in QUANTITIES] == pytest.approx(np.std(draws, axis=0), rel=0.1)


def test_the_error_of_the_semimajor_axis_follows_from_the_speeds():
    state, time = entry(*GMN[1][0])
    nudge = np.concatenate([np.zeros(3), 1e-4 * state[3:]])
    row, faster = orbit_row(state, np.outer(nudge, nudge), time), orbit_row(state + nudge, EXACT, time)
    assert row["a_err_au"] == pytest.approx(abs(faster["a_au"] - row["a_au"]), rel=0.03)
