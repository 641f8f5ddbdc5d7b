"""What the fit finds of each track's clock."""

from datetime import datetime

import numpy as np

from sposhcat.reduce.solve.records import ClockOffset
from sposhcat.reduce.solve.solver import Fitted
from sposhcat.reduce.solve.track_term import CLOCK
from sposhcat.sky.timescales import seconds_between


def clock_offsets(fitted: Fitted, time_utc: datetime) -> list[ClockOffset]:
    """Return each clock's lead over the event's time, which is their median. A lone clock gets none."""
    timed = [(term, term.lines.start_utc) for term in fitted.solution.track_terms if term.lines.start_utc]
    if len(timed) < 2:
        return []
    places = [fitted.fit.own[term].start + CLOCK for term, _ in timed]
    # What the clocks share, the place of the begin point, is no error of their differences.
    contrasts = np.eye(len(timed)) - 1 / len(timed)
    errors_s = np.sqrt(np.diag(contrasts @ fitted.fit.covariance()[np.ix_(places, places)] @ contrasts))
    return [
        ClockOffset(
            term.station,
            term.lines.observation.observation_id,
            seconds_between(time_utc, start_utc) + term.values[CLOCK],
            error_s,
        )
        for (term, start_utc), error_s in zip(timed, errors_s)
    ]
