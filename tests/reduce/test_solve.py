"""The fit gives back what was drawn into its cut-outs."""

from dataclasses import replace

import numpy as np
import pytest
from cutouts import START, meteor, seen, solved
from support import NORTH, SOUTH

from sposhcat.simulate.planning import expected_errors
from sposhcat.simulate.scene import Scene
from sposhcat.sky.vectors import wrap_deg

REPEATED = meteor(abs_mag=-1.0)


@pytest.fixture(scope="module")
def repeats():
    """One meteor under 48 draws of the noise and of the shutter's phase."""
    return [solved(seen(REPEATED, seed=seed)).trajectory for seed in range(48)]


def test_two_flares_a_tenth_of_a_second_apart_are_resolved():
    result = solved(seen(meteor(abs_mag=-4, flares=((0.3, 2.0), (0.4, 2.0)))))
    time_s, light = np.array(
        [[step.time_s, step.intensity] for step in result.light_curves if step.station == "north"]
    ).T
    peaks = [n for n in range(1, len(light) - 1) if light[n] > max(light[n - 1], light[n + 1], 0.6 * light.max())]
    assert np.diff(time_s[peaks]) == pytest.approx([0.1], abs=0.021)
    assert light[peaks[0] : peaks[1]].min() < 0.55 * light.max()
    assert result.trajectory.brightness.abs_mag == pytest.approx(-4, abs=0.1)
    assert 0.35 < sum(step.station == "south" for step in result.light_curves) / len(light) < 0.65


def test_the_mass_follows_from_the_light():
    true = meteor(speed_kms=40)
    joules = 840 * true.emitted(1000).light_s.sum()
    assert solved(seen(true)).trajectory.brightness.mass_kg == pytest.approx(2 * joules / 0.007 / 40e3**2, rel=0.08)


def test_deceleration_is_fitted_only_where_there_is_some(repeats):
    speeds = solved(seen(meteor(speed_kms=22, duration_s=1.1, abs_mag=-3.5, speed_lost=0.18))).trajectory.speeds
    assert speeds.v_init_kms == pytest.approx(22, rel=0.01)
    assert speeds.v_end_kms < speeds.v_avg_kms < 0.98 * speeds.v_init_kms
    assert sum(trajectory.speeds.v_end_kms is None for trajectory in repeats) >= 36


def test_stated_errors_match_the_scatter_of_repeats_and_the_planners_forecast(repeats):
    true = REPEATED.truth(())
    pulls = [
        [
            wrap_deg(t.geometry.ra_app_deg - true["ra_app_deg"]) / t.geometry.ra_app_err_deg,
            (t.geometry.dec_app_deg - true["dec_app_deg"]) / t.geometry.dec_app_err_deg,
            (t.speeds.v_init_kms - true["v_init_kms"]) / t.speeds.v_init_err_kms,
        ]
        for t in repeats
    ]
    assert 0.65 < np.sqrt(np.mean(np.square(pulls))) < 1.35
    radiant_deg, speed_kms = expected_errors(REPEATED, Scene((NORTH, SOUTH), START))
    geometry = repeats[0].geometry
    stated_deg = np.hypot(geometry.ra_app_err_deg * np.cos(np.radians(geometry.dec_app_deg)), geometry.dec_app_err_deg)
    assert 0.6 < stated_deg / radiant_deg < 1.6 and 0.6 < repeats[0].speeds.v_avg_err_kms / speed_kms < 2.5


@pytest.mark.parametrize("wrong", [{"lat_deg": SOUTH.lat_deg + 0.005}, {"lon_deg": SOUTH.lon_deg + 0.0063}])
def test_a_site_that_is_555_m_wrong_is_not_taken_for_cloud(wrong):
    north, south = seen(meteor(abs_mag=-4.5, flares=((0.4, 1.5),)))
    site = replace(SOUTH, **wrong).site
    south = replace(south, setup=replace(south.setup, **wrong), calibration=replace(south.calibration, site=site))
    assert solved([north, south]).quality.flags == []


@pytest.mark.parametrize("seed", range(4))
def test_a_sure_deceleration_is_kept_although_its_prior_is_against_it(seed):
    speeds = solved(seen(meteor(duration_s=1.6, abs_mag=-1, speed_lost=0.15, place=(37.6, 22.85, 110)), seed=seed))
    speeds = speeds.trajectory.speeds
    assert speeds.v_end_kms < 38 and speeds.v_init_kms == pytest.approx(40, abs=3 * speeds.v_init_err_kms)
