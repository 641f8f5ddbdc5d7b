"""The work of the breaks stage: fit one bright event with wide priors, and keep what it says of each shutter."""

from collections.abc import Iterator

import numpy as np

from sposhcat.camera.breaks import BLADES, DUTY_CYCLE, LATE, LN_EDGE
from sposhcat.errors import UnsolvableError
from sposhcat.model.likelihood import Likelihood
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.shutter.break_shapes import BreakMeasurement
from sposhcat.reduce.solve.records import SolveInput
from sposhcat.reduce.solve.solver import POOR_CHI2, Fitted
from sposhcat.reduce.solve.work import fit_event


def measure_breaks(given: SolveInput) -> Done[list[BreakMeasurement]]:
    """An event that cannot be fitted says nothing here. The solve stage reports it."""
    try:
        return Done(list(_measurements(fit_event(given))))
    except (UnsolvableError, np.linalg.LinAlgError):
        return Done([])


def _measurements(fitted: Fitted) -> Iterator[BreakMeasurement]:
    covariance = fitted.fit.covariance()
    for term in fitted.solution.pixel_terms:
        if term.shutter and term.reduced_chi2() < POOR_CHI2 and not fitted.solution.alias_speed_kms:
            own, place, prior = fitted.fit.own[term], term.exposure.shape, term.shutter.shape_prior
            shape = term.values[place]
            found = Likelihood.of(shape - prior.means, covariance[own, own][place, place], np.array(prior.sigmas))
            yield BreakMeasurement(
                station=term.station,
                duty_cycle=shape[DUTY_CYCLE],
                edge_cycles=np.exp(shape[LN_EDGE]),
                late_share=shape[LATE].sum(),
                blade_contrast_cycles=float(np.linalg.norm(shape[BLADES])),
                shape_precision=found.precision,
                shape_pull=found.pull + found.precision @ prior.means,
            )
