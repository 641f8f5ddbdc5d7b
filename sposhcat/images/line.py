"""A trail's course through the image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.sky.vectors import Array


def evenly(first: float, last: float, count: int) -> Array:
    """Return what `np.linspace` does for two or more places. That spends a tenth of the tracer's time on its checks."""
    places = np.arange(count) * ((last - first) / (count - 1)) + first
    places[-1] = last
    return places


@dataclass(frozen=True, eq=False)
class Line:
    """A chord from start to end, and the curve's offset from it. All is in pixels.

    With u from -1 at the start to 1 at the end, the offset is (1 - u^2) (bow + bend[0] u + bend[1] u^2).
    """

    start: Array
    end: Array
    bow: float = 0.0
    bend: Sequence[float] = ()
    """Empty unless the trail crosses so much of a wide lens's field that it is no parabola."""

    @classmethod
    def through(cls, xy_px: Array) -> "Line":
        """Return the curve through three evenly spaced points, or through more if it is to have a bend."""
        chord = cls(xy_px[0], xy_px[-1])
        if len(xy_px) == 3:
            return cls(chord.start, chord.end, float((xy_px[1] - chord.start) @ chord.axes[1]))
        along, across = chord.coordinates(*xy_px[1:-1].T)
        u = 2 * along / chord.length - 1
        bow, *bend = np.linalg.lstsq((1 - u**2)[:, None] * np.vander(u, increasing=True), across)[0].tolist()
        return cls(chord.start, chord.end, bow, bend)

    @cached_property
    def length(self) -> float:
        return max(math.dist(self.end.tolist(), self.start.tolist()), 1e-6)

    @cached_property
    def axes(self) -> Array:
        """Unit vectors along and across the chord, as rows."""
        x, y = ((self.end - self.start) / self.length).tolist()
        return np.array([[x, y], [-y, x]])

    @cached_property
    def middle(self) -> Array:
        return (self.start + self.end) / 2 + self.bow * self.axes[1]

    def at(self, along: ArrayLike, across: ArrayLike = 0.0) -> Array:
        along = np.asarray(along, float)
        offset = np.asarray(self._offset(along) + across if self.bow or len(self.bend) else across, float)
        return self.start + along[..., None] * self.axes[0] + offset[..., None] * self.axes[1]

    def coordinates(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return the distances of pixels along the chord from its start, and across from the curve."""
        (x_px, y_px), (cos, sin) = self.start.tolist(), self.axes[0].tolist()
        dx, dy = x - x_px, y - y_px
        along = dx * cos + dy * sin
        across = dy * cos - dx * sin
        return along, across - self._offset(along) if self.bow else across

    def distance_px(self, x: Array, y: Array) -> Array:
        """Return how far pixels lie beside the line or past its ends, whichever is more."""
        along, across = self.coordinates(x, y)
        return np.maximum(np.abs(across), np.abs(along - self.length / 2) - self.length / 2)

    def passes(self, x_px: float, y_px: float, beside_px: float = 3, beyond_px: float = 3) -> bool:
        along, across = self.coordinates(np.array(x_px), np.array(y_px))
        return bool(abs(across) < beside_px and -beyond_px < along < self.length + beyond_px)

    def part(self, first_px: float, last_px: float) -> "Line":
        """Return a stretch of the same curve. It may lie beyond the ends, and may run backwards."""
        return Line.through(self.at(evenly(first_px, last_px, 3 + len(self.bend))))

    def binned(self) -> "Line":
        """Return the same line in an image that was halved."""
        return Line((self.start - 0.5) / 2, (self.end - 0.5) / 2, self.bow / 2, [term / 2 for term in self.bend])

    def _offset(self, along: Array) -> Array:
        u = along * (2 / self.length) - 1
        # Beyond the ends it goes on as a parabola, since higher powers would soon run away.
        bend = sum(term * np.clip(u, -1, 1) ** (power + 1) for power, term in enumerate(self.bend))
        return np.asarray((1 - u * u) * (self.bow + bend))
