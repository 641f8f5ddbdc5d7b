"""A window of frames that slides through a run, and what is new in the frame at its middle."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import ndimage

from sposhcat.catalogue.rows import Row
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.detection import kernels
from sposhcat.reduce.detection.kernels import TILE, Z_STEPS
from sposhcat.reduce.reading import FrameReader, sky_mask
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array

TWINKLE = 0.2
"""The share of a star's light that may change from frame to frame, by scintillation, drift or thin cloud."""
MEMORY_BYTES = 500e6
SHARED_FRAMES, SHARED_WINDOW = 4, 9
"""So many frames share one background for the quick search, if the window is full. Tracing has its own."""
CALM_GROUPS = 4
"""While the sky stays calm, its noise is mapped only once for this many backgrounds."""
_F = np.float32


def runs_of(frames: list[Row]) -> Iterator[list[Row]]:
    """Frames that can serve as each other's background: alike, and with no long pause between."""
    gaps = [seconds_between(a["start_utc"], b["start_utc"]) for a, b in pairwise(frames)]
    longest_s, run = max(20.0, 4 * float(np.median(gaps or [0]))), frames[:1]
    for frame, gap_s in zip(frames[1:], gaps):
        alike = all(frame[key] == run[-1][key] for key in ("width_px", "height_px"))
        if gap_s > longest_s or not alike or abs(frame["exposure_s"] / run[-1]["exposure_s"] - 1) > 0.02:
            yield run
            run = []
        run.append(frame)
    if run:
        yield run


class Window:
    """Each frame is read once and each buffer reused. The search works on images of half the size."""

    def __init__(self, run: list[Row], reader: FrameReader, mask_blob: bytes | None) -> None:
        self.run, self.reader, self.mask = run, reader, sky_mask(mask_blob, run[0])
        self.shape = run[0]["height_px"], run[0]["width_px"]
        self.size = min(int(np.clip(MEMORY_BYTES // (6 * self.shape[0] * self.shape[1]), 3, 9)), len(run))
        height, width = self.shape[0] // 2, self.shape[1] // 2
        # Odd rows between the images keep their pixels from sharing the same lines of the processor's cache.
        self.ring = np.empty((self.size, height + 3, width), _F)
        self.background, self.weight, self._residual = (
            image[:height] for image in np.empty((3, height + 5, width), _F)
        )
        self.z = np.empty((height, width), np.int16)
        self._sky = np.ones((height, width), np.uint8)
        if self.mask is not None:
            self._sky &= self.mask[: 2 * height : 2, : 2 * width : 2]
        self._sums = np.empty((3, -(-height // TILE), width), _F)
        self._loaded: dict[int, Pixels | None] = {}
        self._scales = np.empty(0, _F)
        self._levels: dict[int, float] = {}
        self._group, self._background_level, self._calm_size = -1, 0.0, 0.0
        self.index, self.neighbours, self.offset, self.noise = 0, list[int](), 0.0, np.ones((1, 1), _F)

    @property
    def frame(self) -> Row:
        return self.run[self.index]

    def move_to(self, index: int) -> bool:
        """Fill `z` with the frame's significance. False if it, or every frame beside it, cannot be read."""
        first = min(max(index - self.size // 2, 0), len(self.run) - self.size)
        wanted = range(first, first + self.size)
        self._loaded = {number: self._loaded[number] for number in wanted if number in self._loaded}
        self._loaded |= {number: self._load(number) for number in wanted if number not in self._loaded}
        self.index, self.neighbours = index, [n for n in wanted if n != index and self._loaded[n]]
        if not (self._loaded[index] and self.neighbours):
            return False
        self.offset = self._levels[index] - self._mean_level(self.neighbours)
        if self.size < SHARED_WINDOW or index // SHARED_FRAMES != self._group:
            self._renew_background()
        if not self._standardise_calm():
            self._standardise()
        return True

    def shrunk(self, index: int) -> Array:
        return self.ring[index % self.size, : len(self.z)]

    def noise_at(self, x: Array, y: Array) -> Array:
        """Of shrunk pixels."""
        return self.noise[y // TILE, x // TILE]

    def at(self, x: Array, y: Array) -> Array:
        """Full-size pixels: a row for the frame, then one for each of its neighbours."""
        flat, values = y * self.shape[1] + x, np.empty((1 + len(self.neighbours), len(x)), _F)
        for row, number in zip(values, (self.index, *self.neighbours)):
            if pixels := self._loaded[number]:
                pixels.take(flat, row)
        return values

    def _load(self, index: int) -> Pixels | None:
        if pixels := self.reader.read(self.run[index]):
            kernels.shrunk(pixels.stored, self.shrunk(index), pixels.zero)
            self._levels[index] = float(self.shrunk(index)[::16].mean())
        return pixels

    def _mean_level(self, frames: list[int]) -> float:
        return sum(self._levels[number] for number in frames) / len(frames)

    def _renew_background(self) -> None:
        """Without each pixel's extremes, so that a bright meteor leaves no shadow in the frames around.

        That also lets a few frames share one background, of which they are themselves a part.
        """
        shared = [n for n, pixels in self._loaded.items() if pixels and n >= min(self.index, len(self.run) - 5) - 2]
        sharing = len(shared) >= 6
        frames = shared if sharing else self.neighbours
        self._group = self.index // SHARED_FRAMES if sharing else -1
        if self._group % CALM_GROUPS == 0 or len(frames) != 7:
            self._calm_size = 0.0
        self._background_level, slots = self._mean_level(frames), np.array(frames) % self.size
        if len(slots) < 3:
            self.background[:] = self._residual[:] = self.ring[slots, : len(self.z)].mean(axis=0)
        else:
            average = kernels.trimmed_mean_of_seven if len(slots) == 7 else kernels.trimmed_mean
            average(self.ring, slots, self.background, self._residual)
        _, sigma = _level_and_noise(self._differences())
        # Twilight or a flickering lamp moves the whole frame, and makes no one pixel less trustworthy.
        usual_fall = float(np.median(self.background[3::23, 3::17] - self._residual[3::23, 3::17])) + 1.35 * sigma
        limits = np.array([1.1 * sigma / TWINKLE, 1.1 * sigma, usual_fall])
        kernels.calm_weights(self.background, self._residual, self._sky, limits, self.weight)

    def _differences(self) -> Array:
        return np.asarray(self.shrunk(self.index)[3::11, 3::7] - self.background[3::11, 3::7]).ravel()

    def _standardise_calm(self) -> bool:
        """With the noise of the frame before. False if the sky was restless then, or is noisier now."""
        if not self._calm_size:
            return False
        offset = _F(self._levels[self.index] - self._background_level)
        kernels.requantise(self.shrunk(self.index), self.background, offset, self.weight, self._scales, self.z)
        return abs(_mean_size(self.z) / self._calm_size - 1) < 0.06

    def _standardise(self) -> None:
        image, (offset, sigma) = self.shrunk(self.index), _level_and_noise(self._differences())
        self._sums[:] = 0
        kernels.tile_sums(image, self.background, self.weight, _F(offset), _F(4 * sigma), self._sums)
        total, count = _tiles(self._sums[0]), _tiles(self._sums[1])
        patchiness = _blurred(total) / (_blurred(count) + 1)
        kernels.level_out(image, self.background, self.weight, offset + patchiness, self._residual, self._sums[2])
        self.noise = _tile_noise(_tiles(self._sums[2]), count, sigma)
        self._scales = kernels.widened(_F(Z_STEPS) / self.noise, self.z.shape[1])
        kernels.quantise(self._residual, self._scales, self.z)
        calm = (
            not _remove_banding(self.z)
            and np.count_nonzero(np.abs(patchiness) > 0.3 * self.noise) < 0.005 * patchiness.size
        )
        self._calm_size = _mean_size(self.z) if calm else 0.0


def _mean_size(z: Array) -> float:
    return float(np.abs(z[::32]).sum(dtype=np.int32))


def _level_and_noise(differences: Array) -> tuple[float, float]:
    # Masked or saturated areas never change, and would pass for a quiet sky.
    changing = np.sort(differences[differences != 0])
    if len(changing) < 10:
        return 0.0, 1.0
    low, middle, high = (float(changing[int(share * len(changing))]) for share in (0.25, 0.5, 0.75))
    return middle, max((high - low) / 1.349, 1e-3 * abs(middle), 1e-12)


def _tiles(strips: Array) -> Array:
    return np.add.reduceat(strips, np.arange(0, strips.shape[1], TILE), axis=1)


def _blurred(tiles: Array) -> Array:
    return ndimage.correlate(tiles, np.outer([0.25, 0.5, 0.25], [0.25, 0.5, 0.25]), mode="nearest")


def _tile_noise(negative: Array, count: Array, sigma: float) -> Array:
    """From the negative residuals, to which a trail adds nothing. A restless tile answers for itself."""
    own = (np.sqrt(2 * np.pi) * negative + sigma) / (count + 1)
    around = ndimage.uniform_filter(np.minimum(own, 4 * sigma), 7, mode="nearest")
    return np.maximum(np.maximum(around, own / 2), 0.3 * sigma).astype(_F)


def _remove_banding(z: Array) -> bool:
    """Many sensors shift whole rows or columns from frame to frame, and each would pass for a trail."""
    banded = False
    for view in (z, z.T):
        sums = np.sort(np.abs(view[::16].sum(axis=1, dtype=np.int32)))
        if sums[len(sums) // 2] > 1.5 * Z_STEPS * np.sqrt(view.shape[1]):
            view -= np.rint(view.mean(axis=1, keepdims=True)).astype(np.int16)
            banded = True
    return banded
