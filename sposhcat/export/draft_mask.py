"""Draft a horizon mask from where the star catalogue puts bright stars and the camera never sees them."""

from datetime import date
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree

from sposhcat.camera.calibration import Calibration
from sposhcat.catalogue.calibrations import calibrations_where
from sposhcat.catalogue.packing import unpack
from sposhcat.catalogue.rows import Connection, fetch
from sposhcat.errors import SposhcatError
from sposhcat.export.guard import output_file
from sposhcat.reduce.measure.pointing import stars_in_field
from sposhcat.sky.vectors import Array

MOST_SAMPLES, N_CELLS = 120, 256
MATCH_PX = 2.0
N_NEIGHBOURS = 8
"""The number of nearest stars that decide whether a place is sky.

If a third of all stars are seen, chance hides 4% of open sky.
"""
CLOUDED_FRACTION = 0.5
"""A sample with fewer of its stars than this, against the night's best, is under cloud."""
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
    sky = _sky(found[0], *_stars(db, found[0]))
    # It bears no tag of ours, so that a mask which a person has touched up is never written over.
    with output_file(target, db) as partial:
        Image.fromarray(np.uint8(255) * sky).save(partial, "PNG")
    return float(1 - sky.mean())


def _stars(db: Connection, calibration: Calibration) -> tuple[Array, Array]:
    """Return the pixel of each bright star in each clear sample, and whether it was seen. A lamp matches no star."""
    query = "SELECT time_utc, sources FROM star_samples WHERE station = ? AND first_utc BETWEEN ? AND ? ORDER BY 1"
    rows = fetch(db, query, [calibration.station, calibration.from_utc, calibration.until_utc])
    samples = [
        (row["time_utc"], unpack(row["sources"])["sources"][:, :2]) for row in rows[:: len(rows) // MOST_SAMPLES + 1]
    ]
    if not (most := max((len(sources) for _, sources in samples), default=0)):
        raise SposhcatError(f"{calibration.station}: its samples of the stars are out of date; run `sposhcat reduce`")
    views = []
    for time_utc, sources in samples:
        xy_px = calibration.camera.project(stars_in_field(calibration, time_utc, most, lowest_sine=0))
        views.append((xy_px, KDTree(sources).query(xy_px)[0] < MATCH_PX))
    best = max(is_seen.sum() for _, is_seen in views)
    places, seen = zip(*(view for view in views if view[1].sum() >= CLOUDED_FRACTION * best))
    return np.vstack(places), np.concatenate(seen)


def _sky(calibration: Calibration, xy_px: Array, is_seen: Array) -> Array:
    size_px = np.array([calibration.camera.width_px, calibration.camera.height_px])
    cells_px = (np.indices((N_CELLS, N_CELLS))[::-1].reshape(2, -1).T + 0.5) / N_CELLS * size_px - 0.5
    # A star that hardly moves between samples is one witness, not many.
    places, place = np.unique(np.rint(xy_px / size_px * N_CELLS / 2), axis=0, return_inverse=True)
    ever_seen = np.bincount(place.ravel(), is_seen) > 0
    nearest = KDTree(places * 2 * size_px / N_CELLS).query(cells_px, min(N_NEIGHBOURS, len(places)))[1]
    unseen = ever_seen[nearest].reshape(len(cells_px), -1)
    hidden = (~unseen.any(axis=1) | ~(calibration.enu_of(cells_px)[:, 2] > 0)).reshape(N_CELLS, N_CELLS)
    # The edge lies between the last star that is seen and the first that is not.
    uncertain = ~unseen[:, 0].reshape(hidden.shape) & (
        ndimage.distance_transform_edt(~hidden) < _spacing(hidden, len(places))
    )
    hidden = ndimage.gaussian_filter((hidden | uncertain).astype(float), 2) > 0.5
    # Hills, trees and masts reach in from the frame's edge. An island is cloud, the Moon or chance.
    edge = np.pad(np.zeros((N_CELLS - 2,) * 2, bool), 1, constant_values=True)
    hidden = ndimage.binary_propagation(hidden & edge, mask=hidden)
    columns, rows = (np.arange(side) * N_CELLS // side for side in size_px)
    return np.asarray(~hidden[rows][:, columns])


def _spacing(hidden: Array, n_places: int) -> float:
    """Return the radius, in cells, that holds the stars which decide a place."""
    return float(N_CELLS * np.sqrt(N_NEIGHBOURS / (np.pi * n_places))) if hidden.any() else 0.0
