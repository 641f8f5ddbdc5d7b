"""Small images around stars."""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.camera.psf import Psf
from sposhcat.camera.response import Response
from sposhcat.reduce.stars.apertures import circle_sums, rim_of
from sposhcat.sky.vectors import Array, robust_sigma

APERTURE_SIGMAS = 2.8
"""The aperture's radius: it holds 98% of a Gaussian core."""


def aperture_reach_px(psf: Psf) -> int:
    """Return the reach of a stamp whose rim lies beyond a star's halo."""
    return int(np.ceil(max(5, 7 * psf.sigma_px)))


def ceiling_dn(brightest_dn: float, sky_dn: float) -> float:
    """Return the level above which a star may be saturated, if an image's brightest pixel is."""
    return float(brightest_dn - 0.1 * (brightest_dn - sky_dn))


@dataclass(frozen=True, eq=False)
class Stamps:
    """Small images of stars, each less its local sky."""

    columns: Array
    rows: Array
    net_counts: Array
    sky: Array

    @classmethod
    def cut(cls, image: Array, peaks: Array, reach: int) -> "Stamps":
        """Cut a stamp around each peak that is far enough from the edge."""
        peaks = peaks[np.all((peaks >= reach) & (peaks < np.array(image.shape[::-1]) - reach), axis=1)]
        columns, rows = (peaks[:, axis, None] + np.arange(-reach, reach + 1) for axis in (0, 1))
        return cls.of(peaks, image[rows[:, :, None], columns[:, None, :]])

    @classmethod
    def of(cls, centres: Array, counts_dn: Array) -> "Stamps":
        reach = counts_dn.shape[1] // 2
        columns, rows = (centres[:, axis, None] + np.arange(-reach, reach + 1) for axis in (0, 1))
        rim = rim_of(counts_dn)
        # The mean of the middle half: on 8-bit pixels a median would be out by up to half a count.
        sky = np.sort(rim, axis=1)[:, rim.shape[1] // 4 : -rim.shape[1] // 4].mean(axis=1)
        return cls(columns, rows, counts_dn - sky[:, None, None], sky)

    @classmethod
    def joined(cls, parts: list["Stamps"]) -> "Stamps":
        """Join sets of stamps, trimmed to the size of the smallest."""
        side = min(part.net_counts.shape[1] for part in parts)
        middles = [
            slice((part.net_counts.shape[1] - side) // 2, (part.net_counts.shape[1] + side) // 2) for part in parts
        ]
        trimmed = [(p.columns[:, m], p.rows[:, m], p.net_counts[:, m, m], p.sky) for p, m in zip(parts, middles)]
        return cls(*map(np.concatenate, zip(*trimmed)))

    def subset(self, index: Array | slice) -> "Stamps":
        return Stamps(self.columns[index], self.rows[index], self.net_counts[index], self.sky[index])

    def linearised(self, response: Response) -> "Stamps":
        sky = response.linear(self.sky)
        return replace(self, net_counts=response.linear(self.counts_dn) - sky[:, None, None], sky=sky)

    @property
    def counts_dn(self) -> Array:
        return self.net_counts + self.sky[:, None, None]

    @property
    def centres(self) -> Array:
        return np.column_stack([self.columns.mean(axis=1), self.rows.mean(axis=1)])

    @property
    def noise(self) -> float:
        """The noise of one pixel. Rounding alone gives whole counts a noise of 0.29, which a median can miss."""
        return max(robust_sigma(self.net_counts[:, 0]), 0.5 * float(np.abs(self.net_counts[:, 0]).mean()), 1e-12)

    @property
    def peak(self) -> Array:
        middle = self.net_counts.shape[1] // 2
        return self.net_counts[:, middle, middle]

    @property
    def beside_peak(self) -> Array:
        """The counts beside the peak over the peak's, along the axis where that is less.

        It is near 0 for a hot pixel.
        """
        m = self.net_counts.shape[1] // 2
        net_counts = self.net_counts
        beside = np.minimum(
            net_counts[:, m, m - 1] + net_counts[:, m, m + 1], net_counts[:, m - 1, m] + net_counts[:, m + 1, m]
        )
        return beside / np.maximum(2 * self.peak, 1e-20)

    def aperture_flux(self, xy_px: Array, psf: Psf, shape: tuple[int, ...]) -> Array:
        """Return each star's counts within a circular aperture, corrected for the part of the PSF outside it."""
        radius_px = min(max(2.0, APERTURE_SIGMAS * psf.sigma_px), self.net_counts.shape[1] // 2 - 1)
        corners_px = np.column_stack([self.columns[:, 0], self.rows[:, 0]])
        counts = circle_sums(self.net_counts, xy_px - corners_px, radius_px)
        return counts / psf.enclosed(radius_px, psf.sigma_at(xy_px, shape[1], shape[0]))
