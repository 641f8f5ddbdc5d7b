"""The sky's flicker, made here by counting when a square wave is open."""

from datetime import datetime

import numpy as np
import pytest

from sposhcat.camera.shutter import Shutter
from sposhcat.reduce.calibrate.map_fit import fit_map
from sposhcat.reduce.shutter.records import ShutterInput, SkyLevels
from sposhcat.reduce.shutter.work import calibrate_shutter

START, DECLARED, SIDE_PX = datetime(2016, 8, 12), Shutter(0.12, 0.5, 0.002), 1200
X, Y = (np.indices((12, 12))[::-1] + 0.5) * 100
TRAIL_PX = np.linspace([300, 400], [500, 750], 30)


def about_a_hub(x, y, sense):
    return sense * 2 * np.arctan2(y - 900, x + 500) / (2 * np.pi)


def measured(rate_hz, exposure_s, sense=1, duty_cycle=0.45):
    rng, start_s = np.random.default_rng(0), 2.0 * np.arange(90)
    time_s = start_s[:, None] + (np.arange(1500) + 0.5) / 1500 * exposure_s
    cycles = (rate_hz * time_s)[:, None, None] + about_a_hub(X, Y, sense)[..., None]
    levels = 800 * np.mean((cycles + duty_cycle / 2) % 1 < duty_cycle, axis=-1) + rng.normal(0, 0.5, cycles.shape[:3])
    sky = SkyLevels(START, start_s, exposure_s, levels + 0.1 * start_s[:, None, None], (SIDE_PX, SIDE_PX))
    return calibrate_shutter(ShutterInput(DECLARED, sky)).result


@pytest.mark.parametrize(
    ("rate_hz", "exposure_s", "sense"),
    [(8.29, 1.98, 1), (8.21, 1.98, -1), (8.44, 1.7, -1), (8.257, 1.9, 1), (8.31, 1.5, 0)],
    ids=["slow", "past the mirror", "fast", "near half the frame rate", "no sweep"],
)
def test_rate_sense_and_duty_cycle(rate_hz, exposure_s, sense):
    found = measured(rate_hz, exposure_s, sense)
    shutter, true_cycles = found.applied_to(DECLARED, START), about_a_hub(*TRAIL_PX.T, sense)
    assert 1 / shutter.period_s == pytest.approx(rate_hz, rel=3e-4)
    assert shutter.sweep_cycles(TRAIL_PX) == pytest.approx(true_cycles - true_cycles[0], abs=0.004)
    assert found.duty_cycle == pytest.approx(0.45, abs=0.005 + 3 * found.duty_cycle_err)


def test_a_mirror_that_the_frames_cannot_rule_out_widens_the_errors():
    """With no pause between exposures, the mirrored rate with open and shut exchanged gives the very same frames."""
    shutter = measured(8.22, 2.0, duty_cycle=0.5).applied_to(DECLARED, START)
    assert abs(1 / shutter.period_s / 8.22 - 1) < 2 * shutter.rate_err
    swept = abs(np.diff(about_a_hub(*TRAIL_PX[[0, -1]].T, 1))[0]) / 5
    assert shutter.speed_err(TRAIL_PX, 0.6) > swept


def test_whole_periods_and_cloud_measure_nothing():
    assert measured(25 / 3, 1.92) is None
    rng = np.random.default_rng(1)
    for _ in range(20):
        cloud = np.cumsum(rng.normal(0, 3, (60, 1, 1)), axis=0) * (1 + X / SIDE_PX)
        sky = SkyLevels(START, 2.0 * np.arange(60), 1.92, cloud + rng.normal(0, 0.5, cloud.shape), (SIDE_PX, SIDE_PX))
        assert calibrate_shutter(ShutterInput(DECLARED, sky)).result is None


@pytest.mark.parametrize("seed", range(3))
def test_a_map_is_not_made_of_noise_and_knows_where_it_has_no_points(seed):
    rng = np.random.default_rng(seed)
    xy, noise = rng.uniform(0, [600, 1000], (500, 2)), rng.normal(0, 0.1, (500, 2))
    arguments = np.full(500, 0.01), np.arange(500), (1000, 1000)
    assert fit_map(xy, noise, *arguments).field_map is None
    found, fresh = fit_map(xy, 0.3 * np.sin(xy / 70) + noise, *arguments), rng.uniform(0, [600, 1000], (400, 2))
    errors = (found.field_map.at(fresh) - 0.3 * np.sin(fresh / 70)) / found.field_map.error_at(fresh)[:, None]
    assert 0.5 < errors.std() < 1.4
    assert found.held_out.std() == pytest.approx(0.11, abs=0.015)
    assert found.field_map.error_at(np.array([950.0, 500])) > 3 * np.median(found.field_map.error_at(fresh))
