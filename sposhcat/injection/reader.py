"""Synthetic trails in a user's own frames, as the detector reads them. No file is changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.camera.shutter import Shutter
from sposhcat.images.frame import Frame
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.sky.vectors import Array

_EDGE_CYCLES = 0.02


@dataclass(frozen=True, eq=False)
class PlantedTrail:
    """Points closer together than the PSF is wide, with their linear counts."""

    xy_px: Array
    counts_dn: Array
    calibration: Calibration


def chopping(shutter: Shutter | None, time_s: Array, phase: float) -> Array | float:
    """Against a star, of which the shutter takes its share too."""
    return shutter.transmission(time_s / shutter.period_s + phase, _EDGE_CYCLES) / shutter.duty_cycle if shutter else 1


class PlantingReader(FrameReader):
    def __init__(self, planted: Mapping[str, Sequence[PlantedTrail]]) -> None:
        """For each frame's id."""
        super().__init__()
        self.planted = planted

    def read(self, frame: Frame) -> Pixels | None:
        pixels, trails = super().read(frame), self.planted.get(frame.frame_id)
        if pixels is None or not trails or pixels.is_blank:
            return pixels
        values = pixels.values()
        for trail in trails:
            _draw(trail, values)
        return replace(pixels, stored=values, zero=0.0)


def _draw(trail: PlantedTrail, image_dn: Array) -> None:
    calibration, response = trail.calibration, trail.calibration.response
    sigma_px = calibration.psf_sigma_px(trail.xy_px)
    margin_px = 4 * calibration.psf.halo_ratio * sigma_px.max()
    left, top = np.maximum(trail.xy_px.min(axis=0) - margin_px, 0).astype(int)
    right, bottom = (trail.xy_px.max(axis=0) + margin_px).astype(int)
    box = image_dn[top:bottom, left:right]
    light = calibration.psf.render(trail.xy_px - [left, top], trail.counts_dn, sigma_px, box.shape)
    box[:] = response.counts_dn(response.linear(box) + light)
