"""Whether a meteor was seen to begin and to end, or only came into view and went out of it."""

from collections.abc import Iterator

import numpy as np

from sposhcat.model.path import Path
from sposhcat.reduce.pair.records import Track
from sposhcat.reduce.solve.fit import Term
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.point_light import saturated_points
from sposhcat.reduce.solve.solution import Solution
from sposhcat.reduce.solve.view import View
from sposhcat.sky.vectors import Array

REACH_FRACTION = 0.1
"""A camera can speak of an end if it followed the meteor to within this fraction of the path's length."""
OUTERMOST = 2
"""So many points or video frames make up an end."""


def ends_seen(solution: Solution) -> list[bool | None]:
    """Tell for each end whether a camera that reached it would have shown any more. None if no camera can tell."""
    verdicts = [verdict for term in solution.terms for verdict in _verdicts(term, solution.path)]
    return [max((is_seen for end, is_seen in verdicts if end == own), default=None) for own in (0, 1)]


def seen_ends_km(term: Term, path: Path) -> Array:
    """Return the km along the path at which one camera first and last saw the meteor."""
    places_km = term.profiles.spans_km if isinstance(term, PixelTerm) else term.places_km(path)
    return np.array([places_km.min(), places_km.max()])


def _verdicts(term: Term, path: Path) -> Iterator[tuple[int, bool]]:
    ends_km = seen_ends_km(term, path)
    is_lost = _lost(term, path, ends_km)
    for end in np.flatnonzero((ends_km / path.length_km - [0, 1]) * [1, -1] < REACH_FRACTION):
        if is_lost is not None:
            yield int(end), not is_lost[end]


def _lost(term: Term, path: Path, ends_km: Array) -> Array | None:
    """Tell for each end of one camera's record whether something other than the meteor's fading may have made it."""
    if isinstance(term, PixelTerm):
        is_cut = np.isin([0, 2 * len(term.view.cutouts) - 1], term.exposure.fitted_cuts(term.values))
        return is_cut | _out_of_view(term.view, path, ends_km)
    view, observation = term.lines.view, term.lines.observation
    if view and term.lines.start_utc:
        cutout = view.cutout_at(term.lines.start_utc)
        n_frames = cutout.trails[0].exposure_s * cutout.trails[0].video_rate_hz
        at_file_end = np.array([cutout.frames[0], n_frames - 1 - cutout.frames[-1]]) < OUTERMOST
        return at_file_end | _at_ends(cutout.saturated_counts > 0) | _out_of_view(view, path, ends_km)
    if view:
        return _out_of_view(view, path, ends_km)
    if isinstance(observation, Track) and np.isfinite(mag := np.array(observation.mag, float)).any():
        # A file does not say where its camera's view ended, but a meteor that is at its brightest has not faded.
        return _at_ends(saturated_points(observation) | (mag == np.nanmin(mag)))
    return None


def _at_ends(is_true: Array) -> Array:
    return np.array([is_true[:OUTERMOST].any(), is_true[-OUTERMOST:].any()])


def _out_of_view(view: View, path: Path, ends_km: Array) -> Array:
    """Tell whether the frame's edge lies within a shutter's break of each end, or cloud over the trail."""
    break_km = path.speed_kms(ends_km) * view.shutter.period_s * (1 - view.shutter.duty_cycle) if view.shutter else 0
    beyond_px = view.observer.pixels(path.position_km(ends_km + break_km * np.array([-1, 1])))
    return np.asarray(~view.is_clear_of_edge(beyond_px) | bool(view.dimming_mag))
