"""The check stage: a task for each night. Through the view `meteors`, the events of a finding are `poor`."""

from collections.abc import Callable
from typing import Any

from sposhcat.catalogue.calibrations import calibrations_between
from sposhcat.catalogue.records import as_row, fetch_as
from sposhcat.catalogue.rows import Connection
from sposhcat.catalogue.setups import Setup, Setups
from sposhcat.reduce.check.records import CheckInput, Finding, MeteorDetection, SolvedEvent
from sposhcat.reduce.classify.stage import SHOWERS_STAMP
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import Task, loaded, planned, results_of
from sposhcat.reduce.core.stage import Finished, Stage, replace_rows
from sposhcat.reduce.solve.records import Parallax
from sposhcat.sky.showers import Shower

_PLAN = f"""
    WITH nights AS (
        SELECT night, min(first_utc) AS first_utc, max(last_utc) AS last_utc,
            bit_xor(md5_number_lower(concat(b::VARCHAR, result))) AS watched
        FROM block_setups b LEFT JOIN {results_of("measure")} USING (unit) GROUP BY night
    ), solved AS (
        SELECT night, bit_xor(md5_number_lower(concat(event_id, result))) AS solved
        FROM (SELECT DISTINCT block, night FROM block_setups) JOIN events ON block = block_of(time_utc)
        JOIN {results_of("solve")} r ON r.unit = event_id GROUP BY night
    )
    SELECT night::VARCHAR AS unit, NULL::VARCHAR AS station, first_utc, last_utc, watched, solved
    FROM nights JOIN solved USING (night)
"""
_EVENTS = """(
    SELECT event_id FROM events WHERE block_of(time_utc) IN (SELECT block FROM block_setups WHERE night = $1::DATE)
)"""
_DETECTIONS = f"""
    WITH middles AS (
        SELECT event_id, station, (epoch(min(start_utc)) + epoch(max(end_utc))) / 2 AS middle_s
        FROM event_members SEMI JOIN {_EVENTS} USING (event_id) GROUP BY ALL
    ), leads AS (
        SELECT a.event_id, a.station, avg(a.middle_s - b.middle_s) AS ahead_s
        FROM middles a JOIN middles b ON a.event_id = b.event_id AND a.station != b.station GROUP BY ALL
    )
    SELECT t.station, frame_start_utc, snr, sqrt((x2_px - x1_px) ** 2 + (y2_px - y1_px) ** 2) AS length_px,
        calibration_id, break_evidence, pointing_step, e.event_id, ahead_s
    FROM (FROM trails WHERE frame_start_utc BETWEEN $2 AND $3) t JOIN measurements USING (detection_id)
    LEFT JOIN event_members e ON observation_id = detection_id
    LEFT JOIN leads l ON l.event_id = e.event_id AND l.station = t.station
    WHERE (kind = 'meteor' OR e.event_id IS NOT NULL) AND calibration_id IS NOT NULL
    ORDER BY frame_start_utc, detection_id
"""
_TRAJECTORIES = f"""
    SELECT t.*, [begin_lat_deg, begin_lon_deg, begin_height_km] AS begin,
        [end_lat_deg, end_lon_deg, end_height_km] AS end,
        (SELECT list_sort(list(DISTINCT station)) FROM event_members m WHERE m.event_id = t.event_id) AS stations
    FROM trajectories t SEMI JOIN {_EVENTS} USING (event_id) ORDER BY event_id
"""
_PARALLAXES = f"FROM parallaxes SEMI JOIN {_EVENTS} USING (event_id) WHERE isfinite(gap_km / gap_err_km) ORDER BY ALL"


def _setups(db: Connection, task: Task, _stamp: Any) -> dict[str, Setup]:
    query = (
        "SELECT station, quantile_disc(first_utc, 0.5) FROM block_setups WHERE night = ?::DATE GROUP BY 1 ORDER BY 1"
    )
    setups = Setups(db)
    return {station: setups.at(station, time_utc) for station, time_utc in db.execute(query, [task.name]).fetchall()}


def _store(db: Connection, finished: Finished[list[Finding]]) -> None:
    replace_rows(db, "findings", finished, lambda findings: list(map(as_row, findings)))


def _work() -> Callable[[CheckInput], Outcome[list[Finding]]]:
    from sposhcat.reduce.check.work import check_night

    return check_night


CHECK = Stage(
    name="check",
    version=2,
    plan=_PLAN,
    given=CheckInput(
        first_utc=planned("first_utc"),
        last_utc=planned("last_utc"),
        setups=loaded("watched", _setups),
        calibrations=loaded("watched", lambda db, task, _: calibrations_between(db, task.first_utc, task.last_utc)),
        detections=loaded(
            "[watched, solved]",
            lambda db, t, _: fetch_as(MeteorDetection, db, _DETECTIONS, [t.name, t.first_utc, t.last_utc]),
        ),
        events=loaded("solved", lambda db, task, _: fetch_as(SolvedEvent, db, _TRAJECTORIES, [task.name])),
        parallaxes=loaded("solved", lambda db, task, _: fetch_as(Parallax, db, _PARALLAXES, [task.name])),
        showers=loaded(SHOWERS_STAMP, lambda db, _task, _: fetch_as(Shower, db, "FROM showers ORDER BY code")),
    ),
    work=_work,
    tables=("findings",),
    store=_store,
    load_together=1,
)
