"""Import a million rows in GMN's format, then time `stats` and the browser on them."""

import asyncio
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import report, timed

WITH_SIGMA = (
    "RAgeo DECgeo LAMgeo BETgeo Vgeo LAMhel BEThel Vhel a e i peri node Pi b q f M Q n T TisserandJ "
    "RAapp DECapp Azim Elev Vinit Vavg LatBeg LonBeg HtBeg LatEnd LonEnd HtEnd "
)
NAMES = (
    f"Unique trajectory;Beginning;Beginning;IAU;IAU;Sol lon;App LST;{WITH_SIGMA.replace(' ', ';+/-;')}"
    "Duration;Peak;Peak Ht;F;Mass kg;Qc;MedianFitErr;Beg in;End in;Num;Participating"
).split(";")


def lines(count: int) -> Iterator[str]:
    """A fifth are Perseids. Every column that is read differs from row to row."""
    rng = np.random.default_rng(0)
    yield f"# {';'.join(NAMES)}\n\r"
    for start in range(0, count, 10_000):
        values, perseid = rng.uniform(0.01, 0.99, (10_000, len(NAMES) - 7)), rng.random(10_000) < 0.2
        ranges = {
            "Sol lon": (0, 360, 140, 1),
            "RAgeo": (0, 360, 48, 1.5),
            "DECgeo": (-60, 89, 58, 1),
            "Vgeo": (10, 72, 59, 1),
            "e": (0.5, 0.99, 0.95, 0.02),
            "q": (0.4, 1, 0.95, 0.01),
            "LatBeg": (35, 55, 45, 5),
            "LonBeg": (-120, 20, -50, 30),
            "LatEnd": (35, 55, 45, 5),
            "LonEnd": (-120, 20, -50, 30),
        }
        for name, (low, high, mean, spread) in ranges.items():
            values[:, NAMES.index(name) - 5] = np.where(
                perseid, rng.normal(mean, spread, 10_000), rng.uniform(low, high, 10_000)
            )
        values[:, NAMES.index("Peak") - 5], values[:, NAMES.index("Qc") - 5] = (
            1 - rng.gamma(2, 1, 10_000),
            rng.uniform(3, 90, 10_000),
        )
        # Each date goes with its solar longitude, or the rows would be flagged and left out of the means.
        days = 365.256 * (rng.integers(0, 6, 10_000) + values[:, NAMES.index("Sol lon") - 5] / 360)
        numbers = "; ".join(["%9.5f"] * values.shape[1])
        for number, (row, day) in enumerate(zip(values.tolist(), days.tolist()), start):
            stamp = str(np.datetime64("2019-03-21", "us") + np.timedelta64(round(86400e6 * day), "us")).replace(
                "T", " "
            )
            yield f"id{number:018d}; {2458563.5 + day:.9f}; {stamp}; -1; ...; {numbers % tuple(row)}; 2; AA01,AA02\n\r"


async def browse(db: Path, started: float) -> None:
    from sposhcat.tui.app import Browser
    from sposhcat.tui.tables import PagedTable

    app = Browser(db)
    async with app.run_test(size=(200, 50)):
        table, pane = app.query_one("Table#events", PagedTable), app.pane
        steps = {
            "browse: first screen, imports included": lambda: None,
            "browse: sort by magnitude": lambda: pane.post_message(PagedTable.SortAsked("abs_mag")),
            "browse: filter by shower": lambda: app.set_filters({"shower": "PER"}),
            "browse: filter by a SQL condition": lambda: app.set_filters({"where": "v_geo_kms > 60 AND q_au < 0.5"}),
            "browse: reject an event, and list again": lambda: pane.action_verdict("rejected"),
        }
        for number, (label, step) in enumerate(steps.items()):
            before, started = table.listing if number else None, time.perf_counter() if number else started
            step()
            while table.listing is before or not table.values:
                await asyncio.sleep(0.005)
            report(label, time.perf_counter() - started)
            await asyncio.sleep(1.5)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        db, text, count = (
            Path(name) / "a.duckdb",
            Path(name) / "gmn.txt",
            int(sys.argv[1]) if sys.argv[1:] else 1_000_000,
        )
        with text.open("w", newline="") as out:
            out.writelines(lines(count))
        timed(db, "init")
        report(f"import {count} rows, {text.stat().st_size / 1e6:.0f} MB", *timed(db, "import", text))
        report("stats PER", *timed(db, "stats", "PER", repeats=2))
        report("export to CSV", *timed(db, "export", Path(name) / "all.csv"))
        asyncio.run(browse(db, time.perf_counter()))
