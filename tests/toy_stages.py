"""Two trivial stages that stand in for the pipeline, so that the runner is tested apart from the astronomy.

`level` stores each frame's mean count, times a setting. `total` sums those of each station. A file beside a frame
disturbs its task: NAME.hold keeps it waiting, NAME.fault raises, NAME.reject rejects it, NAME.die kills its worker
once, and NAME.deadly does so every time.
"""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from sposhcat.catalogue.records import fetch_as
from sposhcat.errors import Reason, UnsolvableError
from sposhcat.images.frame import Frame
from sposhcat.reduce import runner
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.reduce.core.sources import loaded, results_of, setting
from sposhcat.reduce.core.stage import Stage, replace_rows

TABLES = """
    CREATE TABLE levels (unit VARCHAR PRIMARY KEY, station VARCHAR, level_dn DOUBLE);
    CREATE TABLE totals (unit VARCHAR PRIMARY KEY, total_dn DOUBLE);
"""
GAIN, OFFSET = "detect.threshold_snr", "light.meteor_v_i"


@dataclass(frozen=True)
class LevelInput:
    frame: Frame
    gain: float


@dataclass(frozen=True)
class TotalInput:
    levels_dn: list
    offset_dn: float


def level_of(given):
    def marker(suffix):
        return Path(given.frame.path).with_suffix(suffix)

    # A deadly task waits for the task that dies once, so that each is known to have had its first try.
    while marker(".hold").exists() or (marker(".deadly").exists() and any(marker(".die").parent.glob("*.die"))):
        time.sleep(0.01)
    if marker(".die").exists() or marker(".deadly").exists():
        marker(".die").unlink(missing_ok=True)
        os._exit(1)
    if marker(".fault").exists():
        raise ZeroDivisionError("a fault")
    if marker(".reject").exists():
        raise UnsolvableError("it is overcast", Reason.NO_STARS)
    reader = FrameReader()
    if (pixels := reader.read(given.frame)) is None:
        return reader.waiting()
    return Done({"station": given.frame.station, "level_dn": given.gain * float(pixels.values().mean())})


def total_of(given):
    return Done({"total_dn": sum(given.levels_dn) + given.offset_dn})


def _level_work():
    return level_of


def _total_work():
    return total_of


def _frame(db, task, _stamp):
    return fetch_as(Frame, db, "FROM frames WHERE frame_id = ?", [task.name])[0]


def _levels(db, task, _stamp):
    return db.execute("SELECT list(level_dn ORDER BY unit) FROM levels WHERE station = ?", [task.station]).fetchone()[0]


LEVEL = Stage(
    name="level",
    version=1,
    plan="SELECT frame_id AS unit, station, start_utc AS first_utc, start_utc AS last_utc FROM frames",
    given=LevelInput(frame=loaded("unit", _frame), gain=setting(GAIN)),
    work=_level_work,
    tables=("levels",),
    store=lambda db, finished: replace_rows(db, "levels", finished, lambda row: [row]),
)
TOTAL = Stage(
    name="total",
    version=1,
    plan=f"""
        SELECT l.station AS unit, l.station, min(start_utc) AS first_utc, max(start_utc) AS last_utc,
            string_agg(result ORDER BY result) AS results
        FROM levels l JOIN {results_of("level")} USING (unit) JOIN frames ON frame_id = unit GROUP BY l.station
    """,
    given=TotalInput(levels_dn=loaded("results", _levels), offset_dn=setting(OFFSET)),
    work=_total_work,
    tables=("totals",),
    store=lambda db, finished: replace_rows(db, "totals", finished, lambda row: [row]),
)


def install(assign=setattr):
    assign(runner, "WAVES", [(LEVEL,), (TOTAL,)])
    assign(runner, "STAGES", (LEVEL, TOTAL))


def main():
    """Run the command line on the toy stages, with a commit after every task."""
    from sposhcat.cli.main import main

    install()
    runner.COMMIT_EVERY_S = 0
    main()
