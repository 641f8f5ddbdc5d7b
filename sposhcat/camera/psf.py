"""The point-spread function: a Gaussian core that widens off axis, and a wider Gaussian halo."""

from dataclasses import dataclass

import numpy as np

from sposhcat.sky.vectors import Array

NARROWEST_SIGMA_PX = 0.6
"""The narrowest template. A narrower one would fall between the pixels."""


@dataclass(frozen=True)
class Psf:
    """A round PSF. Its widths are as sampled, so they include the pixel's own."""

    sigma_px: float = 1.0
    growth: float = 0.0
    """The core's relative widening half the frame's longer side from its middle."""
    halo_fraction: float = 0.0
    halo_ratio: float = 2.0

    def sigma_at(self, xy_px: Array, width_px: int, height_px: int) -> Array:
        radius_px2 = (xy_px[..., 0] - (width_px - 1) / 2) ** 2 + (xy_px[..., 1] - (height_px - 1) / 2) ** 2
        return self.sigma_px * np.maximum(1 + self.growth * radius_px2 / (max(width_px, height_px) / 2) ** 2, 0.3)

    def stamps(self, dx_px: Array, dy_px: Array, sigma_px: Array) -> Array:
        """Return images of unit flux by source, row and column, given each source's offsets to its columns and rows."""

        def gaussian(sigma: Array) -> Array:
            across, down = (np.exp(-0.5 * (d / sigma[:, None]) ** 2) for d in (dx_px, dy_px))
            return (down / (2 * np.pi * sigma[:, None] ** 2))[:, :, None] * across[:, None, :]

        return (1 - self.halo_fraction) * gaussian(sigma_px) + self.halo_fraction * gaussian(self.halo_ratio * sigma_px)

    def at(self, radius_px: Array, sigma_px: float) -> Array:
        core, halo = (
            np.exp(-0.5 * (radius_px / s) ** 2) / (2 * np.pi * s**2) for s in (sigma_px, self.halo_ratio * sigma_px)
        )
        return np.asarray((1 - self.halo_fraction) * core + self.halo_fraction * halo)

    def across(self, distance_px: Array, sigma_px: Array) -> Array:
        """Return the image of a long line of unit flux for each pixel of its length."""
        core, halo = (
            np.exp(-0.5 * (distance_px / s) ** 2) / (np.sqrt(2 * np.pi) * s)
            for s in (sigma_px, self.halo_ratio * sigma_px)
        )
        return np.asarray((1 - self.halo_fraction) * core + self.halo_fraction * halo)

    def enclosed(self, radius_px: float, sigma_px: Array) -> Array:
        """Return the fraction of a source's light inside a circle."""
        core, halo = (np.exp(-0.5 * (radius_px / s) ** 2) for s in (sigma_px, self.halo_ratio * sigma_px))
        return 1 - (1 - self.halo_fraction) * core - self.halo_fraction * halo
