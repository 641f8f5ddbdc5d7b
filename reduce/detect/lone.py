"""A frame with no other close to it in time is searched against its own sky."""

import gc
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sposhcat.camera.defects import mended
from sposhcat.images.binning import binned
from sposhcat.images.frame import Frame
from sposhcat.images.line import Line
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.core.reading import DistinctFrames
from sposhcat.reduce.detect import kernels
from sposhcat.reduce.detect.background import BackgroundModel, level_and_noise
from sposhcat.reduce.detect.own_sky import at_full_size, round_sources, smooth_sky
from sposhcat.reduce.detect.records import OWN_SKY
from sposhcat.sky.vectors import Array

LARGE_PIXELS = 1e7
"""Before a larger frame is read the last one must be freed, though a cycle of references may still hold it."""
FIXED_SIGMA = 2.5
"""What stands out by this much in the same place in two other frames is fixed: a lamp, a wire or a hot pixel."""
EDGE_REACH = 1.5
"""In binned pixels: the smooth sky may misplace an edge by this much."""


@dataclass(frozen=True, eq=False)
class _Split:
    """A frame, and its binned image as sky and the rest."""

    pixels: Pixels
    sky: Array
    excess: Array
    sigma: float

    @classmethod
    def of(cls, pixels: Pixels | None) -> "_Split | None":
        if pixels is None:
            return None
        image = binned(mended(np.asarray(pixels.stored, np.float32)), zero=pixels.zero)
        sky = smooth_sky(image)
        return cls(pixels, sky, image - sky, level_and_noise(image, sky)[1])


class SingleFrameBackground(BackgroundModel):
    source = OWN_SKY

    def __init__(self, frame: Frame, own: _Split, others: list[Array], mask: Array | None, dark: bool) -> None:
        super().__init__(frame, mask)
        self._own = own
        self.background = own.sky
        slope = ndimage.maximum_filter(np.hypot(*np.gradient(own.sky)), 2 * round(EDGE_REACH) + 1) / own.sigma
        self.weight[:] = self._sky / (1 + np.maximum(EDGE_REACH * slope - 0.5, 0) ** 2)
        del slope
        self._standardise(own.sky + own.excess)
        noise = kernels.widened(self.noise, own.sky.shape[1]).repeat(kernels.TILE, axis=0)[: len(own.sky)]
        unwanted = round_sources(own.excess / noise)
        self._starless = own.excess / (1 + unwanted**2)
        if len(others) > 1:
            fixed = np.divide(np.minimum(*others), noise, out=noise)
            unwanted += ndimage.maximum_filter(np.multiply(fixed, fixed > FIXED_SIGMA, out=fixed), 2)
        self.weight /= 1 + unwanted**2
        self.polarity = -1 if dark else 1
        self._standardise(own.sky + own.excess)

    @property
    def pixels(self) -> Pixels:
        return self._own.pixels

    def counts_at(self, x: Array, y: Array) -> tuple[Array, Array]:
        counts = np.empty(len(x), np.float32)
        self._own.pixels.take(y * self.shape[1] + x, counts)
        return counts, counts - at_full_size(self._own.sky, x, y)

    def scene_at(self, line: Line) -> dict[str, Array]:
        """Return the sky's level under a line, over that of the frame's middle. Both are above its darkest parts."""
        sky = self._own.sky[:: kernels.TILE, :: kernels.TILE]
        rows, columns = (slice(side // 4, side - side // 4) for side in sky.shape)
        under = at_full_size(self._own.sky, *line.at(np.linspace(0, line.length, kernels.TILE)).T)
        darkest = sky.min() - self._own.sigma
        return {"sky_ratio": np.array((np.median(under) - darkest) / (np.median(sky[rows, columns]) - darkest))}

    def new_at(self, x: Array, y: Array) -> Array:
        return np.asarray(self._starless[y, x])

    def stars_at(self, x: Array | slice, y: Array | slice) -> Array:
        return np.asarray(self._own.sky[y, x] + self._own.excess[y, x])


class LoneSearch:
    """Frames too far off to share the stars still show what is fixed, so the nearest two are kept at hand.

    Only their binned excess is kept, so that a worker has room for frames of 36 megapixels.
    """

    def __init__(self, frames: list[Frame], pictures: DistinctFrames) -> None:
        self.frames, self.pictures = frames, pictures
        self._excesses: dict[Frame, Array | None] = {}

    def background_model(self, frame: Frame, mask: Array | None, dark: bool) -> SingleFrameBackground | None:
        if frame.width_px * frame.height_px > LARGE_PIXELS:
            gc.collect()
        alike = [f for f in self.frames if f.is_like(frame)]
        nearest = sorted(alike, key=lambda other: abs(other.start_utc - frame.start_utc))[:3]
        self._excesses, own = {f: excess for f, excess in self._excesses.items() if f in nearest}, None
        # In order of time, so that of two frames with one picture the later is the repeat. The frame itself comes last.
        due = sorted((f for f in nearest if f not in self._excesses), key=lambda f: f.start_utc)
        for one in due if due[-1:] == [frame] else [*due, frame]:
            del own
            own = _Split.of(self.pictures.read(one))
            self._excesses[one] = own.excess if own else None
        others = [excess for one, excess in self._excesses.items() if excess is not None and one != frame]
        return SingleFrameBackground(frame, own, others, mask, dark) if own else None
