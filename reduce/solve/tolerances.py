"""Priors whose widths the data choose, by their marginal likelihood (empirical Bayes; MacKay 1992)."""

from dataclasses import dataclass

import numpy as np

from sposhcat.model.likelihood import Likelihood
from sposhcat.sky.vectors import Array

USUAL_LOG_ODDS = 2.0
"""The narrowest width describes a sound camera, and is this much likelier than any one other."""


@dataclass(eq=False)
class Tolerance:
    """A prior on something that is small in a sound camera, but may be large: a drift under cloud, for example."""

    contrasts: Array
    """Each row gives one such quantity from the camera's first values."""
    choices: Array
    sigma: float

    def add_to(self, precision: Array) -> None:
        size = self.contrasts.shape[1]
        precision[:size, :size] += self.contrasts.T @ self.contrasts / self.sigma**2

    def learn(self, values: Array, covariance: Array, noise: float) -> None:
        size, ones = self.contrasts.shape[1], np.ones(len(self.contrasts))
        offsets = self.contrasts @ values[:size] / np.sqrt(noise)
        likelihood = Likelihood.of(offsets, self.contrasts @ covariance[:size, :size] @ self.contrasts.T, self.sigma)
        evidence = [likelihood.log_evidence(sigma * ones) for sigma in self.choices]
        evidence[0] += USUAL_LOG_ODDS
        self.sigma = float(self.choices[np.argmax(evidence)])
