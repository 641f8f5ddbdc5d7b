"""A window of frames that slides through a run: each frame's background is the frames around it."""

from copy import copy

import numpy as np
from scipy import ndimage

from sposhcat.images.binning import binned
from sposhcat.images.frame import Frame
from sposhcat.images.line import Line
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.core.reading import DistinctFrames
from sposhcat.reduce.detect import kernels, patch_kernels
from sposhcat.reduce.detect.background import TWINKLE, BackgroundModel, level_and_noise, tiles
from sposhcat.reduce.detect.clouds import CloudMotion, relative_noise
from sposhcat.reduce.detect.kernels import TILE
from sposhcat.reduce.detect.records import FRAMES_AROUND
from sposhcat.reduce.detect.recurrence import stacked_snr, trial_shifts
from sposhcat.reduce.detect.running_stack import stack_depth
from sposhcat.reduce.stars.sky_levels import cell_levels
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array

MOST_PIXELS = 83e6
"""A window holds no more, which at six bytes each is half of a worker's gigabyte."""
WINDOW_FRAMES, SHARED_FRAMES = 9, 4
"""A full window's background adds 7% to the noise. So many of its frames share one for the quick search."""
CALM_GROUPS, CALM_CHANGE = 4, 0.06
"""The noise is mapped once for this many backgrounds, unless it changes by this fraction: four times its scatter."""
LONGEST_PAUSE_S = 0.1
"""After a longer pause between two exposures, a meteor does not go on from where it was last seen."""
_F = np.float32


def runs_into(before: Frame, frame: Frame) -> bool:
    """Tell whether an exposure follows another without a pause."""
    return seconds_between(before.start_utc, frame.start_utc) <= before.exposure_s + LONGEST_PAUSE_S


class SlidingBackground(BackgroundModel):
    """Each frame is read once and each buffer reused.

    The binned frames are held less their mean level, and scaled to the exposure of the first that was read.
    """

    source = FRAMES_AROUND

    def __init__(self, run: list[Frame], pictures: DistinctFrames, mask: Array | None, dark: bool) -> None:
        super().__init__(run[0], mask)
        self.run, self.pictures, self.polarity = run, pictures, -1 if dark else 1
        self.size = min(int(np.clip(MOST_PIXELS // (self.shape[0] * self.shape[1]), 3, WINDOW_FRAMES)), len(run))
        # Odd rows between the images keep their pixels from sharing the same lines of the processor's cache.
        self.ring = np.empty((self.size, len(self.z) + 3, self.z.shape[1]), _F)
        self._loaded: dict[int, Pixels | None] = {}
        self._levels: dict[int, float] = {}
        self._gains: dict[int, float] = {}
        self._group, self._calm_size, self._depth_is_due = -1, 0.0, True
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
        self.neighbours = [number for number in self.neighbours if self._is_lit_alike(number)] or self.neighbours
        if self._depth_is_due:
            self.stack_depth = stack_depth({n: self.binned(n) for n in (index, *self.neighbours)})
            self._depth_is_due = False
        if self.stack_depth > 1:
            return self._unstack()
        if len(self.neighbours) < WINDOW_FRAMES - 1 or index // SHARED_FRAMES != self._group:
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
        return values[0] + (self.stack_depth - 1) * light, self.stack_depth * light

    def is_cloudy(self, line: Line) -> bool:
        x, y = line.binned().at(np.linspace(0, line.length / 2, TILE)).astype(int).T
        return bool(self._cloud_motion and self._cloud_motion.moving_at(x, y).mean() > 1 / 4)

    def scene_at(self, line: Line) -> dict[str, Array]:
        return {"cloudy": np.array(self.is_cloudy(line), float)}

    def beside(self, step: int) -> "SlidingBackground | None":
        if (index := self.index + step) not in self.neighbours or len(self.neighbours) < 3:
            return None
        if not runs_into(self.run[min(index, self.index)], self.run[max(index, self.index)]):
            return None
        other = copy(self)
        other.index, other.frame, other.dn_per_binned = index, self.run[index], self._gains[index]
        other.neighbours = sorted({self.index, *self.neighbours} - {index})
        return other

    def from_earlier_frames(self) -> "SlidingBackground | None":
        """Return the same frame against those before it alone. Too few to trim must lack the last, with its meteor."""
        other, earlier = copy(self), [number for number in self.neighbours if number < self.index]
        other.neighbours, other._cloud_motion = earlier if len(earlier) >= 3 else earlier[:1], None
        return other if earlier and self.stack_depth == 1 else None

    def weigh_by_own_frames(self) -> None:
        """Give a copy weights of its own. The window's take a train for a star, and distrust the trail under it."""
        self.background, self.weight = np.empty((2, *self.z.shape), _F)
        self._average(self.neighbours, self.background)
        self._weigh_stars(self.binned(self.index))

    def _weigh_stars(self, image: Array) -> float:
        """Fill the weights, and return the noise of an image against the background."""
        _, sigma = level_and_noise(image, self.background)
        kernels.star_weights(self.background, self._sky, _F(sigma / TWINKLE), self.weight)
        return sigma

    def binned_dn(self) -> Array:
        return self.binned(self.index)

    def sky_levels_dn(self) -> Array:
        return cell_levels(self.binned(self.index), self.mask) * self.dn_per_binned + self._levels[self.index]

    def difference_dn(self) -> Array:
        """Against the two nearest frames alone, as the paper has it."""
        numbers = [self.index, *sorted(self.neighbours, key=lambda number: abs(number - self.index))[:2]]
        own, *beside = (pixels.values() / self._gains[n] for n in numbers if (pixels := self._loaded[n]))
        return np.asarray((own - sum(beside) / len(beside)) * self.dn_per_binned)

    def stars_at(self, x: Array | slice, y: Array | slice) -> Array:
        return np.asarray(self.background[y, x] * self.dn_per_binned + self._levels[self.index])

    def new_at(self, x: Array, y: Array) -> Array:
        return np.asarray(self.stack_depth * (self.binned(self.index)[y, x] - self.background[y, x]))

    def own_stars_at(self, x: Array, y: Array) -> Array:
        return np.asarray(self.binned(self.index)[y, x] * self.dn_per_binned + self._levels[self.index])

    def recurrence_snr(self, line: Line) -> float:
        """The frames on either side are left out, since a meteor may spill into one."""
        if not (others := [number for number in self.neighbours if abs(number - self.index) > 1]):
            return 0.0
        small = line.binned()
        length = max(round(small.length), 2)
        lags_s = np.array([seconds_between(self.frame.start_utc, self.run[n].start_utc) for n in others])
        shifts = trial_shifts(length, lags_s / np.abs(lags_s / (np.array(others) - self.index)).min())
        reach = int(np.abs(shifts).max())
        z, weight = self._along(Line(small.start, small.end), np.arange(-reach, reach + length), others)
        return stacked_snr(z, weight, shifts + reach, length)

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

    def _is_lit_alike(self, number: int) -> bool:
        """A step of the gain, or a passing headlight, makes a frame no background for those without it."""
        own, other = (self._levels[n] / self._gains[n] for n in (self.index, number))
        return bool(abs(own - other) <= TWINKLE * max(abs(own), abs(other)) + self.noise[0].max())

    def _renew_background(self) -> None:
        """Without each pixel's extremes, so that a bright meteor leaves no shadow in the frames around.

        That also lets a few frames share one background, of which they are themselves a part.
        """
        first = min(self.index, len(self.run) - SHARED_FRAMES - 1) - 2
        shared = [number for number in sorted([self.index, *self.neighbours]) if number >= first]
        sharing = len(shared) >= SHARED_FRAMES + 2
        frames = shared if sharing else self.neighbours
        self._group = self.index // SHARED_FRAMES if sharing else -1
        if self._group % CALM_GROUPS == 0 or len(frames) != WINDOW_FRAMES - 2:
            self._calm_size = 0.0
        self.background, self.weight = self._shared
        self._average(frames, self.background)
        sigma = self._weigh_stars(self.binned(self.index))
        # A calm sky falls with its noise, which is less in the corners and more under a lamp or the Moon.
        negative_residuals = self._tile_negative_residuals()
        in_noise = negative_residuals / relative_noise(self.binned(self.index), self.background)
        # Twilight or a flickering lamp moves the whole frame, and makes no one place less trustworthy.
        usual = np.quantile(in_noise[in_noise > 0], 1 / 3) if in_noise.any() else 0.0
        self._cloud_motion = CloudMotion.of((in_noise - usual) / sigma)
        limits = 2 * ndimage.maximum_filter(negative_residuals, 3, mode="nearest").astype(_F).repeat(TILE, axis=1)
        kernels.downweight_negative_residuals(self.background, self._residual, limits, _F(sigma), self.weight)

    def _unstack(self) -> bool:
        """Search the newest exposure of a running stack, which is all that the frame before lacks."""
        if self.index - 1 not in self.neighbours:
            return False
        self.neighbours = [self.index - 1]
        self.background[:] = self.binned(self.index - 1)
        newest = self.background + _F(self.stack_depth) * (self.binned(self.index) - self.background)
        self._weigh_stars(newest)
        self._standardise(newest)
        return True

    def _average(self, frames: list[int], out: Array) -> None:
        """Their lowest values are left in `_residual`."""
        slots = np.array(frames) % self.size
        if len(slots) < 3:
            out[:] = self._residual[:] = self.ring[slots, : len(self.z)].mean(axis=0)
        else:
            kernels.trimmed_mean(self.ring, slots, out, self._residual)
            if self.polarity < 0:
                # A dark streak must not count as a restless pixel, as a bright one does not.
                self._residual[:] = 2 * out - self.ring[slots, : len(self.z)].max(axis=0)

    def _tile_negative_residuals(self) -> Array:
        """Of the darkest frame below the background, to which no trail adds."""
        self._sums[:2] = 0
        kernels.tile_sums(self.background, self._residual, self.weight, _F(0), _F(np.inf), self._sums)
        return np.asarray(tiles(self._sums[0]) / (tiles(self._sums[1]) + 1))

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
        self.weight = self._shared[1]
        if not nearest[0] < self.index < nearest[-1]:
            trust = kernels.widened(cloud_motion.one_sided_trust(), width)
            self.weight = self.weight * trust.repeat(TILE, axis=0)[:height]

    def _standardise_calm(self) -> bool:
        """With the noise of the frame before. False if the sky was restless then, or is noisier now."""
        if not self._calm_size or self.polarity < 0:
            return False
        offset = _F((sample := self.binned(self.index)[::TILE] - self.background[::TILE]).sum() / sample.size)
        kernels.requantise(self.binned(self.index), self.background, offset, self.weight, self._scales, self.z)
        return abs(_mean_size(self.z) / self._calm_size - 1) < CALM_CHANGE


def _mean_size(z: Array) -> float:
    return float(np.abs(z[:: 4 * TILE]).sum(dtype=np.int32))
