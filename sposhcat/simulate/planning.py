"""What a pair of sites would see of a shower, and how well, from geometry and photon noise alone."""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError
from sposhcat.model.light import EmittedLight
from sposhcat.model.snr import chopping_power, sample_snr2, steps_px
from sposhcat.simulate.scene import Scene, Station
from sposhcat.simulate.sources import Meteor, draw_meteors
from sposhcat.sky.earth import geodetic
from sposhcat.sky.vectors import Array, dot, east_north, norm, unit

SEEN_SNR = 12.0
"""A trail counts as seen from this SNR of a perfect matched filter, which is about where the detector finds it."""
REACH_KM = 260.0
_N_SAMPLES = 240


@dataclass(frozen=True, eq=False)
class Forecast:
    label: str
    baseline_km: float
    n_either: int
    both: Array
    """For each meteor that all cameras see: convergence in degrees, radiant error in degrees, speed error in km/s."""

    def row(self) -> Row:
        row: Row = {"sites": self.label, "baseline_km": self.baseline_km, "seen_by_one_or_more": self.n_either}
        row["share_seen_by_both"] = len(self.both) / self.n_either if self.n_either else None
        medians = np.median(self.both, axis=0) if len(self.both) else np.full(3, np.nan)
        row["share_over_10_deg"] = float(np.mean(self.both[:, 0] > 10)) if len(self.both) else None
        names = "median_convergence_deg", "median_radiant_err_deg", "median_speed_err_kms"
        return row | {name: float(value) if np.isfinite(value) else None for name, value in zip(names, medians)}


def candidates(
    scene: Scene, sites: list[list[float]], pointing: list[float] | None, baselines_km: list[float]
) -> list[tuple[str, Scene]]:
    """Return a labelled scene for each choice.

    Sites are latitude, longitude and height, and replace the scene's first two.
    """
    if len(scene.stations) < 2 or len(sites) == 1 or any(abs(lat) > 90 or abs(lon) > 360 for lat, lon, _ in sites):
        raise SposhcatError("a plan needs two stations; give --site LAT,LON,HEIGHT at least twice, or a scene with two")
    if pointing and not 0 <= pointing[1] <= 90:
        raise SposhcatError("--pointing needs an altitude of 0 to 90 deg")
    aim: Row = dict(zip(("axis_az_deg", "axis_alt_deg"), pointing or ()))
    places: list[Row] = [dict(zip(("lat_deg", "lon_deg", "height_m"), site)) for site in sites] or [{}, {}]
    first = replace(scene.stations[0], **aim, **places[0])
    others = [replace(scene.stations[1], **aim, **place) for place in places[1:]]
    pairs = [(f"{other.lat_deg:g},{other.lon_deg:g}", replace(scene, stations=(first, other))) for other in others]
    if baselines_km:
        return [
            (f"{km:g} km" + f" to {label}" * (len(pairs) > 1), _at_baseline(pair, km))
            for label, pair in pairs
            for km in baselines_km
        ]
    return pairs


def _at_baseline(scene: Scene, baseline_km: float) -> Scene:
    """Return the scene with its second station moved along the line from the first."""
    first, second = scene.stations[:2]
    if not 1 <= baseline_km <= 1000 or norm(second.site.ecef_km - first.site.ecef_km) < 0.01:
        raise SposhcatError("give baselines of 1 to 1000 km, and two sites that are apart to set their direction")
    lat_deg, lon_deg, _ = geodetic(first.site.ecef_km + baseline_km * unit(second.site.ecef_km - first.site.ecef_km))
    return replace(scene, stations=(first, replace(second, lat_deg=float(lat_deg), lon_deg=float(lon_deg))))


def forecast(scene: Scene, label: str, count: int) -> Forecast:
    stations = scene.stations[:2]
    scene = replace(scene, stations=stations, meteors=count, shower_share=1.0)
    baseline_km = float(norm(stations[0].site.ecef_km - stations[1].site.ecef_km))
    n_either = 0
    both = []
    for meteor in draw_meteors(scene, np.random.default_rng(scene.seed), REACH_KM + baseline_km / 2):
        views = [_information(meteor, station, scene.exposure_s) for station in stations if meteor.in_view(station)]
        seen = [information for snr, information in views if snr > SEEN_SNR]
        n_either += bool(seen)
        if len(seen) == len(stations):
            both.append([meteor.convergence_deg(stations), *_errors(meteor, seen)])
    return Forecast(label, baseline_km, n_either, np.reshape(both, (-1, 3)))


def expected_errors(meteor: Meteor, scene: Scene) -> tuple[float, float]:
    """Return the Cramer-Rao bounds of a meteor's radiant in degrees and of its speed in km/s."""
    return _errors(meteor, [_information(meteor, station, scene.exposure_s)[1] for station in scene.stations])


def _errors(meteor: Meteor, views: list[Array]) -> tuple[float, float]:
    """Return those bounds from each camera's Fisher information. Each shutter's own phase is marginalised first."""
    total = sum(view[:5, :5] - np.outer(view[5, :5], view[5, :5]) / (view[5, 5] + 1e-12) for view in views)
    variances = np.diag(np.linalg.inv(total + 1e-9 * np.eye(5)))
    speed_kms = np.sqrt(variances[4]) * norm(meteor.velocity_kms) if variances[4] < 1 else np.inf
    return float(np.degrees(np.sqrt(variances[2] + variances[3]))), float(speed_kms)


def _information(meteor: Meteor, station: Station, exposure_s: float) -> tuple[float, Array]:
    """Return the trail's SNR, and its Fisher information on two offsets, two tilts, ln of the speed and the phase."""
    light = meteor.emitted(_N_SAMPLES)
    xy_px, rate_dn_s = station.observe_places(light.position_ecef_km)
    counts_dn = rate_dn_s * light.light_s
    velocity_px_s = np.gradient(xy_px, light.time_s, axis=0)
    sigma_px = station.psf_px

    sky_dn = station.sky_dn_s * exposure_s * station.duty_cycle
    # The trail's own photon noise, weighted across it as the matched filter weighs the pixels.
    own_dn = 0.25 * counts_dn / np.maximum(steps_px(xy_px), 1e-6) / sigma_px
    snr2 = sample_snr2(counts_dn, xy_px, sigma_px, sky_dn + station.read_noise_dn**2 + own_dn)
    power, slope_power = chopping_power(station.shutter, np.maximum(norm(velocity_px_s), 1e-3), sigma_px)

    moves_px = _pixel_moves(meteor, station, light, xy_px, velocity_px_s)
    along = unit(velocity_px_s + 1e-12)
    across_px = dot(moves_px, along[:, ::-1] * [-1, 1])
    along_px = dot(moves_px, along)
    information = (across_px * snr2 * power / (2 * sigma_px**2)) @ across_px.T
    information += (along_px * snr2 * slope_power) @ along_px.T
    return float(np.sqrt(np.sum(snr2 * power))), information


def _pixel_moves(meteor: Meteor, station: Station, light: EmittedLight, xy_px: Array, velocity_px_s: Array) -> Array:
    """Return how far each sample moves in the frame, for a unit change of each of the six parameters."""
    step_km = 1e-3
    by_offset = [
        (station.observer.pixels(light.position_ecef_km + step_km * axis) - xy_px) / step_km
        for axis in east_north(unit(meteor.velocity_kms))
    ]
    from_middle_s = (light.time_s - light.time_s.mean())[:, None]
    by_tilt = [move * from_middle_s * norm(meteor.velocity_kms) for move in by_offset]
    return np.array([*by_offset, *by_tilt, velocity_px_s * from_middle_s, velocity_px_s])
