"""How faint a star one frame shows, across its field."""

from dataclasses import dataclass

import numpy as np

from sposhcat.sky.vectors import Array

LIMIT_SNR = 5.0
"""The significance of a star at the limiting magnitude."""


@dataclass(frozen=True, eq=False)
class DepthMap:
    """A frame's depth, by row and column of equal cells."""

    limiting_mag: Array
    """The V magnitude above the atmosphere of a star that reaches LIMIT_SNR. It is NaN where there is no sky."""
    cloud_mag: Array
    """What cloud takes beyond the night's usual extinction. The limit includes it."""


def cells_of(xy_px: Array, size_px: tuple[int, int], n_cells: int) -> tuple[Array, Array]:
    """Return the row and the column of the cell that holds each pixel, or is nearest.

    The size is a width and a height.
    """
    cells = np.clip(np.nan_to_num((xy_px + 0.5) / size_px * n_cells), 0, n_cells - 1).astype(int)
    return cells[..., 1], cells[..., 0]
