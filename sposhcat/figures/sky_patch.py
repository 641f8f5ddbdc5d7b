"""A part of the sky on its tangent plane, with east to the left and a grid of RA and Dec."""

from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from sposhcat.catalogue.rows import Row
from sposhcat.figures.sky_map import HALO
from sposhcat.sky.vectors import Array, from_angles, offset_by_deg, offsets_deg, to_angles, wrap_deg

WIDEST_DEG = 45.0
"""The patch reaches no farther from its centre. Beyond this the tangent plane is no fair map."""
_GRID: Row = {"color": "0.35", "alpha": 0.6, "linewidth": 0.5, "zorder": 3.5}
"""The grid lies over the data, which would else hide how its lines bend."""
_ACROSS = np.linspace(-1, 1, 101)


class SkyPatch:
    """A patch whose axes are degrees on the sky, east and north of its centre, so that a circle stays one."""

    def __init__(self, axes: Axes, centre: Array, half_deg: float, frame: str = "Geocentric") -> None:
        self.axes = axes
        self.centre = centre
        self.half_deg = min(half_deg, WIDEST_DEG)
        half = self.half_deg
        middle_deg = float(to_angles(centre)[0])
        ra_deg, dec_deg = to_angles(offset_by_deg(centre, half * np.stack(np.meshgrid(_ACROSS, _ACROSS), axis=-1)))
        ra_deg = middle_deg + wrap_deg(ra_deg - middle_deg)
        ras, decs = (MaxNLocator(6, steps=[1, 2, 3, 5, 10]).tick_values(v.min(), v.max()) for v in (ra_deg, dec_deg))
        along_ra, along_dec = (np.linspace(v.min(), v.max(), 100) for v in (ra_deg, dec_deg))
        lines = [(ra, along_dec) for ra in ras] + [(along_ra, dec) for dec in decs if abs(dec) < 90]
        axes.plot(*np.vstack([[*self.xy(*line), [np.nan] * 2] for line in lines]).T, **_GRID)
        for axis, ticks in (
            (axes.xaxis, [(x, ra % 360) for x, ra in _crossings(ra_deg[0], ras)]),
            (axes.yaxis, list(_crossings(dec_deg[:, -1], decs))),
        ):
            axis.set_ticks([half * place for place, _ in ticks], [f"{round(value, 6) + 0:.9g}" for _, value in ticks])
        axes.set(xlim=(half, -half), ylim=(-half, half), aspect=1)
        axes.set(xlabel=f"{frame} RA (deg, J2000)", ylabel=f"{frame} Dec (deg)")
        axes.tick_params(top=False, right=False)
        # A parallel meets the edge far from the height at which it passes the middle, so it is named there too.
        for place, value in _crossings(dec_deg[:, len(_ACROSS) // 2], decs):
            if abs(place) < 0.95:
                words = f"{round(value, 6) + 0:+.9g}\N{DEGREE SIGN}"
                axes.text(0, half * place, words, size=8, ha="center", va="center", zorder=5, path_effects=HALO)

    def xy(self, ra_deg: ArrayLike, dec_deg: ArrayLike) -> Array:
        return offsets_deg(from_angles(ra_deg, dec_deg), self.centre)

    def holds(self, xy_deg: Array) -> Array:
        return np.asarray(np.abs(xy_deg).max(axis=-1) < self.half_deg)


def _crossings(edge_deg: Array, values_deg: Iterable[float]) -> Iterator[tuple[float, float]]:
    """Yield where along an edge, from -1 to 1, each line of the grid meets it."""
    for value in values_deg:
        off = edge_deg - value
        for i in np.flatnonzero((off[:-1] * off[1:] <= 0) & (np.abs(np.diff(off)) < 90) & (off[1:] != 0)):
            yield _ACROSS[i] + (_ACROSS[1] - _ACROSS[0]) * off[i] / (off[i] - off[i + 1]), value
