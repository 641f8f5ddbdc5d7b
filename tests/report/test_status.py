from datetime import datetime

import numpy as np
import pytest
from support import write_frames

from sposhcat.report.alerts import _offset_s


def test_a_sound_night(reduced):
    state = reduced.status()
    assert [
        (str(row["night"]), row["station"], row["frames"], row["calibrated"], row["pending"]) for row in state.nights
    ] == [("2016-12-31", name, 30, 30, 0) for name in ("north", "south")]
    assert (state.warnings, state.problems) == ([], [])
    reduced.configure({"detect.threshold_snr": 9})
    assert [row["pending"] for row in reduced.status().nights] == [2, 2]


def test_frames_in_daylight(empty, tmp_path):
    empty.add_station("a", 37, 22, 0)
    empty.ingest(write_frames(tmp_path / "f", 2, datetime(2016, 8, 12, 14)), "a")
    (warning,) = empty.status().warnings
    assert "daylight" in warning


def test_stars_but_no_detections(short):
    short.configure({"detect.threshold_snr": 1000})
    short.reduce(jobs=1)
    assert any("stars but no meteor detections" in line for line in short.status().warnings)


@pytest.mark.parametrize(("offset_s", "words"), [(-3, "south: steady clock offset of +"), (-25, "ever pairs")])
def test_wrong_clocks(offset_s, words, reduced):
    reduced.set_station("south", clock_offset_s=offset_s)
    reduced.reduce(jobs=1)
    assert any(words in line for line in reduced.status().warnings)


def test_a_large_offset_is_measured_from_the_meteors_times():
    rng = np.random.default_rng(0)
    shared, own = rng.uniform(0, 20000, 40), rng.uniform(0, 20000, (2, 60))
    assert _offset_s(np.r_[shared + 3600 + rng.uniform(-1, 1, 40), own[0]], np.r_[shared, own[1]]) == pytest.approx(
        3600, abs=0.5
    )
    assert _offset_s(own[0], own[1]) is None
