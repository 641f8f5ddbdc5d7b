"""Where cloud is moving. There only the frames just before and after show what lay behind a trail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from sposhcat.reduce.detect.kernels import TILE
from sposhcat.sky.vectors import Array

MOVING_SIGMA = 0.6, 1.0
"""Of a tile's fall beyond the usual, between which the nearest frames take over. Noise alone gives 0.15."""
CLOUD_PENALTY_SNR = 2.0
"""Added under moving cloud to the thresholds of the searches that go down to the noise."""
BETWEEN_ERROR, ONE_SIDED_ERROR = 0.04, 2.5
"""The error that is left in the background, over that fall: between two frames, and with frames on one side only.

It is the same all along a cloud's edge and does not average out, so these allow for a sum along a trail.
"""
LIT_CLOUD_NOISE = 1.3
"""So much more noise is not allowed for. It may be that of lit cloud, whose slow changes should not be missed."""
EDGE_CHANGE_RATIO = 1.7
"""Of the change between the frames on either side, over a ridge's height. An edge gives 2 or more, but for noise."""
_STEP = 4


@dataclass(frozen=True, eq=False)
class CloudMotion:
    """By tile: how far the darkest frame of a window falls below the background, beyond what it does in calm sky."""

    negative_residual_sigma: Array

    @classmethod
    def of(cls, negative_residual_sigma: Array) -> "CloudMotion | None":
        """None if the sky is calm. A star can disturb one tile, but not its neighbours too."""
        if np.count_nonzero(negative_residual_sigma > MOVING_SIGMA[0]) < 3:
            return None
        shared = np.minimum(
            negative_residual_sigma, 2 * ndimage.rank_filter(negative_residual_sigma, -3, 3, mode="nearest")
        )
        if np.count_nonzero(shared > MOVING_SIGMA[1]) < 3:
            return None
        return cls(np.maximum(ndimage.maximum_filter(shared, 3, mode="nearest"), 0))

    @cached_property
    def moving(self) -> Array:
        """By tile: 0 in calm sky, and 1 under moving cloud."""
        return np.interp(self.negative_residual_sigma, MOVING_SIGMA, [0, 1]).astype(np.float32)

    def moving_at(self, x_binned: Array, y_binned: Array) -> Array:
        rows, columns = self.moving.shape
        return self.moving[np.minimum(y_binned // TILE, rows - 1), np.minimum(x_binned // TILE, columns - 1)]

    def trust(self, is_between: bool) -> Array:
        """By tile: a factor for the weights."""
        error = (BETWEEN_ERROR if is_between else ONE_SIDED_ERROR) * self.moving * self.negative_residual_sigma
        return np.asarray(1 / (1 + error**2), np.float32)


def relative_noise(image: Array, background: Array, sigma: float) -> Array:
    """By tile, against the usual. From second differences, to which a cloud's smooth light adds nothing."""
    rows, columns = (-(-side // TILE) for side in image.shape)
    new, sizes = image[::_STEP, ::2] - background[::_STEP, ::2], np.zeros((rows * TILE // _STEP, columns * TILE // 2))
    sizes[: len(new), 1 : new.shape[1] - 1] = np.minimum(
        np.abs(new[:, :-2] - 2 * new[:, 1:-1] + new[:, 2:]), 20 * sigma
    )
    by_tile = sizes.reshape(rows, -1, columns, TILE // 2).sum(axis=1) @ np.ones(TILE // 2)
    smooth = ndimage.uniform_filter(by_tile, 7, mode="reflect")
    ratio = smooth / (np.median(smooth[::3, ::3]) + 1e-30)
    return np.asarray(np.clip(np.maximum(np.minimum(ratio, 1), ratio / LIT_CLOUD_NOISE), 0.3, 3))
