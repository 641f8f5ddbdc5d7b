"""The shared night, spoilt as real cameras and real archives spoil theirs."""

from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage
from support import NORTH, SCENE, bloomed, ingested, one, write_jpeg

from sposhcat import SposhcatError
from sposhcat.simulate.comparison import found_rows, ingest_night
from sposhcat.simulate.night import BIAS_DN, simulate
from sposhcat.sky.vectors import wrap_deg

CHECKED = (("ra_geo", "_deg"), ("dec_geo", "_deg"), ("v_geo", "_kms"))


def spoilt(night, change):
    """`change(image, header, path)` gives the new image, or None for no FITS file."""
    for station in SCENE.stations:
        Path(station.name).mkdir()
        for path in sorted((night.folder / station.name).iterdir()):
            image, header = fits.getdata(path, header=True, memmap=False)
            header, target = (
                fits.Header({key: header[key] for key in ("DATE-OBS", "EXPTIME")}),
                Path(station.name, path.name),
            )
            if (image := change(image.astype(np.float32), header, target)) is not None:
                fits.writeto(target, image.astype(np.float32), header)
    catalogue = ingested("spoilt.duckdb", Path())
    catalogue.reduce(jobs=1)
    return catalogue


def held(night, catalogue, least=5):
    """Every event is a meteor, and enough of them are right within their errors."""
    pairs = [(true, row) for true, row in zip(night.truth, found_rows(catalogue._store, night.truth)) if row]
    assert one(catalogue, "SELECT count(*) FROM meteors") == len(pairs)
    pairs = [(true, row) for true, row in pairs if row["quality"] != "poor"]
    pulls = [wrap_deg(row[n + s] - true[n + s]) / row[f"{n}_err{s}"] for true, row in pairs for n, s in CHECKED]
    assert len(pairs) >= least and np.abs(pulls).max() < 4.5
    return pairs


def meteor_frames(night, condition="true"):
    query = f"SELECT path FROM detections JOIN frames USING (frame_id) WHERE kind = 'meteor' AND {condition}"
    return {Path(*Path(row["path"]).parts[-2:]) for row in night.catalogue.sql(query)}


def unpaired(catalogue):
    return one(catalogue, "SELECT count(*) FROM detections WHERE kind = 'meteor' AND event_id IS NULL")


def test_one_frame_from_each_station_gives_an_orbit(night):
    name = one(night.catalogue, "SELECT event_id FROM detections GROUP BY 1 HAVING count(*) = 2 ORDER BY min(snr) DESC")
    kept = meteor_frames(night, f"event_id = '{name}'")
    catalogue = spoilt(night, lambda image, header, path: image if path in kept else None)
    ((true, row),) = held(night, catalogue, least=1)
    assert row["abs_mag"] == pytest.approx(true["abs_mag"], abs=0.15)
    # One frame cannot tell an aircraft from a meteor, but no star may pass for one.
    query = (
        "SELECT count(*) FROM detections WHERE kind != 'other' AND frame_start_utc = ? AND abs(x1_px + x2_px - ?) < 12"
    )
    for found in catalogue.sql("FROM detections WHERE kind = 'meteor'"):
        assert one(night.catalogue, query, found["frame_start_utc"], found["x1_px"] + found["x2_px"]) == 1


def test_frames_half_a_minute_apart_are_searched(empty, tmp_path):
    scene = replace(SCENE, stations=(NORTH,), frames=6, cadence_s=30, meteors=0, aircraft=0, satellites=0)
    simulate(scene, tmp_path / "sparse")
    for number, path in enumerate(sorted(Path("sparse/north").iterdir())):
        with fits.open(path, "update") as file:
            lines = np.zeros(file[0].data.shape)
            lines[400, 100:300] = 600  # A wire, in every frame.
            lines[np.arange(200, 260), np.arange(300, 360)] = 600 * (number == 3)
            file[0].data += ndimage.gaussian_filter(lines, 1).astype(np.uint16)
    ingest_night(empty._store, [NORTH], tmp_path / "sparse")
    empty.reduce(jobs=1)
    (row,) = empty.sql("FROM detections WHERE kind = 'meteor'")
    assert sorted([row["x1_px"], row["x2_px"]]) == pytest.approx([300, 359], abs=4)


def test_blank_frames_repeats_and_a_changing_exposure_cost_nothing(night):
    busy, last = meteor_frames(night), {}

    def change(image, header, path):
        number, before = int(path.stem), path.with_stem(f"{int(path.stem) - 1:06d}")
        header["EXPTIME"] *= (share := 1 - 0.08 * (number % 4) * (path not in busy))
        last[path] = (image - BIAS_DN) * share + BIAS_DN
        if path not in busy and before in busy:
            return last[before]
        return image * np.nan if path not in busy and number % 7 == 0 else last[path]

    catalogue = spoilt(night, change)
    held(night, catalogue)
    assert unpaired(catalogue) <= unpaired(night.catalogue)
    assert any("was left out" in problem["reason"] for problem in catalogue.status().problems)


def test_a_rise_of_the_gain_and_dew_leave_the_magnitudes_true(short_night):
    """Only the meteors' own frames change, so the samples of the stars cannot show it."""
    busy = meteor_frames(short_night)

    def change(image, header, path):
        return (image - BIAS_DN) * ({"north": 1.6, "south": 0.6}[path.parent.name] if path in busy else 1) + BIAS_DN

    pairs = held(short_night, spoilt(short_night, change), least=2)
    assert [row["abs_mag"] for _, row in pairs] == pytest.approx([true["abs_mag"] for true, _ in pairs], abs=0.12)


@pytest.mark.slow
def test_smoothed_noise_makes_no_phantoms(night):
    catalogue = spoilt(night, lambda image, *_: ndimage.gaussian_filter(image, 1))
    held(night, catalogue)
    assert unpaired(catalogue) <= unpaired(night.catalogue) + 2


@pytest.mark.slow
def test_dead_columns_are_no_cloud_and_an_uneven_limit_is_saturation(night):
    limit_dn = np.random.default_rng(0).normal(2500, 150, (640, 640))
    pairs = held(night, spoilt(night, lambda image, *_: np.minimum(image, limit_dn) * (np.arange(640) % 37 != 5)))
    assert not any("cloud" in (row["flags"] or "") for _, row in pairs)
    query = "SELECT count(*) FROM meteors WHERE flags LIKE '%saturated%'"
    assert sum("saturated" in (row["flags"] or "") for _, row in pairs) > one(night.catalogue, query)


def test_a_bloomed_fireball_is_fitted_as_points(night):
    def bloom(image, header, path):
        return np.minimum(bloomed(image + 5 * np.maximum(image - 1500, 0)) if path in busy else image, 4095)

    busy = meteor_frames(night)
    catalogue = spoilt(night, bloom)
    row = next(row for _, row in held(night, catalogue, least=4) if "fitted as points" in (row["flags"] or ""))
    other = type(catalogue).create("other.duckdb")
    assert other.ingest(catalogue.export_gfe(row["event_id"], "gfe")).added == 2
    other.reduce(jobs=1)
    assert one(other, "SELECT v_geo_kms FROM meteors") == pytest.approx(row["v_geo_kms"], abs=2 * row["v_geo_err_kms"])


def test_jpegs_with_captions_give_orbits_and_magnitudes(night):
    def develop(image, header, path):
        start = datetime.fromisoformat(header["DATE-OBS"])
        picture = 255 * np.clip((image - BIAS_DN) / 8000, 0, 1) ** (1 / 2.2)
        write_jpeg(path.with_suffix(".jpg"), picture, start, header["EXPTIME"], "+00:00", f"{start:%Y-%m-%d %H:%M:%S}")

    catalogue = spoilt(night, develop)
    assert [row["gamma"] for row in catalogue.sql("FROM calibrations")] == pytest.approx([2.2, 2.2], abs=0.25)
    assert np.median([abs(row["abs_mag"] - true["abs_mag"]) for true, row in held(night, catalogue)]) < 0.2
    assert one(catalogue, "SELECT count(*) FROM detections WHERE y1_px < 45 AND x1_px < 260") == 0


def test_an_unmeasured_tone_curve_gives_no_magnitude_and_says_why(short, cli):
    with short._store.write() as db:
        db.execute("UPDATE calibrations SET gamma = NULL, gamma_err = NULL; DELETE FROM zero_points")
        db.execute("UPDATE work SET fingerprint = 'old' WHERE stage IN ('measure', 'solve')")
    short.reduce(jobs=1)
    rows = short.sql("FROM meteors")
    assert all(row["abs_mag"] is None and row["v_geo_kms"] and "tone curve" in row["flags"] for row in rows)
    assert "gives no magnitudes" in cli("status").out


def test_two_cameras_at_one_site_are_not_told_to_check_their_clocks(empty, tmp_path):
    twin = replace(NORTH, name="twin", roll_deg=70)
    simulate(replace(SCENE, stations=(NORTH, twin), frames=20, aircraft=0, satellites=0), tmp_path / "site")
    ingest_night(empty._store, [NORTH, twin], tmp_path / "site")
    empty.reduce(jobs=1)
    status = empty.status()
    assert min(row["meteors"] for row in status.nights) >= 5 and status.warnings == []


def test_calibrations_never_overlap(empty, tmp_path):
    """The moves are so small that a lone frame fits the calibration on either side."""
    for number, roll_deg in enumerate((20, 20.07, 20.14)):
        station = replace(NORTH, roll_deg=roll_deg)
        start = SCENE.start_utc + timedelta(minutes=6 * number)
        simulate(
            replace(SCENE, stations=(station,), start_utc=start, frames=7, meteors=0, seed=number),
            tmp_path / str(number),
        )
    empty.add_station("north", NORTH.lat_deg, NORTH.lon_deg, NORTH.height_m)
    empty.ingest([tmp_path / str(number) for number in range(3)], "north")
    empty.reduce(jobs=1)
    rows = empty.sql("FROM calibrations ORDER BY from_utc")
    assert len(rows) > 1 and all(a["from_utc"] <= a["until_utc"] < b["from_utc"] for a, b in pairwise(rows))


def test_a_camera_that_slips_again_and_again_loses_no_meteor(short_night):
    def slip(image, header, path):
        return np.roll(image, int(path.stem) // 3, axis=1) if path.parent.name == "north" else image

    catalogue = spoilt(short_night, slip)
    held(
        short_night, catalogue, least=one(short_night.catalogue, "SELECT count(*) FROM meteors WHERE quality != 'poor'")
    )
    assert one(catalogue, "SELECT count(*) FROM detections WHERE calibration_id IS NULL") == 0
    query = "SELECT path FROM frames JOIN calibrations USING (station) WHERE start_utc > steady_until_utc ORDER BY 1"
    with pytest.raises(SposhcatError, match="had slipped"):
        catalogue.locate(one(catalogue, query), [(300, 300)])


def test_running_stacks_give_orbits_and_a_warning_that_names_them(short_night):
    last = {}

    def stack(image, header, path):
        last[path.parent] = [*last.get(path.parent, []), image][-2:]
        return np.mean(last[path.parent], axis=0) if len(last[path.parent]) == 2 else None

    catalogue = spoilt(short_night, stack)
    pairs = held(short_night, catalogue, least=1)
    assert one(catalogue, "SELECT count(*) FROM meteors") >= 2
    assert [row["abs_mag"] for _, row in pairs] == pytest.approx([true["abs_mag"] for true, _ in pairs], abs=0.15)
    assert ["running stack of about 2 exposures" in line for line in catalogue.status().warnings] == [True, True]


def test_meteors_that_a_move_leaves_without_a_calibration_are_warned_of(short):
    with short._store.write() as db:
        db.execute("UPDATE direct_measurements SET calibration_id = NULL WHERE calibration_id LIKE 'north%'")
    assert any("north: the camera moved" in line for line in short.status().warnings)
