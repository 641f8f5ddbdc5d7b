"""The orbit stage: a task for each event that has a speed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sposhcat.catalogue.rows import Connection, Row, among
from sposhcat.reduce.core.outcomes import Outcome
from sposhcat.reduce.core.sources import Task, loaded_together, planned, results_of
from sposhcat.reduce.core.stage import Finished, Stage, replace_event_rows
from sposhcat.reduce.orbit.records import Entry, Orbit, OrbitInput
from sposhcat.sky.orbit_elements import QUANTITIES

_PLAN = f"""
    SELECT unit, NULL::VARCHAR AS station, time_utc AS first_utc, time_utc AS last_utc, result
    FROM trajectories JOIN {results_of("solve")} USING (unit) WHERE v_init_kms IS NOT NULL
"""


def orbit_row(orbit: Orbit) -> Row:
    row: Row = {"sol_lon_deg": orbit.sol_lon_deg, "covariance": orbit.covariance}
    for (name, suffix), value, error in zip(QUANTITIES, orbit.values, np.sqrt(np.diag(orbit.covariance))):
        row |= {name + suffix: value, f"{name}_err{suffix}": error}
    return row | {"a_au": 1 / row["inv_a_per_au"], "a_err_au": row["inv_a_err_per_au"] / row["inv_a_per_au"] ** 2}


def _entries(db: Connection, tasks: list[Task], _stamps: Any) -> list[Entry]:
    query = f"SELECT event_id, state, covariance FROM trajectories WHERE {among('event_id')}"
    rows = db.execute(query, [[task.name for task in tasks]]).fetchall()
    found = {name: Entry(np.array(state), np.reshape(covariance, (6, 6))) for name, state, covariance in rows}
    return [found[task.name] for task in tasks]


def _store(db: Connection, finished: Finished[Orbit]) -> None:
    replace_event_rows(db, "orbits", finished, lambda orbit: [orbit_row(orbit)])


def _work() -> Callable[[OrbitInput], Outcome[Orbit]]:
    from sposhcat.reduce.orbit.work import orbit_of_event

    return orbit_of_event


ORBIT = Stage(
    name="orbit",
    version=2,
    plan=_PLAN,
    given=OrbitInput(time_utc=planned("first_utc"), entry=loaded_together("result", _entries)),
    work=_work,
    tables=("orbits",),
    store=_store,
    load_together=1000,
    send_together=10,
)
