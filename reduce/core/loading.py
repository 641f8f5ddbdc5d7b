"""What several stages load alike."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import fields
from datetime import datetime, timedelta
from itertools import starmap
from typing import Any

from sposhcat.catalogue.masks import Mask, mask_by_id
from sposhcat.catalogue.rows import Connection, Item, Row, among
from sposhcat.images.frame import Frame
from sposhcat.reduce.core.sources import Task, loaded

NEIGHBOURHOOD = timedelta(seconds=180)
"""Frames this far outside a block may serve as its background, so a block depends on the two beside it."""
MASK: Mask | None = loaded("mask_id", lambda db, _task, mask_id: mask_by_id(db, mask_id))
FRAMES_OF_TASKS = f"""(
    SELECT frame_id, f.station, start_utc, exposure_s, unit FROM frames f
    JOIN block_setups b ON b.station = f.station AND block = block_of(start_utc)
        AND start_utc BETWEEN first_utc AND last_utc
    WHERE start_utc BETWEEN $first_utc AND $last_utc AND {among("unit", "$names")}
)"""
"""SQL for each frame of some blocks, with its task. `span_of` gives the parameters."""
_FRAME = ", ".join(field.name for field in fields(Frame))
LOADING_SPAN = timedelta(hours=3)


def span_of(tasks: list[Task]) -> Row:
    span = {"first_utc": min(task.first_utc for task in tasks), "last_utc": max(task.last_utc for task in tasks)}
    return span | {"names": [task.name for task in tasks]}


def frames_between(db: Connection, station: str, first_utc: datetime, last_utc: datetime) -> list[Frame]:
    query = f"SELECT {_FRAME} FROM frames WHERE station = ? AND start_utc BETWEEN ? AND ? ORDER BY start_utc, frame_id"
    return list(starmap(Frame, db.execute(query, [station, first_utc, last_utc]).fetchall()))


def own_frames(db: Connection, task: Task, _stamp: Any = None) -> list[Frame]:
    return frames_between(db, task.station, task.first_utc, task.last_utc)


def around_tasks(
    load: Callable[[Connection, str, datetime, datetime], list[Item]],
    time_of: Callable[[Item], datetime],
    margin: timedelta = timedelta(0),
) -> Callable[..., list[list[Item]]]:
    """Make a loader of each task's items, from its station and within a margin of its span.

    `load` gives them in order of time.
    """

    def load_spell(db: Connection, tasks: list[Task]) -> list[list[Item]]:
        span = tasks[0].first_utc - margin, max(task.last_utc for task in tasks) + margin
        found = {station: load(db, station, *span) for station in {task.station for task in tasks}}
        return [between(found[t.station], time_of, t.first_utc - margin, t.last_utc + margin) for t in tasks]

    return by_time_span(load_spell)


def between(
    items: list[Item], time_of: Callable[[Item], datetime], first_utc: datetime, last_utc: datetime
) -> list[Item]:
    """Return the items in a span of time. They must be in order of time."""
    return items[bisect_left(items, first_utc, key=time_of) : bisect_right(items, last_utc, key=time_of)]


def start_of(frame: Frame) -> datetime:
    return frame.start_utc


def by_time_span(
    load: Callable[[Connection, list[Task]], Sequence[Item]],
) -> Callable[..., list[Item]]:
    """Make a loader that takes together the tasks that are near in time, so that no query reads the months between."""

    def load_all(db: Connection, tasks: list[Task], _stamps: Any = None) -> list[Item]:
        spells: list[list[Task]] = []
        for task in tasks:
            if not spells or task.first_utc - spells[-1][0].first_utc > LOADING_SPAN:
                spells.append([])
            spells[-1].append(task)
        return [value for spell in spells for value in load(db, spell)]

    return load_all
