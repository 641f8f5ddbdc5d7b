"""Time one more minute of frames on a long night: by `ingest` and `reduce`, and in `watch`.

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

from common import report, timed

from sposhcat import Catalogue
from sposhcat.simulate.comparison import ingest_night
from sposhcat.simulate.night import simulate
from sposhcat.simulate.scene import read_scene

MINUTE_FRAMES = 30


class Rounds(threading.Event):
    """Gives `watch` its next minute before each round, and times the round."""

    def __init__(self, minutes: list[list[tuple[Path, Path]]]) -> None:
        super().__init__()
        self.minutes, self.started = minutes, 0.0

    def is_set(self) -> bool:
        for waiting, place in self.minutes[0] if self.minutes else ():
            waiting.rename(place)
        self.started = time.perf_counter()
        return not self.minutes

    def wait(self, timeout: float | None = None) -> bool:
        report(f"watch: a round with {len(self.minutes.pop(0))} new frames", time.perf_counter() - self.started)
        return True


def main(folder: Path, hours: float = 8, side_px: float = 384) -> None:
    scene, size = read_scene(), {"width_px": int(side_px), "height_px": int(side_px)}
    stations = tuple(replace(s, focal_px=s.focal_px * side_px / s.width_px, **size) for s in scene.stations)
    counts = {"frames": int(1800 * hours), "meteors": int(55 * hours), "faintest_mag": -1}
    simulate(replace(scene, stations=stations, start_utc=datetime(2016, 8, 12, 18, 40), **counts), folder / "night")
    folders = {station.name: folder / "night" / station.name for station in stations}
    minutes: list[list[tuple[Path, Path]]] = [[] for _ in range(5)]
    for name, own in folders.items():
        for number, path in enumerate(sorted(own.iterdir())[-5 * MINUTE_FRAMES :]):
            minutes[number // MINUTE_FRAMES].append((path.rename(folder / f"{name}-{path.name}"), path))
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *map(float, sys.argv[1:]))
