"""An equidistant lens, with radial, tangential, affine and shear terms (Margonis et al. 2018, sect. 3.2)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sposhcat.camera.field_map import FieldMap
from sposhcat.sky.vectors import Array, cross, rotation_matrix

LENS_TERMS = (
    *("focal_px", "centre_x_px", "centre_y_px"),
    *("radial_1", "radial_2", "radial_3", "tangential_1", "tangential_2", "affine", "shear"),
)
N_PARAMETERS = 3 + len(LENS_TERMS)
CONVERGED_STEP_RAD = 1e-6
"""Newton's method stops after a step this small, since the next would be its square."""
_TURNS = np.array([np.zeros((3, 3)), *(cross(axis, np.eye(3)) for axis in np.eye(3))])
"""What a small turn about no axis, and about each, adds to a row of coordinates."""


@dataclass(frozen=True, eq=False)
class Camera:
    """Maps refracted east-north-up directions to pixels. The camera's z axis is the optical axis."""

    enu_to_camera: Array
    lens: Array
    """The values of LENS_TERMS."""
    mirrored: bool
    width_px: int
    height_px: int
    distortion_map: FieldMap | None = None
    """The distortion in pixels that the polynomial leaves over."""

    @property
    def focal_px(self) -> float:
        return float(self.lens[0])

    def project(self, seen_enu: Array) -> Array:
        xy_px = self._distort(*_ideal(seen_enu @ self.enu_to_camera.T))
        return xy_px + self.distortion_map.at(xy_px) if self.distortion_map else xy_px

    def unproject(self, xy_px: Array) -> Array:
        """Return the directions of pixels, by Newton's method. They are NaN where the lens model has none."""
        if self.distortion_map:
            seen_px = xy_px
            for _ in range(3):
                xy_px = seen_px - self.distortion_map.at(xy_px)
        angles = np.linspace(0, self.widest_angle_rad, 200)
        offset = (xy_px - self.lens[1:3]) * self._signs / self.focal_px
        radius = np.maximum(np.hypot(offset[..., 0], offset[..., 1]), 1e-12)
        ideal = offset * (np.interp(radius, angles * self._radial(angles**2), angles) / radius)[..., None]
        for _ in range(4):
            ideal = ideal + (step := self._newton_step(ideal, xy_px))
            if not np.any(np.abs(step) > CONVERGED_STEP_RAD):
                break
        angle = np.hypot(ideal[..., 0], ideal[..., 1])
        residual_px = np.abs(self._distort(ideal[..., 0], ideal[..., 1]) - xy_px).max(axis=-1)
        camera = np.concatenate([ideal * np.sinc(angle / np.pi)[..., None], np.cos(angle)[..., None]], axis=-1)
        valid = (residual_px < 1e-3) & (angle <= self.widest_angle_rad)
        return np.where(valid[..., None], camera @ self.enu_to_camera, np.nan)

    def off_axis_rad(self, seen_enu: Array) -> Array:
        return np.arccos(np.clip(seen_enu @ self.enu_to_camera[2], -1, 1))

    def sees(self, seen_enu: Array, margin_px: float = 0.0) -> Array:
        inside = self.contains(self.project(seen_enu), margin_px)
        return inside & (self.off_axis_rad(seen_enu) < self.widest_angle_rad)

    def contains(self, xy_px: Array, margin_px: float = 0.0) -> Array:
        size = np.array([self.width_px, self.height_px])
        return np.all((xy_px >= margin_px - 0.5) & (xy_px <= size - 0.5 - margin_px), axis=-1)

    @cached_property
    def widest_angle_rad(self) -> float:
        """The angle beyond which the radial polynomial folds back, and would put the sky behind the camera into the
        frame.
        """
        angles = np.linspace(0, 1.9, 191)
        folded = np.flatnonzero(np.diff(angles * self._radial(angles**2)) < 0.001)
        return float(angles[max(folded[0], 1)] if len(folded) else angles[-1])

    def adjusted(self, step: Array) -> "Camera":
        """Return the camera turned about its own axes by the first three values, with the rest added to the lens."""
        return replace(self, enu_to_camera=rotation_matrix(step[:3]) @ self.enu_to_camera, lens=self.lens + step[3:])

    def jacobian(self, seen_enu: Array, n_parameters: int = N_PARAMETERS) -> Array:
        """Return the change of each pixel with each parameter of `adjusted`, in the shape (directions,
        2, parameters).
        """
        camera = seen_enu @ self.enu_to_camera.T
        nudge = 1e-6
        here, *turned = self._distort(
            *_ideal(camera @ (np.eye(3) + nudge * _TURNS).reshape(4, *[1] * (camera.ndim - 2), 3, 3))
        )
        columns = [(other - here) / nudge for other in turned]
        columns += [(here - self.lens[1:3]) / self.focal_px, *(np.broadcast_to(axis, here.shape) for axis in np.eye(2))]
        if n_parameters > len(columns):
            x, y = _ideal(camera)
            r2 = x * x + y * y
            scale = self.focal_px * self._signs
            terms = [(x * r2**n, y * r2**n) for n in (1, 2, 3)]
            terms += [(r2 + 2 * x * x, 2 * x * y), (2 * x * y, r2 + 2 * y * y), (x, -y), (y, x)]
            columns += list(np.moveaxis(np.array(terms), 1, -1) * scale)
        return np.stack(columns[:n_parameters], axis=-1)

    @property
    def _signs(self) -> Array:
        return np.array([-1.0 if self.mirrored else 1.0, 1.0])

    def _radial(self, r2: Array) -> Array:
        return 1 + r2 * (self.lens[3] + r2 * (self.lens[4] + r2 * self.lens[5]))

    def _distort(self, x: Array, y: Array) -> Array:
        focal_px, centre_x, centre_y, *_, b1, b2, c1, c2 = self.lens.tolist()
        r2 = x * x + y * y
        radial = self._radial(r2) + 2 * (b1 * x + b2 * y)
        xy_px = np.empty((*r2.shape, 2))
        xy_px[..., 0] = centre_x + (-focal_px if self.mirrored else focal_px) * (x * (radial + c1) + b1 * r2 + c2 * y)
        xy_px[..., 1] = centre_y + focal_px * (y * (radial - c1) + b2 * r2 + c2 * x)
        return xy_px

    def _newton_step(self, ideal: Array, xy_px: Array) -> Array:
        """Return one step towards the pixels. The 2 x 2 systems are solved as complex numbers x + iy."""
        nudge = 1e-6
        moved = ideal + nudge * np.eye(3, 2, -1).reshape(3, *[1] * (ideal.ndim - 1), 2)
        here, *others = self._distort(moved[..., 0], moved[..., 1]) @ [1, 1j]
        by_x, by_y = ((other - here) / nudge for other in others)
        miss = xy_px @ [1, 1j] - here
        step = np.stack([(miss.conj() * by_y).imag, (by_x.conj() * miss).imag], axis=-1)
        return np.clip(step / ((by_x.conj() * by_y).imag[..., None] + 1e-30), -0.1, 0.1)


def _ideal(camera: Array) -> tuple[Array, Array]:
    """Return the equidistant projection of directions on the camera's axes, in radians."""
    x, y = camera[..., 0], camera[..., 1]
    off_axis = np.maximum(np.sqrt(x * x + y * y), 1e-12)
    stretch = np.arctan2(off_axis, camera[..., 2]) / off_axis
    return x * stretch, y * stretch
