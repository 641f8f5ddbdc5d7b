"""The calibrate stage: a task for each station's night."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from sposhcat.camera.response import Response
from sposhcat.catalogue.calibrations import calibration_row
from sposhcat.catalogue.records import as_row
from sposhcat.catalogue.rows import Connection, Row, fetch_arrays, scalar
from sposhcat.reduce.calibrate.records import Calibrated, CalibrateInput
from sposhcat.reduce.core.loading import MASK, own_frames
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import Task, loaded, remembered, results_of, setting
from sposhcat.reduce.core.stage import Finished, Stage, replace_rows
from sposhcat.reduce.stars.stage import samples_of
from sposhcat.sky.earth import Site
from sposhcat.sky.stars import Stars

MOST_STARS = 60_000
"""Only the brightest stars of a fetched list are used: the whole sky to V = 8.3, deeper than a wide-angle frame goes.
"""
NIGHTS_PLAN = f"""
    SELECT night_unit AS unit, station, min(first_utc) AS first_utc, max(last_utc) AS last_utc,
        [lat_deg, lon_deg, height_m] AS place, arg_min(mask_id, first_utc) AS mask_id,
        list(b.unit ORDER BY first_utc) AS blocks, md5(string_agg(digest, ',' ORDER BY first_utc)) AS frames,
        md5(string_agg(concat(digest, result), ',' ORDER BY first_utc)) AS samples
    FROM block_setups b JOIN {results_of("stars")} USING (unit)
    GROUP BY night_unit, station, lat_deg, lon_deg, height_m
    -- With no stars at hand and frames away, nothing can be said of the night yet.
    HAVING bool_or(b.unit IN (SELECT unit FROM star_samples)) OR NOT bool_or(status = 'waiting')
"""
_PLAN = f"FROM ({NIGHTS_PLAN}) LEFT JOIN (SELECT unit, gamma, gamma_err FROM pooled_tone_curves) USING (unit)"
_FETCHED_STARS = "(SELECT concat(count(*), '/', bit_xor(md5_number_lower(s::VARCHAR))) FROM stars s)"


def _fetched_stars(db: Connection, _task: Task, _stamp: Any) -> Stars | None:
    if not scalar(db, "SELECT count(*) FROM stars"):
        return None
    return Stars.from_columns(fetch_arrays(db, "FROM stars ORDER BY v_mag, star_id LIMIT ?", [MOST_STARS]))


def _earlier_edges(db: Connection, tasks: list[Task]) -> list[set[str]]:
    """Load the first and last frames of the station's calibrations in any night, since a change of clock may have moved
    them.
    """
    query = "SELECT unnest([first_frame_id, last_frame_id]) FROM calibrations WHERE station = ?"
    return [{frame_id for (frame_id,) in db.execute(query, [task.station]).fetchall()} for task in tasks]


def _row(found: Calibrated) -> Row:
    edges = {"first_frame_id": found.first_frame_id, "last_frame_id": found.last_frame_id}
    return calibration_row(found.calibration) | as_row(found.quality) | edges


def _store(db: Connection, finished: Finished[list[Calibrated]]) -> None:
    def named(records_of: Callable[[Calibrated], Any]) -> Callable[[list[Calibrated]], list[Row]]:
        return lambda result: [
            as_row(record) | {"calibration_id": c.calibration.calibration_id}
            for c in result
            for record in records_of(c)
        ]

    replace_rows(db, "calibrations", finished, lambda result: list(map(_row, result)))
    replace_rows(db, "zero_points", finished, named(lambda found: found.calibration.zero_points))
    replace_rows(db, "calibration_stars", finished, named(lambda found: found.stars))


def _work() -> Callable[[CalibrateInput], Outcome[list[Calibrated]]]:
    from sposhcat.reduce.calibrate.work import calibrate_night

    return calibrate_night


CALIBRATE = Stage(
    name="calibrate",
    version=4,
    plan=_PLAN,
    given=CalibrateInput(
        site=loaded("place", lambda _db, _task, place: Site(*place)),
        samples=loaded("{blocks: blocks, samples: samples}", lambda db, _task, stamp: samples_of(db, stamp["blocks"])),
        frames=loaded("frames", own_frames),
        response=loaded("[gamma, gamma_err]", lambda _db, _task, curve: Response(*curve) if curve[0] else None),
        mask=MASK,
        fetched_stars=loaded(_FETCHED_STARS, _fetched_stars),
        min_matched_fraction=setting("calibrate.min_matched_share"),
        earlier_edges=remembered(_earlier_edges),
    ),
    work=_work,
    tables=("calibrations", "zero_points", "calibration_stars"),
    store=_store,
    successor_within=timedelta(days=1),
    load_together=1,
)
