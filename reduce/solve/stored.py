"""Load a stored event's input to the solve stage, so that it can be fitted again for what its rows do not hold."""

from dataclasses import dataclass

from sposhcat.catalogue.rows import Connection, scalar
from sposhcat.catalogue.settings import read_settings
from sposhcat.errors import SposhcatError
from sposhcat.reduce.core.planning import chosen_tasks, load_inputs
from sposhcat.reduce.solve.records import SolveInput
from sposhcat.reduce.solve.stage import SOLVE


@dataclass(frozen=True)
class Stored:
    given: SolveInput
    is_stale: bool
    """Whether `reduce` would solve it again."""


def stored_input(db: Connection, event_id: str) -> Stored:
    if not (plans := chosen_tasks(db, SOLVE, read_settings(db), [event_id])):
        raise SposhcatError(f"{event_id}: no event that was reduced here has this id; see SELECT event_id FROM events")
    stored = scalar(db, "SELECT fingerprint FROM work WHERE stage = 'solve' AND unit = ?", [event_id])
    return Stored(load_inputs(db, SOLVE, plans)[0], stored != plans[0].fingerprint)
