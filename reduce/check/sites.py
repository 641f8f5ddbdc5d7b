"""Whether two stations stand as declared against each other."""

from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.setups import Setup
from sposhcat.reduce.check.advice import events_of, station_set
from sposhcat.reduce.check.records import CheckInput, Finding
from sposhcat.reduce.solve.records import Parallax
from sposhcat.sky.earth import geodetic
from sposhcat.sky.vectors import Array, norm, robust_sigma, unit

FEWEST_PARALLAXES, FEWEST_IF_GROSS, GROSS_SIGMAS = 5, 3, 6.0
"""A large error leaves few meteors paired. Fewer serve if every one of them is far out."""
SURE_CHI2, LEAST_OFFSET_KM = 30.0, 0.25
"""An offset of the baseline's two sideways components needs both.

A smaller one moves speeds by under half a percent.
"""
LISTED_SPEED_ERR, USUAL_HEIGHT_ERR = 0.015, 0.05
"""The relative errors with which the listed speeds and the usual heights give the baseline's length."""
ALTERNATIVE_CHI2, FEET_CHI2 = 6.0, 14.0
FOOT_M = 0.3048


@dataclass(frozen=True, eq=False)
class SiteOffset:
    """The second station's declared place less its true one, on Earth-fixed axes, if the first station's is right."""

    best_km: Array
    information: Array

    @property
    def chi2(self) -> float:
        return float(self.best_km @ self.information @ self.best_km)

    @property
    def is_sure(self) -> bool:
        return bool(self.chi2 > SURE_CHI2 and norm(self.best_km) > LEAST_OFFSET_KM)


def sideways_offset(parallaxes: list[Parallax], baseline_km: Array) -> SiteOffset:
    """Fit the offset across the baseline, by robust least squares. Sight lines say nothing of the baseline's length."""
    is_gross = all(abs(found.gap_km) > GROSS_SIGMAS * found.gap_err_km for found in parallaxes)
    if len(parallaxes) < (FEWEST_IF_GROSS if is_gross else FEWEST_PARALLAXES):
        return SiteOffset(np.zeros(3), np.zeros((3, 3)))
    normals = np.array([found.normal_ecef for found in parallaxes])
    along = unit(baseline_km)
    gaps_km, errors_km = np.transpose([(found.gap_km, found.gap_err_km) for found in parallaxes])
    design = (normals - np.outer(normals @ along, along)) / errors_km[:, None]
    target = gaps_km / errors_km
    weight = np.ones(len(target))
    for _ in range(8):
        information = design.T @ (design * weight[:, None])
        best_km = np.linalg.solve(information + 1e-4 * np.eye(3), design.T @ (weight * target))
        residuals = target - design @ best_km
        scatter = max(robust_sigma(residuals) * np.sqrt(len(target) / max(len(target) - 3, 1)), 1.0)
        weight = 1 / (scatter**2 + residuals**2 / 4)
    return SiteOffset(best_km, information)


def with_length(offset: SiteOffset, baseline_km: Array, ratio: float, ratio_err: float) -> SiteOffset:
    """Add the offset along the baseline, given that ranges come out too large by a ratio."""
    along = unit(baseline_km)
    length_km = norm(baseline_km)
    information = np.outer(along, along) / (ratio_err * length_km / ratio) ** 2
    return SiteOffset(offset.best_km + along * length_km * (1 - 1 / ratio), offset.information + information)


def heights_in_feet(
    given: CheckInput, first: Setup, second: Setup, offset: SiteOffset, evidence: str
) -> Finding | None:
    """Test whether either height, or both, were given in feet. That leaves nothing to fit, so less evidence serves."""

    def chi2(wrong: tuple[Setup, ...]) -> float:
        raised_km = [(1 if s is second else -1) * _feet_excess_km(s) for s in wrong]
        return SiteOffset(offset.best_km - sum(raised_km), offset.information).chi2

    wrong = min([(first,), (second,), (first, second)], key=chi2)
    if not chi2(wrong) < min(max(ALTERNATIVE_CHI2, 0.01 * offset.chi2), offset.chi2 - FEET_CHI2):
        return None
    fix = " and ".join(station_set(given, s.station, f"--height {s.height_m * FOOT_M:.0f}") for s in wrong)
    why = f"the site's height seems to be in feet at {' and '.join(s.station for s in wrong)}, as {evidence}"
    return Finding(wrong[-1].station, "site", f"{why}; {fix}", events_of(given, first.station, second.station))


def _feet_excess_km(setup: Setup) -> Array:
    return np.asarray(setup.height_m * (1 - FOOT_M) / 1e3 * setup.site.ecef_to_enu[2])


def wrong_site(given: CheckInput, first: Setup, second: Setup, offset: SiteOffset, evidence: str) -> Finding:
    """Report a wrong site, with a fix for each station, since the meteors cannot tell which of the two is wrong."""
    fixes = [*_fixes(given, second, offset, 1), *_fixes(given, first, offset, -1)]
    fix = f"check both on a map, and expect about {' or '.join(fixes)}"
    why = f"its site is {norm(offset.best_km):.1f} km out against that of {first.station}, as {evidence}"
    return Finding(second.station, "site", f"{why}; {fix}", events_of(given, first.station, second.station))


def _fixes(given: CheckInput, setup: Setup, offset: SiteOffset, way: int) -> list[str]:
    """Return commands that would mend a site.

    They change one coordinate, if that explains the offset as well as all three.
    """
    choices = []
    for name, axis in zip(("lon", "lat", "height"), setup.site.ecef_to_enu):
        step_km = axis * (axis @ offset.information @ offset.best_km) / (axis @ offset.information @ axis + 1e-9)
        choices.append((SiteOffset(offset.best_km - step_km, offset.information).chi2, [name], step_km))
    choices.append((max(ALTERNATIVE_CHI2, 0.02 * offset.chi2), ["lat", "lon", "height"], offset.best_km))
    least = min(chi2 for chi2, _, _ in choices)
    fixes = list[str]()
    for chi2, names, step_km in sorted(choices, key=lambda choice: choice[0]):
        lat_deg, lon_deg, height_km = geodetic(setup.site.ecef_km - way * step_km)
        values = {"lat": f"{lat_deg:.3f}", "lon": f"{lon_deg:.3f}", "height": f"{1e3 * height_km:.0f}"}
        if chi2 < least + ALTERNATIVE_CHI2 and (len(names) == 1 or not fixes):
            fixes.append(station_set(given, setup.station, " ".join(f"--{name} {values[name]}" for name in names)))
    return fixes
