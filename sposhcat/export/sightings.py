"""What each camera measured of an event, as timed directions."""

import os
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sposhcat.catalogue.rows import Connection, Row, fetch, scalar
from sposhcat.catalogue.setups import Setup
from sposhcat.errors import SposhcatError
from sposhcat.export.picks import Picks, picks_of
from sposhcat.ingest.gfe_extras import COVARIANCE_KEY
from sposhcat.reduce.pair.records import Track
from sposhcat.reduce.solve.solution import Solution
from sposhcat.reduce.solve.stored import stored_event
from sposhcat.reduce.solve.summary import begin_time
from sposhcat.sky.stars import MAG_PER_LN, STANDARD_RANGE_KM
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, az_alt_from_enu, norm, to_angles, wrap_deg

_UNTIMED = "This camera has no timing of its own. Its times are when the path fitted to all cameras passed each point"
_BY_SHUTTER = "Intervals are timed by the rotating shutter. The first time is good to {:.2g} s, given right clocks"


@dataclass(frozen=True, eq=False)
class ExportedTrack:
    """Each array has a value for each point, and NaN where that is not known."""

    setup: Setup
    zero_utc: datetime
    time_s: Array
    is_timed: bool
    ra_deg: Array
    dec_deg: Array
    xy_px: Array
    az_err_deg: Array
    alt_err_deg: Array
    mag: Array
    """The apparent magnitude above the atmosphere."""
    mag_err: Array
    saturated: Array | None
    meta: Row
    """The header's values, under the names of the GFE standard."""


def exported_tracks(db: Connection, event_id: str) -> list[ExportedTrack]:
    """Return each camera's track. Ingested tracks go out as they came, and frames are measured along the fit."""
    if not scalar(db, "SELECT duration_s FROM trajectories WHERE event_id = ?", [event_id]):
        raise SposhcatError(
            f"{event_id}: has no timed sight lines; give the id of an event that was reduced here and has a speed"
        )
    stored = stored_event(db, event_id)
    given = stored.given
    found = [_of_track(t, fetch(db, "FROM tracks WHERE track_id = ?", [t.observation_id])[0]) for t in given.tracks]
    if given.detections:
        solution = stored.solution()
        found += [_of_picks(db, picks, solution) for picks in picks_of(solution)]
    return sorted(found, key=lambda seen: (seen.setup.station, after(seen.zero_utc, seen.time_s[0])))


def _of_track(track: Track, row: Row) -> ExportedTrack:
    def column(name: str) -> Array:
        return np.array(row[name] or [np.nan] * len(row["time_s"]), float)[list(track.is_kept) or ...]

    comment = f"Passed on from {row['origin'] or 'a GFE file'}" + f". {_UNTIMED}" * (row["timed"] is False)
    return ExportedTrack(
        track.setup,
        track.start_utc,
        np.array(track.time_s),
        row["timed"] is not False,
        np.array(track.ra_deg),
        np.array(track.dec_deg),
        np.column_stack([column("x_px"), column("y_px")]),
        column("az_err_deg"),
        column("alt_err_deg"),
        column("mag"),
        column("mag_err"),
        column("saturated") if row["saturated"] else None,
        {"comment": comment, "photometric_band": row["photometric_band"]}
        | {COVARIANCE_KEY: row["astrometry_covariance"] and _as_text(row["astrometry_covariance"])},
    )


def _as_text(values: Array) -> str:
    return " ".join(f"{value:.6e}" for value in values)


def _of_picks(db: Connection, picks: Picks, solution: Solution) -> ExportedTrack:
    view = picks.view
    zero_utc, time_err_s = begin_time(solution)
    time_s = picks.time_s
    enu = view.calibration.enu_of(picks.xy_px)
    trail = view.first
    clock_offset_s = view.clock_offset_s
    comment = _BY_SHUTTER.format(time_err_s) if picks.is_timed else _UNTIMED
    if (term := picks.file_term) and term.lines.start_utc:
        zero_utc = term.lines.start_utc
        time_s = term.time_s
        clock_offset_s = 0
        trail = next(c.trails[0] for c in view.cutouts if c.trails[0].frame_start_utc == zero_utc)
        comment = ""
    # The calibration turns pixels into directions by the station's own clock.
    icrs = view.calibration.site.star_icrs_during(enu, after(zero_utc, clock_offset_s), time_s)
    meta = {"comment": comment or None} | _camera_meta(db, picks, trail.frame_id)
    meta |= {"isodate_start_obs": trail.frame_start_utc.isoformat(timespec="microseconds")}
    meta |= {"isodate_calib": zero_utc.isoformat(timespec="microseconds"), "exposure_time": float(trail.exposure_s)}
    if term and term.lines.end_covariance_rad2 is not None:
        meta[COVARIANCE_KEY] = _as_text(term.lines.end_covariance_rad2.ravel() * np.degrees(1) ** 2)
    return ExportedTrack(
        trail.setup,
        zero_utc,
        time_s,
        picks.is_timed,
        *to_angles(icrs),
        picks.xy_px,
        *_angle_errors_deg(picks, enu),
        *_magnitudes(picks, solution),
        picks.light.saturated if picks.light else np.full(len(time_s), view.saturates),
        meta,
    )


def _angle_errors_deg(picks: Picks, enu: Array) -> tuple[Array, Array]:
    """Return each point's errors in azimuth and altitude. They include the calibration's, which neighbours share."""
    calibration, step_px = picks.view.calibration, 0.01
    moved = [np.array(az_alt_from_enu(calibration.enu_of(picks.xy_px + step))) for step in step_px * np.eye(2)]
    jacobian = np.stack([wrap_deg(angles - az_alt_from_enu(enu)).T / step_px for angles in moved], axis=-1)
    covariance = picks.covariance_px2 + [calibration.place_covariance_px2(one[None]) for one in enu]
    az_err_deg, alt_err_deg = np.sqrt(np.einsum("nai,nij,naj->an", jacobian, covariance, jacobian))
    return az_err_deg, alt_err_deg


def _magnitudes(picks: Picks, solution: Solution) -> tuple[Array, Array]:
    light = picks.light
    unknown = np.full(len(picks.time_s), np.nan)
    if not light or light.photometer.scale_err_mag is None:
        return unknown, unknown
    intensity = np.where((light.intensity > light.error) & np.isfinite(light.intensity), light.intensity, np.nan)
    range_km = norm(solution.path.position_km(light.s_km) - light.photometer.site.ecef_km)
    mag = 5 * np.log10(range_km / STANDARD_RANGE_KM) - 2.5 * np.log10(intensity) - light.photometer.dimming_mag
    return mag, np.hypot(MAG_PER_LN * light.error / intensity, light.photometer.scale_err_mag)


def _camera_meta(db: Connection, picks: Picks, frame_id: str) -> Row:
    calibration = picks.view.calibration
    path = scalar(db, "SELECT path FROM frames WHERE frame_id = ?", [frame_id])
    camera, query = calibration.camera, "SELECT n_stars FROM calibrations WHERE calibration_id = ?"
    az_deg, alt_deg = az_alt_from_enu(calibration.enu_of(np.array([[camera.width_px, camera.height_px]]) / 2 - 0.5)[0])
    meta = {"cx": camera.width_px, "cy": camera.height_px, "photometric_band": "V"}
    meta |= {"image_file": path and os.path.basename(path)}
    meta |= {"astrometry_number_stars": scalar(db, query, [calibration.calibration_id])}
    return meta | {"obs_az": float(az_deg), "obs_ev": float(alt_deg)}
