"""Dead and hot columns and rows."""

import numpy as np

from sposhcat.sky.vectors import Array, robust_sigma

FAULTY_SIGMA = 4.0
"""A faulty line's median is this far from its neighbours', in units of one pixel's noise.

Stars and trails move no median.
"""
STRETCH_PX = 128
"""A fault may begin part way along a column, so each is judged in stretches."""
_NEIGHBOURS = 9


def mended(image: Array) -> Array:
    """Return the image with faulty lines interpolated from those beside them, or the same array if there are none."""
    return _mended_columns(_mended_columns(image).T).T


def _mended_columns(image: Array) -> Array:
    from scipy import ndimage

    noise = robust_sigma(np.diff(image[::8, ::8], axis=0)) / np.sqrt(2)
    result = image
    for top in range(0, len(image), STRETCH_PX):
        levels = np.median(image[top : top + STRETCH_PX : 10], axis=0)
        faulty = np.abs(levels - ndimage.median_filter(levels, _NEIGHBOURS, mode="mirror")) > FAULTY_SIGMA * noise
        if noise and 0 < faulty.sum() < 0.2 * len(faulty):
            result = image.copy() if result is image else result
            bad, good = np.flatnonzero(faulty), np.flatnonzero(~faulty)
            for row in result[top : top + STRETCH_PX]:
                row[bad] = np.interp(bad, good, row[good])
    return result
