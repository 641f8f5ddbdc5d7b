"""A frame's pixels in memory."""

from dataclasses import dataclass

import numpy as np

from sposhcat.sky.vectors import Array


@dataclass(frozen=True, eq=False)
class Pixels:
    """Left as 16-bit integers where the file has them: most frames are only ever shrunk and thrown away."""

    stored: Array
    """int16 in either byte order, or float32 with NaN where there is no value."""
    zero: float = 0.0

    def values(self) -> Array:
        return np.add(self.stored, self.zero, dtype=np.float32)

    def take(self, flat_index: Array, out: Array) -> None:
        np.add(self.stored.take(flat_index), self.zero, out=out, dtype=np.float32)
