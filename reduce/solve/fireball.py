"""Points along a trail that is too saturated to have a profile: its middle line, and the breaks of the shutter."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from sposhcat.reduce.detect.line import Line
from sposhcat.reduce.detect.patch import Patch
from sposhcat.reduce.solve.sight_lines import SightLines, of_pixels
from sposhcat.reduce.solve.view import View
from sposhcat.sky.vectors import Array

STEP_PX = 3.0
LEAST_SNR = 8.0
FEWEST_POINTS = 3
BREAK_DEPTH = 0.2
"""In the logarithm of the light summed across the trail. Blooming fills a break in, but leaves a waist."""
EVEN_SPACING = 0.2
"""Two intervals that differ by more than this fraction are not both half a period."""


def measured_points(view: View, begin_px: Array) -> list[SightLines]:
    """The middle line of each trail, and each unbroken run of its breaks. `begin_px` tells which way it flew."""
    found = []
    for cutout in view.cutouts:
        for line in (_from(trail.line, begin_px) for trail in cutout.trails):
            along, across, light, snr = _cross_sections(cutout.patch, line)
            lit = snr > LEAST_SNR
            some = np.flatnonzero(lit)[:: int(STEP_PX)]
            if len(some) < FEWEST_POINTS:
                continue
            # The wider the trail, the less surely its middle is the meteor's.
            error_px = np.hypot(1 + 10 / snr, np.sqrt(np.maximum(light, 0) / np.median(light[lit])))
            found.append(of_pixels(view, line.at(along[some], across[some]), error_px[some], None, None))
            for run in _runs_of_half_periods(along, light, snr) if view.shutter else ():
                xy_px = line.at(run, np.interp(run, along[lit], across[lit]))
                found.append(of_pixels(view, xy_px, np.ones(len(run)), _break_times_s(view, xy_px), None))
    return found


def _break_times_s(view: View, xy_px: Array) -> Array | None:
    """Of points that lie half a cycle apart."""
    shutter = view.shutter
    return (np.arange(len(xy_px)) / 2 - shutter.sweep_cycles(xy_px)) * shutter.period_s if shutter else None


def _from(line: Line, begin_px: Array) -> Line:
    backward = np.hypot(*(line.end - begin_px)) < np.hypot(*(line.start - begin_px))
    return Line(line.end, line.start, -line.bow) if backward else line


def _cross_sections(patch: Patch, line: Line) -> tuple[Array, Array, Array, Array]:
    """For each pixel of length: its place, the light's centre across the line, the light, and its SNR."""
    along, across = line.coordinates(patch.x, patch.y)
    inside = (along >= 0) & (along < line.length)
    along, across, light = along[inside], across[inside], patch.net_counts[inside]
    step, part = np.divmod(along, 1)

    def summed(values: Array) -> Array:
        """Each pixel is shared between two steps, or a slanting trail would ripple with the grid."""
        shared = np.bincount(np.append(step, step + 1).astype(int), np.append(values * (1 - part), values * part))
        return np.asarray(ndimage.gaussian_filter1d(shared, 0.8))

    total = summed(light)
    centre = summed(light * across) / np.where(total > 0, total, np.inf)
    return np.arange(len(total), dtype=float), centre, total, total / np.sqrt(summed(patch.variance[inside]) + 1e-30)


def _runs_of_half_periods(along: Array, light: Array, snr: Array) -> list[Array]:
    """The middles of breaks and dashes in turn. Growing light shifts the two in opposite senses, which then cancel."""
    from scipy.signal import find_peaks

    level = np.log(np.maximum(light, 0) + LEAST_SNR * np.median(np.abs(light / np.where(snr, snr, 1))))
    breaks = find_peaks(-level, prominence=BREAK_DEPTH)[0]
    if len(breaks) < 2:
        return []
    dashes = np.array([a + level[a:b].argmax() for a, b in pairwise([0, *breaks, len(level)])])
    level -= (np.interp(along, along[dashes], level[dashes]) + np.interp(along, along[breaks], level[breaks])) / 2
    extremes = np.sort(np.concatenate([dashes, breaks]))
    steps = np.array([a + np.argmax(level[a:b] * level[a + 1 : b + 1] <= 0) for a, b in pairwise(extremes) if b > a])
    edges = along[steps] + np.clip(level[steps] / (level[steps] - level[steps + 1]), 0, 1)
    places = (edges[1:] + edges[:-1]) / 2
    uneven = np.flatnonzero(np.abs(np.diff(np.log(np.diff(places)))) > EVEN_SPACING)
    runs = [places[first : last + 1] for first, last in pairwise([0, *(uneven + 1), len(places) - 1])]
    return [run for run in runs if len(run) >= FEWEST_POINTS]
