"""One frame against its background, as the search sees it: the significance of what is new in it."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import ndimage

from sposhcat.camera.noise import Correlation
from sposhcat.images.frame import Frame
from sposhcat.images.line import Line
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.detect import kernels
from sposhcat.reduce.detect.kernels import TILE, Z_STEPS
from sposhcat.reduce.stars.sky_levels import CLIP_SIGMA
from sposhcat.sky.vectors import Array, robust_sigma

TWINKLE = 0.2
"""The fraction of a star's light that may change from frame to frame, by scintillation, drift or thin cloud."""
CALM_SIGMA, RESTLESS_FRACTION = 0.3, 0.005
"""The sky is calm if hardly any tile's level is out by more than this, which is three times what noise does."""
_F = np.float32


class BackgroundModel(ABC):
    """The search works on binned images, of half the size. Each kind has its own source of background."""

    source: str
    """What the background is taken from."""

    polarity = 1
    """It is -1 while dark streaks are searched for."""

    stack_depth = 1
    """The number of exposures that each frame holds, if it is a running stack."""

    def __init__(self, frame: Frame, mask: Array | None) -> None:
        self.frame, self.mask, self.shape = frame, mask, frame.shape
        height, width = self.shape[0] // 2, self.shape[1] // 2
        self.background, self.weight, self._residual = (
            image[:height] for image in np.empty((3, height + 3, width), _F)
        )
        self.z = np.empty((height, width), np.int16)
        self._sky = np.ones((height, width), np.uint8)
        if mask is not None:
            self._sky &= mask[: 2 * height : 2, : 2 * width : 2]
        self._sums = np.empty((3, -(-height // TILE), width), _F)
        self._scales = np.empty(0, _F)
        self.noise, self.correlation = np.ones((1, 1), _F), Correlation()
        self.dn_per_binned = 1.0
        """The frame's counts for each unit of `background` and `noise`."""

    @property
    @abstractmethod
    def pixels(self) -> Pixels | None:
        """The frame itself."""

    @abstractmethod
    def counts_at(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Of full-size pixels: the counts, and the part of them that is new. NaN where either is not known."""

    @abstractmethod
    def stars_at(self, x: Array | slice, y: Array | slice) -> Array:
        """The counts of binned pixels in an image that shows the stars."""

    @abstractmethod
    def new_at(self, x: Array, y: Array) -> Array:
        """Return binned pixels less their background, in the unit of `noise`. Only stars are toned down."""

    def own_stars_at(self, x: Array, y: Array) -> Array:
        """As `stars_at`, but from this frame alone, so that they share its gain and its cloud."""
        return self.stars_at(x, y)

    def binned_dn(self) -> Array | None:
        """The frame itself, less any constant, if that is at hand."""
        return None

    def difference_dn(self) -> Array:
        """All that is new in the frame, at full size."""
        y, x = np.indices(self.shape).reshape(2, -1)
        return self.counts_at(x, y)[1].reshape(self.shape)

    def recurrence_snr(self, line: Line) -> float:
        """Of a steady mover on this line in the frames around."""
        return 0.0

    def is_cloudy(self, line: Line) -> bool:
        """Tell whether cloud is known to be moving over a line."""
        return False

    def scene_at(self, line: Line) -> dict[str, Array]:
        """Return what the whole frame shows of a line's place, as arrays to store with its cut-out."""
        return {}

    def beside(self, step: int) -> "BackgroundModel | None":
        """To trace in the frame before or after, if that follows without a pause."""
        return None

    def _standardise(self, image: Array, least_noise: Array | None = None) -> bool:
        """Fill `z`. Returns whether the sky is calm."""
        image = image if self.polarity > 0 else 2 * self.background - image
        offset, sigma = level_and_noise(image, self.background)
        self._sums[:] = 0
        kernels.tile_sums(image, self.background, self.weight, _F(offset), _F(4 * sigma), self._sums)
        total, count = tiles(self._sums[0]), tiles(self._sums[1])
        patchiness = _blurred(total) / (_blurred(count) + 1)
        kernels.level_out(image, self.background, self.weight, offset + patchiness, self._residual, self._sums[2])
        self.noise = _tile_noise(tiles(self._sums[2]), count, sigma)
        if least_noise is not None:
            self.noise = np.maximum(self.noise, least_noise).astype(_F)
        self._scales = kernels.widened(_F(Z_STEPS) / self.noise, self.z.shape[1])
        kernels.quantise(self._residual, self._scales, self.z)
        banded = _remove_banding(self.z)
        self.correlation = Correlation.of(self.z, CLIP_SIGMA * Z_STEPS)
        is_restless = np.abs(patchiness) > CALM_SIGMA * self.correlation.line_excess * self.noise
        return bool(not banded and is_restless.mean() < RESTLESS_FRACTION)


def level_and_noise(image: Array, background: Array) -> tuple[float, float]:
    """Return the median and the scatter of a difference, from one pixel of each tile or so."""
    differences = (image[3 :: TILE + 1, 3 :: TILE + 1] - background[3 :: TILE + 1, 3 :: TILE + 1]).ravel()
    # Masked or saturated areas never change, and would pass for a quiet sky.
    if len(changing := differences[differences != 0]) < TILE:
        return 0.0, 1.0
    middle = float(np.median(changing))
    return middle, max(robust_sigma(changing - middle), 1e-6 * abs(middle), 1e-12)


def tiles(strips: Array) -> Array:
    return np.add.reduceat(strips, np.arange(0, strips.shape[1], TILE), axis=1)


def _blurred(by_tile: Array) -> Array:
    return ndimage.correlate(by_tile, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="nearest")


def _tile_noise(negative: Array, count: Array, sigma: float) -> Array:
    """From the negative residuals, to which a trail adds nothing. A restless tile answers for itself."""
    own = (np.sqrt(2 * np.pi) * negative + sigma) / (count + 1)
    around = ndimage.uniform_filter(np.minimum(own, 4 * sigma), TILE - 1, mode="nearest")
    return np.maximum(np.maximum(around, own / 2), sigma / 3).astype(_F)


def _remove_banding(z: Array) -> bool:
    """Many sensors shift whole rows or columns from frame to frame, and each would pass for a trail."""
    banded = False
    for view in (z, z.T):
        sums = np.sort(np.abs(view[:: 2 * TILE].sum(axis=1, dtype=np.int32)))
        if sums[len(sums) // 2] > Z_STEPS * np.sqrt(2 * view.shape[1]):
            view -= np.rint(view.mean(axis=1, keepdims=True)).astype(np.int16)
            banded = True
    return banded
