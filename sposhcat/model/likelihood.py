"""What a fit says of a few of its values, freed from their prior so that another can be tried."""

from dataclasses import dataclass

import numpy as np

from sposhcat.sky.vectors import Array


@dataclass(frozen=True, eq=False)
class Likelihood:
    """What the data say of a few values, with all the others integrated out: ln L = pull x - x precision x / 2."""

    precision: Array
    pull: Array

    @classmethod
    def of(cls, offsets: Array, covariance: Array, prior_sigmas: Array | float) -> "Likelihood":
        """Divide the prior out of a posterior (Friston & Penny 2011). `offsets` are from the prior's middle."""
        inverse = np.linalg.inv(covariance)
        sizes, axes = np.linalg.eigh(inverse - np.eye(len(offsets)) / np.square(prior_sigmas))
        return cls((axes * np.maximum(sizes, 0)) @ axes.T, inverse @ offsets)

    def posterior(self, means: Array, sigmas: Array) -> tuple[Array, Array]:
        """Return the mean and the covariance under another prior."""
        covariance = np.linalg.inv(self.precision + np.diag(sigmas**-2.0))
        return covariance @ (self.pull + means / sigmas**2), covariance

    def log_evidence(self, sigmas: Array) -> float:
        """Return the logarithm of the marginal likelihood under a prior that is centred on zero."""
        scaled = np.eye(len(sigmas)) + self.precision * np.outer(sigmas, sigmas)
        pull = self.pull * sigmas
        return float(pull @ np.linalg.solve(scaled, pull) - np.linalg.slogdet(scaled)[1]) / 2
