"""The full-size pixels around a line, less their background, with their noise."""

from dataclasses import dataclass

import numpy as np

from sposhcat.camera.noise import WHITE_SIGMA_RATIO
from sposhcat.camera.response import Response
from sposhcat.catalogue.packing import pack, rounded, unpack
from sposhcat.reduce.detect import patch_kernels
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.window import Window
from sposhcat.sky.vectors import Array

DEAD_QUARTILES = 9.0
"""Below the sky; 6 sigma, for Gaussian noise."""


@dataclass(frozen=True, eq=False)
class Patch:
    x: Array
    y: Array
    light: Array
    background: Array
    variance: Array
    """Of the sky and of the stars behind; the trail's own photon noise is not in it."""

    def subset(self, keep: Array) -> "Patch":
        return Patch(self.x[keep], self.y[keep], self.light[keep], self.background[keep], self.variance[keep])

    def linearised(self, response: Response) -> "Patch":
        """The noise is taken at the background's level; the fit learns what the trail's own light adds."""
        if response.gamma == 1:
            return self
        background = response.linear(self.background)
        light = response.linear(self.light + self.background) - background
        return Patch(self.x, self.y, light, background, self.variance * response.slope(self.background) ** 2)

    def packed(self, **extras: Array) -> bytes:
        noise = np.sqrt(self.variance)
        values = {"light": self.light, "background": self.background, "noise": noise}
        return pack(x=self.x, y=self.y, **{name: rounded(v, noise.min() / 16) for name, v in values.items()}, **extras)

    @classmethod
    def unpacked(cls, blob: bytes) -> tuple["Patch", dict[str, Array]]:
        """With the extras."""
        arrays = unpack(blob)
        x, y, light, background, noise = (arrays.pop(name) for name in ("x", "y", "light", "background", "noise"))
        return cls(x, y, light, background, noise**2), arrays


def gather(window: Window, line: Line, half_width: float, margin: float) -> Patch | None:
    x, y = line.band(half_width, margin, window.shape)
    counts, light = window.counts_at(x, y)
    usable = np.isfinite(light) & (window.mask is None or window.mask[y, x])
    # Smoothing, demosaicing and codecs have no neighbours to go by at the border, and invent them.
    if border_px := min(round(3 * window.correlation.blur_px), 3):
        usable &= (
            np.minimum(np.minimum(x, window.shape[1] - 1 - x), np.minimum(y, window.shape[0] - 1 - y)) >= border_px
        )
    if not usable.any():
        return None
    usable &= ~_dead(np.minimum(counts, counts - light), light, usable)
    x, y, counts, light = x[usable], y[usable], counts[usable], light[usable].astype(float)
    columns, rows = x.astype(float), y.astype(float)
    along, across = line.coordinates(columns, rows)
    sigma = patch_kernels.level_and_noise(
        light, (along - along.min()).astype(np.int64), np.abs(across) > 0.55 * half_width
    )
    factor = WHITE_SIGMA_RATIO * window.dn_per_binned * np.sqrt(window.correlation.trail_excess)
    variance = patch_kernels.variances(x, y, sigma, window.noise, factor, window.weight)
    return Patch(columns, rows, light, counts - light, variance) if sigma else None


def _dead(darkest_dn: Array, light: Array, usable: Array) -> Array:
    """Far darker than the sky, as a dead column or a roof is. Left in, each would pass for a gap in the trail."""
    levels, sizes = np.sort(darkest_dn[usable][::3]), np.sort(np.abs(light[usable][::3]))
    low, sky, noise = levels[len(levels) // 4], levels[len(levels) // 2], sizes[len(sizes) // 2]
    return np.asarray(darkest_dn < sky - DEAD_QUARTILES * max(sky - low, noise))
