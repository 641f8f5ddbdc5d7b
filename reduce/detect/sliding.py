"""A window of frames that slides through a run: each frame's background is the frames around it."""

from copy import copy

import numpy as np

from sposhcat.images.binning import binned
from sposhcat.images.frame import Frame
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.core.reading import DistinctFrames
from sposhcat.reduce.detect import kernels, patch_kernels
from sposhcat.reduce.detect.background import TWINKLE, BackgroundModel, level_and_noise, tiles
from sposhcat.reduce.detect.clouds import EDGE_CHANGE_RATIO, CloudMotion, relative_noise
from sposhcat.reduce.detect.kernels import TILE
from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.sky_levels import cell_levels
from sposhcat.sky.vectors import Array

MEMORY_BYTES = 500e6
SHARED_FRAMES, SHARED_WINDOW = 4, 9
"""So many frames share one background for the quick search, if the window is full. Tracing has its own."""
CALM_GROUPS = 4
"""While the sky stays calm, its noise is mapped only once for this many backgrounds."""
LONGEST_PAUSE_S = 0.1
"""Between two exposures. After a longer one a meteor does not go on from where it was last seen."""
_F = np.float32


class SlidingBackground(BackgroundModel):
    """Each frame is read once and each buffer reused.

    The binned frames are held less their mean level, and scaled to the exposure of the first that was read.
    """

    def __init__(self, run: list[Frame], pictures: DistinctFrames, mask: Array | None) -> None:
        super().__init__(run[0], mask)
        self.run, self.pictures = run, pictures
        self.size = min(int(np.clip(MEMORY_BYTES // (6 * self.shape[0] * self.shape[1]), 3, 9)), len(run))
        # Odd rows between the images keep their pixels from sharing the same lines of the processor's cache.
        self.ring = np.empty((self.size, len(self.z) + 3, self.z.shape[1]), _F)
        self._loaded: dict[int, Pixels | None] = {}
        self._levels: dict[int, float] = {}
        self._gains: dict[int, float] = {}
        self._group, self._calm_size = -1, 0.0
        self.index, self.neighbours = 0, list[int]()
        self._cloud_motion: CloudMotion | None = None
        self._shared = self.background, self.weight
        """As they are for calm sky."""

    @property
    def pixels(self) -> Pixels | None:
        return self._loaded[self.index]

    def move_to(self, index: int) -> bool:
        """Fill `z` with the frame's significance. False if it, or every frame beside it, holds no picture."""
        first = min(max(index - self.size // 2, 0), len(self.run) - self.size)
        wanted = range(first, first + self.size)
        self._loaded = {number: self._loaded[number] for number in wanted if number in self._loaded}
        self._loaded |= {number: self._load(number) for number in wanted if number not in self._loaded}
        self.index, self.neighbours = index, [n for n in wanted if n != index and self._loaded[n]]
        self.frame = self.run[index]
        if not (self._loaded[index] and self.neighbours):
            return False
        self.dn_per_binned = self._gains[index]
        if self.size < SHARED_WINDOW or index // SHARED_FRAMES != self._group:
            self._renew_background()
        if self._cloud_motion:
            self._follow_clouds(self._cloud_motion)
            self._standardise(self.binned(index))
        elif not self._standardise_calm():
            self._calm_size = _mean_size(self.z) if self._standardise(self.binned(index)) else 0.0
        return True

    def binned(self, index: int) -> Array:
        return self.ring[index % self.size, : len(self.z)]

    def counts_at(self, x: Array, y: Array) -> tuple[Array, Array]:
        frames = (self.index, *self.neighbours)
        flat, values = y * self.shape[1] + x, np.empty((len(frames), len(x)), _F)
        for row, number in zip(values, frames):
            if pixels := self._loaded[number]:
                pixels.take(flat, row)
        levels, gains = np.array(
            [[self._levels[n] for n in frames], [self.dn_per_binned / self._gains[n] for n in frames]]
        )
        light = patch_kernels.new_light(values, levels, gains)
        if self._cloud_motion and (moving := self._cloud_motion.moving_at(x // 2, y // 2)).any():
            rows = [0, *map(frames.index, self._nearest())]
            light += moving * (patch_kernels.new_light(values[rows], levels[rows], gains[rows]) - light)
        return values[0], light

    def cloud_fraction(self, line: Line) -> float:
        if not self._cloud_motion:
            return 0.0
        x, y = np.maximum(line.at(np.linspace(0, line.length, 20)), 0).astype(int).T // 2
        return float(self._cloud_motion.moving_at(x, y).mean())

    def is_cloud_edge(self, line: Line) -> bool:
        if not self.cloud_fraction(line) or len(self.neighbours) < 2:
            return False
        small = line.binned()
        places = np.rint(small.at(np.arange(small.length + 1), np.arange(-2, 3)[:, None])).astype(int)
        x, y = np.clip(places, 0, np.subtract(self.z.shape[::-1], 1)).T
        own, first, second = (self.binned(number)[y, x].mean(axis=0) for number in self._with_two_nearest())
        return bool(np.abs(second - first).max() > EDGE_CHANGE_RATIO * (own - (first + second) / 2)[1:-1].max())

    def beside(self, step: int) -> "SlidingBackground | None":
        if (index := self.index + step) not in self.neighbours or len(self.neighbours) < 3:
            return None
        if (
            abs(self.run[index].start_utc - self.frame.start_utc).total_seconds()
            > self.frame.exposure_s + LONGEST_PAUSE_S
        ):
            return None
        other = copy(self)
        other.index, other.frame, other.dn_per_binned = index, self.run[index], self._gains[index]
        other.neighbours = sorted({self.index, *self.neighbours} - {index})
        return other

    def binned_dn(self) -> Array:
        return self.binned(self.index)

    def sky_levels_dn(self) -> Array:
        return cell_levels(self.binned(self.index), self.mask) * self.dn_per_binned + self._levels[self.index]

    def difference_dn(self) -> Array:
        """Against the two nearest frames alone, as the paper has it."""
        numbers = self._with_two_nearest()
        own, *beside = (pixels.values() / self._gains[n] for n in numbers if (pixels := self._loaded[n]))
        return np.asarray((own - sum(beside) / len(beside)) * self.dn_per_binned)

    def stars_at(self, x: Array | slice, y: Array | slice) -> Array:
        return np.asarray(self.background[y, x] * self.dn_per_binned + self._levels[self.index])

    def own_stars_at(self, x: Array, y: Array) -> Array:
        return np.asarray(self.binned(self.index)[y, x] * self.dn_per_binned + self._levels[self.index])

    def recurrence_snr(self, line: Line) -> float:
        """Light where a steady mover on this line would be in the frames around. A meteor may spill into one."""
        small = line.binned()
        others = [n for n in self.neighbours if abs(n - self.index) > 1]
        length = max(round(small.length), 2)
        if not others or length > 80:
            return 0.0
        steps = np.arange(0.6 * length, 2.5 * length + 6, max(length / 8, 0.5))
        lags = np.array([(self.run[n].start_utc - self.frame.start_utc).total_seconds() for n in others])
        lags /= np.abs(lags / (np.array(others) - self.index)).min()
        shifts = np.rint(np.outer(np.concatenate([steps, -steps]), lags)).astype(int)
        reach = int(np.abs(shifts).max())
        z, weight = self._along(Line(small.start, small.end), np.arange(-reach, reach + length), others)
        sums, weights = (np.cumsum(np.pad(a, ((0, 0), (1, 0))), axis=1) for a in (z, np.tile(weight, (len(others), 1))))
        rows, first = np.arange(len(others)), shifts + reach
        light, count = (a[rows, first + length] - a[rows, first] for a in (sums, weights))
        # Some other trail may cross the line in a frame or two, so the best frames count as no more than the next.
        z = np.sort(light / np.sqrt(1.6 * count + 1), axis=1)
        return float(np.max(np.minimum(z, z[:, [max(len(others) - 3, 0)]] + 1).sum(axis=1)) / np.sqrt(len(others)))

    def _along(self, small: Line, along: Array, others: list[int]) -> tuple[Array, Array]:
        x, y = np.rint(small.at(along)).astype(int).T
        inside = (x >= 0) & (x < self.z.shape[1]) & (y >= 0) & (y < self.z.shape[0])
        x, y = x * inside, y * inside
        # Under moving cloud the other frames differ from this one's background in any case.
        weight = self.weight[y, x] * inside * (1 - self._cloud_motion.moving_at(x, y) if self._cloud_motion else 1)
        new = np.array([self.binned(n)[y, x] for n in others]) - self.background[y, x]
        new -= np.median(new[:, inside], axis=1, keepdims=True) if inside.any() else 0
        return np.clip(weight * new / self.noise[y // TILE, x // TILE], -4, 4), weight

    def _load(self, index: int) -> Pixels | None:
        if pixels := self.pictures.read(self.run[index]):
            level = self._levels[index] = pixels.level
            gain = self._gains[index] = self._gain(index, pixels)
            image = binned(pixels.stored, self.binned(index), pixels.zero - level)
            if gain != 1:
                image /= _F(gain)
        return pixels

    def _gain(self, index: int, pixels: Pixels) -> float:
        """Under a tone curve the counts do not follow the exposure, but stars and sky still grow alike."""
        first = next(iter(self._levels))
        ratio = float(self.run[index].exposure_s / self.run[first].exposure_s)
        if pixels.linear or ratio == 1 or min(self._levels[index], self._levels[first]) <= 0:
            return ratio
        return self._levels[index] / self._levels[first]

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
        self.background, self.weight = self._shared
        self._average(frames, self.background)
        _, sigma = level_and_noise(self.binned(self.index), self.background)
        kernels.star_weights(self.background, self._sky, _F(1.1 * sigma / TWINKLE), self.weight)
        # A calm sky falls with its noise, which is less in the corners and more under a lamp or the Moon.
        noisiness = relative_noise(self.binned(self.index), self.background, sigma)
        negative_residuals = self._tile_negative_residuals(sigma) / noisiness
        # Twilight or a flickering lamp moves the whole frame, and makes no one place less trustworthy.
        usual = (
            float(changing[len(changing) * 3 // 10])
            if len(changing := np.sort(negative_residuals[negative_residuals > 0]))
            else 0.0
        )
        self._cloud_motion = CloudMotion.of((negative_residuals - usual) / sigma)
        allowed = usual * np.maximum(noisiness, 1) + sigma * (
            1.45
            + (2 * self._cloud_motion.moving * self._cloud_motion.negative_residual_sigma if self._cloud_motion else 0)
        )
        limits = np.full(negative_residuals.shape, allowed, _F).repeat(TILE, axis=1)
        kernels.downweight_negative_residuals(self.background, self._residual, limits, _F(1.1 * sigma), self.weight)

    def _average(self, frames: list[int], out: Array) -> None:
        """Their lowest values are left in `_residual`."""
        slots = np.array(frames) % self.size
        if len(slots) < 3:
            out[:] = self._residual[:] = self.ring[slots, : len(self.z)].mean(axis=0)
        else:
            average = kernels.trimmed_mean_of_seven if len(slots) == 7 else kernels.trimmed_mean
            average(self.ring, slots, out, self._residual)

    def _tile_negative_residuals(self, sigma: float) -> Array:
        """Of the darkest frame below the background, to which no trail adds."""
        self._sums[:2] = 0
        kernels.tile_sums(self.background, self._residual, self.weight, _F(0), _F(30 * sigma), self._sums)
        return np.asarray(tiles(self._sums[0]) / (tiles(self._sums[1]) + 1))

    def _with_two_nearest(self) -> list[int]:
        """This frame first."""
        return [self.index, *sorted(self.neighbours, key=lambda number: abs(number - self.index))[:2]]

    def _nearest(self) -> list[int]:
        """As many before as after. Of a steady rise or fall, the middle two of four are the frames on either side."""
        before, after = [n for n in self.neighbours if n < self.index], [n for n in self.neighbours if n > self.index]
        count = min(len(before), len(after), 2)
        return before[-count:] + after[:count] if count else before[-3:] + after[:3]

    def _follow_clouds(self, cloud_motion: CloudMotion) -> None:
        nearest, (height, width) = self._nearest(), self.z.shape
        self._calm_size, self.background = 0.0, np.empty((height, width), _F)
        self._average(nearest, self.background)
        kernels.blend(self._shared[0], self.background, kernels.widened(cloud_motion.moving, width), self.background)
        trust = kernels.widened(cloud_motion.trust(nearest[0] < self.index < nearest[-1]), width)
        self.weight = self._shared[1] * trust.repeat(TILE, axis=0)[:height]

    def _standardise_calm(self) -> bool:
        """With the noise of the frame before. False if the sky was restless then, or is noisier now."""
        if not self._calm_size:
            return False
        offset = _F((sample := self.binned(self.index)[::16] - self.background[::16]).sum() / sample.size)
        kernels.requantise(self.binned(self.index), self.background, offset, self.weight, self._scales, self.z)
        return abs(_mean_size(self.z) / self._calm_size - 1) < 0.06


def _mean_size(z: Array) -> float:
    return float(np.abs(z[::32]).sum(dtype=np.int32))
