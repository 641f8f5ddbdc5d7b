"""Brightness from one camera, and the calibrations that it rests on."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from cutouts import Camera, as_seen, meteor
from support import NORTH, SOUTH

from sposhcat.reduce.magnitudes.records import LikelyShower, MagnitudeInput, TimedPath
from sposhcat.reduce.magnitudes.work import measure_magnitude
from sposhcat.reduce.measure.records import Breaks
from sposhcat.sky.earth import geodetic
from sposhcat.sky.showers import Shower

TRUE = meteor(speed_kms=45, duration_s=0.5, abs_mag=-2.5)


def measured(station, breaks=None, path=None, likely=None):
    detection = Camera(station).detection(TRUE, np.random.default_rng(0))
    breaks = breaks and breaks(detection)
    return measure_magnitude(MagnitudeInput(detection, breaks, path, likely, 0.65)).result


def true_breaks(detection):
    ends_px = SOUTH.observe_places(TRUE.ends_km)[0]
    return Breaks(np.linalg.norm(ends_px[1] - ends_px[0]) / TRUE.duration_s * 0.12, 0.1, 4)


def its_shower():
    true = TRUE.truth(())
    return Shower.usual("XXX", true["ra_geo_deg"], true["dec_geo_deg"], true["v_geo_kms"], 139.5)


TIMINGS = {
    "breaks": (SOUTH, {"breaks": true_breaks}),
    "event": (NORTH, {"path": TimedPath(*np.transpose(geodetic(TRUE.ends_km)), 45, 45, 0.2)}),
    "shower": (NORTH, {"likely": LikelyShower(its_shower(), 0.9)}),
}


@pytest.mark.parametrize("timed_by", TIMINGS)
def test_a_trail_gets_its_angular_speed_and_apparent_peak(timed_by):
    station, timing = TIMINGS[timed_by]
    (found,), (speed_deg_s, mag) = measured(station, **timing), as_seen(TRUE, station)
    assert found.timed_by == timed_by
    assert found.speed_deg_s == pytest.approx(speed_deg_s, rel=0.1 if timed_by == "shower" else 0.02)
    assert abs(found.app_mag - mag) < 2 * found.app_mag_err < 0.6


def test_a_trail_that_nothing_times_gets_no_magnitude():
    assert measured(NORTH) == []


def test_a_doubtful_shower_widens_the_error():
    (sure,), (unsure,) = (measured(NORTH, likely=LikelyShower(its_shower(), chance)) for chance in (1, 0.5))
    assert unsure.app_mag == sure.app_mag and unsure.app_mag_err > 1.5 * sure.app_mag_err


def test_a_chopped_trail_is_timed_by_its_own_breaks_once_its_partner_has_gone(short, short_night):
    query = "FROM detections WHERE station = 'south' AND kind = 'meteor' AND snr > 40 ORDER BY detection_id"
    paired = short.sql(query)
    short.remove(station="north", really=True)
    short.reduce(jobs=1)
    assert len(paired) >= 2
    for before, alone in zip(paired, short.sql(query), strict=True):
        assert alone["timed_by"] == "breaks" and alone["event_id"] is None
        assert alone["speed_deg_s"] == pytest.approx(before["speed_deg_s"], abs=3 * alone["speed_err_deg_s"])
        assert alone["app_mag"] == pytest.approx(before["app_mag"], abs=0.15)


@pytest.mark.parametrize(
    ("nightly", "pooled"),
    [
        ([1.02, 0.97, 1.37, 1.0, 1.03], [1.0] * 5),
        ([2.2, None, 2.2], [2.2] * 3),
        ([1.0] * 7 + [2.2] * 7, [1.0] * 7 + [2.2] * 7),
    ],
    ids=["one night of cloud", "one night without stars", "a change of the camera's settings"],
)
def test_a_cameras_tone_curve_is_pooled_over_its_nights(empty, nightly, pooled):
    with empty._store.write() as db:
        for number, gamma in enumerate(nightly):
            row = [f"night {number}", datetime(2020, 1, 1) + timedelta(days=number), gamma, gamma and 0.05]
            db.execute("INSERT INTO tone_curves VALUES (?, 'north', ?, 1280, 720, ?, ?)", row)
    assert [row["gamma"] for row in empty.sql("FROM pooled_tone_curves ORDER BY time_utc")] == pytest.approx(pooled)
