"""Draft a horizon mask from where the star catalogue puts bright stars and the camera never sees them."""

from datetime import date
from pathlib import Path

import numpy as np
from PIL import Image

from sposhcat.camera.calibration import SKY_MAP_CELLS
from sposhcat.catalogue.calibrations import calibrations_where
from sposhcat.catalogue.rows import Connection
from sposhcat.errors import SposhcatError
from sposhcat.export.guard import output_file
from sposhcat.reduce.calibrate.sky_map import sky_map
from sposhcat.reduce.stars.stage import samples_of

_CHOSEN = """
    calibration_id = (
        SELECT calibration_id FROM calibrations c JOIN stations s ON name = station
        WHERE station = $1 AND night_of(from_utc, lon_deg) = coalesce($2, night_of(from_utc, lon_deg))
        ORDER BY night_of(from_utc, lon_deg) DESC, until_utc - from_utc DESC LIMIT 1
    )
"""


def write_first_mask(db: Connection, station: str, night: date | None, target: Path) -> float:
    """Write a mask from the night's longest calibration, and return the fraction of the frame that it hides."""
    if target.suffix.lower() != ".png":
        raise SposhcatError(f"{target}: a mask is written as PNG; end the name in .png")
    if not (found := calibrations_where(db, _CHOSEN, [station, night])):
        when = f" in the night of {night}" * bool(night)
        raise SposhcatError(f"{station}: has no calibration{when}; run `sposhcat reduce`, and see `sposhcat status`")
    query = "SELECT DISTINCT unit FROM star_samples WHERE station = ? AND first_utc BETWEEN ? AND ?"
    names = [name for (name,) in db.execute(query, [station, found[0].from_utc, found[0].until_utc]).fetchall()]
    if not (samples := [sample for sample in samples_of(db, names) if len(sample.sources)]):
        raise SposhcatError(f"{station}: its samples of the stars are out of date; run `sposhcat reduce`")
    cells = np.unpackbits(np.frombuffer(sky_map(found[0], samples), np.uint8)).reshape(SKY_MAP_CELLS, -1)
    size_px = found[0].camera.width_px, found[0].camera.height_px
    sky = np.asarray(Image.fromarray(255 * cells).resize(size_px, Image.Resampling.BILINEAR)) > 127
    # It bears no tag of ours, so that a mask which a person has touched up is never written over.
    with output_file(target, db) as partial:
        Image.fromarray(np.uint8(255) * sky).save(partial, "PNG")
    return float(1 - sky.mean())
