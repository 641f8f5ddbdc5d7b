"""A stretch of video brings its own background: each pixel's peak is searched against its mean."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from sposhcat.camera.noise import WHITE_SIGMA_RATIO
from sposhcat.images.binning import binned
from sposhcat.images.frame import Frame
from sposhcat.images.pixels import Pixels, Video
from sposhcat.reduce.detect import kernels
from sposhcat.reduce.detect.background import TWINKLE, BackgroundModel, level_and_noise
from sposhcat.reduce.detect.kernels import TILE
from sposhcat.reduce.detect.own_sky import at_full_size, smooth_sky
from sposhcat.reduce.detect.records import VIDEO_MEAN
from sposhcat.sky.vectors import Array

PEAK_SCATTER = 0.39
"""The standard deviation of the largest of 256 normal values, over theirs."""
SEED_CLIP_SIGMA = 3.5
"""The codec leaves hundreds of bright blotches. Clipped, they no longer outrank a faint line among the seeds."""
FLASH_EXCESS = 8.0
"""Times its fraction of the pixels peak in a flash. A codec's key frames reach 6."""


class VideoBackground(BackgroundModel):
    source = VIDEO_MEAN

    def __init__(self, frame: Frame, pixels: Pixels, video: Video, mask: Array | None) -> None:
        super().__init__(frame, mask)
        self.n_frames, self._video, self._mean = video.n_frames, video, pixels.values()
        counts = np.bincount(
            video.peak_frame[::2, ::2].astype(int).ravel().clip(0, video.n_frames - 1), minlength=video.n_frames
        )
        self.flashes = counts > FLASH_EXCESS * counts.mean()
        """For each video frame, whether the whole sky lit up in it."""
        self._pixels = pixels
        self._peak = replace(pixels, stored=video.peak_dn, zero=0.0)
        self._binned_mean, excess = binned(self._mean), binned(video.peak_dn - self._mean)
        # Noise alone lifts every peak above its mean, and a fireball lights up the whole sky.
        self.background[:] = smooth_sky(excess)
        stars = np.maximum(self._binned_mean - smooth_sky(self._binned_mean), 0)
        self.weight[:] = self._sky / (1 + (TWINKLE * stars / (2 * level_and_noise(excess, self.background)[1])) ** 2)
        self._standardise(excess, _least_noise(video.sigma_dn))
        np.minimum(self.z, int(SEED_CLIP_SIGMA * kernels.Z_STEPS), out=self.z)

    @property
    def pixels(self) -> Pixels:
        return self._pixels

    def counts_at(self, x: Array, y: Array) -> tuple[Array, Array]:
        counts = np.empty(len(x), np.float32)
        self._peak.take(y * self.shape[1] + x, counts)
        return counts, counts - self._mean[y, x] - self.lift_dn(x, y)

    def new_at(self, x: Array, y: Array) -> Array:
        return np.asarray(self._residual[y, x])

    def stars_at(self, x: Array | slice, y: Array | slice) -> Array:
        return self._binned_mean[y, x]

    def lift_dn(self, x: Array, y: Array) -> Array:
        """Of the peak over the mean, by noise alone. It is part of the background, but not of a pixel that was lit."""
        return at_full_size(self.background, x, y)

    def peak_frames(self, x: Array, y: Array) -> Array:
        return self._video.peak_frame[y.astype(int), x.astype(int)]


def _least_noise(sigma_dn: Array) -> Array:
    """For each tile, what the video's own standard deviation implies. A slow meteor raises that, hence the median."""
    tiles = binned(sigma_dn)[::TILE, ::TILE]
    usual = np.minimum(ndimage.median_filter(tiles, TILE // 2 + 1, mode="nearest"), 3 * np.median(tiles))
    return np.asarray(PEAK_SCATTER * usual / WHITE_SIGMA_RATIO)
