"""An event's solution as the catalogue holds it, so that sheets and exports show the very fit that gave its numbers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection, scalar
from sposhcat.catalogue.settings import read_settings
from sposhcat.errors import SposhcatError
from sposhcat.reduce.core.planning import chosen_tasks, load_inputs
from sposhcat.reduce.solve.records import FittedCamera, PathFit, SolveInput
from sposhcat.reduce.solve.stage import SOLVE

if TYPE_CHECKING:
    from sposhcat.reduce.solve.solution import Solution


@dataclass(frozen=True)
class Stored:
    given: SolveInput
    is_stale: bool
    """Whether `reduce` would solve it again."""
    path: PathFit | None
    """None if no fit of this input is stored."""
    cameras: list[FittedCamera]

    def solution(self) -> "Solution":
        """Return the stored solution. It is fitted anew only if its input has changed since, or none is stored."""
        from sposhcat.reduce.solve.restoring import restored
        from sposhcat.reduce.solve.work import fit_event, points_of, views_of

        if self.path is None:
            return fit_event(self.given).solution
        views = views_of(self.given)
        return restored(self.path, self.cameras, views, points_of(self.given, views))


def stored_event(db: Connection, event_id: str) -> Stored:
    if not (plans := chosen_tasks(db, SOLVE, read_settings(db), [event_id])):
        raise SposhcatError(f"{event_id}: no event that was reduced here has this id; see SELECT event_id FROM events")
    stored = scalar(db, "SELECT fingerprint FROM work WHERE stage = 'solve' AND unit = ?", [event_id])
    is_stale = stored != plans[0].fingerprint
    paths = [] if is_stale else fetch_as(PathFit, db, "FROM path_fits WHERE event_id = ?", [event_id])
    cameras = fetch_as(FittedCamera, db, "FROM camera_fits WHERE event_id = ? ORDER BY position", [event_id])
    return Stored(load_inputs(db, SOLVE, plans)[0], is_stale, next(iter(paths), None), cameras)
