"""Whether a clock stepped or drifted during the night.

To the stars, a clock that gains looks like a camera that turns about the Earth's axis. A mount may do that by chance,
so the meteors' times at the other stations must agree.
"""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from sposhcat.camera.calibration import Calibration
from sposhcat.reduce.check.advice import station_set
from sposhcat.reduce.check.records import CheckInput, Finding, MeteorDetection
from sposhcat.sky.earth import SPIN_RAD_S
from sposhcat.sky.vectors import Array, norm

WRONG_S = 2.5
"""The sky turns by 0.01 deg in this time. One frame's stars tell it to about half a second."""
OFF_AXIS_FRACTION, OFF_AXIS_S = 0.25, 1.0
PUSHED_S = 15.0
"""A turn about another axis that equals this much time is a move of the camera."""
FEWEST_DETECTIONS = 3
IN_STEP_S = 1.7
"""Two exposures of 2 s that hold one meteor are no farther apart."""


def wrong_clocks(given: CheckInput) -> Iterator[Finding]:
    calibrations = {calibration.calibration_id: calibration for calibration in given.calibrations}
    for station in given.setups:
        detections = [
            k for k in given.detections if k.station == station and k.pointing_step and k.calibration_id in calibrations
        ]
        if len(detections) < 2 * FEWEST_DETECTIONS:
            continue
        turns_s = ndimage.median_filter(_turns_s(detections, calibrations), (5, 1), mode="mirror")
        steps_s = np.diff(turns_s, axis=0)
        pushes = 1 + np.flatnonzero(norm(steps_s[:, :2]) > PUSHED_S + OFF_AXIS_FRACTION * np.abs(steps_s[:, 2]))
        for part in np.split(np.arange(len(detections)), pushes):
            if finding := _between_moves(given, [detections[index] for index in part], turns_s[part], calibrations):
                yield finding


def _turns_s(detections: list[MeteorDetection], calibrations: dict[str, Calibration]) -> Array:
    """Return the camera's turn since the first detection, on Earth-fixed axes, as the seconds that a clock would have
    gained.
    """
    first = calibrations[detections[0].calibration_id]
    size_px = np.array([first.camera.width_px, first.camera.height_px])
    grid_px = size_px * (0.3 + 0.2 * np.indices((3, 3)).reshape(2, -1).T)
    whole_rad = {}
    for name in {detection.calibration_id for detection in detections}:
        rays = np.array([calibration.enu_of(grid_px) for calibration in (calibrations[name], first)])
        whole_rad[name] = Rotation.align_vectors(*rays)[0].as_rotvec() if np.isfinite(rays).all() else np.zeros(3)
    turns_rad = [
        whole_rad[k.calibration_id]
        - np.asarray(k.pointing_step)[:3] @ calibrations[k.calibration_id].camera.enu_to_camera
        for k in detections
    ]
    return np.asarray(-np.array(turns_rad) @ first.site.ecef_to_enu / SPIN_RAD_S[2])


def _between_moves(
    given: CheckInput, detections: list[MeteorDetection], turns_s: Array, calibrations: dict[str, Calibration]
) -> Finding | None:
    """Look for a wrong clock in a part of the night in which the camera was not moved."""
    ahead_s = np.array([np.nan if detection.ahead_s is None else detection.ahead_s for detection in detections])
    # The clock was right while most of the meteors came in step with the other stations'.
    agreeing = (np.abs(turns_s[:, None, 2] - turns_s[:, 2]) < WRONG_S / 2) @ (np.abs(ahead_s) < IN_STEP_S).astype(int)
    turns_s = turns_s - turns_s[agreeing.argmax()]
    gain_s = turns_s[:, 2]
    off_axis_s = norm(turns_s[:, :2])
    right = np.abs(gain_s) < WRONG_S
    wrong = ~right & (off_axis_s < OFF_AXIS_S + OFF_AXIS_FRACTION * np.abs(gain_s))
    if wrong.sum() < FEWEST_DETECTIONS or not _meteors_agree(gain_s[wrong], ahead_s[wrong], ahead_s[right]):
        return None
    station = detections[0].station
    first = int(wrong.argmax())
    size_s = float(np.median(gain_s[wrong]))
    from_utc = _start_utc(detections, first, calibrations) if first else given.first_utc
    offset_s = given.setups[station].clock_offset_s + size_s
    until_utc = None if wrong[-1] else _start_utc(detections, len(wrong) - int(wrong[::-1].argmax()), calibrations)
    fix = station_set(given, station, f"--clock-offset {offset_s:.1f}", from_utc, until_utc)
    if np.abs(np.diff(gain_s)).max() > 0.6 * np.ptp(gain_s):
        why = f"its clock is {size_s:+.1f} s out from {from_utc:%H:%M:%S}, and right at other times"
    else:
        worst_s = gain_s[wrong][np.abs(gain_s[wrong]).argmax()]
        why = f"its clock drifts, to {worst_s:+.1f} s"
        fix = f"give each part of the night its offset, as in {fix}"
    event_ids = {
        detection.event_id for detection, is_right in zip(detections, right) if detection.event_id and not is_right
    }
    return Finding(station, "clock", f"{why}; {fix}", sorted(event_ids))


def _meteors_agree(gain_s: Array, ahead_s: Array, usual_ahead_s: Array) -> bool:
    """Tell whether the meteors confirm the stars: they have stopped pairing, or come as much later as the stars say."""
    paired, usually = np.isfinite(ahead_s), np.isfinite(usual_ahead_s)
    if not usually.any():
        return False
    if paired.mean() < 0.5 * usually.mean():
        return True
    later_s = ahead_s[paired] - usual_ahead_s[usually].mean()
    return bool(later_s @ gain_s[paired] > 0.5 * gain_s[paired] @ gain_s[paired])


def _start_utc(detections: list[MeteorDetection], index: int, calibrations: dict[str, Calibration]) -> datetime:
    """Return when the change before a detection began.

    A large step begins a calibration, which gives its very frame.
    """
    began_utc = calibrations[detections[index].calibration_id].from_utc
    return began_utc if began_utc > detections[index - 1].frame_start_utc else detections[index].frame_start_utc
