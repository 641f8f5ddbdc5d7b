"""Aperture photometry of stars, with the apertures of photutils (Bradley et al.).

photutils is imported on first use, since that takes 0.8 s and planning a reduction imports this file.
"""

import numpy as np

from sposhcat.sky.vectors import Array


def circle_sums(stamps: Array, centres_px: Array, radius_px: float) -> Array:
    """Sum each stamp within a circle, counting the exact part of every pixel that the circle covers.

    Stamps go by star, row and column. Each centre is a column and a row within its own stamp.
    """
    from photutils.aperture import CircularAperture

    return _sums(stamps, CircularAperture(centres_px, radius_px).to_mask(method="exact"))


def square_sums(stamps: Array, side_px: int) -> Array:
    """Sum each stamp within a square about its middle. NaN anywhere in the square gives NaN."""
    from photutils.aperture import RectangularAperture

    middle_px = (np.array(stamps.shape[:0:-1]) - 1) / 2
    return _sums(stamps, RectangularAperture([middle_px], side_px, side_px).to_mask(method="center"))


def _sums(stamps: Array, masks: list) -> Array:
    """Weigh the stamps with a mask each, or with one mask that serves them all."""
    weights = np.array([mask.to_image(stamps.shape[1:]) for mask in masks])
    return np.asarray(np.where(weights > 0, stamps * weights, 0).sum(axis=(1, 2)))


def rim_of(stamps: Array) -> Array:
    """Return the outermost pixels of each stamp as a row. They measure the sky around its star."""
    return np.hstack([stamps[:, 0], stamps[:, -1], stamps[:, 1:-1, 0], stamps[:, 1:-1, -1]])
