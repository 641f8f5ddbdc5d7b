"""What an event's path and light say of the body: its mass, its light curve's shape, and its strength."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sposhcat.model import strength
from sposhcat.model.luminous_efficiency import PhotometricMasses, photometric_masses
from sposhcat.reduce.solve.light_shape import MeasuredLight, brightenings, f_one_mag
from sposhcat.reduce.solve.meteoroid_records import Flare, LightShape, Meteoroid, Strength
from sposhcat.reduce.solve.records import Trajectory
from sposhcat.reduce.solve.solution import Solution
from sposhcat.sky.air_density import AirProfile
from sposhcat.sky.stars import MAG_PER_LN
from sposhcat.sky.vectors import Array, norm

LEAST_SLOPE_DEG = 3.0
"""The formulae take the Earth as flat. On a path that is more nearly level, its curvature sets the air that is met."""
N_NODES = 21
"""The errors of the height and the speed change slowly along a path, and are interpolated between so many places."""


@dataclass(frozen=True, eq=False)
class Flight:
    """A timed path with the air around it. Each method takes km along the path."""

    solution: Solution
    trajectory: Trajectory

    @cached_property
    def air(self) -> AirProfile:
        begin = self.trajectory.begin
        return AirProfile.at(self.trajectory.geometry.time_utc, begin.lat_deg, begin.lon_deg)

    @cached_property
    def _errors(self) -> tuple[Array, Array, Array]:
        s_km = np.linspace(0, self.solution.path.length_km, N_NODES)
        covariance = self.solution.spread(lambda path: np.append(path.height_km(s_km), np.log(path.speed_kms(s_km))))
        height_err_km, speed_err_fraction = np.sqrt(np.abs(np.diag(covariance))).reshape(2, -1)
        return s_km, height_err_km, speed_err_fraction

    @property
    def cos_zenith(self) -> float:
        return float(np.sin(np.radians(self.trajectory.geometry.radiant_alt_deg)))

    def height_err_km(self, s_km: float, s_err_km: float = 0.0) -> float:
        return float(np.hypot(np.interp(s_km, self._errors[0], self._errors[1]), s_err_km * self.cos_zenith))

    def speed_err_fraction(self, s_km: float) -> float:
        return float(np.interp(s_km, self._errors[0], self._errors[2]))

    def pressure_pa(self, s_km: float, height_err_km: float) -> tuple[float, float]:
        """Return the dynamic pressure and its error. The drag coefficient is left out, as is usual."""
        path, place = self.solution.path, np.array(s_km)
        height_km = path.height_km(place)
        pressure_pa = float(self.air.density_kg_m3(height_km) * (1e3 * path.speed_kms(place)) ** 2)
        of_air = self.air.density_err_fraction(height_km, height_err_km)
        return pressure_pa, pressure_pa * float(np.hypot(of_air, 2 * self.speed_err_fraction(s_km)))


def meteoroid_of(flight: Flight, light: MeasuredLight | None, efficiency: float) -> Meteoroid:
    begin, end = flight.trajectory.begin, flight.trajectory.end
    if light is None:
        return Meteoroid(_strength(flight, None, np.nan))
    is_whole = False not in (begin.seen, end.seen)
    masses, mass_err = _masses(flight, light, efficiency) if is_whole and not light.is_clipped else (None, np.nan)
    shape, flares = _shape(flight, light), []
    if light.is_clear and not light.is_clipped:
        flares = _flares(flight, light)
        shape = replace(shape, n_flares=len(flares) if begin.seen and end.seen else None)
    return Meteoroid(_strength(flight, masses, mass_err), shape, masses, mass_err, flares)


def _masses(flight: Flight, light: MeasuredLight, efficiency: float) -> tuple[PhotometricMasses, float]:
    """Return the masses, and the relative error that they share."""
    path = flight.solution.path
    time_s, speed_kms = path.time_s(light.s_km), path.speed_kms(light.s_km)
    noise = np.trapezoid(light.draws, time_s).std() / np.trapezoid(light.intensity, time_s)
    peak_km = light.s_km[light.peak]
    # The light goes as the square of the range, which is known about as well as the height is.
    of_range = 2 * flight.height_err_km(peak_km) / light.brightness.peak_height_km
    errors = [noise, light.scale_err_mag / MAG_PER_LN, 2 * flight.speed_err_fraction(peak_km), of_range]
    return photometric_masses(time_s, light.intensity, speed_kms, efficiency), float(norm(np.array(errors)))


def _shape(flight: Flight, light: MeasuredLight) -> LightShape:
    begin, end = flight.trajectory.begin, flight.trajectory.end
    falls = light.falls_from_peak()
    if light.is_clipped or not all(point.seen or fell for point, fell in zip((begin, end), falls)):
        return LightShape(peak_seen=False)
    peak_km, height_km = light.s_km[light.peak], flight.solution.path.height_km(light.s_km)
    s_err_km = np.hypot(light.s_km[light.draws.argmax(axis=1)].std(), light.s_km[1] - light.s_km[0])
    peak_height_err_km = flight.height_err_km(peak_km, s_err_km)
    shape = LightShape(True, peak_height_err_km, *flight.pressure_pa(peak_km, peak_height_err_km))
    if flight.trajectory.geometry.radiant_alt_deg < LEAST_SLOPE_DEG or not light.is_clear:
        return shape
    if falls.all():
        f_1mag, drawn = f_one_mag(light.intensity, height_km), f_one_mag(light.draws, height_km)
        shape = replace(shape, f_1mag=float(f_1mag), f_1mag_err=float(np.nanstd(drawn)))
    if begin.seen and end.seen:
        drop_km = begin.height_km - end.height_km
        f = (begin.height_km - height_km[light.peak]) / drop_km
        errors_km = np.array([s_err_km * flight.cos_zenith, (1 - f) * begin.height_err_km, f * end.height_err_km])
        shape = replace(shape, f_parameter=f, f_parameter_err=float(norm(errors_km)) / drop_km)
    return shape


def _flares(flight: Flight, light: MeasuredLight) -> list[Flare]:
    path, flares = flight.solution.path, []
    for found in brightenings(light):
        s_km, intensity = light.s_km[found.place], light.intensity[found.place]
        height_err_km = flight.height_err_km(s_km, found.s_err_km)
        place = float(path.time_s(np.array(s_km))), float(path.height_km(s_km)), height_err_km
        mag = -2.5 * np.log10(intensity), np.hypot(MAG_PER_LN * found.intensity_err / intensity, light.scale_err_mag)
        amplitude = found.amplitude_mag, found.amplitude_err_mag
        flares.append(Flare(*place, *mag, *amplitude, *flight.pressure_pa(s_km, height_err_km)))
    return flares


def _strength(flight: Flight, masses: PhotometricMasses | None, mass_err_fraction: float) -> Strength:
    geometry, begin, end = flight.trajectory.geometry, flight.trajectory.begin, flight.trajectory.end
    found = Strength(*flight.pressure_pa(0, begin.height_err_km)) if begin.seen else Strength()
    if geometry.radiant_alt_deg < LEAST_SLOPE_DEG:
        return found
    speed_kms, speed_err = float(flight.solution.path.speed_kms(np.zeros(()))), flight.speed_err_fraction(0)
    radiant_err_deg = np.hypot(
        geometry.ra_app_err_deg * np.cos(np.radians(geometry.dec_app_deg)), geometry.dec_app_err_deg
    )
    cos_err = np.radians(radiant_err_deg) / np.tan(np.radians(geometry.radiant_alt_deg))
    density = flight.air.density_kg_m3([begin.height_km, end.height_km])
    density_err = flight.air.density_err_fraction(
        [begin.height_km, end.height_km], [begin.height_err_km, end.height_err_km]
    )
    if begin.seen:
        kb = strength.kb_of(density[0], speed_kms, flight.cos_zenith)
        kb_err = norm(strength.KB_POWERS * [density_err[0], speed_err, cos_err]) / np.log(10)
        found = replace(found, kb=kb, kb_err=float(kb_err), kb_group=strength.kb_group(kb))
    if end.seen and masses and masses.mass_ceplecha_kg > 0:
        pe = strength.pe_of(density[1], masses.mass_ceplecha_kg, speed_kms, flight.cos_zenith)
        pe_err = norm(strength.PE_POWERS * [density_err[1], mass_err_fraction, speed_err, cos_err]) / np.log(10)
        found = replace(found, pe=pe, pe_err=float(pe_err), pe_type=strength.pe_type(pe))
    return found
