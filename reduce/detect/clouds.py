"""Where cloud is moving. There only the frames just before and after show what lay behind a trail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from sposhcat.reduce.detect.kernels import TILE
from sposhcat.sky.vectors import Array

ONE_SIDED_ERROR = 2.5
"""With frames on one side only, the background is out by about this many times a tile's change."""


@dataclass(frozen=True, eq=False)
class CloudMotion:
    change_sigma: Array
    """By tile: how far the darkest frame of a window falls below the background, beyond what it does in calm sky."""

    @classmethod
    def of(cls, change_sigma: Array) -> "CloudMotion | None":
        """Return None if the sky is calm. A star can disturb one tile, but not its neighbours too."""
        if np.count_nonzero(change_sigma > 1) < 3:
            return None
        shared = np.minimum(change_sigma, 2 * ndimage.rank_filter(change_sigma, -3, 3, mode="nearest"))
        if np.count_nonzero(shared > 1) < 3:
            return None
        return cls(ndimage.maximum_filter(shared, 3, mode="nearest"))

    @cached_property
    def moving(self) -> Array:
        """By tile: 0 in calm sky, and 1 where the change is as large as the noise."""
        return np.clip(2 * self.change_sigma - 1, 0, 1).astype(np.float32)

    def moving_at(self, x_binned: Array, y_binned: Array) -> Array:
        rows, columns = self.moving.shape
        return self.moving[np.clip(y_binned // TILE, 0, rows - 1), np.clip(x_binned // TILE, 0, columns - 1)]

    def one_sided_trust(self) -> Array:
        """Return a factor for the weights of each tile, in the first and last frames of a run."""
        return np.asarray(1 / (1 + (ONE_SIDED_ERROR * self.moving * self.change_sigma) ** 2), np.float32)


def relative_noise(image: Array, background: Array) -> Array:
    """Return each tile's noise over the usual, from second differences, to which smooth cloud adds nothing."""
    sizes = np.abs(np.diff(image[::4, ::2] - background[::4, ::2], 2, prepend=0, append=0))
    usual = sizes[::3, ::3].mean() + 1e-30
    by_tile = np.minimum(sizes / usual, 4)
    for axis, step in enumerate((TILE // 4, TILE // 2)):
        by_tile = np.add.reduceat(by_tile, np.arange(0, by_tile.shape[axis], step), axis)
    smooth = ndimage.uniform_filter(by_tile, TILE - 1)
    return np.asarray(np.clip(smooth / (np.median(smooth) + 1e-30), 1 / 3, 3))
