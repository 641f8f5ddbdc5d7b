"""Quick photometry of stars in a binned image: a square aperture, less the median of the rim around it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sposhcat.camera.psf import Psf
from sposhcat.reduce.stars.apertures import rim_of, square_sums
from sposhcat.sky.vectors import Array, robust_sigma


@dataclass(frozen=True, eq=False)
class BinnedStars:
    stamps: Array
    """Small images by star, row and column, with NaN beyond the frame."""

    @classmethod
    def cut(cls, binned: Array, xy: Array, psf: Psf) -> "BinnedStars":
        reach = int(np.ceil(1.3 * psf.sigma_px)) + 1
        offsets = np.arange(2 * reach + 1)
        padded = np.pad(binned, reach, constant_values=np.nan)
        return cls(padded[(xy[:, 1, None] + offsets)[:, :, None], (xy[:, 0, None] + offsets)[:, None, :]])

    def subset(self, index: Array) -> "BinnedStars":
        return BinnedStars(self.stamps[index])

    @property
    def is_whole(self) -> Array:
        return np.asarray(np.isfinite(self.stamps).all(axis=(1, 2)))

    @cached_property
    def sky(self) -> Array:
        return np.asarray(np.median(rim_of(self.stamps), axis=1))

    @cached_property
    def sigma(self) -> float:
        """The noise of one binned pixel."""
        return robust_sigma(rim_of(self.stamps) - self.sky[:, None])

    @property
    def counts(self) -> Array:
        """Each star's counts, as a sum over full-size pixels."""
        return 4 * square_sums(self.stamps - self.sky[:, None, None], self.stamps.shape[1] - 2)

    @property
    def counts_err(self) -> float:
        """The error of those counts. Binning has made neighbouring pixels alike, which about doubles it."""
        return 4 * self._side_px * self.sigma

    def enclosed(self, psf: Psf) -> float:
        """Return the fraction of a star's light in the square, which is about that in a circle of the same area."""
        return float(psf.enclosed(self._side_px / np.sqrt(np.pi), np.array(psf.sigma_px)))

    @property
    def _side_px(self) -> int:
        return int(2 * (self.stamps.shape[1] - 2))
