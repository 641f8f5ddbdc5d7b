"""Where a frame's pixels point."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sposhcat.camera.calibration import covering
from sposhcat.catalogue.calibrations import calibrations_between
from sposhcat.catalogue.frames import frame_named
from sposhcat.catalogue.rows import Connection, Row, plain, scalar
from sposhcat.errors import SposhcatError
from sposhcat.files import storable
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import az_alt_from_enu, to_angles


def locate(db: Connection, name: str | Path, pixels: Sequence[tuple[float, float]]) -> list[Row]:
    """Return the pixels' directions without refraction, at the middle of the exposure.

    They are None beyond the lens model.
    """
    frame = frame_named(db, storable(name))
    calibrations = calibrations_between(db, frame.start_utc, frame.start_utc)
    if (calibration := covering(calibrations, frame.station, frame.start_utc)) is None:
        query = (
            "SELECT reason FROM work JOIN block_setups b ON work.unit = night_unit WHERE b.station = ? "
            "AND block = block_of(?)"
        )
        why = scalar(db, query, [frame.station, frame.start_utc]) or "run `sposhcat reduce`, and see `sposhcat status`"
        raise SposhcatError(f"{name}: has no calibration; {why}")
    if calibration.had_slipped(frame.start_utc):
        raise SposhcatError(
            f"{name}: the camera had slipped from its calibration by then; locate a frame before or after"
        )
    xy = np.array(pixels, float).reshape(-1, 2)
    if not (inside := calibration.camera.contains(xy, -1)).all():
        x, y = xy[~inside][0]
        raise SposhcatError(
            f"pixel {x:g},{y:g} lies outside the {frame.width_px} x {frame.height_px} frame; give X,Y from 0"
        )
    enu = calibration.enu_of(xy)
    icrs = calibration.site.star_icrs(enu, after(frame.start_utc, frame.exposure_s / 2))
    rows = zip(*az_alt_from_enu(enu), *to_angles(icrs), *xy.T)
    return [dict(zip(("az_deg", "alt_deg", "ra_deg", "dec_deg", "x_px", "y_px"), map(plain, row))) for row in rows]
