"""The cover stage: a task for each station's night. It reads no frame."""

from collections.abc import Callable
from typing import Any

from sposhcat.catalogue.calibrations import calibrations_where
from sposhcat.catalogue.packing import pack, rounded, unpack
from sposhcat.catalogue.records import as_row, from_row
from sposhcat.catalogue.rows import Connection, Row, fetch, insert
from sposhcat.catalogue.setups import Setups
from sposhcat.images.frame import Frame
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import Task, loaded, results_of
from sposhcat.reduce.core.stage import Finished, Stage, delete_rows
from sposhcat.reduce.cover.records import CoverageRow, CoverInput, SearchedFrame, StatedTime
from sposhcat.reduce.detect.records import SkySample

_STEP_MAG = 1 / 32
_PLAN = f"""
    WITH nights AS (
        SELECT night_unit AS unit, station, night, min(first_utc) AS first_utc, max(last_utc) AS last_utc,
            [lat_deg, lon_deg, height_m] AS site, bit_xor(md5_number_lower(concat(unit, digest, result))) AS searched
        FROM block_setups JOIN {results_of("measure")} USING (unit) GROUP BY ALL
    )
    SELECT n.*, result AS calibrated, (
        SELECT list(o ORDER BY from_utc) FROM observing_times o
        WHERE o.station = n.station AND night_of(from_utc, site[2]) = night
    ) AS stated
    FROM nights n LEFT JOIN {results_of("calibrate")} USING (unit)
"""
_FRAMES = "(FROM frames WHERE station = $1 AND start_utc BETWEEN $2 AND $3)"
_EXPOSURES = f"""
    SELECT start_utc, exposure_s, frame_id IN (
        SELECT frame_id FROM direct_trails JOIN direct_measurements USING (detection_id)
        WHERE station = $1 AND frame_start_utc BETWEEN $2 AND $3 AND kind != 'other'
    )
    FROM {_FRAMES} ANTI JOIN unsearched_frames USING (frame_id)
    WHERE block_of(start_utc) IN (SELECT block_of(start_utc) FROM {_FRAMES} JOIN sky_samples USING (frame_id))
    ORDER BY start_utc, frame_id
"""


def _exposures(db: Connection, task: Task, _stamp: Any) -> list[SearchedFrame]:
    return [
        SearchedFrame(*row) for row in db.execute(_EXPOSURES, [task.station, task.first_utc, task.last_utc]).fetchall()
    ]


def _samples(db: Connection, task: Task, _stamp: Any) -> list[tuple[Frame, SkySample]]:
    query = f"FROM {_FRAMES} JOIN sky_samples USING (frame_id) ORDER BY start_utc, frame_id"
    rows = fetch(db, query, [task.station, task.first_utc, task.last_utc])
    return [(from_row(Frame, row), from_row(SkySample, row | unpack(row["cells"]))) for row in rows]


def _row(covered: CoverageRow) -> Row:
    row = as_row(covered.span, covered.sky, covered.lighting)
    maps = {name: rounded(values, _STEP_MAG) for name, values in as_row(row["depth"]).items()}
    return row | {"depth": pack(**maps) if maps else None}


def _store(db: Connection, finished: Finished[list[CoverageRow]]) -> None:
    delete_rows(db, "coverage", [task.name for task, _ in finished])
    rows = [_row(c) | {"unit": task.name, "station": task.station} for task, done in finished for c in done.result]
    insert(db, "coverage", rows)


def _work() -> Callable[[CoverInput], Outcome[list[CoverageRow]]]:
    from sposhcat.reduce.cover.work import cover_night

    return cover_night


COVER = Stage(
    name="cover",
    version=1,
    plan=_PLAN,
    given=CoverInput(
        site=loaded("site", lambda db, task, _: Setups(db).at(task.station, task.first_utc).site),
        exposures=loaded("searched", _exposures),
        samples=loaded("searched", _samples),
        calibrations=loaded("calibrated", lambda db, task, _: calibrations_where(db, "unit = ?", [task.name])),
        stated=loaded("stated", lambda _db, _task, rows: [from_row(StatedTime, row) for row in rows or ()]),
    ),
    work=_work,
    tables=("coverage",),
    store=_store,
    load_together=1,
)
