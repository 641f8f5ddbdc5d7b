"""Calibrations to and from their rows."""

from dataclasses import astuple
from datetime import datetime

import numpy as np

from sposhcat.camera.calibration import Calibration, Losses, ZeroPoint
from sposhcat.camera.field_map import FieldMap
from sposhcat.camera.lens import LENS_TERMS, N_PARAMETERS, Camera
from sposhcat.camera.psf import Psf
from sposhcat.camera.response import Response
from sposhcat.camera.shapelets import N_FIELD_TERMS, Shapelets
from sposhcat.catalogue.records import as_row, from_row
from sposhcat.catalogue.rows import Connection, Parameters, Row, fetch
from sposhcat.catalogue.setups import Setups
from sposhcat.sky.earth import Site
from sposhcat.sky.vectors import az_alt_from_enu


def calibrations_between(db: Connection, first_utc: datetime, last_utc: datetime) -> list[Calibration]:
    """Return every station's calibrations that overlap a span of time."""
    return calibrations_where(db, "until_utc >= ? AND from_utc <= ?", [first_utc, last_utc])


def calibrations_where(db: Connection, condition: str, parameters: Parameters) -> list[Calibration]:
    query = f"""
        SELECT c.*,
            (SELECT list(z ORDER BY time_utc) FROM zero_points z WHERE z.calibration_id = c.calibration_id) AS points
        FROM calibrations c WHERE {condition} ORDER BY calibration_id
    """
    rows = fetch(db, query, parameters)
    setups = Setups(db)
    return [_calibration(row, setups.at(row["station"], row["from_utc"]).site) for row in rows]


def _calibration(row: Row, site: Site) -> Calibration:
    lens = np.array([row[term] for term in LENS_TERMS])
    size = (row["width_px"], row["height_px"])
    psf = Psf(*row["psf"])
    shape = row["psf_shape"]
    distortion = FieldMap.of(row["distortion_map"], *size)
    return from_row(
        Calibration,
        row,
        site=site,
        camera=Camera(np.reshape(row["rotation"], (3, 3)), lens, row["mirrored"], *size, distortion),
        covariance=np.reshape(row["covariance"], (N_PARAMETERS, N_PARAMETERS)),
        psf=psf,
        shapelets=Shapelets(np.reshape(shape, (N_FIELD_TERMS, -1)), psf.sigma_px, *size) if shape else None,
        measured_response=from_row(Response, row) if row["gamma"] else None,
        losses=from_row(Losses, row),
        zero_points=[from_row(ZeroPoint, point) for point in row["points"] or ()],
    )


def calibration_row(calibration: Calibration) -> Row:
    camera, shapelets = calibration.camera, calibration.shapelets
    plain = "calibration_id", "station", "from_utc", "until_utc", "covariance", "systematic_px", "psf_error"
    row = {name: getattr(calibration, name) for name in plain} | dict(zip(LENS_TERMS, camera.lens))
    row |= {"width_px": camera.width_px, "height_px": camera.height_px, "mirrored": camera.mirrored}
    row |= dict(zip(("axis_az_deg", "axis_alt_deg"), az_alt_from_enu(camera.enu_to_camera[2])))
    row |= {name: getattr(calibration, name) for name in ("sky_map", "steady_from_utc", "steady_until_utc")}
    row |= {"rotation": camera.enu_to_camera, "psf": list(astuple(calibration.psf))}
    row |= {"psf_shape": shapelets.coefficients if shapelets else None}
    row |= {"distortion_map": camera.distortion_map.coefficients if camera.distortion_map else None}
    return row | as_row(calibration.measured_response, calibration.losses if calibration.zero_points else None)
