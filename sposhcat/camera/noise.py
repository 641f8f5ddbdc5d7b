"""How far neighbouring pixels err together, as they do after smoothing, demosaicing or compression."""

from dataclasses import dataclass

import numpy as np

from sposhcat.sky.vectors import Array

WHITE_CORRELATION = 0.3
"""The correlation of adjacent binned pixels when the full-size ones are independent.

The (1, 3, 3, 1) filter gives 6/20.
"""
WHITE_SIGMA_RATIO = 64 / 20
"""An independent pixel's noise over a binned one's."""
_WHITE_SUM = 1 + 2 * WHITE_CORRELATION
_LEAST_EXCESS = 1.1
"""Chance and the stars' residues give this much on white noise."""


@dataclass(frozen=True)
class Correlation:
    line_excess: float = 1.0
    """The variance of a sum along a line of binned pixels, over what independent full-size pixels would give."""

    @classmethod
    def of(cls, z: Array, clip: float) -> "Correlation":
        """Measure the correlation on a binned image of noise.

        Values are clipped, so that stars and trails count for little.
        """
        rows, columns = (np.clip(view[:: max(len(view) // 48, 1)], -clip, clip).astype(np.float32) for view in (z, z.T))
        excess = max(_sum_of_correlations(rows), _sum_of_correlations(columns)) / _WHITE_SUM
        return cls(excess if excess > _LEAST_EXCESS else 1.0)

    @property
    def blur_px(self) -> float:
        """The sigma of the Gaussian that would have smoothed the noise so. The binning filter's variance is 3/4."""
        return float(np.sqrt(0.75 * (self.line_excess**2 - 1)))

    @property
    def trail_excess(self) -> float:
        """The excess variance of a trail's matched filter, which is also about half as wide again as a binned pixel."""
        return float(self.line_excess**1.5)


def _sum_of_correlations(rows: Array) -> float:
    """Sum the autocorrelation over lags of -3 to 3. What is left at a lag of 5 is cloud or sky, and is taken off."""
    products = np.array([np.mean(rows[:, lag:] * rows[:, : rows.shape[1] - lag]) for lag in (0, 1, 2, 3, 5)])
    near = products[:4] - max(products[4], 0)
    return float(1 + 2 * near[1:].sum() / near[0]) if near[0] > 0 else _WHITE_SUM
