"""Lone frames with what real ones hold: ground, masts, a rim and lamps, and no mask."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage
from support import NORTH, SCENE

from sposhcat.simulate.comparison import ingest_night
from sposhcat.simulate.night import BIAS_DN, simulate

Y, X = np.indices((NORTH.height_px, NORTH.width_px))
LAMP, METEOR = ((150, 200), (200, 240)), ((400, 150), (470, 260))


def streak(start, end, peak_dn, sigma_px=1.0, tapers=True):
    along = np.linspace(0, 1, 2000)
    x, y = np.rint(np.add(start, np.outer(along, np.subtract(end, start)))).astype(int).T
    image = np.zeros(X.shape)
    np.add.at(image, (y, x), np.sin(np.pi * along) ** 2 if tapers else 1)
    image = ndimage.gaussian_filter(image, sigma_px)
    return image * peak_dn / image.max()


def add_night(catalogue, day, change):
    folder = Path(f"night{day}")
    quiet = {"frames": 1, "meteors": 0, "aircraft": 0, "satellites": 0, "seed": day}
    simulate(replace(SCENE, stations=(NORTH,), start_utc=SCENE.start_utc + timedelta(days=day), **quiet), folder)
    with fits.open(next((folder / NORTH.name).iterdir()), "update") as file:
        file[0].data = change(file[0].data.astype(float)).astype(np.uint16)
    if catalogue.sql("FROM stations"):
        catalogue.ingest(folder / NORTH.name, NORTH.name)
    else:
        ingest_night(catalogue._store, [NORTH], folder)
    catalogue.reduce(jobs=1)


def at(catalogue, ends):
    """The trails on a line, in order of time."""
    query = """
        SELECT d.*, reason_code, hidden_fraction, altitude_deg
        FROM detections d JOIN trail_features USING (detection_id)
        JOIN (SELECT detection_id, reason_code FROM measurements) USING (detection_id)
        WHERE abs(x1_px + x2_px - ?) < 20 AND abs(y1_px + y2_px - ?) < 20 AND snr > 20 ORDER BY frame_start_utc
    """
    return catalogue.sql(query, np.sum(ends, axis=0).tolist())


def test_a_lit_mast_on_the_ground_is_scenery_and_the_meteor_above_it_is_not(empty):
    mast, noise = ((322, 520), (323, 600)), np.random.default_rng(0).normal(0, 15, X.shape)

    def with_ground(image):
        ground = BIAS_DN + 60 + noise + streak(*mast, 500, 1.6, tapers=False)
        return np.where(Y > 500, ground, image) + streak(*METEOR, 500)

    add_night(empty, 0, with_ground)
    assert [(row["reason_code"], row["hidden_fraction"]) for row in at(empty, mast)] == [("scenery", 1)]
    assert [(row["kind"], row["hidden_fraction"]) for row in at(empty, METEOR)] == [("meteor", 0)]
    assert len(empty.sql("FROM detections WHERE kind = 'meteor'")) == 1


def test_other_nights_show_what_is_fixed_and_lend_an_overcast_one_the_horizon(empty):
    add_night(empty, 0, lambda image: image + streak(*LAMP, 400))
    assert [row["kind"] for row in at(empty, LAMP)] == ["meteor"]
    overcast = np.random.default_rng(0).normal(900, 25, X.shape)
    add_night(empty, 40, lambda _: overcast + streak(*LAMP, 400) + streak(*METEOR, 500))
    first, second = at(empty, LAMP)
    assert first["reason_code"] == second["reason_code"] == "fixed"
    assert second["calibration_id"] is None and second["altitude_deg"] == pytest.approx(first["altitude_deg"], abs=1)
    assert [row["kind"] for row in at(empty, METEOR)] == ["meteor"]
    assert [report.stage for report in empty.reduce(jobs=1)] == []


def test_one_frame_with_no_calibration_still_tells_the_rim_from_a_meteor(empty):
    radius_px = np.hypot(X - 319.5, Y - 319.5)
    sky = 500 * (radius_px < 270) + 300 * np.exp(-0.5 * ((radius_px - 305) / 1.5) ** 2) * (np.abs(X - 250) < 120)
    image = np.random.default_rng(0).normal(BIAS_DN + ndimage.gaussian_filter(sky, 1), 20) + streak(*METEOR, 500)
    add_night(empty, 0, lambda _: image)
    assert empty.sql("FROM calibrations") == [] and len(empty.sql("FROM detections WHERE snr > 50")) > 1
    assert (
        empty.sql("SELECT detection_id FROM detections WHERE kind = 'meteor'")
        == [{"detection_id": row["detection_id"]} for row in at(empty, METEOR)]
        != []
    )
