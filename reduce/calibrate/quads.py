"""First guesses at a camera from the shapes of groups of four stars, which no scale, turn or mirror changes.

This is the geometric hashing of astrometry.net (Lang et al. 2010).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from sposhcat.camera.lens import LENS_TERMS, Camera
from sposhcat.sky.vectors import Array, dot, east_north, norm, unit

SKY_DEPTHS = (40, 80, 160, 320, 640, 1280, 2560)
IMAGE_DEPTHS = (16, 32, 64, 128, 256)
SHAPE_TOLERANCE = 0.018
_PAIRS_FIRST = np.array([[*pair, *(i for i in range(4) if i not in pair)] for pair in combinations(range(4), 2)])


@dataclass(frozen=True, eq=False)
class Guess:
    camera: Camera
    stars: Array
    sources: Array
    depth: int
    """How many of the brightest sources were in play."""


class SkyIndex:
    """Quads of the stars above the horizon, at several limiting magnitudes."""

    def __init__(self, seen_enu: Array) -> None:
        self.enu = seen_enu
        quads = [_quads(seen_enu[:depth], 6) for depth in SKY_DEPTHS]
        self.level = np.concatenate([np.full(len(found), level) for level, found in enumerate(quads)])
        self.quads, shapes = _shapes(seen_enu, np.concatenate(quads))
        self.shapes = KDTree(shapes, balanced_tree=False)
        self.places = [KDTree(seen_enu[: 3 * depth]) for depth in SKY_DEPTHS]


def guesses(xy_px: Array, index: SkyIndex, width_px: int, height_px: int) -> Iterator[Guess]:
    """Yield guesses at the camera, the likeliest first. The sources must come brightest first."""
    middle = np.array([width_px - 1, height_px - 1]) / 2
    # The rim of an all-sky frame is full of lamps, and distorts the most.
    central = np.flatnonzero(norm((xy_px - middle) / [width_px, height_px]) < 0.4)
    offsets = xy_px[central] - middle
    for depth in IMAGE_DEPTHS:
        if len(central) < max(8, depth / 2):
            return
        found = [_candidates(offsets, depth, mirrored, index, min(width_px, height_px)) for mirrored in (False, True)]
        for score, mirrored, focal_px, rotation, stars, sources in sorted(sum(found, []), key=lambda c: -c[0])[:3]:  # noqa: RUF017
            if score > 4:
                lens = np.concatenate([[focal_px], middle, np.zeros(len(LENS_TERMS) - 3)])
                camera = Camera(rotation, lens, mirrored, width_px, height_px)
                yield Guess(camera, stars, central[sources], int(central[:depth][-1]) + 1)


def _candidates(offsets_px: Array, depth: int, mirrored: bool, index: SkyIndex, side_px: int) -> list[tuple]:
    offsets_px = offsets_px * [-1 if mirrored else 1, 1]
    groups = _quads(offsets_px[:depth], 5)
    matches = []
    for trial_focal_px in (3.0 * side_px, 0.5 * side_px, 0.33 * side_px):
        quads, shapes = _shapes(_directions(offsets_px, np.array(trial_focal_px)), groups)
        distance, nearest = index.shapes.query(shapes, 2, distance_upper_bound=SHAPE_TOLERANCE)
        rows, ranks = np.nonzero(np.isfinite(distance))
        matches.append(np.column_stack([quads[rows], nearest[rows, ranks]]))
    unique = np.unique(np.concatenate(matches), axis=0)
    if not len(unique):
        return []
    sources = unique[:, :4]
    stars = index.quads[unique[:, 4]]
    levels = index.level[unique[:, 4]]
    focal_px, rotation = _align(offsets_px[sources], index.enu[stars], side_px)
    score = _support(offsets_px[: 2 * depth], sources, focal_px, rotation, levels, index)
    return [(score[i], mirrored, focal_px[i], rotation[i], stars[i], sources[i]) for i in np.argsort(-score)[:3]]


def _quads(points: Array, n_neighbours: int) -> Array:
    """Return the quads of each point with every three of its nearest neighbours."""
    _, near = KDTree(points).query(points, n_neighbours + 1)
    quads = np.sort(near[:, [[0, *trio] for trio in combinations(range(1, n_neighbours + 1), 3)]].reshape(-1, 4))
    return quads[np.unique(quads @ len(points) ** np.arange(4), return_index=True)[1]]


def _shapes(directions: Array, quads: Array) -> tuple[Array, Array]:
    """The quads in a standard order, and where the last two stars lie when the widest pair is at -1/2 and 1/2."""
    corners = directions[quads]
    centre = unit(corners.sum(axis=1))
    east, north = (axis[:, None] for axis in east_north(centre))
    plane = (dot(corners, east) + 1j * dot(corners, north)) / (1 + dot(corners, centre[:, None]))
    order = _PAIRS_FIRST[np.abs(plane[:, _PAIRS_FIRST[:, 0]] - plane[:, _PAIRS_FIRST[:, 1]]).argmax(axis=1)]
    quads, plane = np.take_along_axis(quads, order, 1), np.take_along_axis(plane, order, 1)
    inner = (plane[:, 2:] - plane[:, :1]) / (plane[:, 1:2] - plane[:, :1] + 1e-15) - 0.5
    turned = inner.real.sum(axis=1) > 0
    quads[turned, :2] = quads[turned, 1::-1]
    inner[turned] = -inner[turned]
    swapped = inner[:, 0].real > inner[:, 1].real
    quads[swapped, 2:] = quads[swapped, :1:-1]
    inner[swapped] = inner[swapped, ::-1]
    return quads, np.hstack([inner.real, inner.imag])


def _directions(offsets_px: Array, focal_px: Array) -> Array:
    """Return the directions of pixels through an ideal equidistant lens."""
    ideal = offsets_px / focal_px
    angle = norm(ideal)[..., None]
    return np.concatenate([ideal * np.sinc(angle / np.pi), np.cos(angle)], axis=-1)


def _align(offsets_px: Array, stars: Array, side_px: int) -> tuple[Array, Array]:
    """Return the focal length and the rotation that lay each quad on its stars (Kabsch 1976)."""

    def size(corners: Array) -> Array:
        return norm(corners - corners.mean(axis=1, keepdims=True)).sum(axis=1)

    focal_px = np.full(len(stars), float(side_px))
    for _ in range(4):
        focal_px = focal_px * size(_directions(offsets_px, focal_px[:, None, None])) / size(stars)
        focal_px = np.clip(focal_px, side_px / 8, side_px * 20)
    left, _, right = np.linalg.svd(np.einsum("nki,nkj->nij", _directions(offsets_px, focal_px[:, None, None]), stars))
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
    return focal_px, left @ right


def _support(
    offsets_px: Array, sources: Array, focal_px: Array, rotation: Array, levels: Array, index: SkyIndex
) -> Array:
    """Return the log odds that the sources around each quad fall on stars by more than chance."""
    centre_px = offsets_px[sources].mean(axis=1)
    apart_px, near = KDTree(offsets_px).query(centre_px, min(20, len(offsets_px)))
    enu = np.einsum("nki,nij->nkj", _directions(offsets_px[near], focal_px[:, None, None]), rotation)
    sigma_rad = (1 + 0.025 * apart_px) / focal_px[:, None]
    odds = np.zeros(near.shape)
    for level, places in enumerate(index.places):
        here = levels == level
        density = np.exp(-0.5 * (places.query(enu[here])[0] / sigma_rad[here]) ** 2) / (
            2 * np.pi * sigma_rad[here] ** 2
        )
        odds[here] = np.log(0.5 + 0.5 * density / (places.n / (2 * np.pi)))
    return np.where((near[:, :, None] == sources[:, None]).any(axis=2), 0, odds).sum(axis=1)
