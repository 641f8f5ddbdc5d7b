"""What a pair of sites would see of a shower, and how well, from geometry and photon noise alone."""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError
from sposhcat.simulate.scene import Scene, Station
from sposhcat.simulate.sources import Meteor, draw_meteors
from sposhcat.sky.earth import geodetic
from sposhcat.sky.vectors import Array, dot, east_north, norm, unit

SEEN_SNR = 12.0
"""Of a perfect matched filter. The detector finds about this much."""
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
    """Labelled scenes. Sites are latitude, longitude and height; they take the place of the scene's first two."""
    if len(scene.stations) < 2 or len(sites) == 1 or any(abs(lat) > 90 or abs(lon) > 360 for lat, lon, _ in sites):
        raise SposhcatError("a plan needs two stations; give --site LAT,LON,HEIGHT at least twice, or a scene with two")
    if pointing and not 0 <= pointing[1] <= 90:
        raise SposhcatError("--pointing needs an altitude of 0 to 90 deg")
    aim: Row = dict(zip(("axis_az_deg", "axis_alt_deg"), pointing or ()))
    places: list[Row] = [dict(zip(("lat_deg", "lon_deg", "height_m"), site)) for site in sites] or [{}, {}]
    first, others = (
        replace(scene.stations[0], **aim, **places[0]),
        [replace(scene.stations[1], **aim, **place) for place in places[1:]],
    )
    pairs = [(f"{other.lat_deg:g},{other.lon_deg:g}", replace(scene, stations=(first, other))) for other in others]
    if baselines_km:
        return [
            (f"{km:g} km" + f" to {label}" * (len(pairs) > 1), _at_baseline(pair, km))
            for label, pair in pairs
            for km in baselines_km
        ]
    return pairs


def _at_baseline(scene: Scene, baseline_km: float) -> Scene:
    """With the second station moved along the line from the first."""
    first, second = scene.stations[:2]
    if not 1 <= baseline_km <= 1000 or norm(second.site.ecef_km - first.site.ecef_km) < 0.01:
        raise SposhcatError("give baselines of 1 to 1000 km, and two sites that are apart to set their direction")
    lat_deg, lon_deg, _ = geodetic(first.site.ecef_km + baseline_km * unit(second.site.ecef_km - first.site.ecef_km))
    return replace(scene, stations=(first, replace(second, lat_deg=float(lat_deg), lon_deg=float(lon_deg))))


def forecast(scene: Scene, label: str, count: int) -> Forecast:
    stations = scene.stations[:2]
    scene = replace(scene, stations=stations, meteors=count, shower_share=1.0)
    baseline_km = float(norm(stations[0].site.ecef_km - stations[1].site.ecef_km))
    n_either, both = 0, []
    for meteor in draw_meteors(scene, np.random.default_rng(scene.seed), REACH_KM + baseline_km / 2):
        views = [_information(meteor, station, scene.exposure_s) for station in stations if meteor.in_view(station)]
        seen = [information for snr, information in views if snr > SEEN_SNR]
        n_either += bool(seen)
        if len(seen) == len(stations):
            both.append([meteor.convergence_deg(stations), *_errors(meteor, seen)])
    return Forecast(label, baseline_km, n_either, np.reshape(both, (-1, 3)))


def expected_errors(meteor: Meteor, scene: Scene) -> tuple[float, float]:
    """Of the radiant in degrees and of the speed in km/s."""
    return _errors(meteor, [_information(meteor, station, scene.exposure_s)[1] for station in scene.stations])


def _errors(meteor: Meteor, views: list[Array]) -> tuple[float, float]:
    """Each shutter has a phase of its own, which is fitted away."""
    total = sum(view[:5, :5] - np.outer(view[5, :5], view[5, :5]) / (view[5, 5] + 1e-12) for view in views)
    variances = np.diag(np.linalg.inv(total + 1e-9 * np.eye(5)))
    speed_kms = np.sqrt(variances[4]) * norm(meteor.velocity_kms) if variances[4] < 1 else np.inf
    return float(np.degrees(np.sqrt(variances[2] + variances[3]))), float(speed_kms)


def _information(meteor: Meteor, station: Station, exposure_s: float) -> tuple[float, Array]:
    """The trail's SNR, and its Fisher information on two offsets, two tilts, the speed's logarithm and the phase."""
    age_s = np.linspace(0, meteor.duration_s, _N_SAMPLES)
    time_s, _, light = meteor.samples
    places_km, middle_s = meteor.places_km(age_s), age_s - meteor.duration_s / 2
    xy, rate = station.observe_places(places_km)
    motion = np.gradient(xy, age_s, axis=0)
    speed_px_s, along = np.maximum(norm(motion), 1e-3), unit(motion + 1e-12)
    sideways = [
        (station.observe_places(places_km + 1e-3 * axis)[0] - xy) / 1e-3
        for axis in east_north(unit(meteor.velocity_kms))
    ]
    from_middle_km = middle_s[:, None] * norm(meteor.velocity_kms)
    moves = np.array([*sideways, *(move * from_middle_km for move in sideways), motion * middle_s[:, None], motion])
    line_dn_px = rate * np.interp(age_s, time_s - meteor.start_s, light) / np.diff(time_s).mean() / speed_px_s
    sigma, steps_px = station.psf_px, speed_px_s * age_s[1]
    noise = station.sky_dn_s * exposure_s * station.duty_cycle + station.read_noise_dn**2 + 0.25 * line_dn_px / sigma
    snr2 = line_dn_px**2 * steps_px / (2 * np.sqrt(np.pi) * sigma * noise)
    square, edges = _chopping(station, speed_px_s)
    across, lengthwise = dot(moves, along[:, ::-1] * [-1, 1]), dot(moves, along)
    information = (across * snr2 * square / (2 * sigma**2)) @ across.T + (lengthwise * snr2 * edges) @ lengthwise.T
    return float(np.sqrt(np.sum(snr2 * square))), information


def _chopping(station: Station, speed_px_s: Array) -> tuple[Array | float, Array | float]:
    """The mean square of the blurred dashes, and of their slope, from the square wave's odd harmonics."""
    if not station.shutter:
        return 1.0, 0.0
    order = np.arange(1, 40, 2)[:, None]
    wave_per_px = 2 * np.pi * order / (speed_px_s * station.shutter.period_s)
    power = 2 / (np.pi * order) ** 2 * np.exp(-np.minimum((wave_per_px * station.psf_px) ** 2, 200))
    return 0.25 + power.sum(axis=0), (power * wave_per_px**2).sum(axis=0)
