"""How far two stations' sight lines to the middle of a meteor's light pass each other.

Two planes meet in a line wherever the stations are said to stand. But the sight lines to one point of the meteor meet
only if the baseline points the right way, so a night of these tests the sites.
"""

from itertools import combinations

import numpy as np

from sposhcat.reduce.solve.pixel_term import PixelTerm
from sposhcat.reduce.solve.records import Parallax
from sposhcat.reduce.solve.solution import Solution
from sposhcat.sky.vectors import cross, unit

LEAST_SNR = 15.0
LEAST_ERR_FRACTION, LEAST_ERR_KM = 0.01, 0.03
"""The least errors, from the faint ends (as a fraction of the trail's length) and from the calibrations."""


def parallaxes(solution: Solution) -> list[Parallax]:
    """Return a parallax for each pair of cameras that saw the whole trail."""
    path, found = solution.path, []
    whole = [t for t in solution.pixel_terms if t.view.snr > LEAST_SNR and not (t.view.is_cut or t.view.dimming_mag)]
    for pair in combinations([term for term in whole if np.dot(*term.profiles.merged()) > 0], 2):
        sites_km = np.array([term.view.calibration.site.ecef_km for term in pair])
        middles_km, errors_km = np.transpose([_middle_km(term, float(path.speed_kms(np.zeros(())))) for term in pair])
        normal = unit(cross(*(path.origin_km + np.outer(middles_km, path.axes[0]) - sites_km)))
        error_km = np.hypot(np.linalg.norm(errors_km) * (normal @ path.axes[0]), LEAST_ERR_KM)
        first, second = (term.view.first.station for term in pair)
        found.append(Parallax(first, second, float(normal @ (sites_km[1] - sites_km[0])), error_km, normal))
    return found


def _middle_km(term: PixelTerm, speed_kms: float) -> tuple[float, float]:
    """Return the centroid of a camera's light along the path, and its error, which a few long breaks add to."""
    light, weight = term.profiles.merged()
    light = np.interp(term.s, term.s[weight > 0], light[weight > 0], 0, 0)
    length_km = np.ptp(term.profiles.spans_km)
    period_km = term.view.shutter.period_s * speed_kms if term.view.shutter else 0.0
    errors_km = length_km * LEAST_ERR_FRACTION, 0.4 * length_km / term.view.snr, 0.15 * period_km**2 / (length_km + 1)
    return float(light @ term.s / light.sum()), float(np.linalg.norm(errors_km))
