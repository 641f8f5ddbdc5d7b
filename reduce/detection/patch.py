"""The full-size pixels around a line, less their background, with their noise."""

from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.packing import pack, unpack
from sposhcat.reduce.detection import patch_kernels
from sposhcat.reduce.detection.line import Line
from sposhcat.reduce.detection.window import Window
from sposhcat.sky.vectors import Array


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

    def packed(self, **extras: Array) -> bytes:
        noise = np.sqrt(self.variance)
        step = 2.0 ** np.floor(np.log2(noise.min() / 16))
        # Digits far below the noise would only fill the disk.
        values = {"light": self.light, "background": self.background, "noise": noise}
        return pack(x=self.x, y=self.y, **{name: np.rint(v / step) * step for name, v in values.items()}, **extras)

    @classmethod
    def unpacked(cls, blob: bytes) -> tuple["Patch", dict[str, Array]]:
        """With the extras."""
        arrays = unpack(blob)
        x, y, light, background, noise = (arrays.pop(name) for name in ("x", "y", "light", "background", "noise"))
        return cls(x, y, light, background, noise**2), arrays


def gather(window: Window, line: Line, half_width: float, margin: float) -> Patch | None:
    x, y = line.band(half_width, margin, window.shape)
    values = window.at(x, y)
    if window.mask is not None or not np.isfinite(values.sum()):
        usable = np.isfinite(values).all(axis=0) & (window.mask is None or window.mask[y, x])
        x, y, values = x[usable], y[usable], np.ascontiguousarray(values[:, usable])
    if not len(x):
        return None
    columns, rows, light = x.astype(float), y.astype(float), patch_kernels.new_light(values, window.offset)
    along, across = line.coordinates(columns, rows)
    sigma = patch_kernels.level_and_noise(
        light, (along - along.min()).astype(np.int64), np.abs(across) > 0.55 * half_width
    )
    variance = patch_kernels.variances(x, y, sigma, window.noise, window.weight)
    return Patch(columns, rows, light, values[0] - light, variance) if sigma else None
