"""The solve stage: a task for each event."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from sposhcat.camera.breaks import ShapePrior
from sposhcat.catalogue.records import as_row
from sposhcat.catalogue.rows import Connection, Row, among, grouped
from sposhcat.reduce.core.loading import by_time_span
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import Task, loaded, loaded_together, results_of, setting
from sposhcat.reduce.core.stage import Finished, Stage, replace_event_rows
from sposhcat.reduce.pair.observations import detections_named, tracks_named
from sposhcat.reduce.pair.records import Detection, Track
from sposhcat.reduce.shutter.break_shapes import CHOPPED_MEMBERS, SHUTTER_NIGHT, night_shape
from sposhcat.reduce.shutter.records import ShutterCalibration
from sposhcat.reduce.shutter.stage import shutter_calibrations
from sposhcat.reduce.solve.records import Solved, SolveInput

_BEFORE, _AFTER = timedelta(minutes=3), timedelta(minutes=16)
"""An event in video starts some way into its file, and the longest exposure that ingest takes is 15 minutes."""
EVENTS_PLAN = f"""
    WITH offsets AS (
        SELECT event_id, list((m.station, round(lead_s, 1)) ORDER BY m.station) AS clock_offsets
        FROM (SELECT event_id, station, min(start_utc) AS start_utc FROM event_members GROUP BY ALL) m
        JOIN stations s ON s.name = m.station
        JOIN clock_leads c ON c.station = m.station AND c.night = night_of(start_utc, lon_deg) AND significant
        GROUP BY event_id
    ), timed AS (
        SELECT event_id, list_sort(list(DISTINCT (c.station, c.unit, result))) AS shutters
        FROM event_members m JOIN (FROM shutter_calibrations JOIN {results_of("shutter")} USING (unit)) c
            ON c.station = m.station AND start_utc BETWEEN from_utc AND until_utc
        GROUP BY event_id
    )
    SELECT event_id AS unit, NULL::VARCHAR AS station, time_utc AS first_utc, time_utc AS last_utc,
        digest, clock_offsets, shutters
    FROM events LEFT JOIN offsets USING (event_id) LEFT JOIN timed USING (event_id)
"""
_PLAN = f"""
    SELECT * FROM ({EVENTS_PLAN}) LEFT JOIN (
        SELECT event_id AS unit, list_sort(list(DISTINCT (m.station, shutter_night, measured))) AS break_shapes
        FROM {CHOPPED_MEMBERS} JOIN (
            SELECT shutter_night, bit_xor(md5_number_lower(result)) AS measured
            FROM break_measurements JOIN {results_of("breaks")} USING (unit) GROUP BY shutter_night
        ) ON shutter_night = {SHUTTER_NIGHT} GROUP BY event_id
    ) USING (unit)
"""
_WORD_THE_FLAGS = f"""
    UPDATE trajectories t SET flags = f.flags FROM (
        SELECT event_id, string_agg(words, '; ' ORDER BY position) AS flags FROM meteor_flags
        WHERE origin = 'fit' AND {among("event_id")} GROUP BY event_id
    ) f WHERE t.event_id = f.event_id
"""
"""Users' queries may read the words in `trajectories.flags`. Nothing in sposhcat does."""


def _events_of_members(db: Connection, tasks: list[Task]) -> dict[str, str]:
    query = f"SELECT observation_id, event_id FROM event_members WHERE {among('event_id')}"
    return dict(db.execute(query, [[task.name for task in tasks]]).fetchall())


def _detections(db: Connection, tasks: list[Task]) -> list[list[Detection]]:
    event_of = _events_of_members(db, tasks)
    found = detections_named(db, list(event_of), tasks[0].first_utc - _BEFORE, tasks[-1].first_utc + _AFTER)
    events = grouped(sorted(found, key=lambda d: d.detection_id), lambda detection: event_of[detection.detection_id])
    return [events.get(task.name, []) for task in tasks]


def _tracks(db: Connection, tasks: list[Task], _stamps: Any) -> list[list[Track]]:
    event_of = _events_of_members(db, tasks)
    events = grouped(tracks_named(db, list(event_of)), lambda track: event_of[track.observation_id])
    return [events.get(task.name, []) for task in tasks]


def _shutters(db: Connection, _tasks: list[Task], stamps: list[Any]) -> list[dict[str, ShutterCalibration]]:
    found = shutter_calibrations(db, [name for stamp in stamps for _, name, _ in stamp or ()])
    return [{station: found[name] for station, name, _ in stamp or ()} for stamp in stamps]


def _break_shapes(db: Connection, _tasks: list[Task], stamps: list[Any]) -> list[dict[str, ShapePrior]]:
    shapes = {name: night_shape(db, name) for name in {name for stamp in stamps for _, name, _ in stamp or ()}}
    return [{station: shape for station, name, _ in stamp or () if (shape := shapes[name])} for stamp in stamps]


def trajectory_row(solved: Solved) -> Row:
    path = solved.trajectory
    row = as_row(path.geometry, path.speeds, path.brightness)
    row |= {
        "quality": solved.quality.quality,
        "reduced_chi2": solved.quality.reduced_chi2,
        "sol_lon_deg": solved.sol_lon_deg,
    }
    return row | {f"{end}_{name}": v for end in ("begin", "end") for name, v in as_row(getattr(path, end)).items()}


def _flag_rows(solved: Solved) -> list[Row]:
    flags = enumerate(solved.quality.flags, 1)
    return [as_row(flag) | {"code": flag.code.code, "position": position} for position, flag in flags]


def _meteoroid_rows(solved: Solved) -> list[Row]:
    if not (body := solved.meteoroid):
        return []
    return [as_row(body.strength, body.shape, body.masses) | {"mass_err_fraction": body.mass_err_fraction}]


def _store(db: Connection, finished: Finished[Solved]) -> None:
    replace_event_rows(db, "trajectories", finished, lambda solved: [trajectory_row(solved)])
    replace_event_rows(db, "trajectory_flags", finished, _flag_rows)
    db.execute(_WORD_THE_FLAGS, [[task.name for task, _ in finished]])
    replace_event_rows(db, "light_curves", finished, lambda solved: list(map(as_row, solved.light_curves)))
    replace_event_rows(db, "parallaxes", finished, lambda solved: list(map(as_row, solved.parallaxes)))
    replace_event_rows(db, "clock_offsets", finished, lambda solved: list(map(as_row, solved.clock_offsets)))
    replace_event_rows(db, "path_fits", finished, lambda solved: [as_row(solved.path_fit)])
    replace_event_rows(db, "camera_fits", finished, lambda solved: list(map(as_row, solved.camera_fits)))
    replace_event_rows(db, "meteoroids", finished, _meteoroid_rows)
    replace_event_rows(db, "flares", finished, lambda s: list(map(as_row, s.meteoroid.flares if s.meteoroid else ())))
    replace_event_rows(db, "fireballs", finished, lambda solved: [as_row(solved.fireball)] if solved.fireball else [])


def _work() -> Callable[[SolveInput], Outcome[Solved]]:
    from sposhcat.reduce.solve.work import solve_event

    return solve_event


SOLVE = Stage(
    name="solve",
    version=6,
    plan=_PLAN,
    given=SolveInput(
        detections=loaded_together("digest", by_time_span(_detections)),
        tracks=loaded_together("digest", _tracks),
        clock_offsets_s=loaded("clock_offsets", lambda _db, _task, offsets: dict(offsets or ())),
        shutters=loaded_together("shutters", _shutters),
        break_shapes=loaded_together("break_shapes", _break_shapes),
        light_step_s=setting("light.step_s"),
        meteor_v_i=setting("light.meteor_v_i"),
        luminous_efficiency=setting("light.luminous_efficiency"),
        efficiency_law=setting("light.efficiency_law"),
    ),
    work=_work,
    tables=(
        "trajectories",
        "trajectory_flags",
        "light_curves",
        "parallaxes",
        "clock_offsets",
        "path_fits",
        "camera_fits",
        "meteoroids",
        "flares",
        "fireballs",
    ),
    store=_store,
    load_together=100,
)
