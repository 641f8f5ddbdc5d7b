"""Measured points along a meteor, as directions from one camera: from a track, video, or a fireball's trail."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from sposhcat.errors import Reason, UnsolvableError
from sposhcat.images.line import Line
from sposhcat.reduce.pair.records import Observation, Track
from sposhcat.reduce.pair.sightings import track_directions_enu
from sposhcat.reduce.solve.view import View
from sposhcat.sky.atmosphere import refract
from sposhcat.sky.earth import Site
from sposhcat.sky.vectors import Array, norm, unit

USUAL_HEIGHT_KM = 90.0
"""This height serves only for the refraction, which a meteor's true height would change by arcseconds."""
STATED_ERROR_RANGE = 0.3, 10.0
"""A point's stated error is kept within these multiples of its track's median."""
POINT_BIAS_SIGMAS = 0.04, 0.15
"""Uneven light moves all the points near one end alike, by so many widths of the PSF across the trail and along it."""
DASH_BLOOM_CYCLES = 0.1
"""A bloomed dash may cover half of the break beside it, which moves the middles of both by about this."""


@dataclass(frozen=True, eq=False)
class SightLines:
    observation: Observation
    site: Site
    rays_ecef: Array
    """The directions, in their order along the trail."""
    time_s: Array | None
    """None for points that place the trail but do not time it."""
    start_utc: datetime | None
    """The time at which `time_s` is 0. It is None where only the intervals are known, as of a shutter's breaks."""
    relative_error: Array
    """Each point's error over a typical one's, with a row for across the trail and a row for along it."""
    end_covariance_rad2: Array | None = None
    """The calibration's covariance across the trail at each end, and then along it. None if it is not known."""
    view: View | None = None
    """The pixels that they were measured in."""
    xy_px: Array = field(default_factory=lambda: np.empty((0, 2)))
    bloom_rad: Array | float = 0.0
    """The radius of each point's saturated spot. Its light may have been given off anywhere along that."""


def of_track(track: Track) -> SightLines:
    site, time_s = track.setup.site, np.array(track.time_s)
    enu = track_directions_enu(track)
    rays = _lowered(enu, site) @ site.ecef_to_enu
    errors = np.tile(_relative_error(track, enu), (2, 1))
    stated = np.radians(1) ** 2 * np.reshape(track.astrometry_covariance, (-1, 4))
    lines = SightLines(track, site, rays, time_s, track.start_utc, errors, stated if len(stated) else None)
    return lines if track.timed else replace(lines, time_s=None, start_utc=None)


def _relative_error(track: Track, enu: Array) -> Array:
    """Stated errors only weigh a track's points against each other: the standard lets them be a guess."""
    if not (track.az_err_deg and track.alt_err_deg):
        return np.ones(len(enu))
    error_deg = np.hypot(np.array(track.az_err_deg, float) * norm(enu[:, :2]), np.array(track.alt_err_deg, float))
    stated = error_deg > 0
    return (
        np.where(stated, np.clip(error_deg / np.median(error_deg[stated]), *STATED_ERROR_RANGE), 1)
        if stated.any()
        else np.ones(len(enu))
    )


def of_video(view: View) -> list[SightLines]:
    """Return sight lines for each file. Each has its own clock, since two files' stamps can be 0.25 s out of step."""
    found = []
    for cutout in view.cutouts:
        picks = [np.column_stack([r.pick_times_s, r.pick_x_px, r.pick_y_px, r.pick_err_px]) for r in cutout.trails]
        table = np.vstack(picks)[np.argsort(np.vstack(picks)[:, 0])]
        # The meteor began and ended within its outermost frames, whose light may lie to one side.
        step_px = np.median(norm(np.diff(table[:, 1:3], axis=0)))
        outermost = np.isin(np.arange(len(table)), [0, len(table) - 1])
        error_px = np.array([table[:, 3], np.hypot(table[:, 3], outermost * step_px / np.sqrt(12))])
        lines = of_pixels(view, table[:, 1:3], error_px, table[:, 0], cutout.trails[0].frame_start_utc)
        # A saturated pixel is counted in one frame, so each frame has a slice of the spot that is one step thick.
        bloom_rad = cutout.saturated_counts / (2 * max(step_px, 1)) / view.calibration.camera.focal_px
        found.append(replace(lines, observation=cutout.trails[0], bloom_rad=bloom_rad * np.array([[0], [1]])))
    return found


def of_pixels(
    view: View, xy_px: Array, error_px: Array, time_s: Array | None, start_utc: datetime | None
) -> SightLines:
    calibration = view.calibration
    enu = calibration.enu_of(xy_px)
    if not np.isfinite(enu).all():
        raise UnsolvableError(
            f"the trail at {view.first.station} runs off the part of the frame that is calibrated", Reason.NO_PATH
        )
    chord = Line(xy_px[0], xy_px[-1])
    turn = np.vstack([np.kron(np.eye(2), axis) for axis in chord.axes[::-1]])
    covariance = turn @ calibration.place_covariance_px2(enu[[0, -1]]) @ turn.T
    covariance += np.diag(np.repeat(POINT_BIAS_SIGMAS, 2) * calibration.psf.sigma_px) ** 2
    covariance *= (norm(enu[-1] - enu[0]) / chord.length) ** 2
    # The sign of "across" in the image is not that on the sky, so the two kinds of error are taken as independent.
    covariance *= np.kron(np.eye(2), np.ones((2, 2)))
    rays = _lowered(enu, calibration.site) @ view.observer.ecef_to_enu
    period_s = view.shutter.period_s if view.shutter else 0
    period_rad = 0 if time_s is None else period_s * norm(enu[-1] - enu[0]) / np.ptp(time_s)
    return SightLines(
        view.first,
        calibration.site,
        rays,
        time_s,
        start_utc,
        np.broadcast_to(error_px / np.median(error_px), (2, len(rays))),
        covariance,
        view,
        xy_px,
        DASH_BLOOM_CYCLES * period_rad * np.array([[0], [1]]),
    )


def _lowered(enu: Array, site: Site) -> Array:
    """The stars' whole refraction was taken off, but a meteor is lifted less."""
    return unit(enu + refract(enu, site.height_m) - refract(enu, site.height_m, USUAL_HEIGHT_KM))
