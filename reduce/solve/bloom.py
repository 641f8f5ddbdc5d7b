"""Points along a trail that is too saturated to have a profile: its middle line, and the middles of its dashes."""

import numpy as np

from sposhcat.model.path import Path
from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.sight_lines import SightLines, of_pixels
from sposhcat.reduce.solve.speed_search import STRONG_LOG_EVIDENCE, ChoppedTrail, search_speed
from sposhcat.sky.vectors import Array, dot, unit

STEP_BLURS = 4.0
"""The middle line has a point in each so many widths of the PSF."""
LEAST_SNR, FEWEST_POINTS = 8.0, 3
LEAST_DASH_FRACTION = 0.4
"""A dash that is weaker than this, against the median, is missing or lost in the noise."""


def measured_points(term: PixelTerm, path: Path) -> list[SightLines]:
    """Return the trail's middle line, and its dashes with their times if the shutter's breaks show."""
    view, profiles = term.view, term.profiles
    places_km, offsets_px, errors_px = _middle_line(term, path)
    if len(places_km) < FEWEST_POINTS:
        return []

    def pixels(s: Array) -> Array:
        xy_px, across = _course(term, path, s)
        return np.asarray(xy_px + across * np.interp(s, places_km, offsets_px)[:, None])

    found = [of_pixels(view, pixels(places_km), errors_px, None, None)]
    if not (view.shutter and term.shutter):
        return found
    # The fit to bloomed pixels tells the aliases apart, but may miscount the breaks. So the search counts them anew.
    timings = search_speed(path.unslowed(), profiles, view.shutter, None)
    if not (plain := [timing.path for timing in timings if timing.log_evidence > STRONG_LOG_EVIDENCE]):
        return found
    timed = min(plain, key=lambda own: abs(np.log(own.mean_speed_kms / path.mean_speed_kms)))
    trail = ChoppedTrail(profiles, view.shutter)
    cycles = trail.cycles(timed) + trail.phase_cycles(timed)
    # Breaks are measured as well as dashes. Growing light shifts the two in opposite senses, which then cancel.
    dashes = trail.light.dashes(cycles)
    gaps = trail.light.dashes(cycles + 0.5)
    number = np.append(dashes.number, gaps.number - 0.5)
    phasor = np.append(dashes.phasor, -gaps.phasor)
    kept = [n for n in np.argsort(number) if phasor[n].real > LEAST_DASH_FRACTION * np.median(np.abs(phasor))]
    if len(kept) >= FEWEST_POINTS:
        s = np.interp(number[kept] - np.angle(phasor[kept]) / (2 * np.pi), cycles, trail.s)
        time_s = (number[kept] - np.interp(s, trail.s, trail.sweep_cycles)) * view.shutter.period_s
        found.append(of_pixels(view, pixels(s), 1 / np.abs(phasor[kept]), time_s, None))
    return found


def _course(term: PixelTerm, path: Path, s: Array) -> tuple[Array, Array]:
    """Return the path's pixels at some places, and the direction across it there."""
    xy_px, onward_px = term.view.observer.pixels(path.position_km(s + np.array([[0], [term.profiles.step_km]])))
    return xy_px, unit(onward_px - xy_px)[:, ::-1] * [-1, 1]


def _middle_line(term: PixelTerm, path: Path) -> tuple[Array, Array, Array]:
    """Return places along the path, how far across it their light lies, and the relative errors of that."""
    patches = [cutout.patch for cutout in term.view.cutouts]
    nearest = np.concatenate(term.profiles.nearest)
    columns = [np.concatenate([getattr(p, name) for p in patches]) for name in ("x", "y", "net_counts", "variance")]
    x, y, light, variance, nearest = (column[nearest >= 0] for column in (*columns, nearest))
    xy_px, across = _course(term, path, term.s)
    offset_px = dot(np.column_stack([x, y]) - xy_px[nearest], across[nearest])
    stretch = ((term.s[nearest] - term.s[0]) / (STEP_BLURS * term.profiles.blur_km.mean())).astype(int)
    total, variance, along, aside = (
        np.bincount(stretch, values) for values in (light, variance, light * term.s[nearest], light * offset_px)
    )
    if not (lit := total > LEAST_SNR * np.sqrt(variance)).any():
        return np.empty(0), np.empty(0), np.empty(0)
    # The wider the trail, the less surely its middle is the meteor's.
    errors = np.hypot(1 + LEAST_SNR * np.sqrt(variance[lit]) / total[lit], np.sqrt(total[lit] / np.median(total[lit])))
    return along[lit] / total[lit], aside[lit] / total[lit], errors
