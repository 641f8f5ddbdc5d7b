"""The sheets, read back from their figures against what was simulated."""

import re
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import one

from sposhcat import SposhcatError
from sposhcat.simulate.comparison import found_rows

PANELS = "Residuals across the trail", "Lag", "Cost against speed", "Light against time", "Ground track", "Radiant"


def panel(figure, title):
    return next(axes for axes in figure.axes if axes.get_title("left").startswith(title))


def words(figure):
    return " ".join(" ".join(text.get_text().split()) for text in figure.texts)


def line(axes, label):
    return next(line for line in axes.lines if label in line.get_label())


@pytest.fixture
def brightest(night):
    pairs = zip(night.truth, found_rows(night.catalogue._store, night.truth))
    return min(((t, row) for t, row in pairs if row and row["quality"] == "good"), key=lambda pair: pair[0]["abs_mag"])


def test_an_event_with_its_disk_away(reduced, cli, brightest):
    true, row = brightest
    cli("sql", "--write", "UPDATE frames SET path = '/gone' || path")
    figure = reduced.sheet(row["event_id"][-4:], "event.svg")
    assert all(panel(figure, title).lines for title in PANELS) and "out of date" not in words(figure)
    speed_kms, cost = line(panel(figure, "Cost"), "breaks").get_data()
    assert speed_kms[cost.argmin()] == pytest.approx(true["v_init_kms"], rel=0.05)
    images = [axes.images[0].get_array() for axes in figure.axes if axes.images]
    for pixels, model, sigmas in (images[:3], images[3:]):
        assert 0.7 < sigmas.std() < 1.2 and (pixels - model).std() < 0.2 * model.std()
    profile = next(axes for axes in figure.axes if "shutter shut" in axes.get_legend_handles_labels()[1])
    along, counts = line(profile, "model").get_data()
    is_shut = np.any([[p.contains_point((x, 0.5)) for x in along] for p in profile.collections[-1].get_paths()], axis=0)
    assert np.nanmean(counts[is_shut]) < 0.35 * np.nanmean(counts[~is_shut])
    assert np.ptp(line(panel(figure, "Radiant"), "1 sigma").get_ydata()) / 2 == pytest.approx(
        row["dec_geo_err_deg"], rel=0.01
    )


def test_the_command_fits_in_a_second_process_and_says_what_is_stale(reduced, brightest):
    reduced.configure({"light.step_s": 0.1})
    script = "from sposhcat import Catalogue; import sys; print(Catalogue().sheet(sys.argv[1], 'a.pdf').texts[1])"
    done = subprocess.run([sys.executable, "-c", script, brightest[1]["event_id"]], capture_output=True, text=True)
    assert "out of date" in done.stdout and Path("a.pdf").read_bytes().startswith(b"%PDF"), done.stderr


def test_a_fit_that_fails_still_shows_the_pixels(reduced, brightest, monkeypatch):
    def fail(*_):
        raise SposhcatError("the fit did not converge")

    monkeypatch.setattr("sposhcat.reduce.solve.stored.Stored.solution", fail)
    figure = reduced.sheet(brightest[1]["event_id"])
    assert "did not converge" in words(figure) and sum(bool(axes.images) for axes in figure.axes) == 2


def test_a_sheet_and_an_export_show_the_stored_fit_and_do_not_fit_again(reduced, brightest, monkeypatch):
    monkeypatch.delattr("sposhcat.reduce.solve.work.solve")
    row = brightest[1]
    figure = reduced.sheet(row["event_id"])
    shown = [
        float(found) for axes in figure.axes for found in re.findall(r"chi-square ([\d.]+)", axes.get_title("left"))
    ]
    assert max(shown) == pytest.approx(row["reduced_chi2"], abs=0.02)
    assert len(reduced.export_gfe(row["event_id"], "gfe")) == 2


def test_an_imported_event(mixed):
    figure = mixed.sheet(one(mixed, "SELECT min(event_id) FROM imported_meteors"))
    assert "published as" in words(figure) and line(panel(figure, "Radiant"), "1 sigma")


def test_a_frame_shows_which_stars_are_missing(reduced, cli):
    (row,) = reduced.sql("FROM detections WHERE event_id IS NOT NULL AND station = 'north' ORDER BY snr DESC LIMIT 1")

    def fraction_matched():
        image = reduced.sheet(f"north/{row['frame_start_utc'] + timedelta(seconds=1.5):%Y-%m-%dT%H:%M:%S.%f}").axes[0]
        matched, missing = (len(line(image, label).get_xdata()) for label in ("matched", "missing"))
        assert " 1 meteor " in [text.get_text() for text in image.texts]
        return matched / (matched + missing)

    assert fraction_matched() > 0.9
    cli("sql", "--write", "UPDATE calibrations SET centre_x_px = centre_x_px + 6")
    assert fraction_matched() < 0.15
    cli("sql", "--write", "UPDATE frames SET path = '/gone' || path")
    offline = reduced.sheet(row["detection_id"])
    assert "cannot be read" in words(offline) and panel(offline, "The pixels that the catalogue keeps").images


def test_a_failed_calibration_shows_its_sources_and_its_reason(short, short_night):
    short.remove(station="south", really=True)
    short.configure({"calibrate.min_matched_share": 1})
    short.reduce(jobs=1)
    figure = short.sheet(min((short_night.folder / "north").iterdir()))
    assert "calibrate failed: no star pattern" in words(figure)
    assert len(line(figure.axes[0], "point sources").get_xdata()) > 100
    assert "north calibrate failed" in words(short.sheet(one(short, "SELECT min(night) FROM block_setups")))


def test_a_night_puts_a_warning_on_its_panel_at_its_time(reduced, cli):
    night, events = one(reduced, "SELECT min(night) FROM block_setups"), reduced.sql("FROM events ORDER BY time_utc")
    ids = [row["event_id"] for row in events[2:4]]
    cli("sql", "--write", f"INSERT INTO findings VALUES ('{night}', 'south', 'clock', 'it $steps$', {ids})")
    figure = reduced.sheet(night, "night.png")
    (clocks,) = (axes for axes in figure.axes if "1" in [text.get_text() for text in axes.texts])
    assert clocks.get_ylabel().startswith("Clock") and "1 south: it $steps$" in words(figure)
    span_s = (events[3]["time_utc"] - events[2]["time_utc"]).total_seconds()
    assert clocks.patches[0].get_width() * 86400 == pytest.approx(span_s, abs=0.01)
    assert sum(len(dots.get_xdata()) for dots in figure.axes[-1].lines[:3]) == len(events)
    assert "No warning" in words(reduced.sheet(night, stations=["north"]))


@pytest.mark.parametrize(
    ("given", "why"),
    [
        (["1999-01-01"], "has no frames or tracks"),
        (["2016-13-45"], "is no date"),
        (["north/1999-01-01T01:00"], "no frame within"),
        (["nothing"], "is no event"),
        (["2016"], "ids begin or end so"),
        (["nothing", "--station", "north"], "goes with a night"),
        (["nothing", "-o", "a.txt"], "format is unknown"),
    ],
)
def test_refusals(reduced, cli, given, why):
    assert why in cli("sheet", *given, status=1).err


def test_a_first_mask_hides_a_wall_and_keeps_the_sky(reduced, cli):
    from sposhcat.catalogue.packing import pack, unpack

    with reduced._store.write() as db:
        for time_utc, blob in db.execute(
            "SELECT time_utc, sources FROM star_samples WHERE station = 'north'"
        ).fetchall():
            sources = unpack(blob)["sources"]
            # A wall over the first 120 columns, with lamps on it.
            lamps = np.column_stack([np.full(20, 60), np.arange(20) * 20, np.ones((20, 3))])
            blob = pack(sources=np.vstack([lamps, sources[sources[:, 0] > 120]]))
            db.execute("UPDATE star_samples SET sources = ? WHERE station = 'north' AND time_utc = ?", [blob, time_utc])
    assert "station set north --mask mask.png" in cli("station", "mask", "north", "mask.png").err
    sky = np.asarray(Image.open("mask.png")) > 0
    assert sky[:, :100].mean() < 0.05 and sky[60:-60, 150:-60].mean() > 0.98
    assert "did not draw" in cli("station", "mask", "north", "mask.png", status=1).err
    cli("station", "set", "north", "--mask", "mask.png")
    figure = reduced.sheet(one(reduced, "SELECT min(frame_id) FROM frames WHERE station = 'north'"))
    assert line(figure.axes[0], "matched").get_xdata().min() > 80
