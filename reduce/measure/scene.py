"""Where each trail lies in the scene: against the horizon, the sky that the stars have shown, and the Moon."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.rows import grouped
from sposhcat.reduce.detect.backgrounds import ASSUMED_FIELD_DEG
from sposhcat.reduce.detect.records import Trail
from sposhcat.sky.vectors import Array, cross, dot, from_angles, norm, separation_deg, unit

N_POINTS = 5
"""A trail is placed by so many points from end to end, as many as its curve has terms."""


@dataclass(frozen=True, eq=False)
class Places:
    """Columns with a value for each trail. NaN is not known."""

    enu: Array
    """The directions of its points. With no calibration they are those of a fisheye lens that faces the zenith."""
    length_deg: Array
    level_ratio: Array
    """Its range of altitude over its length. The horizon and a lens's rim have none."""
    plumb_ratio: Array
    """Its range across the vertical over its length. A mast has none."""
    border_px: Array
    """The greatest distance of any of its points from the frame's border."""
    altitude_deg: Array
    """Of its lowest point."""
    hidden_fraction: Array
    """The part of it that lies where no star is ever seen."""
    off_circle_px: Array
    """How far it strays from the great circle through its ends."""
    moon_deg: Array
    """The distance of its middle from the Moon, if that is up."""

    def of_trail(self, number: int) -> dict[str, float]:
        return {name: float(values[number]) for name, values in vars(self).items() if values.ndim == 1}


def places_of(trails: Sequence[Trail], calibrations: Sequence[Calibration | None], size_px: Array) -> Places:
    """Place trails, each by its own calibration or by the nearest that there is. `size_px` is the frame's."""
    xy_px = np.array([trail.line.at(np.linspace(0, trail.line.length, N_POINTS)) for trail in trails])
    from_middle = (xy_px - size_px / 2) @ [1, 1j]
    enu = from_angles(np.angle(from_middle, deg=True), 90 - np.abs(from_middle) * ASSUMED_FIELD_DEG / size_px.max())
    altitude_deg, hidden_fraction, off_circle_px, moon_deg = np.full((4, len(trails)), np.nan)
    for calibration, some in grouped(range(len(trails)), calibrations.__getitem__).items():
        if calibration is None:
            continue
        seen = calibration.enu_of(xy_px[some].reshape(-1, 2)).reshape(-1, N_POINTS, 3)
        # Past the lens's rim a pixel has no direction, and is as good as under the horizon.
        is_placed = np.isfinite(seen).all(axis=(1, 2))
        upright = seen @ _upright_axes(calibration).T
        enu[np.array(some)[is_placed]] = upright[is_placed]
        altitude_deg[some] = np.degrees(np.arcsin(np.nan_to_num(upright[..., 2], nan=-1).min(axis=1)))
        hidden_fraction[some] = 1 - calibration.sees_sky_at(xy_px[some]).mean(axis=1)
        poles = unit(cross(seen[:, 0], seen[:, -1]))
        off_circle_px[some] = np.abs(dot(seen, poles[:, None])).max(axis=1) * calibration.camera.focal_px
        # In the minutes of a block the Moon moves by less than its glare is wide.
        moon_enu = calibration.site.moon_enu(next(trail for trail in trails if trail.cutout).frame_start_utc)
        moon_deg[some] = separation_deg(seen[:, N_POINTS // 2], moon_enu) if moon_enu[2] > 0 else np.nan
    length_rad = norm(np.diff(enu, axis=1)).sum(axis=1) + 1e-9
    sideways = unit(cross(enu[:, N_POINTS // 2], [0, 1e-9, 1]))
    return Places(
        enu=enu,
        length_deg=np.degrees(length_rad),
        level_ratio=np.ptp(np.arcsin(enu[..., 2]), axis=1) / length_rad,
        plumb_ratio=np.ptp(dot(enu, sideways[:, None]), axis=1) / length_rad,
        border_px=np.minimum(xy_px, size_px - 1 - xy_px).min(axis=2).max(axis=1),
        altitude_deg=altitude_deg,
        hidden_fraction=hidden_fraction,
        off_circle_px=off_circle_px,
        moon_deg=moon_deg,
    )


def _upright_axes(calibration: Calibration) -> Array:
    """Return the axes whose third points up, as rows.

    A lens that shows its whole rim faces the zenith. Its own axis is then surer than the stars, which put the horizon
    wrong if the site or the clock is.
    """
    camera = calibration.camera
    is_all_sky = max(camera.width_px, camera.height_px) > np.pi * camera.focal_px
    return camera.enu_to_camera if is_all_sky else np.eye(3)
