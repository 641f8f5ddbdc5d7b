"""The magnitudes stage: a task for each meteor trail that video, breaks, an event or a likely shower can time."""

from collections.abc import Callable
from typing import Any

from sposhcat.catalogue.records import as_row, fetch_as
from sposhcat.catalogue.rows import Connection
from sposhcat.reduce.classify.stage import SHOWERS_STAMP
from sposhcat.reduce.core.loading import by_time_span
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import Task, loaded, loaded_together, setting
from sposhcat.reduce.core.stage import Finished, Stage, replace_rows
from sposhcat.reduce.magnitudes.records import LikelyShower, MagnitudeInput, TimedPath, TrailMagnitude
from sposhcat.reduce.measure.records import Breaks
from sposhcat.reduce.pair.observations import IS_METEOR, detections_named
from sposhcat.reduce.pair.records import Detection
from sposhcat.sky.showers import Shower

_PLAN = f"""
    SELECT detection_id AS unit, t.station, frame_start_utc AS first_utc, frame_start_utc AS last_utc,
        concat(w.fingerprint, w.watched, struct_update(s, from_utc := NULL, until_utc := NULL)::VARCHAR) AS measured,
        if(break_spacing_err_px > 0, (break_spacing_px, break_spacing_err_px, m.n_breaks), NULL) AS breaks,
        if(v_avg_kms > 0 AND quality != 'poor', (
            [round(begin_lat_deg, 4), round(begin_lon_deg, 4), round(begin_height_km, 2)],
            [round(end_lat_deg, 4), round(end_lon_deg, 4), round(end_height_km, 2)],
            round(v_init_kms, 2), round(v_avg_kms, 2), ceil(100 * v_avg_err_kms) / 100
        ), NULL) AS path,
        if(a.shower IS NOT NULL, (a.shower, round(probability, 1), {SHOWERS_STAMP}), NULL) AS likely
    FROM trails t JOIN measurements m USING (detection_id) SEMI JOIN calibrations USING (calibration_id)
    JOIN station_setups s ON s.station = t.station AND frame_start_utc >= from_utc AND frame_start_utc < until_utc
    LEFT JOIN work w ON w.unit = m.unit AND stage IN ('measure', 'pair')
    LEFT JOIN curation ON target_id = detection_id
    LEFT JOIN event_members e ON observation_id = detection_id LEFT JOIN trajectories USING (event_id)
    LEFT JOIN associations a ON a.target_id = coalesce(event_id, detection_id)
    WHERE {IS_METEOR} AND length_deg > 0
        AND (video_rows > 0 OR breaks IS NOT NULL OR path IS NOT NULL OR likely IS NOT NULL)
"""
"""The path is rounded, since a fit's last digits can differ from one process to the next."""


def _detections(db: Connection, tasks: list[Task]) -> list[Detection]:
    found = detections_named(db, [task.name for task in tasks], tasks[0].first_utc, tasks[-1].first_utc)
    by_id = {detection.detection_id: detection for detection in found}
    return [by_id[task.name] for task in tasks]


def _likely_showers(db: Connection, _tasks: list[Task], stamps: list[Any]) -> list[LikelyShower | None]:
    showers = {shower.code: shower for shower in fetch_as(Shower, db, "FROM showers")}
    return [LikelyShower(showers[stamp[0]], stamp[1]) if stamp and stamp[0] in showers else None for stamp in stamps]


def _store(db: Connection, finished: Finished[list[TrailMagnitude]]) -> None:
    replace_rows(db, "trail_magnitudes", finished, lambda found: list(map(as_row, found)))


def _work() -> Callable[[MagnitudeInput], Outcome[list[TrailMagnitude]]]:
    from sposhcat.reduce.magnitudes.work import measure_magnitude

    return measure_magnitude


MAGNITUDES = Stage(
    name="magnitudes",
    version=1,
    plan=_PLAN,
    given=MagnitudeInput(
        detection=loaded_together("measured", by_time_span(_detections)),
        breaks=loaded("breaks", lambda _db, _task, stamp: Breaks(*stamp) if stamp else None),
        path=loaded("path", lambda _db, _task, stamp: TimedPath(*stamp) if stamp else None),
        likely=loaded_together("likely", _likely_showers),
        meteor_v_i=setting("light.meteor_v_i"),
    ),
    work=_work,
    tables=("trail_magnitudes",),
    store=_store,
    load_together=200,
    send_together=20,
)
