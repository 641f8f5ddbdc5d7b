"""A window of frames that slides through a run, and what is new in the frame at its middle."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import ndimage

from sposhcat.catalogue.rows import Row
from sposhcat.reduce.detection import kernels
from sposhcat.reduce.detection.kernels import TILE, Z_STEPS
from sposhcat.reduce.reading import FrameReader, sky_mask
from sposhcat.sky.pixels import Pixels
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array

TWINKLE = 0.2
"""The share of a star's light that may change from frame to frame, by scintillation, drift or thin cloud."""
MEMORY_BYTES = 500e6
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
        self.ring = np.empty((self.size, height, width), _F)
        self.background, self.weight, self._residual = np.empty((3, height, width), _F)
        self.z = np.empty((height, width), np.int16)
        self._sky = np.ones((height, width), np.uint8)
        if self.mask is not None:
            self._sky &= self.mask[: 2 * height : 2, : 2 * width : 2]
        self._sums = np.empty((3, -(-height // TILE), width), _F)
        self._loaded: dict[int, Pixels | None] = {}
        self.index, self.neighbours, self.offset, self.noise = 0, list[int](), 0.0, np.ones((1, 1))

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
        self._average_neighbours()
        self._standardise()
        return True

    def shrunk(self, index: int) -> Array:
        return self.ring[index % self.size]

    def noise_at(self, x: Array, y: Array) -> Array:
        """Of shrunk pixels."""
        return self.noise[y // TILE, x // TILE]

    def doubt_at(self, x: Array, y: Array) -> tuple[Array, Array]:
        """For full-size pixels: the white noise that would shrink to the noise seen there, and the weight."""
        x, y = np.minimum(x // 2, self.z.shape[1] - 1), np.minimum(y // 2, self.z.shape[0] - 1)
        return self.noise_at(x, y) * _F(64 / 20), self.weight[y, x]

    def at(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Full-size pixels of the frame, and their background."""
        flat = y * self.shape[1] + x
        values = np.array([p.at(flat) for n in (self.index, *self.neighbours) if (p := self._loaded[n])])
        own, others = values[0], values[1:]
        if len(others) < 3:
            return own, others.mean(axis=0)
        return own, (others.sum(axis=0) - others.max(axis=0) - others.min(axis=0)) / _F(len(others) - 2)

    def _load(self, index: int) -> Pixels | None:
        if pixels := self.reader.read(self.run[index]):
            kernels.shrunk(pixels.stored, self.shrunk(index), pixels.zero)
        return pixels

    def _average_neighbours(self) -> None:
        """Without each pixel's extremes, so that a bright meteor leaves no shadow in the frames around."""
        slots = np.array(self.neighbours) % self.size
        if len(slots) < 3:
            self.ring[slots].mean(axis=0, out=self.background)
            self._residual[:] = self.background
        else:
            kernels.trimmed_mean(self.ring, slots, self.background, self._residual)

    def _standardise(self) -> None:
        image = self.shrunk(self.index)
        self.offset, sigma = _level_and_noise((image[3::11, 3::7] - self.background[3::11, 3::7]).ravel())
        # Twilight or a flickering lamp moves the whole frame, and makes no one pixel less trustworthy.
        usual_fall = float(np.median(self.background[3::23, 3::17] - self._residual[3::23, 3::17])) + 1.2 * sigma
        limits = np.array([sigma / TWINKLE, sigma, usual_fall])
        kernels.calm_weights(self.background, self._residual, self._sky, limits, self.weight)
        self._sums[:] = 0
        kernels.tile_sums(image, self.background, self.weight, _F(self.offset), _F(4 * sigma), self._sums)
        total, count = _tiles(self._sums[0]), _tiles(self._sums[1])
        levels = self.offset + _blurred(total) / (_blurred(count) + 1)
        kernels.level_out(image, self.background, self.weight, levels, self._residual, self._sums[2])
        self.noise = _tile_noise(_tiles(self._sums[2]), count, sigma)
        kernels.quantise(self._residual, _F(Z_STEPS) / self.noise, self.z)
        _remove_banding(self.z)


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


def _remove_banding(z: Array) -> None:
    """Many sensors shift whole rows or columns from frame to frame, and each would pass for a trail."""
    for view in (z, z.T):
        if np.median(np.abs(view[::8].sum(axis=1, dtype=np.int32))) > 1.3 * Z_STEPS * np.sqrt(view.shape[1]):
            view -= np.rint(view.mean(axis=1, keepdims=True)).astype(np.int16)
