"""The shutter stage: a task for each night of a station that has one."""

from collections import Counter
from collections.abc import Callable
from datetime import timedelta
from typing import Any

import numpy as np

from sposhcat.camera.field_map import FieldMap
from sposhcat.camera.shutter import Shutter
from sposhcat.catalogue.packing import unpack
from sposhcat.catalogue.records import as_row, from_row
from sposhcat.catalogue.rows import Connection, Row, among, fetch, insert
from sposhcat.reduce.core.loading import own_frames
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import Task, loaded, results_of
from sposhcat.reduce.core.stage import Finished, Stage, delete_rows
from sposhcat.reduce.shutter.records import ShutterCalibration, ShutterInput, SkyLevels
from sposhcat.sky.timescales import seconds_between

_PLAN = f"""
    SELECT concat_ws('/', station, night, shutter_rpm, shutter_blades, shutter_open_share) AS unit, station,
        min(first_utc) AS first_utc, max(last_utc) AS last_utc,
        [60 / (shutter_rpm * shutter_blades), shutter_open_share] AS declared,
        list(b.unit ORDER BY first_utc) AS blocks,
        md5(string_agg(concat(digest, result), ',' ORDER BY first_utc)) AS sky
    FROM block_setups b JOIN {results_of("detect")} USING (unit) WHERE shutter_rpm IS NOT NULL
    GROUP BY station, night, shutter_rpm, shutter_blades, shutter_open_share
"""


def shutter_calibrations(db: Connection, names: list[str]) -> dict[str, ShutterCalibration]:
    """Load the shutter calibrations of some tasks, by their names."""
    return {
        row["unit"]: from_row(
            ShutterCalibration, row, sweep=FieldMap.of(row["sweep"], row["width_px"], row["height_px"])
        )
        for row in fetch(db, f"FROM shutter_calibrations WHERE {among('unit')}", [names])
    }


def _sky(db: Connection, task: Task, stamp: Any) -> SkyLevels | None:
    rows = db.execute(f"SELECT frame_ids, levels FROM sky_levels WHERE {among('unit')}", [stamp["blocks"]]).fetchall()
    levels_dn = {name: cells for names, blob in rows for name, cells in zip(names, unpack(blob)["levels_dn"])}
    if not (frames := [frame for frame in own_frames(db, task) if frame.frame_id in levels_dn]):
        return None
    ((usual, _),) = Counter((round(frame.exposure_s, 3), frame.shape) for frame in frames).most_common(1)
    frames = [frame for frame in frames if (round(frame.exposure_s, 3), frame.shape) == usual]
    first = frames[0]
    start_s = np.array([seconds_between(frames[0].start_utc, frame.start_utc) for frame in frames])
    stacked = np.array([levels_dn[frame.frame_id] for frame in frames])
    return SkyLevels(first.start_utc, start_s, first.exposure_s, stacked, (first.width_px, first.height_px))


def _row(task: Task, found: ShutterCalibration) -> Row:
    row = as_row(found) | {"unit": task.name, "station": task.station}
    row |= {"from_utc": task.first_utc, "until_utc": task.last_utc}
    if sweep := found.sweep:
        row |= {"sweep": sweep.coefficients, "width_px": sweep.width_px, "height_px": sweep.height_px}
    return row


def _store(db: Connection, finished: Finished[ShutterCalibration | None]) -> None:
    delete_rows(db, "shutter_calibrations", [task.name for task, _ in finished])
    insert(db, "shutter_calibrations", [_row(task, done.result) for task, done in finished if done.result])


def _work() -> Callable[[ShutterInput], Outcome[ShutterCalibration | None]]:
    from sposhcat.reduce.shutter.work import calibrate_shutter

    return calibrate_shutter


SHUTTER = Stage(
    name="shutter",
    version=1,
    plan=_PLAN,
    given=ShutterInput(
        declared=loaded("declared", lambda _db, _task, declared: Shutter(*declared)),
        sky=loaded("{blocks: blocks, sky: sky}", _sky),
    ),
    work=_work,
    tables=("shutter_calibrations",),
    store=_store,
    successor_within=timedelta(days=1),
    load_together=1,
)
