"""A trail's course through the image."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.catalogue.rows import Row
from sposhcat.sky.vectors import Array


@dataclass(frozen=True, eq=False)
class Line:
    """A parabola: the chord from start to end, and the offset of the middle from it. All in pixels."""

    start: Array
    end: Array
    bow: float = 0.0

    @classmethod
    def from_row(cls, row: Row) -> "Line":
        return cls(np.array([row["x1_px"], row["y1_px"]]), np.array([row["x2_px"], row["y2_px"]]), row["bow_px"])

    def as_row(self) -> Row:
        return dict(zip(("x1_px", "y1_px", "x2_px", "y2_px", "bow_px"), (*self.start, *self.end, self.bow)))

    @cached_property
    def length(self) -> float:
        return max(float(np.hypot(*(self.end - self.start))), 1e-6)

    @cached_property
    def axes(self) -> Array:
        """Unit vectors along and across the chord, as rows."""
        x, y = (self.end - self.start) / self.length
        return np.array([[x, y], [-y, x]])

    @cached_property
    def middle(self) -> Array:
        return self.at(self.length / 2)

    def at(self, along: ArrayLike, across: ArrayLike = 0.0) -> Array:
        along = np.asarray(along, float)
        offset = self._bulge(along) + across
        return self.start + along[..., None] * self.axes[0] + offset[..., None] * self.axes[1]

    def coordinates(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Along from the start, and across from the curve."""
        (cos, sin), dx, dy = self.axes[0], x - self.start[0], y - self.start[1]
        along = dx * cos + dy * sin
        return along, dy * cos - dx * sin - self._bulge(along)

    def band(self, half_width: float, margin: float, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Columns and rows of the image's pixels beside the line and up to `margin` past its ends."""
        major = int(abs(self.axes[0, 1]) > abs(self.axes[0, 0]))
        course = self.at(np.linspace(-margin, self.length + margin, 16))[:: 1 if self.axes[0, major] > 0 else -1]
        steps = np.arange(max(int(course[0, major]), 0), min(int(course[-1, major]) + 2, shape[1 - major]))
        reach = int(half_width / abs(self.axes[0, major]) + 0.5)
        centre = np.rint(np.interp(steps, course[:, major], course[:, 1 - major])).astype(int)
        minor = (centre[:, None] + np.arange(-reach, reach + 1)).ravel()
        inside = (minor >= 0) & (minor < shape[major])
        pair = np.repeat(steps, 2 * reach + 1)[inside], minor[inside]
        return pair[major], pair[1 - major]

    def shrunk(self) -> "Line":
        """The same line in an image that was halved."""
        return Line((self.start - 0.5) / 2, (self.end - 0.5) / 2, self.bow / 2)

    def _bulge(self, along: Array) -> Array:
        return along * (self.length - along) * (4 * self.bow / self.length**2)
