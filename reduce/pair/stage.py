"""The pair stage: a task for each cluster of meteors that are close in time."""

from collections.abc import Callable
from datetime import datetime
from functools import cache, partial
from itertools import groupby
from operator import itemgetter
from typing import Any

from sposhcat.catalogue.calibrations import calibrations_between
from sposhcat.catalogue.corrections import TIMED_CORRECTIONS, Correction, corrections_between
from sposhcat.catalogue.masks import mask_by_id
from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection
from sposhcat.catalogue.setups import Setups
from sposhcat.reduce.core.loading import between, by_time_span, frames_between, start_of
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import Task, loaded_together, planned, remembered, results_of, setting
from sposhcat.reduce.core.stage import Stage
from sposhcat.reduce.detect.records import DetectionName, Trail
from sposhcat.reduce.measure.records import POSSIBLE_P_METEOR
from sposhcat.reduce.pair.observations import detections_between, tracks_named
from sposhcat.reduce.pair.records import Detection, EarlierSearches, Paired, PairInput, StationFrames, Track
from sposhcat.reduce.pair.storing import retime_guided, store, sweep_guided

BACKGROUND_S = 30
"""Frames this far beyond the clocks' slack are the background of a guided search."""
_SLACK = "to_seconds($pair_max_clock_error_s::DOUBLE)"
_PAD = f"({_SLACK} + INTERVAL {BACKGROUND_S} SECOND)"
_PLAN = f"""
    WITH seen AS (
        SELECT detection_id AS id, frame_start_utc AS start_utc, start_utc + to_seconds(exposure_s) AS end_utc,
            '' AS setup
        FROM direct_trails WHERE detection_id IN (
            SELECT detection_id FROM direct_measurements WHERE kind = 'meteor' OR p_meteor >= {POSSIBLE_P_METEOR}
            UNION ALL SELECT target_id FROM curation WHERE verdict = 'accepted'
        )
        UNION ALL
        SELECT track_id, start_utc - to_seconds(clock_offset_s), start_utc + to_seconds(time_s[-1] - clock_offset_s),
            concat_ws('/', lat_deg, lon_deg, height_m, height_datum, clock_offset_s, timed, from_az_alt)
        FROM tracks JOIN station_setups USING (station) WHERE start_utc >= from_utc AND start_utc < until_utc
    ), opened AS (
        SELECT *, coalesce(start_utc > {_SLACK} + max(end_utc)
            OVER (ORDER BY start_utc, id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), true) AS opens
        FROM seen
    ), clusters AS (
        SELECT first(id ORDER BY start_utc, id) AS unit, min(start_utc) - {_PAD} AS first_utc,
            max(end_utc) + {_PAD} AS last_utc, list(id ORDER BY id) AS members,
            string_agg(setup, '' ORDER BY id) AS setups
        FROM (SELECT *, sum(opens::INT) OVER (ORDER BY start_utc, id ROWS UNBOUNDED PRECEDING) AS number FROM opened)
        GROUP BY number
    ), by_block AS (
        SELECT block, bit_xor(md5_number_lower(stamp)) AS stamp FROM (
            SELECT block, concat(b::VARCHAR, result) AS stamp
            FROM block_setups b LEFT JOIN {results_of("measure")} USING (unit)
            UNION ALL SELECT block_of(frame_start_utc), detection_id || verdict
            FROM trails JOIN curation ON target_id = detection_id WHERE verdict IS NOT NULL
            UNION ALL SELECT block_of(time_utc), correction_id FROM {TIMED_CORRECTIONS}
        ) GROUP BY block
    ), touched AS (
        SELECT unit, bit_xor(stamp) AS around
        FROM (SELECT unit, unnest(range(block_of(first_utc), block_of(last_utc) + 1)) AS block FROM clusters)
        JOIN by_block USING (block) GROUP BY unit
    )
    SELECT *, NULL::VARCHAR AS station FROM clusters LEFT JOIN touched USING (unit)
"""
"""A task's span is its cluster's and the surroundings. `around` stands for all that any station has in that span."""


def _span(tasks: list[Task]) -> tuple[datetime, datetime]:
    return tasks[0].first_utc, max(task.last_utc for task in tasks)


def _detections(db: Connection, tasks: list[Task]) -> list[list[Detection]]:
    found = sorted(detections_between(db, *_span(tasks)), key=lambda detection: detection.start_utc)
    return [[detection for detection in found if task.holds(detection.frame_start_utc)] for task in tasks]


def _tracks(db: Connection, _tasks: list[Task], stamps: list[Any]) -> list[list[Track]]:
    found = tracks_named(db, [name for stamp in stamps for name in stamp["members"]])
    return [[track for track in found if track.observation_id in stamp["members"]] for stamp in stamps]


def _station_frames(db: Connection, tasks: list[Task]) -> list[list[StationFrames]]:
    """Load the frames around each task, for each set-up of each station that has a calibration."""
    setups = Setups(db)
    calibrations = calibrations_between(db, *_span(tasks))
    stations = [list[StationFrames]() for _ in tasks]
    masks = cache(partial(mask_by_id, db))
    for station in sorted({calibration.station for calibration in calibrations}):
        frames = frames_between(db, station, *_span(tasks))
        for task, own in zip(tasks, stations):
            near = between(frames, start_of, task.first_utc, task.last_utc)
            held = [
                c
                for c in calibrations
                if c.station == station and c.from_utc <= task.last_utc and task.first_utc <= c.until_utc
            ]
            for setup, some in groupby(near, lambda frame: setups.at(frame.station, frame.start_utc)):
                own.append(StationFrames(setup, list(some), masks(setup.mask_id), held))
    return stations


def _rejected(db: Connection, tasks: list[Task]) -> list[set[str]]:
    query = """
        SELECT detection_id, frame_start_utc FROM trails JOIN curation ON target_id = detection_id
        WHERE verdict = 'rejected' AND frame_start_utc BETWEEN ? AND ?
    """
    found = db.execute(query, _span(tasks)).fetchall()
    return [{name for name, time_utc in found if task.holds(time_utc)} for task in tasks]


def _corrections(db: Connection, tasks: list[Task]) -> list[list[Correction]]:
    found = corrections_between(db, *_span(tasks))
    return [[correction for time_utc, correction in found if task.holds(time_utc)] for task in tasks]


def _earlier(db: Connection, tasks: list[Task]) -> list[EarlierSearches]:
    trails = fetch_as(Trail, db, "FROM guided_trails WHERE frame_start_utc BETWEEN ? AND ? ORDER BY 1", _span(tasks))
    query = """
        SELECT start_utc, detection_id, frame_id, x_px, y_px FROM detection_names JOIN frames USING (frame_id)
        WHERE start_utc BETWEEN ? AND ? ORDER BY start_utc, detection_id
    """
    names = db.execute(query, _span(tasks)).fetchall()
    return [
        EarlierSearches(
            [trail for trail in trails if task.holds(trail.frame_start_utc)],
            [DetectionName(*row[1:]) for row in between(names, itemgetter(0), task.first_utc, task.last_utc)],
        )
        for task in tasks
    ]


def _work() -> Callable[[PairInput], Outcome[Paired]]:
    from sposhcat.reduce.pair.work import pair_cluster

    return pair_cluster


PAIR = Stage(
    name="pair",
    version=5,
    plan=_PLAN,
    given=PairInput(
        members=planned("members"),
        detections=loaded_together("around", by_time_span(_detections)),
        tracks=loaded_together("{members: members, setups: setups, around: around}", _tracks),
        stations=loaded_together("around", by_time_span(_station_frames)),
        rejected=loaded_together("around", by_time_span(_rejected)),
        corrections=loaded_together("around", by_time_span(_corrections)),
        max_clock_error_s=setting("pair.max_clock_error_s"),
        guided_threshold_snr=setting("pair.guided_threshold_snr"),
        earlier=remembered(by_time_span(_earlier)),
    ),
    work=_work,
    tables=("events", "event_members", "pair_evidence"),
    store=store,
    follow=retime_guided,
    tidy=sweep_guided,
    stands_for_inputs=True,
    load_together=100,
    send_together=4,
)
