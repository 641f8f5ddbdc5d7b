"""The detect stage: a task for each block of frames."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.corrections import DRAWING, TIMED_CORRECTIONS, Correction, drawn_trails
from sposhcat.catalogue.packing import pack, rounded
from sposhcat.catalogue.records import as_row, fetch_as, from_row
from sposhcat.catalogue.rows import Connection, Row, among, fetch, grouped, insert, scalar
from sposhcat.reduce.core.loading import (
    FRAMES_OF_TASKS,
    MASK,
    NEIGHBOURHOOD,
    around_tasks,
    by_time_span,
    frames_between,
    span_of,
    start_of,
)
from sposhcat.reduce.core.outcomes import Done, Outcome
from sposhcat.reduce.core.sources import (
    Task,
    loaded,
    loaded_together,
    planned,
    remembered,
    results_of,
    setting,
    with_neighbours,
)
from sposhcat.reduce.core.stage import Finished, Stage, add_rows, replace_rows
from sposhcat.reduce.detect.records import Detected, DetectInput, DetectionName, SkySample, Trail

_SKY_TABLES = "sky_levels", "sky_samples", "unsearched_frames"
_PLAN = f"""
    SELECT b.*, {with_neighbours("digest")} AS frames,
        CASE WHEN lag(block) OVER by_time >= block - 1
            THEN lag({{unit: unit, result: result}}) OVER by_time END AS before,
        {{unit: unit, result: result}} AS own, drawings
    FROM block_setups b LEFT JOIN {results_of("stars")} USING (unit)
    LEFT JOIN (
        SELECT station, block_of(time_utc) AS block, list(correction_id ORDER BY made_utc, correction_id) AS drawings
        FROM {TIMED_CORRECTIONS} WHERE kind IN {DRAWING} AND x1_px IS NOT NULL GROUP BY ALL
    ) USING (station, block)
    WINDOW by_time AS (PARTITION BY station ORDER BY block, part)
"""


def trail_row(trail: Trail) -> Row:
    optional = "video_", "pick_", "bend_"
    return {name: None if name.startswith(optional) and not v else v for name, v in as_row(trail).items()}


def _psfs(db: Connection, _tasks: list[Task], stamps: list[Any]) -> list[Psf]:
    """From a block's own stars, or else from those of the block before."""
    choices = [[block["unit"] for block in stamp if block] for stamp in stamps]
    query = (
        f"SELECT unit, arg_min(psf, time_utc) FROM star_samples WHERE {among('unit')} AND psf IS NOT NULL GROUP BY 1"
    )
    found = dict(db.execute(query, [[name for names in choices for name in names]]).fetchall())
    return [next((Psf(*found[name]) for name in names if name in found), Psf()) for names in choices]


def _names(db: Connection, tasks: list[Task]) -> list[list[DetectionName]]:
    query = f"FROM detection_names JOIN {FRAMES_OF_TASKS} USING (frame_id) ORDER BY detection_id"
    rows = grouped(fetch(db, query, span_of(tasks)), lambda row: str(row["unit"]))
    return [[from_row(DetectionName, row) for row in rows.get(task.name, [])] for task in tasks]


def _drawings(db: Connection, _task: Task, names: Any) -> tuple[Correction, ...]:
    query = f"FROM corrections WHERE {among('correction_id')} ORDER BY made_utc, correction_id"
    return tuple(drawn_trails(fetch_as(Correction, db, query, [names]))) if names else ()


def _level_rows(found: Detected) -> list[Row]:
    if not found.sky_levels_dn:
        return []
    frame_ids, levels_dn = list(found.sky_levels_dn), np.array(list(found.sky_levels_dn.values()))
    changes_dn = np.abs(np.diff(levels_dn, axis=0))
    changes_dn = changes_dn[changes_dn > 0]
    levels_dn = rounded(levels_dn, np.median(changes_dn) / 128) if len(changes_dn) else levels_dn
    return [{"frame_id": frame_ids[0], "frame_ids": frame_ids, "levels": pack(levels_dn=levels_dn)}]


def _sample_row(sample: SkySample) -> Row:
    cells = as_row(sample)
    return {name: cells.pop(name) for name in ("frame_id", "stack_depth")} | {"cells": pack(**cells)}


def _store(db: Connection, finished: Finished[Detected]) -> None:
    """What a frame that could not be read gave before stays, and so it still counts as searched."""
    for task, done in finished:
        if done.result.from_utc > task.first_utc:
            _store_newest(db, task, done)
    finished = [(task, done) for task, done in finished if done.result.from_utc <= task.first_utc]
    names = [task.name for task, _ in finished]
    unread = {(task.name, trouble.frame.frame_id) for task, done in finished for trouble in done.unread}
    query = f"SELECT unit FROM sky_samples WHERE {among('unit')}"
    searched = {name for (name,) in db.execute(query, [names]).fetchall()}
    for table in ("direct_trails", "sky_samples", "unsearched_frames"):
        statement = f"DELETE FROM {table} WHERE {among('unit')} AND NOT {among('concat(unit, frame_id)')}"
        db.execute(statement, [names, [name + frame_id for name, frame_id in unread]])
    missed = [(task.name, frame_id) for task, done in finished for frame_id in sorted(done.result.unsearched)]
    missed = [pair for pair in missed if not (pair in unread and pair[0] in searched)]
    insert(db, "unsearched_frames", [{"unit": name, "frame_id": frame_id} for name, frame_id in missed])
    add_rows(db, "sky_samples", finished, lambda found: list(map(_sample_row, found.sky_samples)))
    add_rows(db, "direct_trails", finished, lambda found: list(map(trail_row, found.trails)))
    replace_rows(db, "sky_levels", finished, _level_rows)
    insert(db, "detection_names", [as_row(name) for _, done in finished for name in done.result.new_names], "OR IGNORE")


def _store_newest(db: Connection, task: Task, done: Done[Detected]) -> None:
    """Store the trails of a block's newest frames. Its samples of the sky wait until it is searched whole."""
    statement = f"DELETE FROM direct_trails WHERE unit = ? AND frame_start_utc >= ? AND NOT {among('frame_id')}"
    db.execute(statement, [task.name, done.result.from_utc, [trouble.frame.frame_id for trouble in done.unread]])
    add_rows(db, "direct_trails", [(task, done)], lambda found: list(map(trail_row, found.trails)))
    insert(db, "detection_names", list(map(as_row, done.result.new_names)), "OR IGNORE")


def _follow(db: Connection, tasks: list[Task]) -> int:
    statement = f"""
        UPDATE direct_trails t
        SET unit = f.unit, station = f.station, frame_start_utc = start_utc, exposure_s = f.exposure_s
        FROM {FRAMES_OF_TASKS} f WHERE t.frame_id = f.frame_id
            AND (t.unit != f.unit OR frame_start_utc != start_utc OR t.exposure_s != f.exposure_s)
    """
    others = (
        f"UPDATE {table} s SET unit = f.unit FROM {FRAMES_OF_TASKS} f "
        "WHERE s.frame_id = f.frame_id AND s.unit != f.unit"
        for table in _SKY_TABLES
    )
    return sum(scalar(db, update, span_of(tasks)) for update in (statement, *others))


def _work() -> Callable[[DetectInput], Outcome[Detected]]:
    from sposhcat.reduce.detect.work import detect_block

    return detect_block


DETECT = Stage(
    name="detect",
    version=5,
    plan=_PLAN,
    given=DetectInput(
        first_utc=planned("first_utc"),
        last_utc=planned("last_utc"),
        frames=loaded_together("frames", around_tasks(frames_between, start_of, NEIGHBOURHOOD)),
        mask=MASK,
        psf=loaded_together("[own, before]", _psfs),
        threshold_snr=setting("detect.threshold_snr"),
        hough_votes=setting("detect.hough_votes"),
        names=remembered(by_time_span(_names)),
        chopped=planned("shutter_rpm IS NOT NULL"),
        dark=planned("false"),
        drawings=loaded("drawings", _drawings),
    ),
    work=_work,
    tables=("direct_trails", *_SKY_TABLES),
    store=_store,
    follow=_follow,
    successor_within=None,
    load_together=120,
)
