"""Time `watch --once` and its stages, beside the time that only reading the frames takes.

Usage: python benchmarks/night.py [FRAMES]. It simulates that many frames a station, 2 MB each, in a temporary folder.
"""

import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from common import report

from sposhcat import Catalogue
from sposhcat.simulate.night import simulate
from sposhcat.simulate.scene import read_scene


def main(folder: Path, frames: int) -> None:
    scene = replace(read_scene(), frames=frames, meteors=frames // 30, faintest_mag=2, aircraft=2, satellites=3)
    simulate(scene, folder / "night")
    started = time.perf_counter()
    for path in folder.glob("night/*/*.fits"):
        path.read_bytes()
    report(f"read {2 * frames} frames, one core", time.perf_counter() - started)
    started, catalogue = time.perf_counter(), Catalogue.create(folder / "night.duckdb")
    empty_bytes = catalogue.path.stat().st_size
    for station in scene.stations:
        shutter = {"shutter_rpm": station.shutter_rpm, "shutter_blades": station.shutter_blades}
        catalogue.add_station(station.name, station.lat_deg, station.lon_deg, station.height_m, **shutter)
    stages = catalogue.watch({s.name: folder / "night" / s.name for s in scene.stations}, once=True).stages
    report("start, hash, sample and search", time.perf_counter() - started - sum(stage.seconds for stage in stages))
    for stage in stages:
        report(f"{stage.stage}, {stage.done} units", stage.seconds)
    seconds = time.perf_counter() - started
    report(
        f"all: {2 * frames / seconds:.0f} frames/s; largest worker",
        seconds,
        resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024,
    )
    catalogue.backup(folder / "compact.duckdb")
    sizes = [(path.stat().st_size - empty_bytes) / 1e6 for path in (catalogue.path, folder / "compact.duckdb")]
    print(f"the catalogue grew by {sizes[0]:.1f} MB, of which a backup keeps {sizes[1]:.1f}")
    for step_s in (0.03, 0.0):  # the first round pays for the imports
        catalogue.configure({"light.step_s": step_s})
        stages = catalogue.reduce(jobs=1)
    report("mean for a meteor's fit and orbit, one core", sum(stage.seconds for stage in stages) / stages[0].done)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), int(sys.argv[1]) if sys.argv[1:] else 1800)
