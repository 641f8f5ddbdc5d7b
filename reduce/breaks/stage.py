"""The breaks stage: a task for each of the brightest chopped events of a night."""

from collections.abc import Callable
from dataclasses import replace

from sposhcat.catalogue.records import as_row
from sposhcat.catalogue.rows import Connection, among
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import loaded
from sposhcat.reduce.core.stage import Finished, Stage, replace_event_rows
from sposhcat.reduce.shutter.break_shapes import CHOPPED_MEMBERS, SHUTTER_NIGHT, BreakMeasurement
from sposhcat.reduce.solve.records import SolveInput
from sposhcat.reduce.solve.stage import EVENTS_PLAN, SOLVE

FEWEST_TRAILS, MOST_TRAILS, LEAST_SNR = 8, 12, 40.0
"""With fewer or fainter trails the pooled shape would be little narrower than the wide prior."""
_PLAN = f"""
    SELECT * FROM ({EVENTS_PLAN}) WHERE unit IN (
        SELECT event_id FROM (
            SELECT event_id, {SHUTTER_NIGHT} AS shutter_night, max(snr) AS best_snr
            FROM {CHOPPED_MEMBERS} JOIN direct_trails t ON detection_id = observation_id
            WHERE snr > {LEAST_SNR} AND video_rows IS NULL GROUP BY ALL
        ) WINDOW night AS (PARTITION BY shutter_night)
        QUALIFY count(*) OVER night >= {FEWEST_TRAILS}
            AND row_number() OVER (night ORDER BY best_snr DESC, event_id) <= {MOST_TRAILS}
    )
"""
_NAME_THE_NIGHTS = f"""
    UPDATE break_measurements own SET shutter_night = named.shutter_night FROM (
        SELECT event_id, m.station, min({SHUTTER_NIGHT}) AS shutter_night FROM {CHOPPED_MEMBERS}
        WHERE {among("event_id")} GROUP BY ALL
    ) named WHERE own.event_id = named.event_id AND own.station = named.station
"""


def _store(db: Connection, finished: Finished[list[BreakMeasurement]]) -> None:
    replace_event_rows(db, "break_measurements", finished, lambda found: list(map(as_row, found)))
    db.execute(_NAME_THE_NIGHTS, [[task.name for task, _ in finished]])


def _work() -> Callable[[SolveInput], Outcome[list[BreakMeasurement]]]:
    from sposhcat.reduce.breaks.work import measure_breaks

    return measure_breaks


BREAKS = Stage(
    name="breaks",
    version=1,
    plan=_PLAN,
    given=replace(SOLVE.given, break_shapes=loaded("NULL", lambda _db, _task, _stamp: {})),
    work=_work,
    tables=("break_measurements",),
    store=_store,
    load_together=100,
)
