"""The detection efficiency: the probability that a meteor is counted, as a function of the trails that it would leave.

It is a product of logistic steps in SNR and in length, fitted to the injected meteors by maximum likelihood with
priors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from sposhcat.injection.meteor_layer import PredictedTrails
from sposhcat.sky.vectors import Array

USUAL_LENGTH_PX = 40.0
_PRIORS = np.array([
    (2.5, 1.5),  # logit of the chance for a bright meteor
    (np.log(12), 0.4),  # ln of the SNR at which half are found, in the better trail
    (np.log(8), 0.4),  # and in the other, which the guided search can find
    (np.log(0.13), 0.5),  # ln of the width of those steps
    (0.0, 0.2),  # their rise with the ln of the length
    (0.0, 0.2),  # and behind a shutter
    (np.log(7), 0.5),  # ln of the length in pixels at which half pass for points
])  # fmt: skip
_SHORT_WIDTH = 0.25
_RARE = 0.003
"""An injected meteor may lie on a real one, and so be counted however faint it is. This is the probability of that."""


@dataclass(frozen=True, eq=False)
class DetectionEfficiency:
    terms: Array
    covariance: Array

    @classmethod
    def assumed(cls) -> "DetectionEfficiency":
        """Return the prior, for use until meteors are injected.

        It gives the roll-off's shape, and the sample places it.
        """
        return cls(_PRIORS[:, 0], np.diag(_PRIORS[:, 1] ** 2))

    @classmethod
    def fitted(cls, trails: PredictedTrails, counted: Array) -> "DetectionEfficiency":
        """Fit the terms to injected meteors.

        Their covariance is from the outer product of the scores (Berndt et al. 1974).
        """

        def log_likelihoods(terms: Array) -> Array:
            efficiency = _RARE + (1 - 2 * _RARE) * efficiency_of(terms, trails)
            return np.log(np.where(counted, efficiency, 1 - efficiency))

        def residuals(terms: Array) -> Array:
            return np.concatenate([np.sqrt(-2 * log_likelihoods(terms)), (terms - _PRIORS[:, 0]) / _PRIORS[:, 1]])

        terms = least_squares(residuals, _PRIORS[:, 0]).x
        here = log_likelihoods(terms)
        nudges = 1e-5 * np.eye(len(terms))
        scores = np.array([log_likelihoods(terms + nudge) - here for nudge in nudges]) / 1e-5
        return cls(terms, np.linalg.inv(scores @ scores.T + np.diag(_PRIORS[:, 1] ** -2.0)))


def efficiency_of(terms: Array, trails: PredictedTrails) -> Array:
    ceiling, better, other, ln_width, per_length, if_chopped, shortest = terms
    halfway = np.array([better, other]) + per_length * (trails.ln_length_px - np.log(USUAL_LENGTH_PX))
    found = expit((trails.ln_snr - halfway - if_chopped * trails.chopped) / np.exp(ln_width))
    long_enough = expit((np.minimum(*np.moveaxis(trails.ln_length_px, -1, 0)) - shortest) / _SHORT_WIDTH)
    return np.asarray(expit(ceiling) * found[..., 0] * found[..., 1] * long_enough)
