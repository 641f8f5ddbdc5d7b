"""How much likelier a meteor's trails are if it belongs to a shower than if it is sporadic.

The radiant lies on each trail's great circle, however small the angle between them, so nothing here is linearised.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from sposhcat.sky.earth import ecef_km, range_to_height_km, up_at
from sposhcat.sky.ephemeris import is_covered, solar_longitude_deg
from sposhcat.sky.matching.records import Classifier, ObservedMeteor, SkyArc
from sposhcat.sky.radiants import ground_velocity_kms, usual_peak_height_km
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import Array, cross, east_north, enu_from_az_alt, from_angles, norm, unit

SPORADIC_SPEEDS_KMS = 11.0, 73.0
"""The logarithm of a sporadic's speed is taken to be uniform between these."""
WRONG_SPEED_FRACTION, WRONG_SPEED_DENSITY = 0.15, 0.3
"""The fraction of speeds from breaks that are aliases or noise, and the density of those in the logarithm of the speed.
"""
SPEED_ERR_FRACTION = 0.1
"""The relative error of one station's speed, which comes mostly from the assumed height."""
MOST_RANGE_RATIO = 2.5
"""The largest ratio of the ranges to a trail's two ends.

A radiant closer to the trail would need a path longer than its range.
"""
LOWEST_RADIANT = -0.03
"""The sine of the lowest radiant's altitude. The Earth's curve lets meteors come from a little below the horizon."""
_SMOOTHING_RAD = np.radians(1.0)


@dataclass(frozen=True)
class LikelihoodRatios:
    ratios: dict[str, float]
    """The likelihood of each active shower that is near enough, over that of a sporadic."""
    evidence: str


@dataclass(frozen=True, eq=False)
class _TransverseSpeed:
    """The motion across one sight line."""

    sight_ecef: Array
    across_kms: float
    height_km: float | None
    """The height that was assumed for it, if no second station gave the range."""


def likelihood_ratios(meteor: ObservedMeteor, classifier: Classifier) -> LikelihoodRatios:
    ends = np.array([enu_from_az_alt(arc.az_deg, arc.alt_deg) @ arc.site.ecef_to_enu for arc in meteor.arcs])
    errors_rad = np.radians([arc.error_deg for arc in meteor.arcs])
    first = meteor.arcs[0]
    place_km = first.site.ecef_km + _range_km(first, 100.0) * unit(ends[0].sum(axis=0))
    transverse = _transverse_speed(meteor, ends)
    up = up_at(place_km)
    evidence = ("great circles" if meteor.path else "great circle") + " and angular speed" * bool(transverse)
    if not is_covered(meteor.time_utc):
        return LikelihoodRatios({}, evidence)
    sol_lon_deg = round(solar_longitude_deg(meteor.time_utc), 1)
    showers, icrs, spreads_rad = _active(classifier.showers, sol_lon_deg, classifier.limits.activity_margin_deg)
    velocity_kms = ground_velocity_kms(icrs, np.array([s.v_geo_kms for s in showers]), place_km, meteor.time_utc)
    radiants = -unit(velocity_kms)
    fit, distance = _circle_likelihood(radiants, spreads_rad, ends, errors_rad)
    fit *= _shower_speed_density(transverse, radiants, norm(velocity_kms))
    near = (distance <= classifier.limits.max_distance) & (radiants @ up > LOWEST_RADIANT)
    ratios = fit / _sporadic_likelihood(ends, errors_rad, transverse, up) if near.any() else fit
    return LikelihoodRatios(
        {s.code: float(ratio) for s, ratio, is_near in zip(showers, ratios, near) if is_near}, evidence
    )


@lru_cache(maxsize=8)
def _active(showers: Sequence[Shower], sol_lon_deg: float, margin_deg: float) -> tuple[list[Shower], Array, Array]:
    """Return the active showers, their geocentric radiants and their spreads."""
    now = np.array(sol_lon_deg)
    active = [shower for shower in showers if shower.is_active(now, margin_deg)]
    icrs = np.reshape([shower.radiant_icrs(now) for shower in active], (-1, 3))
    return active, icrs, np.radians([shower.radiant_sigma_deg(now) for shower in active])


def _circle_likelihood(radiants: Array, spreads_rad: Array, ends: Array, errors_rad: Array) -> tuple[Array, Array]:
    """Return the likelihood of the trails for a Gaussian cloud about each radiant, up to a factor, and its distance in
    sigmas.
    """
    normals = cross(ends[:, 0], ends[:, 1])
    poles = unit(normals)
    sines = np.einsum("rk,aek->rae", radiants, cross(unit(normals)[:, None], ends))
    # Each end's error swings the circle about the other end.
    variances = errors_rad**2 * (sines**2).sum(axis=2) / norm(normals) ** 2 + 1e-10
    covariance = variances[..., None] * np.eye(len(poles)) + spreads_rad[:, None, None] ** 2 * (poles @ poles.T)
    off = radiants @ poles.T
    chi2 = np.einsum("ra,ra->r", off, np.linalg.solve(covariance, off[..., None])[..., 0])
    # The range to a point of the path goes as one over the sine of its angle from the radiant.
    ratio = sines[..., 0] / (sines[..., 1] + 1e-30)
    chi2[np.any((ratio < 1 / MOST_RANGE_RATIO) | (ratio > MOST_RANGE_RATIO), axis=1)] = np.inf
    return np.sqrt(variances.prod(axis=1) / np.linalg.det(covariance)) * np.exp(-chi2 / 2), np.sqrt(chi2)


def _sporadic_likelihood(ends: Array, errors_rad: Array, transverse: _TransverseSpeed | None, up: Array) -> float:
    """Return the likelihood of the trails for a sporadic.

    Radiants are uniform on the sky, and so arrive as the sine of their altitude.
    """
    radiants = _hemisphere() @ np.array([*east_north(up), up])
    normals = cross(ends[:, 0], ends[:, 1])
    reach = 4 * (_SMOOTHING_RAD + 1.5 * errors_rad / norm(normals))
    radiants = radiants[np.all(np.abs(radiants @ unit(normals).T) < reach, axis=1)]
    fit, _ = _circle_likelihood(radiants, np.full(len(radiants), _SMOOTHING_RAD), ends, errors_rad)
    if transverse:
        slowest, fastest = SPORADIC_SPEEDS_KMS
        speeds_kms = transverse.across_kms / norm(cross(radiants, transverse.sight_ecef))
        fit *= _with_wrong_speeds(((speeds_kms > slowest) & (speeds_kms < 1.1 * fastest)) / np.log(fastest / slowest))
    return max(float(fit @ (2 * radiants @ up)) / len(_hemisphere()), 1e-12)


def _shower_speed_density(transverse: _TransverseSpeed | None, radiants: Array, speeds_kms: Array) -> Array | float:
    if transverse is None:
        return 1.0
    across_kms = transverse.across_kms * (
        usual_peak_height_km(speeds_kms) / transverse.height_km if transverse.height_km else 1
    )
    sigmas = np.log(across_kms / (speeds_kms * norm(cross(radiants, transverse.sight_ecef)))) / SPEED_ERR_FRACTION
    return _with_wrong_speeds(np.exp(-(sigmas**2) / 2) / (np.sqrt(2 * np.pi) * SPEED_ERR_FRACTION))


def _with_wrong_speeds(density: Array) -> Array:
    return (1 - WRONG_SPEED_FRACTION) * density + WRONG_SPEED_FRACTION * WRONG_SPEED_DENSITY


def _transverse_speed(meteor: ObservedMeteor, ends: Array) -> _TransverseSpeed | None:
    """Return the speed across the sight line.

    That is what was measured, while a fitted speed depends on the fitted radiant.
    """
    timed = [(arc, unit(own.sum(axis=0))) for arc, own in zip(meteor.arcs, ends) if arc.is_timed]
    if not timed:
        return None
    arc, sight = timed[0]
    path = meteor.path
    if path and path.v_avg_kms:
        direction = unit(ecef_km(*path.end) - ecef_km(*path.begin))
        return _TransverseSpeed(sight, path.v_avg_kms * float(norm(cross(direction, sight))), None)
    if path or not arc.speed_deg_s:
        return None
    height_km = float(usual_peak_height_km(sum(SPORADIC_SPEEDS_KMS) / 2))
    return _TransverseSpeed(sight, np.radians(arc.speed_deg_s) * _range_km(arc, height_km), height_km)


def _range_km(arc: SkyArc, height_km: float) -> float:
    return float(range_to_height_km(np.mean(arc.alt_deg), height_km - arc.site.height_m / 1e3))


@cache
def _hemisphere() -> Array:
    """A Fibonacci lattice, about 1.4 degrees apart."""
    numbers = np.arange(10_000) + 0.5
    return from_angles(numbers * 180 * (3 - np.sqrt(5)), np.degrees(np.arcsin(numbers / len(numbers))))
