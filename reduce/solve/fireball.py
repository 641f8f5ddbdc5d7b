"""A meteor that the air slowed markedly: its dynamic masses, and its state where it was last seen."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import cumulative_trapezoid

from sposhcat.model.alpha_beta import BETA_RANGE, SEA_LEVEL_COLUMN_KG_M2, AlphaBeta, fit_alpha_beta, sphere_mass_kg
from sposhcat.model.path import PATH, Path
from sposhcat.reduce.solve.meteoroid import LEAST_SLOPE_DEG, Flight
from sposhcat.reduce.solve.meteoroid_records import Fireball
from sposhcat.sky.earth import Site, geodetic
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, az_alt_from_enu, wrap_deg

LEAST_SLOWING, SURE_SIGMAS = 0.2, 4.0
"""Alpha and beta are fitted to a meteor that has lost this fraction of its speed, by so many sigmas."""
N_SAMPLES = 60


def fireball_of(flight: Flight) -> Fireball | None:
    """Return None unless the meteor surely slowed enough. Nothing rests on its having begun or ended in view."""
    solution, end, path = flight.solution, flight.trajectory.end, flight.solution.path
    first_kms, last_kms = path.speed_kms(np.array([0, path.length_km])).tolist()
    last_err_kms = last_kms * flight.speed_err_fraction(path.length_km)
    if first_kms - last_kms < max(LEAST_SLOWING * first_kms, SURE_SIGMAS * last_err_kms):
        return None
    heading_deg, slope_deg = direction_deg = _last_direction_deg(path)
    if slope_deg < LEAST_SLOPE_DEG:
        return None
    direction_errs_deg = np.sqrt(np.diag(solution.spread(lambda p: wrap_deg(_last_direction_deg(p) - direction_deg))))
    fit, values = _single_body(flight, path)
    if fit.beta > BETA_RANGE[1] / 2:
        return None  # No single body slows like this, and the fit has run away.
    air_err = float(flight.air.density_err_fraction(end.height_km))
    # Alpha goes inversely as the air's density, and so each mass as its cube.
    errors = values * np.hypot(
        _ln_errors(flight, lambda p: _single_body(flight, p)[1]), air_err * np.array([1, 0, 3, 3])
    )
    entry_mass_kg, entry_mass_err_factor = _entry_mass_kg(flight)
    last_km = np.array(path.length_km)
    max_pressure_pa, max_pressure_err_pa = _max_pressure_pa(flight)
    return Fireball(
        alpha=fit.alpha,
        alpha_err=errors[0],
        beta=fit.beta,
        beta_err=errors[1],
        single_body_mass_kg=values[2],
        single_body_mass_err_kg=errors[2],
        dynamic_mass_kg=entry_mass_kg,
        dynamic_mass_err_factor=entry_mass_err_factor,
        meteorite=fit.meteorite(slope_deg),
        max_pressure_pa=max_pressure_pa,
        max_pressure_err_pa=max_pressure_err_pa,
        last_time_utc=after(flight.trajectory.geometry.time_utc, float(path.time_s(last_km))),
        last_lat_deg=end.lat_deg,
        last_lon_deg=end.lon_deg,
        last_height_km=end.height_km,
        last_place_err_km=float(np.sqrt(np.trace(solution.spread(lambda p: p.position_km(last_km))))),
        last_speed_kms=last_kms,
        last_speed_err_kms=last_err_kms,
        last_heading_deg=heading_deg,
        last_heading_err_deg=direction_errs_deg[0],
        last_slope_deg=slope_deg,
        last_slope_err_deg=direction_errs_deg[1],
        last_mass_kg=values[3],
        last_mass_err_kg=errors[3],
    )


def _last_direction_deg(path: Path) -> Array:
    """Return the heading and the slope of the flight at the end of the path."""
    before_km, last_km = path.position_km(path.length_km * np.array([0.999, 1]))
    lat_deg, lon_deg, _ = map(float, geodetic(last_km))
    heading_deg, climb_deg = az_alt_from_enu(Site(lat_deg, lon_deg, 0).ecef_to_enu @ (last_km - before_km))
    return np.array([heading_deg, -climb_deg])


def _single_body(flight: Flight, path: Path) -> tuple[AlphaBeta, Array]:
    """Return the fit, and an array of alpha, beta and the masses at entry and at the end.

    The true mass of the air above stands in for the exponential atmosphere's (Lyytinen & Gritsevich 2016).
    """
    s_km, slope_deg = np.linspace(0, path.length_km, N_SAMPLES), _last_direction_deg(path)[1]
    speed_kms, column_kg_m2 = path.speed_kms(s_km), flight.air.column_kg_m2(path.height_km(s_km))
    entry_kms = float(speed_kms[0])
    # It may have slowed before it was first seen. Each round adds what the air above that place took.
    for _ in range(3):
        fit = fit_alpha_beta(column_kg_m2, speed_kms, entry_kms)
        entry_kms = float(speed_kms[0] * np.exp(fit.alpha * column_kg_m2[0] / SEA_LEVEL_COLUMN_KG_M2))
    return fit, np.array([fit.alpha, fit.beta, fit.mass_kg(slope_deg), fit.mass_kg(slope_deg, speed_kms[-1])])


def _entry_mass_kg(flight: Flight) -> tuple[float, float]:
    """Return the mass from the first drag that the data show, and the factor by which it is uncertain.

    That is the drag until the loss of speed reaches the speed's own error. The path's fit lets the body break up
    later, where one alpha and beta would weigh only the fragment that flew farthest.
    """
    s_km = np.linspace(0, flight.solution.path.length_km, 10 * N_SAMPLES)
    height_km = flight.solution.path.height_km(s_km)
    air_kg_m2 = cumulative_trapezoid(flight.air.density_kg_m3(height_km), 1e3 * s_km, initial=0)

    def lost(path: Path) -> Array:
        return np.asarray(np.log(path.unslowed().speed_kms(s_km) / path.speed_kms(s_km)))

    first = max(int((lost(flight.solution.path) > flight.speed_err_fraction(0)).argmax()), 1)

    def mass_kg(path: Path) -> Array:
        return np.array(sphere_mass_kg(lost(path)[first] / air_kg_m2[first]))

    ln_error = np.hypot(_ln_errors(flight, mass_kg), 3 * flight.air.density_err_fraction(height_km[first]))
    return float(mass_kg(flight.solution.path)), float(np.exp(ln_error))


def _ln_errors(flight: Flight, quantity: Callable[[Path], Array]) -> Array:
    """Return the errors of a quantity's logarithms, from a whole sigma along each axis, as it is far from linear."""
    path, covariance = flight.solution.path, flight.solution.covariance
    scale = np.sqrt(np.diag(covariance))
    variances, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
    steps = (axes * np.sqrt(variances.clip(0))).T * scale
    moved = (path.with_values(PATH.within_bounds(path.values + step)) for step in (*steps, *-steps))
    middle = quantity(path)
    return np.asarray(np.sqrt(sum(np.log(quantity(other) / middle) ** 2 for other in moved) / 2))


def _max_pressure_pa(flight: Flight) -> tuple[float | None, float | None]:
    path = flight.solution.path
    s_km = np.linspace(0, path.length_km, 10 * N_SAMPLES)
    most = int((flight.air.density_kg_m3(path.height_km(s_km)) * path.speed_kms(s_km) ** 2).argmax())
    return (
        flight.pressure_pa(s_km[most], flight.height_err_km(s_km[most])) if 0 < most < len(s_km) - 1 else (None, None)
    )
