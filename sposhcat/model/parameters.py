"""The fit's parameters, in named blocks. Declaring one gives its place in the vector of its owner's values."""

from dataclasses import dataclass, field

import numpy as np

from sposhcat.sky.vectors import Array

FIXED = 1e-9
"""A prior this narrow holds a value where it is."""
MEASURED = np.nan
"""This stands for a start or a prior width that each event's own data give."""


@dataclass(frozen=True)
class Parameter:
    unit: str
    start: float
    sigma: float
    """The width of its Gaussian prior, which is centred on the start."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    step: float = 1e-6
    """The step of its Jacobian by finite differences."""


@dataclass
class ParameterLayout:
    """The parameters of a path, or of one camera."""

    parameters: list[Parameter] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.parameters)

    def one(self, parameter: Parameter) -> int:
        return self.block(1, parameter).start

    def block(self, size: int, parameter: Parameter) -> slice:
        self.parameters += [parameter] * size
        return slice(len(self) - size, len(self))

    def rest(self) -> slice:
        """Declare the values whose number differs from one event to the next. They must come last."""
        return slice(len(self), None)

    def starts(self) -> Array:
        return np.array([parameter.start for parameter in self.parameters], float)

    def sigmas(self) -> Array:
        return np.array([parameter.sigma for parameter in self.parameters], float)

    def steps(self) -> Array:
        return np.array([parameter.step for parameter in self.parameters])

    def within_bounds(self, values: Array) -> Array:
        least, most = np.transpose([parameter.bounds for parameter in self.parameters])
        return np.concatenate([np.clip(values[: len(self)], least, most), values[len(self) :]])
