"""A trail's course through the image."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sposhcat.sky.vectors import Array


@dataclass(frozen=True, eq=False)
class Line:
    """A parabola: the chord from start to end, and the offset of the middle from it. All in pixels."""

    start: Array
    end: Array
    bow: float = 0.0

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
        across = dy * cos - dx * sin
        return along, across - self._bulge(along) if self.bow else across

    def passes(self, x_px: float, y_px: float, beside_px: float = 3, beyond_px: float = 3) -> bool:
        along, across = self.coordinates(np.array(x_px), np.array(y_px))
        return bool(abs(across) < beside_px and -beyond_px < along < self.length + beyond_px)

    def band(self, half_width: float, margin: float, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Columns and rows of the image's pixels beside the line and up to `margin` past its ends."""
        major = int(abs(self.axes[0, 1]) > abs(self.axes[0, 0]))
        ends = self.at(np.array([-margin, self.length + margin]))[:, major]
        steps = np.arange(max(int(min(ends)), 0), min(int(max(ends)) + 2, shape[1 - major]))
        (run, rise), reach = self.axes[0, [major, 1 - major]], int(half_width / abs(self.axes[0, major]) + 0.5)
        along = (steps - self.start[major]) / run
        centre = self.start[1 - major] + along * rise
        if self.bow:
            bulge = self._bulge(along - self._bulge(along) * self.axes[1, major] / run)
            centre += bulge * (self.axes[1, 1 - major] - self.axes[1, major] * rise / run)
        minor = (np.rint(centre).astype(int)[:, None] + np.arange(-reach, reach + 1)).ravel()
        inside = (minor >= 0) & (minor < shape[major])
        pair = np.repeat(steps, 2 * reach + 1)[inside], minor[inside]
        return pair[major], pair[1 - major]

    def binned(self) -> "Line":
        """The same line in an image that was halved."""
        return Line((self.start - 0.5) / 2, (self.end - 0.5) / 2, self.bow / 2)

    def _bulge(self, along: Array) -> Array:
        return along * (self.length - along) * (4 * self.bow / self.length**2)
