"""The full-size pixels around a line, less their background, with their noise."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sposhcat.catalogue.packing import pack, unpack
from sposhcat.reduce.detection.line import Line
from sposhcat.reduce.detection.window import Window
from sposhcat.sky.vectors import Array

_LEVEL_SPAN_PX = 31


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
    own, background = window.at(x, y)
    light = own.astype(float) - background - window.offset
    usable = np.isfinite(light) if window.mask is None else np.isfinite(light) & window.mask[y, x]
    if not usable.all():
        x, y, light, own = x[usable], y[usable], light[usable], own[usable]
    along, across = line.coordinates(x, y)
    flank = np.abs(across) > 0.55 * half_width
    if np.count_nonzero(flank) < 20:
        return None
    sigma = _noise(light[flank])
    steps = (along - along.min()).astype(int)
    light = light - _level(steps[flank], light[flank], sigma, steps.max() + 1)[steps]
    # Where neighbouring pixels err together, as in compressed video, a sum is noisier than its pixels suggest.
    smooth_sigma, weight = window.doubt_at(x, y)
    variance = np.maximum(0.93 * smooth_sigma, sigma) ** 2 / np.maximum(weight, 1e-6)
    return Patch(x.astype(float), y.astype(float), light, own - light, variance.astype(float))


def _noise(values: Array) -> float:
    """The mean size is steadier than the median on coarsely quantised pixels; the clip keeps stars out of it."""
    sizes = np.abs(values - values.mean())
    return max(1.27 * float(np.minimum(sizes, 3 * sizes.mean()).mean()), 1e-12)


def _level(steps: Array, light: Array, sigma: float, size: int) -> Array:
    """The flanks' running mean, but only where it stands out: elsewhere it would add more noise than it removes."""
    middle = float(np.mean(light))
    clipped = np.clip(light, middle - 3 * sigma, middle + 3 * sigma)
    sums = np.array([np.bincount(steps, clipped, size), np.bincount(steps, None, size)])
    total, count = ndimage.uniform_filter1d(sums, _LEVEL_SPAN_PX, mode="constant") * _LEVEL_SPAN_PX
    mean = total / (count + 1)
    return mean * np.maximum(1 - 4 * sigma**2 / ((count + 1) * mean**2 + 1e-30), 0)
