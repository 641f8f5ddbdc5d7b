"""Every reason for which a task gives no result, or not a whole one."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from cutouts import meteor, seen, solve_input
from PIL import Image
from support import SOUTH, gaussian_image, write_frames

from sposhcat.errors import Reason
from sposhcat.reduce.core.workers import perform
from sposhcat.reduce.orbit.records import Entry, OrbitInput
from sposhcat.reduce.orbit.stage import ORBIT
from sposhcat.reduce.solve.stage import SOLVE

OF_FRAMES = {
    "cut": ("detect", Reason.UNREAD),
    "blank": ("detect", Reason.LEFT_OUT),
    "masked": ("detect", Reason.WRONG_MASK),
    "overcast": ("calibrate", Reason.NO_STARS),
    "strange": ("calibrate", Reason.NO_PATTERN),
}


def orbit_task(speed_kms, year):
    return ORBIT, OrbitInput(datetime(year, 8, 12), Entry(np.array([6470.0, 0, 0, -speed_kms, 1, 0]), 1e-4 * np.eye(6)))


def off_the_lens():
    """One of a video's points lies so far out that the lens gives it no direction."""
    north, south = seen(meteor())
    x_px, y_px = north.line.at(np.linspace(0, north.line.length, 4)).T
    picks = {"pick_frame": [0, 1, 2, 3], "pick_x_px": [*x_px[:3], 9000], "pick_y_px": y_px, "pick_err_px": [0.2] * 4}
    return SOLVE, solve_input([replace(north, video_rate_hz=25, video_rows=640, **picks), south])


OF_EVENTS = {
    Reason.NO_PATH: off_the_lens,
    Reason.NO_ORBIT: lambda: orbit_task(8, 2016),
    Reason.NO_EPHEMERIS: lambda: orbit_task(30, 2070),
}


def test_every_reason_has_a_case():
    of_the_runner = Reason.FAULT, Reason.WORKER_DIED  # These are in test_runner.py.
    assert {*(reason for _, reason in OF_FRAMES.values()), *OF_EVENTS, *of_the_runner} == set(Reason)


@pytest.mark.parametrize("reason", OF_EVENTS)
def test_an_event_is_rejected(reason):
    stage, given = OF_EVENTS[reason]()
    assert perform(stage.work, [given])[0].reason is reason


def test_each_stations_frames_fail_in_their_own_way(empty):
    paths = {name: write_frames(Path(name), 8, size=128, seed=seed) for seed, name in enumerate(OF_FRAMES)}
    rng = np.random.default_rng(0)
    lamps = gaussian_image(rng.uniform(5, 123, (40, 2)), rng.uniform(3000, 20000, 40), 1.0, (128, 128))
    for path, added in [(paths["blank"][3], None), *((path, lamps) for path in paths["strange"])]:
        with fits.open(path, "update") as file:
            file[0].data[:] = 0 if added is None else file[0].data + added
    Image.new("L", (64, 64), 255).save("mask.png")
    for name in OF_FRAMES:
        empty.add_station(name, SOUTH.lat_deg, SOUTH.lon_deg, 0, **({"mask": "mask.png"} if name == "masked" else {}))
        empty.ingest(name, name)
    paths["cut"][3].write_bytes(paths["cut"][3].read_bytes()[:4000])
    empty.reduce(jobs=1)
    stored = {(row["station"], row["stage"]): row["reason_code"] for row in empty.sql("FROM work")}
    assert {name: (stage, stored[name, stage]) for name, (stage, _) in OF_FRAMES.items()} == OF_FRAMES
