"""Load observations, for pairing and for solving alike."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import compress

import numpy as np

from sposhcat.camera.calibration import FrameZeroPoint, Pointing
from sposhcat.catalogue.calibrations import calibrations_where
from sposhcat.catalogue.corrections import Correction, stretches_left_out
from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.rows import Connection, Row, among, fetch
from sposhcat.catalogue.setups import Setups
from sposhcat.reduce.measure.records import Ends, Judgement
from sposhcat.reduce.pair.records import Detection, Track
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import from_angles, to_angles

UNPAIRABLE_SHAPES = "sharp", "still"
"""A trail of these shapes is no part of a meteor, unless a person accepts it."""
IS_METEOR = """(
    kind = 'meteor' AND NOT guided AND detection_id NOT IN (SELECT detection_id FROM pair_evidence WHERE is_satellite)
    OR event_id IS NOT NULL OR verdict = 'accepted'
)"""
"""SQL over a trail with its measurement, its event and its verdict."""
_OF_PICKS = "pick_frame", "pick_x_px", "pick_y_px", "pick_err_px"
_OF_POINTS = "time_s", "ra_deg", "dec_deg", "az_err_deg", "alt_err_deg", "mag", "mag_err", "saturated"
_DETECTIONS = """
    SELECT t.* EXCLUDE (unit) REPLACE ({cutout} AS cutout), md5(cutout) AS cutout_md5, verdict,
        m.* EXCLUDE (detection_id, unit, profile_dn)
    FROM (FROM {trails} WHERE frame_start_utc BETWEEN ? AND ?) t JOIN {measurements} m USING (detection_id)
    LEFT JOIN curation ON target_id = detection_id
    WHERE az1_deg IS NOT NULL AND ({condition}) ORDER BY frame_start_utc, detection_id
"""


def detections_between(db: Connection, first_utc: datetime, last_utc: datetime) -> list[Detection]:
    """Load the detections that could be part of a meteor, without their pixels. Guided ones are left out."""
    condition = f"shape NOT IN {UNPAIRABLE_SHAPES} OR verdict = 'accepted'"
    query = _DETECTIONS.format(
        cutout="NULL", trails="direct_trails", measurements="direct_measurements", condition=condition
    )
    return _detections(db, query, [first_utc, last_utc])


def detections_named(db: Connection, names: list[str], first_utc: datetime, last_utc: datetime) -> list[Detection]:
    """Load detections by id, with their pixels and without what they were judged to be.

    The span of time only spares reading the rest of the archive.
    """
    query = _DETECTIONS.format(
        cutout="cutout", trails="trails", measurements="measurements", condition=among("detection_id")
    )
    return [replace(found, judgement=Judgement()) for found in _detections(db, query, [first_utc, last_utc, names])]


def _detections(db: Connection, query: str, parameters: list[object]) -> list[Detection]:
    rows = fetch(db, query, parameters)
    setups = Setups(db)
    used = calibrations_where(db, among("calibration_id"), [list({row["calibration_id"] for row in rows})])
    calibrations = {calibration.calibration_id: calibration for calibration in used}
    stretches = stretches_left_out(db, [row["detection_id"] for row in rows])
    detections = (
        from_row(
            Detection,
            row,
            judgement=from_row(Judgement, row),
            ends=from_row(Ends, row),
            setup=setups.at(row["station"], row["frame_start_utc"]),
            calibration=calibrations[row["calibration_id"]]
            .repointed(row["pointing_step"] and from_row(Pointing, row))
            .rescaled(None if row["zero_point_mag"] is None else from_row(FrameZeroPoint, row)),
        )
        for row in rows
        if row["calibration_id"] in calibrations
    )
    return [without_stretches(found, stretches) for found in detections]


def without_stretches(found: Detection, stretches: Sequence[Correction]) -> Detection:
    """Leave out the stretches that a person has named: a video's picks there, or a still's pixels."""
    if not (lines := [one.line for one in stretches if one.observation_id == found.detection_id]):
        return found
    if not found.pick_frame:
        return replace(found, left_out=lines)
    is_kept = ~found.lies_between(np.array(found.pick_x_px), np.array(found.pick_y_px), lines)
    kept: Row = {name: list(compress(getattr(found, name), is_kept)) for name in _OF_PICKS}
    return replace(found, **kept)


def tracks_named(db: Connection, names: list[str], more: Sequence[Correction] = ()) -> list[Track]:
    """Load tracks, without the points that their stored corrections and any `more` leave out."""
    setups, stretches = Setups(db), [*stretches_left_out(db, names), *more]
    tracks = []
    for row in fetch(db, f"FROM tracks WHERE {among('track_id')} ORDER BY track_id", [names]):
        setup = setups.at(row["station"], row["start_utc"])
        start_utc = after(row["start_utc"], -setup.clock_offset_s)
        track = from_row(Track, row, observation_id=row["track_id"], start_utc=start_utc, setup=setup)
        track = _on_true_time(track, row) if setup.clock_offset_s and any(row["from_az_alt"] or ()) else track
        tracks.append(_without_points(track, [one for one in stretches if one.observation_id == row["track_id"]]))
    return tracks


def _without_points(track: Track, stretches: list[Correction]) -> Track:
    if not stretches:
        return track
    is_kept = np.ones(len(track.time_s), bool)
    for one in stretches:
        is_kept[(one.first_point or 1) - 1 : one.last_point] = False
    kept: Row = {name: list(compress(getattr(track, name), is_kept)) for name in _OF_POINTS}
    first_s = next(iter(kept["time_s"]), 0)
    kept["time_s"] = [time_s - first_s for time_s in kept["time_s"]]
    return replace(track, start_utc=after(track.start_utc, first_s), is_kept=is_kept.tolist(), **kept)


def _on_true_time(track: Track, row: Row) -> Track:
    """Keep the azimuth and altitude of the points that had nothing else. Their RA and Dec went by the file's clock."""
    site, time_s, icrs = track.setup.site, np.array(track.time_s), from_angles(track.ra_deg, track.dec_deg)
    turned = site.star_icrs_during(site.star_enu_during(icrs, row["start_utc"], time_s), track.start_utc, time_s)
    ra_deg, dec_deg = to_angles(np.where(np.array(row["from_az_alt"])[:, None], turned, icrs))
    return replace(track, ra_deg=ra_deg.tolist(), dec_deg=dec_deg.tolist())
