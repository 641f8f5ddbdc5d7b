"""The tone curve between the light and the counts."""

from dataclasses import dataclass

import numpy as np

from sposhcat.sky.vectors import Array


@dataclass(frozen=True)
class Response:
    """Light goes as the counts to a power: 1 for a raw sensor, about 2.2 for sRGB."""

    gamma: float = 1.0
    gamma_err: float = 0.0

    def linear(self, counts_dn: Array) -> Array:
        return counts_dn if self.gamma == 1 else np.maximum(counts_dn, 0) ** self.gamma

    def counts_dn(self, linear: Array) -> Array:
        return linear if self.gamma == 1 else np.maximum(linear, 0) ** (1 / self.gamma)

    def slope(self, counts_dn: Array) -> Array:
        """Return the derivative of `linear`, by which the noise of the counts scales."""
        return self.gamma * np.maximum(counts_dn, 1) ** (self.gamma - 1)
