"""A frame's pixels in memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xxhash

from sposhcat.sky.vectors import Array

Box = tuple[slice, slice]
"""Rows and columns."""


@dataclass(frozen=True, eq=False)
class Video:
    """What is kept of a stretch of video, beside its mean (Gural & Segon 2009)."""

    peak_dn: Array
    peak_frame: Array
    """The video frame in which each pixel peaked, from 0."""
    sigma_dn: Array
    n_frames: int


@dataclass(frozen=True, eq=False)
class Pixels:
    """A frame's pixels, left as 16-bit integers where the file has them, since most frames are only
    binned and dropped.
    """

    stored: Array
    """int16 in either byte order, or float32 with NaN where there is no value. Of a video, the mean."""
    zero: float = 0.0
    linear: bool = True
    """False where the counts may have been through a tone curve, which the stars must then measure."""
    captions: tuple[Box, ...] = ()
    """Burnt-in text, which has been painted over with the sky beside it."""
    video: Video | None = None

    def values(self) -> Array:
        return np.add(self.stored, self.zero, dtype=np.float32)

    def take(self, flat_index: Array, out: Array) -> None:
        """Copy some pixels into `out`, with NaN for those under a caption."""
        out[:] = self.stored.take(flat_index)
        if self.zero:
            out += self.zero
        for rows, columns in self.captions:
            y, x = np.divmod(flat_index, self.stored.shape[1])
            out[(y >= rows.start) & (y < rows.stop) & (x >= columns.start) & (x < columns.stop)] = np.nan

    @cached_property
    def is_blank(self) -> bool:
        """Whether the frame has no value, or the same one, everywhere."""
        return bool(len(self._known) < 0.02 * self._rows.size or self._known.min() == self._known.max())

    @property
    def level(self) -> float:
        """The mean counts of the middle half."""
        return float(self._known.sum()) / len(self._known) + self.zero

    @property
    def digest(self) -> int:
        """A hash of the picture.

        Noise makes it differ between any two exposures, so it repeats only for a frame saved twice.
        """
        return xxhash.xxh3_64_intdigest((_middle_rows(self.video.peak_frame) if self.video else self._rows).tobytes())

    @cached_property
    def _known(self) -> Array:
        rows = self._rows.astype(np.float32).ravel()
        return rows[np.isfinite(rows)] if self.stored.dtype.kind == "f" else rows

    @cached_property
    def _rows(self) -> Array:
        return _middle_rows(self.stored)


def _middle_rows(image: Array) -> Array:
    """Return sixteen or so rows from the middle half, since a clock may be burnt into the top or the bottom."""
    return np.ascontiguousarray(image[len(image) // 4 : -len(image) // 4 : max(len(image) // 32, 1)])
