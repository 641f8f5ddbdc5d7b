"""What a camera in the field does that an ideal one does not.

None of this uses the models that the reduction fits, and the shapes differ from theirs on purpose.
"""

import numpy as np

from sposhcat.simulate.scene import Scene, Station
from sposhcat.sky.vectors import Array, from_angles, norm, rotation_matrix

WANDER_S = 170.0
COMA_FRACTION = 0.25
"""The fraction of the light that goes into a second image beside the first."""
N_WAKE_STEPS = 12
_N_BUMPS = 40


def in_mishap(station: Station, time_s: float) -> bool:
    return station.mishap_from_s <= time_s < station.mishap_until_s


def stamp_s(station: Station, time_s: float) -> float:
    """Return what the station's clock reads at a true time."""
    return (
        time_s * (1 + station.clock_drift) + station.clock_error_s + station.clock_step_s * in_mishap(station, time_s)
    )


def after_knock(station: Station, xy_px: Array, time_s: float) -> Array:
    """Return where a camera that was knocked about its y axis sees the same sources."""
    if not (station.push_deg and in_mishap(station, time_s)):
        return xy_px
    axes, camera = station.camera.enu_to_camera, station.camera
    return camera.project(camera.unproject(xy_px) @ rotation_matrix(np.radians(station.push_deg) * axes[1]))


def rippled(station: Station, xy_px: Array) -> Array:
    """Move sources by smooth bumps of distortion, a twelfth of the frame wide and of `ripple_px` rms on each axis."""
    if not station.ripple_px:
        return xy_px
    rng = np.random.default_rng(list(station.name.encode()))
    size_px = np.array([station.width_px, station.height_px])
    centres_px = rng.uniform(0, 1, (_N_BUMPS, 2)) * size_px
    heights = rng.standard_normal((_N_BUMPS, 2))
    bumps = 1 / np.cosh(np.minimum(norm((xy_px[:, None] - centres_px) / (size_px / 12)), 50)) ** 2
    return np.asarray(xy_px + station.ripple_px * bumps @ heights * 1.7)


def with_coma(station: Station, xy_px: Array, counts: Array) -> tuple[Array, Array]:
    """Split each source in two.

    The centre of the light stays, and the two part by `coma_px` at one radian off the axis.
    """
    if not station.coma_px:
        return xy_px, counts
    tail_px = station.coma_px * (xy_px - station.camera.lens[1:3]) / station.focal_px
    places_px = np.vstack([xy_px - COMA_FRACTION * tail_px, xy_px + (1 - COMA_FRACTION) * tail_px])
    return places_px, np.outer([1 - COMA_FRACTION, COMA_FRACTION], counts).ravel()


def shutter_phase_error(station: Station, time_s: Array | float, xy_px: Array) -> Array:
    """Return the cycles by which the blades are ahead of an ideal shutter, at each time and pixel.

    The motor runs off its rate and wanders. The blades' edges are straight, and cross the frame's width in
    `shutter_sweep_cycles`.
    """
    wander_rad_s = 2 * np.pi / WANDER_S
    ahead_s = (
        time_s * station.shutter_rate_error + station.shutter_wander * np.sin(wander_rad_s * time_s) / wander_rad_s
    )
    across = xy_px @ from_angles(station.shutter_sweep_deg, 0)[:2] / station.width_px
    return np.asarray(_rate_hz(station) * ahead_s + station.shutter_sweep_cycles * across)


def shutter_cycles(station: Station, time_s: Array | float, xy_px: Array) -> Array:
    return np.asarray(_rate_hz(station) * time_s + shutter_phase_error(station, time_s, xy_px))


def _rate_hz(station: Station) -> float:
    return station.shutter_rpm * station.shutter_blades / 60


def open_fraction(station: Station, begin_s: float, exposure_s: float, xy_px: Array, phase: float) -> Array:
    """Return the fraction of an exposure for which each pixel saw the sky. It is the duty cycle only on average."""
    duty_cycle = station.shutter_duty_cycle
    open_cycles = []
    first, last = (shutter_cycles(station, time_s, xy_px) + phase for time_s in (begin_s, begin_s + exposure_s))
    for cycles in (first, last):
        whole, part = np.divmod(cycles + duty_cycle / 2, 1)
        open_cycles.append(whole * duty_cycle + np.minimum(part, duty_cycle))
    return np.asarray((open_cycles[1] - open_cycles[0]) / (last - first))


def wake_steps(scene: Scene) -> list[tuple[float, float]]:
    """Return the delays after which a meteor's light comes out, each with its fraction. The glow fades linearly."""
    if not scene.wake_fraction:
        return [(0.0, 1.0)]
    middles = (np.arange(N_WAKE_STEPS) + 0.5) / N_WAKE_STEPS
    fractions = scene.wake_fraction * (1 - middles) / np.sum(1 - middles)
    return [(0.0, 1 - scene.wake_fraction), *zip(scene.wake_s * middles, fractions)]
