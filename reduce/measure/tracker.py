"""Link one station's trails through time, in angles on the sky.

A link's strength is a likelihood ratio: the density of the later trail's place and heading if it follows from the
earlier one, over the density of something new (Sittler 1964). No link is decided here. The score sums over them all.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats
from scipy.spatial import KDTree

from sposhcat.reduce.detect.trace import PATCH_SIGMAS
from sposhcat.reduce.measure.features import Candidates
from sposhcat.reduce.measure.hypotheses import MOVER_SPEED_DEG_S, OFTEN, SELDOM
from sposhcat.reduce.measure.scene import N_POINTS, Places
from sposhcat.sky.vectors import Array, cross, dot, norm, unit

NEW_PER_DEG2 = 1e-5
"""The density of new things in a frame: one in ten frames of a wide field."""
MOST_FRAMES_APART = 6
"""A tumbling satellite, a distant strobe or a small cloud may leave five frames dark. Each halves a link."""
PACE_SCATTER, GLINT_FACTOR, BLUR_SIGMAS = 0.15, 2.0, 6.0
"""A mover's stride is its trail's length to this fraction, or so many times it if it glints. A point is this long."""
USUAL_DURATION_S = 0.5
"""A meteor seldom outlasts a pause between two exposures that is longer than this."""
BREAK_DEG = 1.0
"""The usual gap between two pieces of a meteor, from a shutter's break and the faint ends."""
WIND_DEG_S, TRAIN_S = 0.05, 20.0
"""A train drifts with winds of up to 100 m/s at 100 km (Larsen 2002), and fades in about this time."""
TRAIN_RATIO, GLARE_RATIO = 0.3, 0.05
"""A train's SNR is less than this fraction of its meteor's, and so is a ridge in a fireball's own halo."""


@dataclass(frozen=True, eq=False)
class Links:
    """Pairs of trails by their numbers, each with the ratio for one way in which the second may follow the first."""

    first: Array
    second: Array
    ratio: Array

    def sums(self, weights: Array, onto_first: bool = False) -> Array:
        """Return for each trail the sum of its links, each times the weight of the trail at its other end."""
        own, other = (self.first, self.second) if onto_first else (self.second, self.first)
        return np.bincount(own, self.ratio * weights[other], len(weights))


@dataclass(frozen=True, eq=False)
class Tracks:
    moves_on: Links
    """The same aircraft or satellite, a few frames later."""
    goes_on: Links
    """The same meteor, in the next frame."""
    afterglow: Links
    glare: Links
    fixed: Links
    speed_deg_s: Array
    """For each trail, that of its strongest link as a mover. With no link it is its length over its exposure."""


@dataclass(frozen=True, eq=False)
class _Arcs:
    time_s: Array
    middle: Array
    heading: Array
    length_deg: Array
    width_deg: Array
    heading_err_rad: Array
    snr: Array

    def __getitem__(self, index: Array) -> "_Arcs":
        return _Arcs(*(values[index] for values in vars(self).values()))


def link(trails: Candidates, places: Places, linked: Array) -> Tracks:
    """Find the links among the trails whose numbers are in `linked`, which must be in order of time."""
    time_s = trails.time_s
    width_deg = np.maximum(trails.sigma_px, 1) * places.length_deg / np.maximum(trails.length_px, 1e-6)
    heading_err_rad = width_deg / places.length_deg * (0.5 + 10 / trails.snr)
    heading = unit(places.enu[:, -1] - places.enu[:, 0] + 1e-12)
    middle = places.enu[:, N_POINTS // 2]
    arcs = _Arcs(time_s, middle, heading, places.length_deg, width_deg, heading_err_rad, trails.snr)
    # Video times each trail by itself.
    stills = linked[np.isnan(trails.duration_s[linked])]
    first, second = stills[_pairs_in_time(time_s[stills], MOST_FRAMES_APART * trails.exposure_s[stills])]
    moves_on, goes_on, speeds_deg_s = _moving(arcs[first], arcs[second], trails.exposure_s[first])
    speed_deg_s = places.length_deg / np.where(np.isnan(trails.duration_s), trails.exposure_s, trails.duration_s)
    order = np.flatnonzero(moves_on > 1)[np.argsort(moves_on[moves_on > 1])]
    speed_deg_s[np.column_stack([first, second])[order].ravel()] = speeds_deg_s[order].repeat(2)
    one, other = linked[_pairs_in_place(arcs[linked])]
    in_place = _in_place(arcs[one], arcs[other], trails.off_column_px[other] < trails.sigma_px[other], len(time_s))
    afterglow, glare = Links(one, other, in_place[0]), Links(one, other, in_place[1])
    # What was timed on its way along a trail is no fixed thing, whatever else takes the same way.
    fixed = Links(one, other, in_place[2] * np.isnan(trails.duration_s[other]))
    movers = _shared(Links(first, second, moves_on), time_s)
    return Tracks(movers, Links(first, second, goes_on), afterglow, glare, fixed, speed_deg_s)


def _pairs_in_time(time_s: Array, reach_s: Array) -> Array:
    """Return two rows of numbers, which pair each time with every later one within its reach."""
    starts, ends = np.searchsorted(time_s, [time_s, time_s + reach_s], side="right")
    first = np.arange(len(time_s)).repeat(ends - starts)
    return np.array([first, np.arange(len(first)) - (np.cumsum(ends - starts) - ends)[first]])


def _pairs_in_place(arcs: _Arcs) -> Array:
    reach_deg = arcs.length_deg / 2 + 4 * arcs.width_deg + WIND_DEG_S * TRAIN_S
    near = KDTree(arcs.middle).query_ball_point(arcs.middle, np.radians(reach_deg))
    pairs = [(one, other) for one, others in enumerate(near) for other in others if other != one]
    return np.array(pairs, int).reshape(-1, 2).T


def _aligned(sine: Array, error_rad: Array) -> Array:
    """Return the density of an angle between two undirected lines, over a uniform one, by von Mises's law."""
    concentration = 1 / (2 * error_rad) ** 2
    return np.asarray(np.exp(-2 * concentration * sine**2) / special.i0e(concentration))


def _along(arc: _Arcs, pole: Array, course_err_rad: Array) -> Array:
    """Return the ratio for a trail's pointing along a great circle. A stub may point any way, as noise draws it."""
    is_stub = np.exp(-((arc.length_deg / arc.width_deg / PATCH_SIGMAS) ** 2))
    aligned = _aligned(dot(arc.heading, pole), np.hypot(arc.heading_err_rad, course_err_rad))
    return np.asarray(is_stub + (1 - is_stub) * aligned)


def _shared(links: Links, time_s: Array) -> Links:
    """A mover leaves one trail in a frame, so the trails of one frame share what each other trail's links give them."""
    frame = np.unique(time_s, return_inverse=True)[1]
    ratio = links.ratio.copy()
    for own, other in ((links.first, links.second), (links.second, links.first)):
        rivals = np.unique(own * len(time_s) + frame[other], return_inverse=True)[1]
        ratio *= links.ratio / (np.bincount(rivals, links.ratio)[rivals] + 1e-30)
    return Links(links.first, links.second, ratio)


def _moving(a: _Arcs, b: _Arcs, exposure_s: Array) -> tuple[Array, Array, Array]:
    """Return the ratios for a mover and for a meteor that goes on, and the mover's speed.

    Anything in straight flight keeps to a great circle, so both trails must point along the one that joins them.
    """
    lag_s, width_deg, normal = b.time_s - a.time_s, np.maximum(a.width_deg, b.width_deg), cross(a.middle, b.middle)
    apart_deg = np.degrees(np.arctan2(norm(normal), dot(a.middle, b.middle))) + 1e-9
    # A place is uncertain by a part of the width, and no lens or flight is ideal to better than a degree.
    course_err_rad = np.hypot(width_deg / apart_deg / 2, np.radians(1))
    on_course = _along(a, unit(normal + 1e-12), course_err_rad) * _along(b, unit(normal + 1e-12), course_err_rad)
    per_deg = on_course / (2 * np.pi * apart_deg * NEW_PER_DEG2) * -np.expm1(-((apart_deg / width_deg / 4) ** 2))
    in_step = _in_step(a, b, apart_deg * exposure_s / lag_s, exposure_s) / apart_deg
    moves_on = per_deg * in_step * as_bright(a.snr, b.snr) * 0.5 ** (lag_s / exposure_s - 1)
    gap_deg, pause_s = apart_deg - (a.length_deg + b.length_deg) / 2, np.maximum(lag_s - exposure_s, 0)
    reach_deg = BREAK_DEG + np.maximum(a.length_deg, b.length_deg) * pause_s / USUAL_DURATION_S
    adjoins = stats.laplace_asymmetric.pdf(gap_deg, 0.5, scale=reach_deg / 2) * np.exp(-2 * pause_s / USUAL_DURATION_S)
    return moves_on, per_deg * adjoins, apart_deg / lag_s


def _in_step(a: _Arcs, b: _Arcs, stride_deg: Array, exposure_s: Array) -> Array:
    """Return the density of the stride's logarithm for one mover, times the ratio for the two trails' lengths."""
    blur_deg, lengths_deg = BLUR_SIGMAS * np.maximum(a.width_deg, b.width_deg), np.sort([a.length_deg, b.length_deg], 0)
    stride, shorter, longer = np.log(np.hypot([stride_deg, *lengths_deg], blur_deg))
    scatter = np.hypot(PACE_SCATTER, 4 / np.where(a.length_deg > b.length_deg, a.snr, b.snr))
    density = stats.exponnorm.pdf(stride - longer, np.log(GLINT_FACTOR) / scatter, -scatter, scatter)
    # The pace may change on the way, but both trails cannot be longer than the mean stride.
    precision = np.minimum(np.minimum(a.snr, b.snr) / 3, 2 / PACE_SCATTER)
    fits = np.minimum(2 * special.ndtr((stride - shorter) * precision), 1)
    # The longer trail foretells the other's length, unless the mover glints.
    glints = SELDOM * np.exp((shorter - longer) / np.log(GLINT_FACTOR))
    as_long = OFTEN * stats.norm.pdf(longer - shorter, 0, scatter) + glints
    # Each trail's own score has judged its pace by its length, but the stride shows the true pace.
    paces = MOVER_SPEED_DEG_S.log_density(np.array([np.maximum(stride_deg, lengths_deg[1]), *lengths_deg]) / exposure_s)
    return np.asarray(density * fits * as_long * np.exp(paces[0] - paces[1] - paces[2]))


def as_bright(snr: Array, other_snr: Array) -> Array:
    """Return how much likelier two strengths are for one thing than for two. One thing varies by a factor of e."""
    return np.asarray(2 * np.exp(-0.5 * np.log(snr / other_snr) ** 2))


def _in_place(a: _Arcs, b: _Arcs, is_column: Array, n_trails: int) -> tuple[Array, Array, Array]:
    """Return the ratios for the second as the first's train, as its glare, and as the same fixed thing."""
    lag_s, offset_deg = b.time_s - a.time_s, np.degrees(b.middle - a.middle)
    along_deg, across_deg = dot(offset_deg, a.heading), dot(offset_deg, cross(a.middle, a.heading))
    sine, heading_err_rad = dot(b.heading, cross(b.middle, a.heading)), np.hypot(a.heading_err_rad, b.heading_err_rad)
    spread_deg = np.hypot(4 * a.width_deg, WIND_DEG_S * lag_s)
    upon = (np.abs(along_deg) < a.length_deg / 2) / a.length_deg * stats.norm.pdf(across_deg, 0, spread_deg)
    parallel = _aligned(sine, np.hypot(heading_err_rad, spread_deg / b.length_deg))
    fading = (lag_s > 0) * (b.snr < TRAIN_RATIO * a.snr) * np.exp(-np.abs(lag_s) / TRAIN_S) / TRAIN_S
    # Charge that spills from a saturated trail runs along a column.
    beside = (lag_s == 0) * np.maximum(parallel * (b.snr < GLARE_RATIO * a.snr), is_column * (b.snr < a.snr))
    end_err_deg = PACE_SCATTER * a.length_deg + a.width_deg
    same = stats.norm.pdf(across_deg, 0, a.width_deg) * stats.norm.pdf(along_deg, 0, end_err_deg)
    same *= _aligned(sine, heading_err_rad) * np.exp(-0.5 * ((a.length_deg - b.length_deg) / (2 * end_err_deg)) ** 2)
    # It may come again with any other trail, and most likely in the next frames, unless one is the other's train.
    is_train = (np.abs(lag_s) < TRAIN_S) & (np.minimum(a.snr, b.snr) < TRAIN_RATIO * np.maximum(a.snr, b.snr))
    same *= as_bright(a.snr, b.snr) * (lag_s != 0) * ~is_train * (1 / n_trails + 0.5 ** np.abs(lag_s))
    return upon * parallel * fading / NEW_PER_DEG2, upon * beside / NEW_PER_DEG2, same / NEW_PER_DEG2
