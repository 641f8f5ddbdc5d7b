"""Things that move through a simulated sky: meteors, aircraft and satellites."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.rows import Row, plain
from sposhcat.catalogue.showers import bundled_shower
from sposhcat.errors import SposhcatError
from sposhcat.model.light import EmittedLight
from sposhcat.reduce.orbit.work import QUANTITIES
from sposhcat.reduce.pair.planes import convergence_deg
from sposhcat.simulate.scene import Scene, Station
from sposhcat.sky.earth import GM_EARTH_KM3_S2, SPIN_RAD_S, Site, ecef_km, geodetic, gravity_kms2, up_at
from sposhcat.sky.ephemeris import EARTH, ephemeris_time_s, heliocentric_state, solar_longitude_deg
from sposhcat.sky.orbits import analytic_quantities
from sposhcat.sky.radiants import incoming_velocity_kms
from sposhcat.sky.showers import Shower
from sposhcat.sky.timescales import after, icrs_to_ecef
from sposhcat.sky.vectors import Array, from_angles, norm, to_angles, unit

Random = np.random.Generator
SHOWER_SPREAD_DEG, SHOWER_SPEED_SPREAD = 0.7, 0.01
LOWEST_RADIANT = 0.17
"""The sine of 10 degrees."""


@dataclass(frozen=True, eq=False)
class Meteor:
    """A simulated meteor.

    It falls freely in the frame that does not turn, with the Earth's axes as they lie at its start.
    """

    start_s: float
    time_utc: datetime
    position_km: Array
    velocity_kms: Array
    duration_s: float
    abs_mag: float
    peak_share: float = 0.55
    """Where in its duration it is brightest. The light curve is a Gaussian about that."""
    flares: tuple[tuple[float, float], ...] = ()
    """The age in seconds of each, and its light over the smooth peak's."""
    speed_lost: float = 0.0
    shower: str | None = None
    kind = "meteor"

    def places_km(self, age_s: Array) -> Array:
        """Return its Earth-fixed places. Its loss of speed through the air grows as the cube of its age."""
        lag_s = age_s * self.speed_lost * (age_s / self.duration_s) ** 3 / 4
        behind_km = np.multiply.outer(lag_s, self.velocity_kms - np.cross(SPIN_RAD_S, self.position_km))
        fallen = np.multiply.outer(age_s**2 / 2, gravity_kms2(self.position_km))
        place = self.position_km + np.multiply.outer(age_s, self.velocity_kms) + fallen - behind_km
        return np.asarray(place - np.cross(SPIN_RAD_S, place) * age_s[..., None])

    def emitted(self, n_samples: int) -> EmittedLight:
        """Sample the meteor's light in equal steps. Times count from the start of the scene."""
        step_s = self.duration_s / n_samples
        age_s = (np.arange(n_samples) + 0.5) * step_s
        intensity = np.exp(-0.5 * ((age_s / self.duration_s - self.peak_share) / 0.22) ** 2)
        intensity += sum(height * np.exp(-0.5 * ((age_s - at_s) / 0.015) ** 2) for at_s, height in self.flares)
        intensity *= 10 ** (-0.4 * self.abs_mag) / intensity.max()
        return EmittedLight(self.start_s + age_s, self.places_km(age_s), intensity * step_s)

    @cached_property
    def _each_millisecond(self) -> EmittedLight:
        return self.emitted(int(self.duration_s / 0.001) + 1)

    def during(self, begin_s: float, end_s: float) -> EmittedLight | None:
        if self.start_s > end_s or self.start_s + self.duration_s < begin_s:
            return None
        return self._each_millisecond.during(begin_s, end_s)

    @property
    def ends_km(self) -> Array:
        return self.places_km(np.array([0, self.duration_s]))

    def in_view(self, station: Station) -> bool:
        return bool(station.observe_places(self.ends_km)[1].all())

    def convergence_deg(self, stations: tuple[Station, ...]) -> float:
        return (
            convergence_deg([unit(np.cross(*(self.ends_km - s.site.ecef_km))) for s in stations])
            if len(stations) > 1
            else 0.0
        )

    def truth(self, stations: tuple[Station, ...]) -> Row:
        """Return its true values, under the names of the view `meteors`."""
        state = (np.array([self.position_km, self.velocity_kms]) @ icrs_to_ecef(self.time_utc)).ravel()
        values = analytic_quantities(state, heliocentric_state(EARTH, ephemeris_time_s(self.time_utc)))
        row: Row = {
            "time_utc": self.time_utc,
            "shower": self.shower,
            "abs_mag": self.abs_mag,
            "duration_s": self.duration_s,
        }
        row |= {
            "v_init_kms": norm(self.velocity_kms),
            "speed_lost": self.speed_lost,
            "convergence_deg": self.convergence_deg(stations),
        }
        row |= {name + suffix: value for (name, suffix), value in zip(QUANTITIES, values)}
        over_ground_kms = self.velocity_kms - np.cross(SPIN_RAD_S, self.position_km)
        row |= dict(zip(("ra_app_deg", "dec_app_deg"), to_angles(-over_ground_kms @ icrs_to_ecef(self.time_utc))))
        for name, pair in zip(("lat_deg", "lon_deg", "height_km"), geodetic(self.ends_km)):
            row |= {f"begin_{name}": pair[0], f"end_{name}": pair[1]}
        return {key: plain(value) for key, value in row.items()}


@dataclass(frozen=True, eq=False)
class Mover:
    """An aircraft with a strobe, or a tumbling satellite, on a straight course."""

    kind: str
    nearest_km: Array
    velocity_kms: Array
    nearest_s: float
    light: float
    period_s: float

    def during(self, begin_s: float, end_s: float) -> EmittedLight | None:
        if abs(begin_s - self.nearest_s) > 200:
            return None
        time_s = np.arange(begin_s, end_s, 0.005)
        phase = time_s / self.period_s % 1
        flicker = 1 + 20 * (phase < 0.03) if self.kind == "aircraft" else 0.3 + 0.7 * np.sin(np.pi * phase) ** 2
        return EmittedLight(
            time_s,
            self.nearest_km + np.outer(time_s - self.nearest_s, self.velocity_kms),
            0.005 * self.light * flicker,
        )


def shower_radiant(scene: Scene) -> tuple[Array, float]:
    """Return the shower's geocentric J2000 radiant on the scene's date, and its speed."""
    if np.isfinite(scene.shower_speed_kms):
        return from_angles(scene.shower_ra_deg, scene.shower_dec_deg), scene.shower_speed_kms
    shower = from_row(Shower, bundled_shower(scene.shower))
    sol_lon_deg = np.array(solar_longitude_deg(scene.start_utc))
    return shower.radiant_icrs(sol_lon_deg), shower.v_geo_kms


def draw_meteors(scene: Scene, rng: Random, reach_km: float = 80.0) -> list[Meteor]:
    """Draw meteors over a square around where the cameras look, in order of time."""
    centre_km = np.mean([s.site.ecef_km + _aim_km(s) for s in scene.stations], axis=0)
    lat_deg, lon_deg, _ = geodetic(centre_km)
    centre = Site(float(lat_deg), float(lon_deg), 0)
    radiant = shower_radiant(scene) if scene.shower_share else None
    starts_s = np.sort(rng.uniform(0.03, 0.95, scene.meteors)) * scene.duration_s
    return [
        _meteor(scene, centre, reach_km, start_s, radiant if rng.random() < scene.shower_share else None, rng)
        for start_s in starts_s
    ]


def _aim_km(station: Station) -> Array:
    axis = station.camera.enu_to_camera[2]
    return np.asarray(axis * 100 / max(axis[2], 0.4) @ station.site.ecef_to_enu)


def _meteor(
    scene: Scene, centre: Site, reach_km: float, start_s: float, shower: tuple[Array, float] | None, rng: Random
) -> Meteor:
    time_utc = after(scene.start_utc, start_s)
    lat_deg, lon_deg, _ = geodetic(centre.ecef_km + rng.uniform(-reach_km, reach_km, 2) @ centre.ecef_to_enu[:2])
    if shower:
        radiant = unit(icrs_to_ecef(time_utc) @ shower[0] + np.radians(SHOWER_SPREAD_DEG) * rng.standard_normal(3))
        v_geo_kms = shower[1] * (1 + SHOWER_SPEED_SPREAD * rng.standard_normal())
        if icrs_to_ecef(time_utc) @ shower[0] @ centre.ecef_to_enu[2] < LOWEST_RADIANT:
            raise SposhcatError(
                f"the radiant of {scene.shower} is under 10 deg high at {time_utc:%Y-%m-%d %H:%M} UTC; "
                "choose another time"
            )
    else:
        radiant = from_angles(rng.uniform(0, 360), np.degrees(np.arcsin(rng.uniform(0.35, 1)))) @ centre.ecef_to_enu
        v_geo_kms = rng.uniform(15, 65)
    position_km = ecef_km(lat_deg, lon_deg, 84 + 0.45 * v_geo_kms + 2.5 * rng.standard_normal())
    velocity_kms = _falling_velocity_kms(position_km, -radiant * v_geo_kms)
    abs_mag = _magnitude(scene, rng)
    duration_s = float(np.clip((19 - 1.5 * abs_mag) / max(float(-velocity_kms @ up_at(position_km)), 1), 0.3, 1.5))
    flares = ((rng.uniform(0.6, 0.8) * duration_s, rng.uniform(0.5, 1.5)),) * int(abs_mag < -2.5)
    lost = rng.uniform(0.02, 0.12) * (v_geo_kms < 30)
    code = scene.shower.upper() if shower else None
    return Meteor(
        start_s, time_utc, position_km, velocity_kms, duration_s, abs_mag, rng.uniform(0.45, 0.65), flares, lost, code
    )


def _magnitude(scene: Scene, rng: Random) -> float:
    rate = max(np.log(scene.population_index), 1e-9)
    span = scene.faintest_mag - scene.brightest_mag
    return float(scene.brightest_mag + np.log1p(rng.random() * np.expm1(rate * span)) / rate)


def _falling_velocity_kms(position_km: Array, far_kms: Array) -> Array:
    speed_kms = np.sqrt(far_kms @ far_kms + 2 * GM_EARTH_KM3_S2 / norm(position_km))
    velocity_kms = far_kms
    for _ in range(8):
        velocity_kms = unit(velocity_kms) * speed_kms
        velocity_kms = velocity_kms + far_kms - incoming_velocity_kms(np.concatenate([position_km, velocity_kms]))
    return np.asarray(unit(velocity_kms) * speed_kms)


def draw_movers(scene: Scene, rng: Random) -> list[Mover]:
    movers = []
    for number, kind in enumerate(["aircraft"] * scene.aircraft + ["satellite"] * scene.satellites):
        site = scene.stations[number % len(scene.stations)].site
        heading_deg = rng.uniform(0, 360)
        height_km, speed_kms, period_s = (
            (rng.uniform(8, 12), 0.24, 1.3) if kind == "aircraft" else (rng.uniform(500, 900), 7.5, 7.0)
        )
        place = height_km * (from_angles(heading_deg + 90, 0) * rng.uniform(-0.5, 0.5) + [0, 0, 1])
        light = 10 ** (-0.4 * rng.uniform(1.5, 3.5)) * (height_km / 100) ** 2
        course = site.ecef_km + place @ site.ecef_to_enu, from_angles(heading_deg, 0) @ site.ecef_to_enu * speed_kms
        movers.append(Mover(kind, *course, rng.uniform(0, scene.duration_s), light, period_s))
    return movers
