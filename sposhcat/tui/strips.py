"""Trails turned to lie along the rows of an image, in units of the noise."""

from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.frames import frames_around, pixels_if_there
from sposhcat.catalogue.packing import unpack
from sposhcat.catalogue.records import fetch_as
from sposhcat.catalogue.rows import Connection, among, grouped
from sposhcat.images.frame import Frame
from sposhcat.images.line import Line
from sposhcat.images.pixels import Pixels
from sposhcat.reduce.detect.records import Trail
from sposhcat.sky.vectors import Array, robust_sigma

MARGIN_PX, N_ROWS, N_FILM_ROWS = 6, 8, 24
LEAST_REACH_PX = 60


@dataclass(frozen=True, eq=False)
class Film:
    """One trail's line in its own frame and in those beside it, where an aircraft or a satellite goes on."""

    strips: dict[int, Array]
    """The strips by their steps from the trail's frame.

    If the frames cannot be read, there is only the stored cut-out.
    """
    trail_px: tuple[int, int]
    """The columns of its ends."""


def trail_strips(db: Connection, detection_ids: list[str]) -> dict[str, Array]:
    """Return a strip of the trail for each station, with its frames added together."""
    query = f"FROM trails WHERE {among('detection_id')} ORDER BY station, snr DESC"
    stations = grouped(fetch_as(Trail, db, query, [detection_ids]), lambda trail: trail.station)
    return {station: _joined(trails) for station, trails in stations.items()}


def trail_film(db: Connection, detection_id: str) -> Film | None:
    for trail in fetch_as(Trail, db, "FROM trails WHERE detection_id = ?", [detection_id]):
        line = trail.line
        reach = int(max(1.2 * trail.line.length, LEAST_REACH_PX))
        xy_px = _grid(Line(line.start, line.end), -reach, line.length + reach, N_FILM_ROWS, trail.sigma_px, line.bow)
        frames = fetch_as(Frame, db, "FROM frames WHERE frame_id = ?", [trail.frame_id])
        around = frames_around(db, frames[0], 2) if frames else {}
        read = {step: pixels for step, frame in around.items() if (pixels := pixels_if_there(frame))}
        usable = 0 in read and (len(read) > 2 or read[0].video)
        return Film(
            _from_frames(read, xy_px) if usable else {0: _stored(trail, xy_px)}, (reach, reach + int(line.length))
        )
    return None


def _grid(line: Line, first_px: float, last_px: float, n_rows: int, sigma_px: float, bow_px: float = 0) -> Array:
    """Return the pixels of a strip.

    The trail's bow holds between its ends, and the strip runs on straight beyond them.
    """
    along, across = np.meshgrid(
        np.arange(first_px, last_px), (np.arange(n_rows) - (n_rows - 1) / 2) * max(sigma_px / 1.2, 1)
    )
    fraction = along / line.length
    inside = fraction.clip(0, 1)
    return line.at(along, across + 4 * bow_px * (inside * (1 - inside) - np.abs(fraction - inside)))


def _joined(trails: list[Trail]) -> Array:
    line = max((trail.line for trail in trails), key=lambda line: line.length)
    along, _ = line.coordinates(*np.array([end for trail in trails for end in (trail.line.start, trail.line.end)]).T)
    xy_px = _grid(line, along.min() - MARGIN_PX, along.max() + MARGIN_PX, N_ROWS, trails[0].sigma_px)
    return np.asarray(sum(_stored(trail, xy_px) for trail in trails))


def _stored(trail: Trail, xy_px: Array) -> Array:
    pixels = unpack(trail.cutout)
    corner = np.array([pixels["x"].min(), pixels["y"].min()])
    image = np.zeros((int(np.ptp(pixels["y"])) + 1, int(np.ptp(pixels["x"])) + 1))
    image[(pixels["y"] - corner[1]).astype(int), (pixels["x"] - corner[0]).astype(int)] = pixels["light"]
    return np.asarray(np.nan_to_num(_sampled(image, xy_px - corner)) / pixels["noise"].min())


def _from_frames(read: dict[int, Pixels], xy_px: Array) -> dict[int, Array]:
    """Cut the strips from the frames, less their median, which holds the stars.

    Video has its own mean taken off instead.
    """
    strips = {
        step: _sampled(p.video.peak_dn - p.values() if p.video else p.values(), xy_px) for step, p in read.items()
    }
    inside = np.isfinite(sum(strips.values()))
    strips = {step: np.where(inside, strip - np.median(strip[inside]), 0) for step, strip in strips.items()}
    still = 0 if read[0].video else np.median(list(strips.values()), axis=0)
    other = strips[max(strips, key=abs)] - strips[0] if len(strips) > 1 else np.sqrt(2) * strips[0]
    noise = robust_sigma(other[inside]) / np.sqrt(2) or 1.0
    return {step: (strip - still) / noise for step, strip in strips.items() if abs(step) <= 1}


def _sampled(image: Array, xy_px: Array) -> Array:
    from scipy import ndimage

    return np.asarray(ndimage.map_coordinates(image, np.moveaxis(xy_px, -1, 0)[::-1], np.float64, 1, cval=np.nan))
