"""The stars stage: a task for each block of frames."""

from collections.abc import Callable
from dataclasses import astuple

import numpy as np

from sposhcat.camera.psf import Psf
from sposhcat.catalogue.packing import pack, rounded, unpack
from sposhcat.catalogue.records import as_row, from_row
from sposhcat.catalogue.rows import Connection, Row, among, fetch, insert, scalar
from sposhcat.reduce.core.loading import FRAMES_OF_TASKS, MASK, around_tasks, frames_between, span_of, start_of
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import Task, loaded_together, planned, remembered
from sposhcat.reduce.core.stage import Finished, Stage, delete_rows
from sposhcat.reduce.stars.records import StarSample, StarsInput
from sposhcat.reduce.stars.stamps import Stamps

_PLAN = """
    SELECT *, coalesce(lead(block) OVER by_time > block + 1, true) AS ends_run,
        block % 2 = 0 OR lag(block) OVER by_time IS DISTINCT FROM block - 1 AS sampled
    FROM block_setups WINDOW by_time AS (PARTITION BY station ORDER BY block, part)
"""


def samples_of(db: Connection, names: list[str]) -> list[StarSample]:
    """Load the star samples of some tasks, in order of time."""
    return [_sample(row) for row in fetch(db, f"FROM star_samples WHERE {among('unit')} ORDER BY time_utc", [names])]


def _sample(row: Row) -> StarSample:
    """Make a sample from its row. Format 1 stored the sources without their stamps."""
    arrays = unpack(row["sources"])
    stamps = Stamps.of(arrays["centres"], arrays["stamps"]) if "stamps" in arrays else None
    psf = Psf(*row["psf"]) if row["psf"] else None
    exposure_s = float(arrays.get("exposure_s", 1))
    return from_row(StarSample, row, sources=arrays["sources"], psf=psf, exposure_s=exposure_s, stamps=stamps)


def _row(sample: StarSample) -> Row:
    row = as_row(sample)
    arrays = {"sources": row.pop("sources"), "exposure_s": np.array(row.pop("exposure_s"))}
    if stamps := row.pop("stamps"):
        arrays |= {"centres": stamps.centres, "stamps": rounded(stamps.counts_dn, stamps.noise / 8)}
    psf = list(astuple(sample.psf)) if sample.psf else None
    return row | {"n_stars": len(sample.sources), "psf": psf, "sources": pack(**arrays)}


def _holding_samples(db: Connection, tasks: list[Task]) -> list[bool]:
    found = db.execute(f"SELECT unit FROM star_samples WHERE {among('unit')}", [[t.name for t in tasks]]).fetchall()
    return [(task.name,) in found for task in tasks]


def _store(db: Connection, finished: Finished[list[StarSample]]) -> None:
    delete_rows(db, "star_samples", [task.name for task, _ in finished])
    rows = [_row(s) | {"unit": task.name, "station": task.station} for task, done in finished for s in done.result]
    insert(db, "star_samples", rows)


def _follow(db: Connection, tasks: list[Task]) -> int:
    statement = f"""
        UPDATE star_samples s SET unit = f.unit, station = f.station, first_utc = start_utc,
            time_utc = start_utc + (time_utc - first_utc), last_utc = start_utc + (last_utc - first_utc)
        FROM {FRAMES_OF_TASKS} f WHERE s.frame_id = f.frame_id AND (s.unit != f.unit OR first_utc != start_utc)
    """
    return int(scalar(db, statement, span_of(tasks)))


def _work() -> Callable[[StarsInput], Outcome[list[StarSample]]]:
    from sposhcat.reduce.stars.work import sample_block

    return sample_block


STARS = Stage(
    name="stars",
    version=3,
    plan=_PLAN,
    given=StarsInput(
        frames=loaded_together("digest", around_tasks(frames_between, start_of)),
        mask=MASK,
        saturation_dn=planned("saturation_dn"),
        sampled=planned("sampled"),
        ends_run=planned("ends_run"),
        holds_samples=remembered(_holding_samples),
    ),
    work=_work,
    tables=("star_samples",),
    store=_store,
    follow=_follow,
    successor_within=None,
    load_together=120,
    send_together=2,
)
