"""The measure stage: a task for each block of frames. It reads stored pixels, never a frame."""

from collections.abc import Callable
from datetime import datetime
from math import isfinite
from typing import Any

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.calibrations import calibrations_where
from sposhcat.catalogue.records import as_row, fetch_as
from sposhcat.catalogue.rows import Connection, Row, among, grouped
from sposhcat.reduce.core.loading import NEIGHBOURHOOD, around_tasks, by_time_span, span_of
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import Task, loaded, loaded_together, planned, results_of, setting, with_neighbours
from sposhcat.reduce.core.stage import Finished, Stage, replace_rows
from sposhcat.reduce.detect.records import Trail
from sposhcat.reduce.measure.records import MeasureInput, Measurement

_PLAN = f"""
    SELECT b.*, {with_neighbours("concat(digest, result)")} AS trails,
        {{unit: night_unit, result: calibrated}} AS night,
        {{blocks: other_blocks, calibration: other_calibration_id, scene: scene}} AS scene
    FROM (SELECT * EXCLUDE (night) FROM block_setups) b JOIN {results_of("detect")} USING (unit)
    LEFT JOIN (SELECT unit AS night_unit, result AS calibrated FROM {results_of("calibrate")}) USING (night_unit)
    LEFT JOIN (SELECT * EXCLUDE (time_utc) FROM lone_scenes) USING (unit)
"""


def measurement_row(found: Measurement) -> Row:
    row = as_row(found)
    del row["features"]
    row |= as_row(*(row.pop(name) for name in ("judgement", "ends", "breaks", "circle", "pointing", "zero_point")))
    return row | {"flux_dn": None if found.profile_dn is None else found.profile_dn.sum()}


def _feature_rows(measurements: list[Measurement]) -> list[Row]:
    return [
        {"detection_id": found.detection_id} | {name: v if isfinite(v) else None for name, v in found.features.items()}
        for found in measurements
        if found.features
    ]


def _trails_between(db: Connection, station: str, first_utc: datetime, last_utc: datetime) -> list[Trail]:
    query = """
        SELECT * EXCLUDE (cutout) FROM direct_trails
        WHERE station = ? AND frame_start_utc BETWEEN ? AND ? ORDER BY frame_start_utc, detection_id
    """
    return fetch_as(Trail, db, query, [station, first_utc, last_utc])


def _cutouts(db: Connection, tasks: list[Task]) -> list[dict[str, bytes]]:
    query = f"""
        SELECT unit, detection_id, cutout FROM direct_trails
        WHERE frame_start_utc BETWEEN $first_utc AND $last_utc AND {among("unit", "$names")}
    """
    rows = grouped(db.execute(query, span_of(tasks)).fetchall(), lambda row: str(row[0]))
    return [{name: cutout for _, name, cutout in rows.get(task.name, [])} for task in tasks]


def _calibrations(db: Connection, _tasks: list[Task], nights: list[Any]) -> list[list[Calibration]]:
    found = {name: calibrations_where(db, "unit = ?", [name]) for name in {night["unit"] for night in nights}}
    return [found[night["unit"]] for night in nights]


def _scenery(db: Connection, _task: Task, scene: Any) -> list[Trail]:
    query = (
        f"SELECT * EXCLUDE (cutout) FROM direct_trails WHERE {among('unit')} AND shape = 'line' ORDER BY detection_id"
    )
    return fetch_as(Trail, db, query, [scene["blocks"]]) if scene["blocks"] else []


def _other_calibrations(db: Connection, _task: Task, scene: Any) -> list[Calibration]:
    return calibrations_where(db, "calibration_id = ?", [scene["calibration"]]) if scene["calibration"] else []


def _store(db: Connection, finished: Finished[list[Measurement]]) -> None:
    replace_rows(db, "direct_measurements", finished, lambda found: list(map(measurement_row, found)))
    replace_rows(db, "trail_features", finished, _feature_rows)


def _work() -> Callable[[MeasureInput], Outcome[list[Measurement]]]:
    from sposhcat.reduce.measure.work import measure_block

    return measure_block


MEASURE = Stage(
    name="measure",
    version=5,
    plan=_PLAN,
    given=MeasureInput(
        trails=loaded_together("trails", around_tasks(_trails_between, lambda t: t.frame_start_utc, NEIGHBOURHOOD)),
        calibrations=loaded_together("night", _calibrations),
        chopped=planned("shutter_rpm IS NOT NULL"),
        n_frames=planned("n_frames"),
        least_p_meteor=setting("detect.min_p_meteor"),
        cutouts=loaded_together("trails", by_time_span(_cutouts)),
        scenery=loaded("scene", _scenery),
        other_calibrations=loaded("scene", _other_calibrations),
    ),
    work=_work,
    tables=("direct_measurements", "trail_features"),
    store=_store,
    stands_for_inputs=True,
    load_together=80,
    send_together=2,
)
