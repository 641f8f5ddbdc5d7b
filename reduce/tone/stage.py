"""The tone stage: a task for each station's night whose frames may not be linear."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from sposhcat.catalogue.records import as_row
from sposhcat.catalogue.rows import Connection, insert
from sposhcat.reduce.calibrate.records import CalibrateInput
from sposhcat.reduce.calibrate.stage import CALIBRATE, NIGHTS_PLAN
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import planned
from sposhcat.reduce.core.stage import Finished, Stage, delete_rows
from sposhcat.reduce.tone.records import ToneCurve

_PLAN = f"""
    FROM ({NIGHTS_PLAN}) WHERE unit IN (
        SELECT night_unit FROM block_setups SEMI JOIN (FROM star_samples WHERE NOT linear) USING (unit)
    )
"""


def _store(db: Connection, finished: Finished[ToneCurve]) -> None:
    delete_rows(db, "tone_curves", [task.name for task, _ in finished])
    rows = [as_row(done.result) | {"unit": task.name, "station": task.station} for task, done in finished]
    insert(db, "tone_curves", rows)


def _work() -> Callable[[CalibrateInput], Outcome[ToneCurve]]:
    from sposhcat.reduce.tone.work import measure_tone

    return measure_tone


TONE = Stage(
    name="tone",
    version=1,
    plan=_PLAN,
    given=replace(CALIBRATE.given, response=planned("NULL")),
    work=_work,
    tables=("tone_curves",),
    store=_store,
    successor_within=timedelta(days=1),
    load_together=1,
)
