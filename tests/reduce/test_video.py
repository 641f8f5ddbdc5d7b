"""FF files, made here frame by frame as RMS makes them."""

from dataclasses import astuple, replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from cutouts import as_seen
from support import NORTH, SOUTH, ingested, one, write_ff

from sposhcat.model.render import render_image
from sposhcat.simulate.comparison import found_rows
from sposhcat.simulate.sources import Meteor
from sposhcat.sky.earth import Site, ecef_km
from sposhcat.sky.stars import bundled_stars
from sposhcat.sky.vectors import enu_from_az_alt, wrap_deg

START, RATE_HZ, SIDE = datetime(2016, 8, 12), 24.7, 640
STATIONS = NORTH, replace(SOUTH, shutter_rpm=0)
DN_PER_RATE, SKY_DN, NOISE_DN = 0.02, 30, 2.0


def meteor(start_s, place, az_deg, speed_kms, abs_mag):
    velocity = -enu_from_az_alt(az_deg, 35) @ Site(37.46, 22.44, 0).ecef_to_enu * speed_kms
    return Meteor(start_s, START + timedelta(seconds=start_s), ecef_km(*place, 105), velocity, 1.0, abs_mag)


METEORS = [meteor(3.3, (37.55, 22.7), 55, 35, 0.3), meteor(9.9, (37.3, 22.3), 250, 25, 0.0)]


def lit(station, xy, rate):
    """Only the box that is lit, and where that lies."""
    corner = np.clip(xy.min(axis=0).astype(int) - 8, 0, SIDE - 1)
    width, height = np.minimum(xy.max(axis=0).astype(int) + 9, SIDE) - corner
    image = render_image(station.observer.calibration, xy, rate * DN_PER_RATE, (height, width), corner)
    return (slice(corner[1], corner[1] + height), slice(corner[0], corner[0] + width)), image


def ff_planes(station, begin_s, rng):
    stars, mean = bundled_stars().subset(slice(9000)), np.full((SIDE, SIDE), float(SKY_DN))
    enu = station.site.star_enu(stars.icrs, START + timedelta(seconds=begin_s + 5.12))
    xy, rate = station.observe(enu[up := enu[:, 2] > 0.3])
    box, image = lit(station, xy[rate > 0], (rate * 10 ** (-0.4 * stars.v_mag[up]))[rate > 0])
    mean[box] += image
    peak, frame = mean + NOISE_DN * rng.gumbel(2.65, 0.33, mean.shape), rng.integers(0, 256, mean.shape)
    for time_s, places_km, light_s in (astuple(m.emitted(1001)) for m in METEORS):
        xy, rate = station.observe_places(places_km)
        numbers = np.floor((time_s - begin_s) * RATE_HZ + 0.5 - xy[:, 1] / SIDE).astype(int)  # A rolling shutter.
        for number in np.unique(numbers[(numbers >= 0) & (numbers < 256)]):
            box, image = lit(station, xy[numbers == number], (rate * light_s * RATE_HZ)[numbers == number])
            image += mean[box] + rng.normal(0, NOISE_DN, image.shape)
            frame[box], peak[box] = np.where(image > peak[box], number, frame[box]), np.maximum(image, peak[box])
    # A satellite that takes the whole file, and a blotch of the codec's that appears all at once.
    peak[100:102, 200:240] += 30
    frame[100:102, 200:240] = np.linspace(0, 255, 40)
    peak[500:502, 100:160], frame[500:502, 100:160] = peak[500:502, 100:160] + 30, 77
    return [
        np.clip(np.rint(p), 0, 255) for p in (peak, frame, mean + rng.normal(0, 0.4, mean.shape), 0 * mean + NOISE_DN)
    ]


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("video"), np.random.default_rng(0)
    for station, first_s in zip(STATIONS, (0.0, -4.0)):
        (folder / station.name).mkdir()
        for begin_s in (first_s, first_s + 256 / RATE_HZ):
            write_ff(folder / station.name, START + timedelta(seconds=begin_s), *ff_planes(station, begin_s, rng))
    catalogue = ingested(folder / "video.duckdb", folder, STATIONS)
    for station in STATIONS:
        catalogue.set_station(station.name, frame_rate_hz=RATE_HZ)
    catalogue.reduce(jobs=1)
    return catalogue


def test_video_gives_orbits_with_no_shutter(video):
    truth = [m.truth(STATIONS) for m in METEORS]
    for true, row in zip(truth, found_rows(video._store, truth)):
        for name, unit, most in (("ra_geo", "_deg", 0.4), ("dec_geo", "_deg", 0.3), ("v_geo", "_kms", 0.5)):
            assert abs(wrap_deg(row[name + unit] - true[name + unit])) < 3.5 * row[f"{name}_err{unit}"] < 3.5 * most
        assert row["abs_mag"] == pytest.approx(true["abs_mag"], abs=0.25)
        assert abs((row["time_utc"] - true["time_utc"]).total_seconds()) < 0.15
        assert row["quality"] != "poor"


def test_a_meteor_runs_on_into_the_next_file(video):
    counts = video.sql("SELECT count(*) AS n FROM event_members GROUP BY event_id ORDER BY event_id")
    assert [row["n"] for row in counts] == [2, 3]


def test_only_what_moves_like_a_meteor_is_one(video):
    rows = video.sql("SELECT kind, count(*) AS n FROM detections WHERE event_id IS NULL GROUP BY 1 ORDER BY 1")
    assert [tuple(row.values()) for row in rows] == [("other", 4), ("satellite", 4)]


def test_the_stated_rate_and_read_out_set_the_speed(video, tmp_path):
    video.backup(tmp_path / "sposh.duckdb")
    copy, query = type(video)(), "SELECT v_avg_kms FROM meteors ORDER BY time_utc"
    for station in STATIONS:
        copy.set_station(station.name, frame_rate_hz=0)
    assert "detect" not in [report.stage for report in copy.reduce(jobs=1)]
    assert one(copy, query) / one(video, query) == pytest.approx(25 / RATE_HZ, abs=0.001)
    before = one(copy, query)
    copy.set_station("north", readout_fraction=0)
    copy.reduce(jobs=1)
    assert 1e-4 < abs(one(copy, query) / before - 1) < 0.01


def test_exported_video_gives_the_same_orbits_and_errors(video, empty):
    for row in video.sql("FROM events"):
        empty.ingest(video.export_gfe(row["event_id"], "gfe"))
    empty.reduce(jobs=1)
    for ours, theirs in zip(*(c.sql("FROM meteors ORDER BY time_utc") for c in (video, empty)), strict=True):
        for name, unit in (("ra_geo", "_deg"), ("dec_geo", "_deg"), ("v_geo", "_kms")):
            assert theirs[name + unit] == pytest.approx(ours[name + unit], abs=ours[f"{name}_err{unit}"])
            assert theirs[f"{name}_err{unit}"] == pytest.approx(ours[f"{name}_err{unit}"], rel=0.3)


def test_one_camera_gives_the_angular_speed_and_the_apparent_peak(video):
    rows = video.sql("FROM detections WHERE event_id = (SELECT min(event_id) FROM events) ORDER BY station")
    for row, station in zip(rows, STATIONS, strict=True):
        speed_deg_s, mag = as_seen(METEORS[0], station)
        assert row["timed_by"] == "video" and row["speed_deg_s"] == pytest.approx(speed_deg_s, rel=0.03)
        assert abs(row["app_mag"] - mag) < 2 * row["app_mag_err"] < 0.6
