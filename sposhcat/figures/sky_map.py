"""The whole sky on Hammer's equal-area projection, with longitude growing to the left as on a star chart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from sposhcat.catalogue.rows import Row
from sposhcat.sky.vectors import Array, wrap_deg

MOST_DOTS = 4000
"""More dots than this would hide each other, and are drawn as a density."""
HALO = [withStroke(linewidth=2.2, foreground="white")]
_HALF_WIDTH, _HALF_HEIGHT = 2 * np.sqrt(2), np.sqrt(2)
_GRID: Row = {"color": "0.75", "linewidth": 0.4, "zorder": 1.5}
_LABEL_STEPS = [
    (reach * x, reach * y)
    for reach in (1, 2, 3, 4)
    for x, y in ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1.4), (0, -1.4))
]


@dataclass(frozen=True)
class Label:
    text: str
    lon_deg: float
    lat_deg: float
    bold: bool = False


class SkyMap:
    """A map of the whole sky on plain axes, so that equal areas of the page are equal areas of the sky."""

    def __init__(self, axes: Axes, middle_deg: float, lon_name: str, lat_name: str) -> None:
        self.axes, self._middle_deg = axes, middle_deg
        axes.set(xlim=(-1.1 * _HALF_WIDTH, 1.01 * _HALF_WIDTH), ylim=(-1.02 * _HALF_HEIGHT, 1.08 * _HALF_HEIGHT))
        axes.set(aspect=1, xticks=[], yticks=[], xlabel=lon_name, ylabel=lat_name, frame_on=False)
        along = np.linspace(-1, 1, 181)
        for lat_deg in range(-60, 61, 30):
            axes.plot(*self.xy(middle_deg + 179.999 * along, lat_deg), **_GRID)
            x, y = map(float, self.xy(middle_deg + 179.999, lat_deg))
            axes.text(x - 0.06, y * 1.05, f"{lat_deg}\N{DEGREE SIGN}", ha="right", va="center", size=8)
        for offset_deg in (-179.999, *range(-120, 121, 60), 179.999):
            edge: Row = {"color": "black", "linewidth": 0.8} if abs(offset_deg) > 179 else {}
            axes.plot(*self.xy(middle_deg + offset_deg, 90 * along), **_GRID | edge)
            if not edge:
                text = f"{(middle_deg + offset_deg) % 360:g}\N{DEGREE SIGN}"
                x, y = map(float, self.xy(middle_deg + offset_deg, -45))
                axes.text(x, y, text, ha="center", size=8, path_effects=HALO)

    def xy(self, lon_deg: ArrayLike, lat_deg: ArrayLike) -> tuple[Array, Array]:
        half_lon = -np.radians(wrap_deg(np.subtract(lon_deg, self._middle_deg))) / 2
        lat = np.radians(lat_deg)
        scale = 1 / np.sqrt(1 + np.cos(lat) * np.cos(half_lon))
        return _HALF_WIDTH * np.cos(lat) * np.sin(half_lon) * scale, _HALF_HEIGHT * np.sin(lat) * scale

    def density(self, lon_deg: Array, lat_deg: Array, colours: str) -> ScalarMappable:
        """Draw the number of meteors in a square degree, on cells that shrink as the meteors grow in number."""
        side = np.radians(np.clip(220 / np.sqrt(len(lon_deg)), 0.5, 3))
        edges = [np.arange(-half, half + side, side) for half in (_HALF_WIDTH, _HALF_HEIGHT)]
        per_deg2 = np.histogram2d(*self.xy(lon_deg, lat_deg), edges)[0].T / np.degrees(side) ** 2
        norm = LogNorm(0.5 / np.degrees(side) ** 2, max(per_deg2.max(), 10 / np.degrees(side) ** 2))
        return self.axes.pcolormesh(*edges, np.ma.masked_equal(per_deg2, 0), cmap=colours, norm=norm, rasterized=True)

    def label(self, labels: Sequence[Label]) -> None:
        """Place labels in order of importance. Each takes the nearest free place, and is left out if there is none."""
        places = [np.array(self.xy(label.lon_deg, label.lat_deg)) for label in labels]
        boxes = [(place, np.array([0.02, 0.02])) for place in places]
        for label, place in zip(labels, places):
            half = np.array([0.037 * len(label.text), 0.045])
            spots = (
                place + np.array(step) * [0.05, 0.045] + np.sign(step) * half * [0.8, 0.5] for step in _LABEL_STEPS
            )
            spot = next((s for s in spots if all((np.abs(s - at) > half + size).any() for at, size in boxes)), None)
            if spot is not None:
                boxes.append((spot, half))
                line = {"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 2}
                style: Row = {"size": 7, "weight": "bold" if label.bold else "normal", "path_effects": HALO}
                self.axes.annotate(
                    label.text, tuple(place), tuple(spot), ha="center", va="center", arrowprops=line, **style
                )
