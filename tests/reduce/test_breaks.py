"""Speeds through shutters that are not ideal. Each is drawn here in time, by other means than the fit's."""

from dataclasses import replace

import numpy as np
import pytest
from cutouts import Camera, meteor, seen, solve_input, solved
from scipy import ndimage
from support import NORTH, SOUTH, bloomed

from sposhcat.camera.breaks import BLADES, DUTY_CYCLE, LATE, ShapePrior
from sposhcat.reduce.breaks.work import measure_breaks
from sposhcat.reduce.shutter.break_shapes import pooled_shape
from sposhcat.reduce.shutter.ripple import TrailLight
from sposhcat.reduce.solve.work import solve_event

STEPS = np.arange(600)
HUMP = 60 * np.sin(np.pi * STEPS / 600) ** 2


def ripple_of(light, seed=0):
    noisy = ndimage.gaussian_filter1d(light, 1.2) + np.random.default_rng(seed).normal(0, 3, len(light))
    return TrailLight(noisy, np.full(len(light), 1 / 9), 1.2).likeliest_ripple()


@pytest.mark.parametrize("depth", [0.34, 0.6, 1.0])
@pytest.mark.parametrize("slowing", [0.0, 0.5])
def test_the_period_is_found_at_any_depth_and_with_a_changing_pace(depth, slowing):
    period = 14 * np.exp(-slowing * (STEPS / 600 - 0.5))
    found = ripple_of(HUMP * (1 + depth * np.cos(2 * np.pi * np.cumsum(1 / period))))
    assert found.log_evidence > 5
    assert found.period == pytest.approx(600 / np.sum(1 / period), rel=0.025)


def test_the_error_of_a_period_covers_a_code_that_leaves_out_every_other_dot():
    is_sent = (STEPS // 14 % 2 == 0) | np.isin(STEPS // 14 % 16, (3, 5, 11))
    found = ripple_of(3 * HUMP * is_sent * (STEPS % 14 < 4))
    assert abs(found.period - 14) < 1.1 * found.period_err


@pytest.mark.parametrize("seed", range(5))
def test_a_flaring_trail_without_breaks_gives_no_evidence_for_them(seed):
    flare = 150 * np.exp(-0.5 * ((STEPS - 300 - 40 * seed) / 10) ** 2)
    assert ripple_of(HUMP + flare, seed).log_evidence < 3


def leaking(cycles, _flown):
    return 0.38 + 0.24 * (cycles % 1 < 0.5)


def nearly_open(cycles, _flown):
    return 0.43 + 0.14 * (cycles % 1 < 0.5)


def coded(cycles, _flown):
    """Narrow dots, of which some are left out."""
    return (cycles % 1 < 0.3) * ~np.isin(np.floor(cycles) % 7, (1, 4)) * 1.0


def unequal_and_soft(cycles, _flown):
    is_second = np.floor(cycles) % 2
    return np.clip(0.5 + (0.17 + 0.06 * is_second - np.abs(cycles % 1 - 0.5 - 0.03 * is_second)) / 0.15, 0, 1)


def with_fragments(cycles, flown):
    """A quarter of the light falls ever farther behind, to 1 km at 40 km/s, and a tenth glows on for long."""
    return 0.65 * unequal_and_soft(cycles, flown) + 0.25 * unequal_and_soft(cycles + 0.2 * flown**2, flown) + 0.04


@pytest.mark.parametrize("breaks", [leaking, nearly_open, coded, unequal_and_soft, with_fragments])
def test_the_speed_is_right_through_a_shutter_that_is(breaks):
    result = solved(seen(meteor(duration_s=1.0, abs_mag=-3.5), south=Camera(SOUTH, breaks=breaks)))
    speeds = result.trajectory.speeds
    assert abs(speeds.v_init_kms - 40) < 3 * speeds.v_init_err_kms < 0.03 * 40
    assert result.quality.quality != "poor"


def test_a_fireball_that_loses_half_its_speed_keeps_its_count_of_breaks():
    true = meteor(speed_kms=20, duration_s=1.9, abs_mag=-4, speed_lost=0.5, place=(37.45, 22.6, 80))
    speeds = solved(seen(true, south=Camera(replace(SOUTH, shutter_rpm=400), breaks=leaking))).trajectory.speeds
    assert speeds.v_init_kms == pytest.approx(20, rel=0.015)
    assert speeds.v_end_kms < 14


def test_a_trail_that_blooms_in_eight_bits_is_timed():
    def in_eight_bits(image):
        return 16 * np.rint((image + 3 * ndimage.gaussian_filter(np.maximum(image - 2000, 0), 1.2)) / 16)

    south = Camera(SOUTH, breaks=coded, spoil=in_eight_bits, full_dn=16 * 255)
    speeds = solved(seen(meteor(duration_s=1.2, abs_mag=-6), Camera(NORTH), south)).trajectory.speeds
    assert speeds.v_init_kms == pytest.approx(40, rel=0.015)


def test_a_nights_trails_measure_its_shutter_and_a_faint_trail_gains_by_it():
    def worn(cycles, flown):
        return 0.8 * unequal_and_soft(cycles, flown) + 0.2 * 0.4

    south, bright = Camera(SOUTH, breaks=worn), meteor(duration_s=0.9, abs_mag=-3.5)
    found = [measure_breaks(solve_input(seen(bright, south=south, seed=seed))).result[0] for seed in range(8)]
    shape = pooled_shape(found)
    assert shape.means[DUTY_CYCLE] == pytest.approx(0.4, abs=0.015)
    assert sum(shape.means[LATE]) == pytest.approx(0.2, abs=0.04)
    assert np.median([one.blade_contrast_cycles for one in found]) == pytest.approx(np.hypot(0.12, 0.03) / 2**0.5, 0.2)
    wide = ShapePrior.wide(0.5, 2)
    assert np.all(np.array(shape.sigmas[: BLADES.start]) < wide.sigmas[: BLADES.start])

    faint = seen(meteor(abs_mag=-0.5), south=south)
    alone, helped = (
        solve_event(solve_input(faint, **more)).result.trajectory.speeds for more in ({}, {"south": shape})
    )
    assert abs(helped.v_avg_kms - 40) < 3 * helped.v_avg_err_kms < 3 * alone.v_avg_err_kms


@pytest.mark.parametrize("seed", range(3))
def test_a_few_bloomed_dashes_give_the_right_speed_or_a_poor_one(seed):
    blinded = (Camera(station, full_dn=4095, spoil=bloomed) for station in (NORTH, SOUTH))
    result = solved(seen(meteor(speed_kms=35, duration_s=0.5, abs_mag=-7), *blinded, seed=seed))
    speeds = result.trajectory.speeds
    assert result.quality.quality == "poor" or abs(speeds.v_init_kms - 35) < 2 * speeds.v_init_err_kms


@pytest.mark.parametrize("seed", range(6))
def test_one_dash_gives_the_right_speed_or_a_poor_one(seed):
    result = solved(seen(meteor(speed_kms=65, duration_s=0.12, abs_mag=-1.5), seed=seed))
    speeds = result.trajectory.speeds
    assert result.quality.quality == "poor" or abs(speeds.v_init_kms - 65) < 4 * speeds.v_init_err_kms
