"""Add synthetic trails to a user's own frames as the detector reads them. No file is changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.images.frame import Frame
from sposhcat.images.pixels import Pixels
from sposhcat.model.light import ImagedLight
from sposhcat.model.render import reach_px, render_image
from sposhcat.reduce.core.reading import FrameReader
from sposhcat.sky.vectors import Array

N_SAMPLES = 500
"""The number of samples along an injected meteor. They lie under a pixel apart on any trail that is near the limit."""


@dataclass(frozen=True, eq=False)
class InjectedTrail:
    """The part of a meteor's light that falls in one frame, with the calibration whose PSF draws it."""

    light: ImagedLight
    calibration: Calibration


class InjectingReader(FrameReader):
    def __init__(self, trails_by_frame_id: Mapping[str, Sequence[InjectedTrail]]) -> None:
        super().__init__()
        self._trails_by_frame_id = trails_by_frame_id

    def read(self, frame: Frame) -> Pixels | None:
        pixels = super().read(frame)
        trails = self._trails_by_frame_id.get(frame.frame_id)
        if pixels is None or not trails or pixels.is_blank:
            return pixels
        values = pixels.values()
        for trail in trails:
            add_trail(trail, values)
        return replace(pixels, stored=values, zero=0.0)


def add_trail(trail: InjectedTrail, image_dn: Array) -> None:
    """Add a trail to an image in place, through the camera's tone curve.

    The trail brings no photon noise of its own: near the detection limit the sky's noise is far larger.
    """
    calibration, xy_px = trail.calibration, trail.light.xy_px
    margin_px = reach_px(calibration, xy_px) + 1
    left, top = corner_px = np.maximum(xy_px.min(axis=0) - margin_px, 0).astype(int)
    right, bottom = (xy_px.max(axis=0) + margin_px).astype(int)
    box = image_dn[top:bottom, left:right]
    added = render_image(calibration, xy_px, trail.light.counts_dn, box.shape, corner_px)
    box[:] = calibration.response.counts_dn(calibration.response.linear(box) + added)
