"""Check a calibration against the stars of one frame. Between two samples a camera may drift, sag or be pushed."""

from datetime import datetime

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from sposhcat.camera.calibration import Calibration, Pointing
from sposhcat.camera.lens import Camera
from sposhcat.reduce.calibrate.astrometry import CameraFit, fit_camera
from sposhcat.reduce.calibrate.sky_map import stars_in_field
from sposhcat.sky.vectors import Array, norm

FEWEST_STARS = 10
N_TURNED, N_SHIFTED = 4, 6
"""Of the camera's parameters: its turn and its focus; and the sensor's place behind the lens too."""
SHIFTED_CHI2 = 10.0
CANDIDATES = 5
"""So many of the catalogue's brightest stars in the field are tried for each source."""
TOLERANCES_PX = 6.0, 3.0, 1.5
UNMOVED_FRACTION = 0.5
"""If so many sources lie on a star already, no other offset can do better."""
FARTHEST_PX = 60.0
"""A camera that was pushed farther is not followed."""
RICH_FRAME_STARS, LOST_FRACTION = 50, 0.2
"""A frame with so many starlike sources, of which less than this fraction match, was taken pointing elsewhere."""


def pointing_of(sources: Array, calibration: Calibration, time_utc: datetime) -> Pointing | None:
    """From rows of x, y and their error. None if too few are stars."""
    if len(sources) < FEWEST_STARS:
        return None
    camera, xy_px, error_px = calibration.camera, sources[:, :2], sources[:, 2]
    seen_enu = stars_in_field(calibration, time_utc, CANDIDATES * max(len(sources), 100))
    offset_px = _common_offset_px(xy_px, camera.project(seen_enu))
    for tolerance_px in TOLERANCES_PX:
        distance_px, star = KDTree(camera.project(seen_enu) + offset_px).query(xy_px)
        if (near := distance_px < tolerance_px).sum() < FEWEST_STARS:
            return None
        fit = fit_camera(camera, seen_enu[star[near]], xy_px[near], error_px[near], N_TURNED)
        camera, offset_px = fit.camera, np.zeros(2)
        if np.median(norm(fit.residuals_px)) < 0.3 and np.mean(distance_px[near] < TOLERANCES_PX[-1]) > 0.9:
            break
    if np.count_nonzero(norm(fit.residuals_px) < TOLERANCES_PX[-1]) < max(FEWEST_STARS, LOST_FRACTION * len(sources)):
        return None
    if (pointing := _pointing(calibration.camera, fit, seen_enu)).is_significant:
        shifted = fit_camera(camera, seen_enu[star[near]], xy_px[near], error_px[near], N_SHIFTED)
        if _chi2(fit, shifted, error_px[near]) - _chi2(shifted, shifted, error_px[near]) > SHIFTED_CHI2:
            return _pointing(calibration.camera, shifted, seen_enu)
    return pointing


def _chi2(fit: CameraFit, best: CameraFit, error_px: Array) -> float:
    return float(np.minimum(norm(fit.residuals_px) ** 2 / (error_px**2 + best.floor_px**2), 16).sum())


def _common_offset_px(xy_px: Array, stars_px: Array) -> Array:
    """The one that the most pairs of a source and a star share."""
    if np.mean(KDTree(stars_px).query(xy_px)[0] < TOLERANCES_PX[-1]) > UNMOVED_FRACTION:
        return np.zeros(2)
    offsets_px = (xy_px[:, None] - stars_px).reshape(-1, 2)
    offsets_px = np.vstack([np.zeros(2), offsets_px[np.abs(offsets_px).max(axis=1) < FARTHEST_PX]])
    votes = KDTree(offsets_px).query_ball_point(offsets_px, TOLERANCES_PX[1], return_length=True)
    return np.asarray(offsets_px[0 if votes[0] > 0.7 * votes.max() else votes.argmax()])


def _pointing(before: Camera, fit: CameraFit, seen_enu: Array) -> Pointing:
    turn_rad = Rotation.from_matrix(fit.camera.enu_to_camera @ before.enu_to_camera.T).as_rotvec()
    step = np.append(turn_rad, fit.camera.lens - before.lens)[: len(fit.covariance)]
    shift_px = np.median(norm(fit.camera.project(seen_enu) - before.project(seen_enu)))
    return Pointing(step.tolist(), fit.covariance.ravel().tolist(), float(shift_px))
