"""Time one more minute of frames on a long night: by `ingest` and `reduce`, and in `watch`. Then follow it whole.

Usage: python benchmarks/growing.py [HOURS] [SIDE_PX]. The night has 50 meteors an hour. Eight hours of full-size frames
would take 60 GB, so by default the frames are 384 px square; run one hour at 1024 px for the pixels' share.
"""

import sys
import tempfile
import threading
import time
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import psutil
from common import report, timed

from sposhcat import Catalogue
from sposhcat.simulate.comparison import ingest_night
from sposhcat.simulate.night import simulate
from sposhcat.simulate.scene import read_scene

MINUTE_FRAMES = 30


Arrival = list[tuple[Path, Path]]
"""Frames that come together, each with the file that waits and its place in the camera's folder."""


class Rounds(threading.Event):
    """Gives `watch` its next frames before each round, and reports the time and the memory of some rounds."""

    def __init__(self, arrivals: list[Arrival], report_every: int = 1) -> None:
        super().__init__()
        self.arrivals, self.report_every, self.started = arrivals, report_every, 0.0

    def is_set(self) -> bool:
        for waiting, place in self.arrivals[0] if self.arrivals else ():
            waiting.rename(place)
        self.started = time.perf_counter()
        return not self.arrivals

    def wait(self, timeout: float | None = None) -> bool:
        count, seconds = len(self.arrivals.pop(0)), time.perf_counter() - self.started
        if len(self.arrivals) % self.report_every == 0:
            processes = psutil.Process(), *psutil.Process().children()
            megabytes = sum(process.memory_info().rss for process in processes) / 1e6
            report(f"watch: a round with {count} new frames", seconds, megabytes)
        return True


def held_back(folders: dict[str, Path], n_arrivals: int, n_frames: int) -> list[Arrival]:
    """Move each camera's last frames out of its folder, to come back so many at a time."""
    arrivals: list[Arrival] = [[] for _ in range(n_arrivals)]
    for name, own in folders.items():
        for number, path in enumerate(sorted(own.iterdir())[-n_arrivals * n_frames :]):
            arrivals[number // n_frames].append((path.rename(own.with_name(f"{name}-{path.name}")), path))
    return arrivals


def main(folder: Path, hours: float = 8, side_px: float = 384) -> None:
    scene, size = read_scene(), {"width_px": int(side_px), "height_px": int(side_px)}
    stations = tuple(replace(s, focal_px=s.focal_px * side_px / s.width_px, **size) for s in scene.stations)
    counts = {"frames": int(1800 * hours), "meteors": int(55 * hours), "faintest_mag": -1}
    simulate(replace(scene, stations=stations, start_utc=datetime(2016, 8, 12, 18, 40), **counts), folder / "night")
    folders = {station.name: folder / "night" / station.name for station in stations}
    minutes = held_back(folders, 5, MINUTE_FRAMES)
    catalogue = Catalogue.create(folder / "night.duckdb")
    ingest_night(catalogue._store, stations, folder / "night")
    report("reduce the night so far", timed(catalogue.path, "reduce")[0])
    print(catalogue.sql("SELECT (SELECT count(*) FROM frames) AS frames, count(*) AS events FROM events")[0])
    for waiting, place in minutes.pop(0):
        waiting.rename(place)
    steps = [*(["ingest", own, "--station", name] for name, own in folders.items()), ["reduce"]]
    report("a minute, by ingest and reduce", sum(timed(catalogue.path, *words)[0] for words in steps))
    print("The first round of watch also starts the workers.")
    closed = catalogue.watch(folders, tell=lambda _: None, stop=Rounds(minutes))
    report("closing the night", sum(stage.seconds for stage in closed.stages))
    print("The whole night through watch, five minutes a round. The memory is that of all its processes.")
    followed = Catalogue.create(folder / "followed.duckdb")
    for row in catalogue.sql("SELECT name, lat_deg, lon_deg, height_m, shutter_rpm, shutter_blades FROM stations"):
        followed.add_station(**row)
    rounds = Rounds(held_back(folders, round(12 * hours), 5 * MINUTE_FRAMES), report_every=12)
    followed.watch(folders, tell=lambda _: None, stop=rounds)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *map(float, sys.argv[1:]))
