from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import mahalanobis
from support import NORTH, SOUTH

from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.settings import defaults
from sposhcat.catalogue.showers import bundled_shower
from sposhcat.simulate.scene import Scene
from sposhcat.simulate.sources import draw_meteors
from sposhcat.sky.earth import SPIN_RAD_S, ecef_km
from sposhcat.sky.ecliptic import from_sun_centred, to_sun_centred
from sposhcat.sky.matching.by_great_circles import likelihood_ratios
from sposhcat.sky.matching.by_orbit import classify
from sposhcat.sky.matching.records import Classifier, MatchLimits, ObservedMeteor, Radiants, SkyArc
from sposhcat.sky.radiants import ground_velocity_kms, incoming_velocity_kms
from sposhcat.sky.showers import Shower
from sposhcat.sky.timescales import icrs_to_ecef
from sposhcat.sky.vectors import az_alt_from_enu, from_angles, separation_deg, unit


def classified(showers, *values):
    limits = MatchLimits(
        **{key.split(".")[1]: value for key, value in defaults().items() if key.startswith("classify.")}
    )
    found = classify(Radiants(*np.array([*values, 0, 0, 0][:10], float)[:, None]), showers, limits)
    return {key: column[0] for key, column in vars(found).items()}


@given(
    st.sampled_from([0.0, 359.0, 1.0, 180.0]),
    st.floats(-80, 80),
    st.sampled_from([0.0, 358.0, 2.0, 140.0]),
    st.floats(-4, 4),
)
def test_a_member_follows_the_drift_across_zero(ra, dec, peak, later):
    shower, radiant = (
        Shower.usual("AAA", ra, dec, 40, peak),
        from_sun_centred(*to_sun_centred(ra, dec, peak), peak + later),
    )
    found = classified([shower], (peak + later) % 360, *radiant, 40, 0.1, 0.1, 0.1)
    assert found["auto_shower"] == "AAA" and found["shower_distance"] < 0.2
    assert classified([shower], (peak + 30) % 360, *radiant, 40, 0.1, 0.1, 0.1)["nearest_shower"] is None


def test_the_runner_up_and_the_meteors_own_errors():
    showers = [Shower.usual(code, 10, dec, 40, 100) for code, dec in (("FAR", 40), ("ONE", 20), ("TWO", 30))]
    sharp, rough = (classified(showers, 100, 10, 15, 40, error, error, 0.1) for error in (0.01, 1.5))
    assert (sharp["auto_shower"], sharp["nearest_shower"], sharp["runner_up"]) == (None, "ONE", "TWO")
    assert np.allclose([sharp["shower_distance"], sharp["runner_up_distance"]], [5, 15], atol=0.01)
    assert rough["auto_shower"] == "ONE"
    assert classified(showers, 100, 10, 20, 55, np.nan, np.nan, np.nan)["auto_shower"] is None


def test_an_error_counts_only_along_its_own_direction():
    showers, covariance = [Shower.usual("ONE", 10, 0, 40, 100)], np.array([[1.9, 1.8, 1], [1.8, 1.9, 1], [1, 1, 1]])
    errors = *np.sqrt(np.diag(covariance)), 1.8, 1, 1
    along, across = (classified(showers, 100, 14, dec, 41, *errors) for dec in (4, -4))
    assert (along["auto_shower"], across["auto_shower"]) == ("ONE", None)
    expected = mahalanobis([4, 4, 1], [0, 0, 0], np.linalg.inv(covariance + np.diag([1, 1, 1.4**2])))
    assert along["shower_distance"] == pytest.approx(expected, rel=0.02)


def lone(shower, meteor, station, speed_factor=None):
    """One station's trail of a simulated meteor."""
    enu = unit((meteor.ends_km - station.site.ecef_km) @ station.site.ecef_to_enu.T)
    speed_deg_s = speed_factor and speed_factor * separation_deg(*enu) / meteor.duration_s
    arc = SkyArc(station.site, *az_alt_from_enu(enu), 0.03, bool(speed_factor), speed_deg_s)
    return likelihood_ratios(
        ObservedMeteor("", meteor.time_utc, [arc]), Classifier((shower,), MatchLimits(4, 1, 0.5, 0.05))
    ).ratios.get("GEM", 0)


def test_one_stations_trail_and_angular_speed_tell_members_from_sporadics():
    scene = Scene((NORTH, SOUTH), datetime(2016, 12, 13, 20), meteors=300, shower="GEM")
    shower, meteors = from_row(Shower, bundled_shower("GEM")), draw_meteors(scene, np.random.default_rng(0))
    members, others = ([m for m in meteors if bool(m.shower) == is_member] for is_member in (True, False))
    plain, timed, wrong = (np.array([lone(shower, m, NORTH, factor) for m in members[:40]]) for factor in (None, 1, 2))
    assert np.mean(plain > 3) > 0.9 and np.median(timed / plain) > 2 and np.median(wrong / plain) < 0.3
    assert np.mean([lone(shower, meteor, NORTH, 1) > 3 for meteor in others]) < 0.06


def test_a_radiant_comes_back_from_the_speed_over_the_ground():
    time_utc, place_km, radiant = datetime(2016, 8, 12), ecef_km(37, 22, 100), from_angles(20.0, 10.0)
    velocity_kms = ground_velocity_kms(radiant, np.array(12.0), place_km, time_utc) + np.cross(SPIN_RAD_S, place_km)
    state = (np.array([place_km, velocity_kms]) @ icrs_to_ecef(time_utc)).ravel()
    assert incoming_velocity_kms(state) == pytest.approx(-12 * radiant, abs=0.005)
