"""Cameras whose clocks, rates or points are wrong, and meteors whose ends were not seen."""

from dataclasses import replace

import numpy as np
import pytest
from cutouts import Camera, meteor, seen, solved, track
from scipy.signal import lfilter
from scipy.stats import multivariate_normal
from support import NORTH, SOUTH

from sposhcat.model.likelihood import Likelihood
from sposhcat.schema.flags import FlagCode
from sposhcat.simulate.scene import Station

TRUE = meteor(speed_kms=38, duration_s=1.0)
WEST = Station("west", 37.3, 21.9, 100)


def tracks_with(change, stations):
    """The first station's times are changed."""
    rng = np.random.default_rng(0)
    first, *others = (track(TRUE, station, rng) for station in stations)
    return [change(first), *others]


def at_30_frames_a_second(seen):
    return replace(seen, time_s=seen.time_s * 25 / 30)


def dropping_frames(seen):
    """Every sixth frame is lost, and the others are numbered as if none were."""
    kept = np.arange(len(seen.time_s)) % 6 != 3
    return replace(seen, time_s=seen.time_s[: kept.sum()], ra_deg=seen.ra_deg[kept], dec_deg=seen.dec_deg[kept])


def mistimed(result):
    return {flag.station for flag in result.quality.flags if flag.code is FlagCode.MISTIMED}


@pytest.mark.parametrize("change", [at_30_frames_a_second, dropping_frames])
def test_two_cameras_outvote_one_that_is_mistimed(change):
    result = solved(tracks=tracks_with(change, (NORTH, SOUTH, WEST)))
    assert mistimed(result) == {"north"}
    assert result.trajectory.speeds.v_init_kms == pytest.approx(38, abs=0.2)


@pytest.mark.parametrize("change", [at_30_frames_a_second, dropping_frames])
def test_two_cameras_that_disagree_give_a_poor_speed_whose_error_covers_both(change):
    result = solved(tracks=tracks_with(change, (NORTH, SOUTH)))
    speeds = result.trajectory.speeds
    assert mistimed(result) == {"north", "south"} and result.quality.quality == "poor"
    assert abs(speeds.v_init_kms - 38) < 2 * speeds.v_init_err_kms


def test_cameras_that_agree_keep_their_precision():
    result = solved(tracks=tracks_with(lambda seen: seen, (NORTH, SOUTH)))
    speeds = result.trajectory.speeds
    assert result.quality.flags == [] and abs(speeds.v_init_kms - 38) < 3 * speeds.v_init_err_kms < 0.6


def test_a_shutter_at_the_wrong_rate_is_outvoted_by_two_tracks():
    rng = np.random.default_rng(0)
    chopped = Camera(SOUTH, breaks=lambda cycles, _: 1.1 * cycles % 1 < 0.5).detection(TRUE, rng)
    result = solved([chopped], [track(TRUE, station, rng) for station in (NORTH, WEST)])
    assert mistimed(result) == {"south"}
    assert result.trajectory.speeds.v_init_kms == pytest.approx(38, abs=0.2)


@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_stated_errors_follow_the_true_scatter_when_neighbours_err_together(correlation):
    rng, true, pulls = np.random.default_rng(0), TRUE.truth(()), []
    for _ in range(30):
        tracks = []
        for exact in (track(TRUE, station, rng) for station in (NORTH, SOUTH)):
            noise_deg = rng.normal(0, 0.05 * np.sqrt(1 - correlation**2), (2, 20 + len(exact.time_s)))
            east_deg, north_deg = lfilter([1], [1, -correlation], noise_deg)[:, 20:]
            ra_deg = exact.ra_deg + east_deg / np.cos(np.radians(exact.dec_deg))
            tracks.append(replace(exact, ra_deg=ra_deg, dec_deg=exact.dec_deg + north_deg))
        found = solved(tracks=tracks).trajectory
        pulls.append((found.geometry.dec_app_deg - true["dec_app_deg"]) / found.geometry.dec_app_err_deg)
        pulls.append((found.speeds.v_init_kms - 38) / found.speeds.v_init_err_kms)
    # The errors also allow for each camera's astrometry and for deceleration, of which these tracks have none.
    # With the correlation, a track holds only about three independent points to measure its own scatter by.
    assert 0.5 < np.sqrt(np.mean(np.square(pulls))) < (1.5 if correlation else 1.1)


def test_the_evidence_for_another_prior_is_that_of_the_gaussian_marginal():
    measured, noise = np.array([0.3, -0.1]), np.array([[0.02, 0.01], [0.01, 0.03]])
    covariance = np.linalg.inv(np.linalg.inv(noise) + np.eye(2) / 0.5**2)
    likelihood = Likelihood.of(covariance @ np.linalg.solve(noise, measured), covariance, 0.5)
    sigmas = np.array([0.2, 0.01])
    free, held = (multivariate_normal(cov=noise + more).logpdf(measured) for more in (np.diag(sigmas**2), 0))
    assert likelihood.log_evidence(sigmas) == pytest.approx(free - held)


def lost_while_brightening():
    rng, mag = np.random.default_rng(0), np.linspace(3, -2, 25).tolist()
    return solved(tracks=[track(replace(TRUE, speed_lost=0.1), station, rng, mag=mag) for station in (NORTH, SOUTH)])


def test_a_meteor_that_is_lost_while_it_brightens_has_no_end_speed_length_or_mass():
    found = lost_while_brightening().trajectory
    assert (found.begin.seen, found.end.seen) == (True, False)
    assert found.speeds.v_end_kms is None and found.geometry.length_km is None and np.isnan(found.brightness.mass_kg)


@pytest.mark.parametrize(("clouded", "is_seen"), [((), True), (("north",), True), (("north", "south"), False)])
def test_one_clear_view_of_an_end_is_enough(clouded, is_seen):
    found = solved([replace(one, dimming_mag=0.5 * (one.station in clouded)) for one in seen(TRUE)]).trajectory
    assert found.end.seen is is_seen
    assert (found.geometry.length_km is not None) == np.isfinite(found.brightness.mass_kg) == is_seen


@pytest.mark.parametrize("seed", range(4))
def test_one_of_three_tracks_that_lies_off_the_path_leaves_the_errors_honest(seed):
    """It is a fifth of a degree off, as after a calibration through cloud. Any of the three could be the one."""
    rng, true = np.random.default_rng(seed), TRUE.truth(())
    first, *others = (track(TRUE, station, rng) for station in (NORTH, SOUTH, WEST))
    geometry = solved(tracks=[replace(first, dec_deg=first.dec_deg + 0.2), *others]).trajectory.geometry
    assert geometry.dec_app_deg == pytest.approx(true["dec_app_deg"], abs=2 * geometry.dec_app_err_deg)
    assert geometry.ra_app_deg == pytest.approx(true["ra_app_deg"], abs=2 * geometry.ra_app_err_deg)
