"""The population index corrected for the coverage, for `stats`.

It uses what `flux` has injected, and injects nothing.
"""

from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.rows import Connection, Row
from sposhcat.errors import UnsolvableError
from sposhcat.injection.steps import steps_of
from sposhcat.injection.stored import stored_injections
from sposhcat.showers.flux.population import fit_population_through
from sposhcat.showers.flux.survey import FluxSurvey, season_of, survey_of
from sposhcat.showers.selection import Selection
from sposhcat.showers.source_indexes import index_keys

LEAST_COVERED_FRACTION = 0.8
"""The coverage must hold this fraction of the selected meteors, or the corrected r would be that of another sample."""


@dataclass(frozen=True, eq=False)
class CoveredSample:
    survey: FluxSurvey
    is_injected: bool

    @classmethod
    def of(cls, db: Connection, selection: Selection, n_meteors: int, bin_deg: float) -> "CoveredSample | None":
        season = season_of(db, selection)
        if not season.intervals or len(season.members["time_utc"]) < LEAST_COVERED_FRACTION * n_meteors:
            return None
        injections = stored_injections(db, season.shower)
        survey = survey_of(season, steps_of(season.intervals, 0, bin_deg), injections)
        is_injected = all(interval.network in injections for interval in season.intervals)
        return cls(survey, is_injected) if len(survey.mags) >= LEAST_COVERED_FRACTION * n_meteors else None

    def index(self, year: int | None = None, bin_number: int | None = None) -> Row:
        """Return r under the keys of `stats`, or nothing if there are too few meteors."""
        steps = self.survey.steps
        chosen = np.array([year in (None, s.intervals[0].from_utc.year) and bin_number in (None, s.bin) for s in steps])
        try:
            population = fit_population_through(self.survey, chosen)
        except UnsolvableError:
            return {}
        row = index_keys(*population.interval, population.n_used) | {"message": None}
        return row | {"index_method": "planted" if self.is_injected else "coverage"}
