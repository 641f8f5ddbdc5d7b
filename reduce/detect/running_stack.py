"""Tell whether each frame is a running stack of the last few exposures, as some camera software saves them."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from sposhcat.sky.vectors import Array


def stack_depth(images: Mapping[int, Array]) -> int:
    """Return how many exposures each of some numbered frames holds. It is 1 for an ordinary camera.

    Frames that share exposures share noise, so the variance of their difference grows with the lag until they share
    none. That holds for a sum, a mean and an exponential average. A depth beyond the longest lag is taken for that lag.
    """
    rows = {number: np.diff(image[:: len(image) // 16 + 1], 2) for number, image in images.items()}
    variances: dict[int, list[float]] = {}
    for first, second in combinations(sorted(rows), 2):
        sizes = np.abs(rows[second] - rows[first])
        variances.setdefault(second - first, []).append(np.minimum(sizes, 2 * sizes.mean()).mean() ** 2)
    by_lag = {lag: float(np.median(values)) for lag, values in variances.items()}
    if not (by_lag.get(1) and by_lag.get(2, 0) > np.sqrt(2) * by_lag[1]):
        return 1
    return round(by_lag[max(by_lag)] / by_lag[1])
