"""How fast a meteor crossed one camera's sky, by each thing that can time it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sposhcat.camera.shutter import Shutter
from sposhcat.reduce.magnitudes.records import LikelyShower, MagnitudeInput, TimedPath
from sposhcat.reduce.measure.records import Breaks
from sposhcat.reduce.pair.records import Detection
from sposhcat.sky.earth import ecef_km, range_to_height_km
from sposhcat.sky.ephemeris import solar_longitude_deg
from sposhcat.sky.matching.by_great_circles import SPEED_ERR_FRACTION, SPORADIC_SPEEDS_KMS
from sposhcat.sky.radiants import ground_velocity_kms, usual_peak_height_km
from sposhcat.sky.vectors import Array, cross, norm, separation_deg, unit

SPORADIC_ERR_FRACTION = float(np.ptp(np.log(SPORADIC_SPEEDS_KMS)) / np.sqrt(12))
"""The error of a shower's speed for a meteor that is sporadic after all."""


@dataclass(frozen=True, eq=False)
class AngularSpeed:
    timed_by: str
    mean_rad_s: float
    relative_err: float
    relative_pace: Array | None = None
    """The speed at each sight line over the mean. None if the radiant is not known."""


def angular_speed(given: MagnitudeInput, sights_enu: Array) -> AngularSpeed | None:
    """Return the most precise timing of a trail, whose sight lines are evenly spaced in the frame."""
    found = (speed for speed in _timings(given, sights_enu) if speed.mean_rad_s > 0 and speed.relative_err > 0)
    return min(found, key=lambda speed: speed.relative_err, default=None)


def _timings(given: MagnitudeInput, sights_enu: Array) -> Iterator[AngularSpeed]:
    trail, sights_ecef = given.detection, sights_enu @ given.detection.setup.site.ecef_to_enu
    if trail.pick_frame:
        yield _by_video(trail)
        return
    if given.breaks and trail.setup.shutter:
        yield _by_breaks(trail, given.breaks, trail.setup.shutter)
    if given.path:
        yield _by_path(trail, given.path, sights_ecef)
    if given.likely:
        yield _by_shower(trail, given.likely, sights_ecef)


def _by_video(trail: Detection) -> AngularSpeed:
    enu, time_s = trail.calibration.enu_of(np.column_stack([trail.pick_x_px, trail.pick_y_px])), trail.pick_times_s
    angle_rad = np.radians(separation_deg(enu, enu[0]))
    offset_s = np.array(time_s) - np.mean(time_s)
    speed_rad_s = offset_s @ angle_rad / (offset_s @ offset_s)
    left_rad = angle_rad - angle_rad.mean() - speed_rad_s * offset_s
    stated_rad = np.median(trail.pick_err_px) / trail.calibration.camera.focal_px
    scatter_rad = np.sqrt((left_rad @ left_rad + stated_rad**2) / max(len(time_s) - 1, 1))
    return AngularSpeed("video", float(speed_rad_s), float(scatter_rad / norm(offset_s) / speed_rad_s))


def _by_breaks(trail: Detection, breaks: Breaks, shutter: Shutter) -> AngularSpeed:
    """The blades' sweep cannot be taken off, since the direction of flight is not known. The rate's error covers it."""
    duration_s = trail.line.length / breaks.break_spacing_px * shutter.period_s
    error = np.hypot(breaks.break_spacing_err_px / breaks.break_spacing_px, shutter.rate_err)
    return AngularSpeed("breaks", np.radians(trail.ends.length_deg) / duration_s, float(error))


def _by_path(trail: Detection, path: TimedPath, sights_ecef: Array) -> AngularSpeed:
    begin_km, end_km = ecef_km(*np.transpose([path.begin, path.end])) - trail.setup.site.ecef_km
    # The trail may be any part of a path that slows.
    error = np.hypot(path.v_avg_err_kms, path.v_init_kms - path.v_avg_kms) / path.v_avg_kms
    return _of_line("event", begin_km, path.v_avg_kms * unit(end_km - begin_km), sights_ecef, float(error))


def _by_shower(trail: Detection, likely: LikelyShower, sights_ecef: Array) -> AngularSpeed:
    shower, site, time_utc = likely.shower, trail.setup.site, trail.frame_start_utc
    middle = sights_ecef[len(sights_ecef) // 2]
    alt_deg = 90 - separation_deg(middle, site.ecef_to_enu[2])
    place_km = middle * range_to_height_km(alt_deg, usual_peak_height_km(shower.v_geo_kms) - site.height_m / 1e3)
    radiant = shower.radiant_icrs(np.array(solar_longitude_deg(time_utc)))
    velocity_kms = ground_velocity_kms(radiant[None], np.array([shower.v_geo_kms]), site.ecef_km + place_km, time_utc)
    error = np.sqrt(SPEED_ERR_FRACTION**2 + (1 - likely.probability) * SPORADIC_ERR_FRACTION**2)
    return _of_line("shower", place_km, velocity_kms[0], sights_ecef, float(error))


def _of_line(timed_by: str, place_km: Array, velocity_kms: Array, sights_ecef: Array, error: float) -> AngularSpeed:
    """On a line at the distance d, the angular speed is v sin^2(angle from the radiant) / d."""
    speeds_rad_s = norm(cross(sights_ecef, velocity_kms)) ** 2 / norm(cross(place_km, velocity_kms))
    mean_rad_s = 1 / np.mean(1 / speeds_rad_s)
    return AngularSpeed(timed_by, float(mean_rad_s), error, speeds_rad_s / mean_rad_s)
