"""Pool a night's measurements of the breaks into the prior that all its trails are fitted with."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.breaks import BLADES, ShapePrior
from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection
from sposhcat.model.likelihood import Likelihood
from sposhcat.sky.vectors import Array

SHUTTER_NIGHT = "concat_ws('/', b.station, b.night, b.shutter_rpm, b.shutter_blades)"
"""SQL for the name of one shutter's night, from a row `b` of `block_setups`."""
CHOPPED_MEMBERS = """
    event_members m JOIN block_setups b ON b.station = m.station AND b.block = block_of(m.start_utc)
        AND m.start_utc BETWEEN b.first_utc AND b.last_utc AND b.shutter_rpm IS NOT NULL
"""
"""SQL for the members `m` of events that were seen through a shutter, each with its block `b`."""
N_ROUNDS, SURE_SIGMAS = 25, 2.0


@dataclass(frozen=True, eq=False)
class BreakMeasurement:
    """A row of `break_measurements`: what one trail shows of its shutter's breaks."""

    station: str
    duty_cycle: float
    edge_cycles: float
    late_share: float
    blade_contrast_cycles: float
    shape_precision: Array
    shape_pull: Array
    """These two are the likelihood of the shape's values, without any prior."""


def night_shape(db: Connection, shutter_night: str) -> ShapePrior | None:
    """Return the shape of a shutter's breaks in one night, or None if no trail has measured it."""
    query = "FROM break_measurements WHERE shutter_night = ? ORDER BY event_id"
    found = fetch_as(BreakMeasurement, db, query, [shutter_night])
    return pooled_shape(found) if found else None


def pooled_shape(found: list[BreakMeasurement]) -> ShapePrior:
    """Fit a Gaussian population to the trails' shapes by expectation-maximisation, and predict the next trail's.

    The wide prior counts as one more trail, so that a few which happen to agree do not leave the next no room.
    """
    size = len(found[0].shape_pull)
    trails = [Likelihood(np.reshape(m.shape_precision, (size, size)), np.array(m.shape_pull)) for m in found]
    wide = ShapePrior.wide(float(np.median([m.duty_cycle for m in found])), (size - BLADES.start) // 2 + 1)
    means = wide_means = np.array(wide.means)
    sigmas = wide_sigmas = np.array(wide.sigmas)
    # Which blade a trail meets first is chance, so the blades' contrasts average to nothing.
    has_mean = np.arange(size) < BLADES.start
    for _ in range(N_ROUNDS):
        # A trail measures the mean through its own departure from it.
        dilutions = [np.linalg.inv(np.eye(size) + trail.precision * sigmas**2) for trail in trails]
        precision = np.sum([dilution @ trail.precision for dilution, trail in zip(dilutions, trails)], axis=0)
        pull = np.sum([dilution @ trail.pull for dilution, trail in zip(dilutions, trails)], axis=0)
        of_the_night = Likelihood(precision, pull)
        means, of_means = of_the_night.posterior(wide_means, wide_sigmas)
        # The mean's error would go into every speed of the night alike, so it moves only as far as it surely must.
        room = np.maximum((means - wide_means) ** 2 - SURE_SIGMAS**2 * np.diag(of_means), 0) * has_mean
        means = of_the_night.posterior(wide_means, np.sqrt(room) + 1e-6)[0]
        shapes = (trail.posterior(means, sigmas) for trail in trails)
        squares = sum((shape - means) ** 2 + np.diag(covariance) for shape, covariance in shapes)
        sigmas = np.sqrt((squares + wide_sigmas**2) / (len(trails) + 1))
    return ShapePrior(means.tolist(), np.sqrt(sigmas**2 + np.diag(of_means) * has_mean).tolist())
