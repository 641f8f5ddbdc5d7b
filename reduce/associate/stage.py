"""The associate stage: a task for each night."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sposhcat.catalogue.classifier import REDUCED_INPUTS
from sposhcat.catalogue.records import as_row, from_row
from sposhcat.catalogue.rows import Connection, Row, fetch, fetch_arrays, grouped
from sposhcat.catalogue.setups import Setup, Setups
from sposhcat.reduce.associate.records import AssociateInput, Association
from sposhcat.reduce.classify.stage import CLASSIFIER
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import Task, loaded, results_of
from sposhcat.reduce.core.stage import Finished, Stage, replace_rows
from sposhcat.reduce.pair.observations import IS_METEOR
from sposhcat.reduce.pair.sightings import end_error_px
from sposhcat.sky.matching.records import FittedPath, ObservedMeteor, Radiants, SkyArc

_PLAN = f"""
    WITH nights AS (
        SELECT night, min(first_utc) AS first_utc, max(last_utc) AS last_utc,
            bit_xor(md5_number_lower(concat(b::VARCHAR, result, accepted::VARCHAR, flares::VARCHAR))) AS measured
        FROM block_setups b JOIN {results_of("measure")} USING (unit) LEFT JOIN (
            SELECT unit, list(detection_id ORDER BY detection_id) AS accepted
            FROM direct_measurements JOIN curation ON target_id = detection_id AND verdict = 'accepted' GROUP BY unit
        ) USING (unit) LEFT JOIN (
            SELECT m.unit, list(detection_id ORDER BY detection_id) AS flares
            FROM pair_evidence JOIN direct_measurements m USING (detection_id) WHERE is_satellite GROUP BY m.unit
        ) USING (unit) GROUP BY night
    ), solved AS (
        SELECT night, bit_xor(md5_number_lower(concat(event_id, digest, s.result, o.result))) AS solved
        FROM (SELECT DISTINCT block, night FROM block_setups) JOIN events ON block = block_of(time_utc)
        LEFT JOIN {results_of("solve")} s ON s.unit = event_id LEFT JOIN {results_of("orbit")} o ON o.unit = event_id
        GROUP BY night
    )
    SELECT night::VARCHAR AS unit, NULL::VARCHAR AS station, first_utc, last_utc, [measured, solved] AS seen
    FROM nights LEFT JOIN solved USING (night)
"""
_DETECTIONS = f"""(
    SELECT coalesce(event_id, detection_id) AS target_id, event_id, detection_id, t.station, frame_start_utc,
        x1_px, y1_px, x2_px, y2_px, snr, sigma_px, az1_deg, az2_deg, alt1_deg, alt2_deg, length_deg,
        speed_deg_s, break_spacing_px
    FROM (FROM trails WHERE frame_start_utc BETWEEN $2 AND $3) t JOIN measurements USING (detection_id)
    LEFT JOIN event_members ON observation_id = detection_id LEFT JOIN curation c ON c.target_id = detection_id
    WHERE {IS_METEOR} AND length_deg > 0
    QUALIFY arg_min((t.station, block_of(frame_start_utc)), (frame_start_utc, t.station))
        OVER (PARTITION BY coalesce(event_id, detection_id))
        IN (SELECT (station, block) FROM block_setups WHERE night = $1::DATE)
)"""
_METEORS = f"""
    SELECT d.*, [begin_lat_deg, begin_lon_deg, begin_height_km] AS begin,
        [end_lat_deg, end_lon_deg, end_height_km] AS end, quality, v_avg_kms
    FROM {_DETECTIONS} d LEFT JOIN trajectories USING (event_id) ORDER BY target_id, snr DESC, detection_id
"""
_RADIANTS = f"""
    SELECT {REDUCED_INPUTS} FROM (SELECT DISTINCT target_id FROM {_DETECTIONS})
    LEFT JOIN orbits ON event_id = target_id ORDER BY target_id
"""


def arc_of(row: Row, setup: Setup) -> SkyArc:
    """Make a detection's arc from the columns of its trail and of its measurement."""
    deg_per_px = row["length_deg"] / np.hypot(row["x2_px"] - row["x1_px"], row["y2_px"] - row["y1_px"])
    speed_deg_s = row.get("speed_deg_s")
    shutter = setup.shutter
    if shutter and row.get("break_spacing_px") and not speed_deg_s:
        speed_deg_s = row["break_spacing_px"] * deg_per_px / shutter.period_s
    ends_deg = (row["az1_deg"], row["az2_deg"]), (row["alt1_deg"], row["alt2_deg"])
    error_deg = end_error_px(row["sigma_px"], row["snr"]) * deg_per_px
    return SkyArc(setup.site, *ends_deg, error_deg, bool(shutter or speed_deg_s), speed_deg_s)


def _meteors(db: Connection, task: Task, _stamp: Any) -> list[ObservedMeteor]:
    rows = fetch(db, _METEORS, [task.name, task.first_utc, task.last_utc])
    setups = Setups(db)
    return [
        ObservedMeteor(
            name,
            own[0]["frame_start_utc"],
            [arc_of(row, setups.at(row["station"], row["frame_start_utc"])) for row in own],
            from_row(FittedPath, own[0]) if own[0]["quality"] else None,
        )
        for name, own in grouped(rows, lambda row: str(row["target_id"])).items()
    ]


def _radiants(db: Connection, task: Task, _stamp: Any) -> Radiants:
    return from_row(Radiants, fetch_arrays(db, _RADIANTS, [task.name, task.first_utc, task.last_utc]))


def _store(db: Connection, finished: Finished[list[Association]]) -> None:
    replace_rows(db, "associations", finished, lambda found: list(map(as_row, found)))


def _work() -> Callable[[AssociateInput], Outcome[list[Association]]]:
    from sposhcat.reduce.associate.work import associate_night

    return associate_night


ASSOCIATE = Stage(
    name="associate",
    version=1,
    plan=_PLAN,
    given=AssociateInput(meteors=loaded("seen", _meteors), radiants=loaded("seen", _radiants), classifier=CLASSIFIER),
    work=_work,
    tables=("associations",),
    store=_store,
    load_together=1,
)
