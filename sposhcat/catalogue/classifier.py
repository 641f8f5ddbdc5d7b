"""Load what shower matching needs: the listed showers, the limits, and the radiants of the meteors."""

from sposhcat.catalogue.records import fetch_as, from_row
from sposhcat.catalogue.rows import Connection
from sposhcat.catalogue.settings import Settings, read_settings
from sposhcat.sky.matching.records import COVARIANCES, INPUTS, Classifier, MatchLimits
from sposhcat.sky.orbit_elements import QUANTITIES
from sposhcat.sky.showers import Shower

PUBLISHED_INPUTS = ", ".join(name for name in INPUTS if name not in COVARIANCES)
_COVARIANCES = ", ".join(f"covariance[{i * len(QUANTITIES) + j + 1}] AS {name}" for name, (i, j) in COVARIANCES.items())
REDUCED_INPUTS = f"{PUBLISHED_INPUTS}, {_COVARIANCES}"
"""SQL for the fields of `Radiants`, on `orbits`."""
METEOR_INPUTS = f"""(FROM meteors LEFT JOIN (SELECT event_id, {_COVARIANCES} FROM orbits) USING (event_id))"""
"""The view `meteors`, with all the fields of `Radiants`."""


def classifier_of(db: Connection, changes: Settings | None = None) -> Classifier:
    settings = {key.removeprefix("classify."): float(v) for key, v in (read_settings(db) | (changes or {})).items()}
    return Classifier(tuple(fetch_as(Shower, db, "FROM showers ORDER BY code")), from_row(MatchLimits, settings))
