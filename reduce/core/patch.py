"""The full-size pixels around a trail, less their background, with their noise. They are stored as its cut-out."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.response import Response
from sposhcat.catalogue.packing import pack, rounded, unpack
from sposhcat.images.line import Line
from sposhcat.sky.vectors import Array

KEPT_SIGMAS = 5.0
"""The half width of a stored cut-out. A Gaussian has fallen to a few millionths there."""


@dataclass(frozen=True, eq=False)
class Patch:
    x: Array
    y: Array
    net_counts: Array
    background: Array
    variance: Array
    """Of the sky and of the stars behind; the trail's own photon noise is not in it."""

    def subset(self, keep: Array) -> "Patch":
        return Patch(self.x[keep], self.y[keep], self.net_counts[keep], self.background[keep], self.variance[keep])

    def without(self, line: Line, half_width_px: float) -> "Patch":
        keep = line.distance_px(self.x, self.y) > half_width_px
        return self if keep.all() else self.subset(keep)

    def linearised(self, response: Response) -> "Patch":
        """The noise is taken at the background's level; the fit learns what the trail's own light adds."""
        if response.gamma == 1:
            return self
        background = response.linear(self.background)
        net_counts = response.linear(self.net_counts + self.background) - background
        return Patch(self.x, self.y, net_counts, background, self.variance * response.slope(self.background) ** 2)

    def packed(self, **extras: Array) -> bytes:
        values = np.array([self.net_counts, self.background, np.sqrt(self.variance)])
        net_counts, background, noise = rounded(values, values[2].min() / 16)
        return pack(x=self.x, y=self.y, light=net_counts, background=background, noise=noise, **extras)

    @classmethod
    def unpacked(cls, blob: bytes) -> tuple["Patch", dict[str, Array]]:
        """With the extras."""
        arrays = unpack(blob)
        x, y, net_counts, background, noise = (arrays.pop(name) for name in ("x", "y", "light", "background", "noise"))
        return cls(x, y, net_counts, background, noise**2), arrays
