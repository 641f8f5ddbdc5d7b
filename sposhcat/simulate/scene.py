"""What to simulate, as read from a small TOML file."""

import tomllib
from dataclasses import MISSING, dataclass, field, fields
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sposhcat.camera.calibration import Calibration, Losses
from sposhcat.camera.lens import N_PARAMETERS, Camera
from sposhcat.camera.psf import Psf
from sposhcat.camera.shutter import Shutter
from sposhcat.errors import SposhcatError, first_line
from sposhcat.files import storable
from sposhcat.ingest.text import whole_text
from sposhcat.model.observer import Observer, Sight
from sposhcat.sky.earth import Site
from sposhcat.sky.vectors import Array, enu_from_az_alt, rotation_matrix

DEMO = Path(__file__).with_name("demo.toml")
HORIZON_SINE = 0.1
"""A simulated station sees nothing lower than this sine of the altitude, which is about 6 degrees."""


def _key(default: Any, least: float, most: float) -> Any:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class Station:
    """A simulated camera.

    The defaults are the paper's SPOSH, with a 7 mm lens on 1024 pixels of 13 um. Its noise is a guess.
    """

    name: str
    lat_deg: float = _key(MISSING, -90, 90)
    lon_deg: float = _key(MISSING, -180, 180)
    height_m: float = _key(0.0, -500, 9000)
    axis_az_deg: float = _key(0.0, -360, 360)
    axis_alt_deg: float = _key(90.0, 0, 90)
    roll_deg: float = _key(0.0, -360, 360)
    mirrored: bool = False
    width_px: int = _key(1024, 64, 8192)
    height_px: int = _key(1024, 64, 8192)
    focal_px: float = _key(7 / 0.013, 20, 1e5)
    centre_dx_px: float = _key(8.0, -1e3, 1e3)
    centre_dy_px: float = _key(2.0, -1e3, 1e3)
    radial: float = _key(-0.05, -0.2, 0.2)
    psf_px: float = _key(1.0, 0.5, 4)
    halo_share: float = _key(0.05, 0, 0.5)
    zero_point_mag: float = _key(12.6, 5, 25)
    extinction_mag: float = _key(0.2, 0, 2)
    vignetting_mag: float = _key(0.15, 0, 2)
    sky_dn_s: float = _key(220.0, 0, 3e4)
    read_noise_dn: float = _key(10.0, 0, 1e3)
    saturation_dn: int = _key(16383, 255, 65535)
    shutter_rpm: float = _key(0.0, 0, 1e4)
    shutter_blades: int = _key(2, 1, 20)
    first_frame_s: float = _key(0.0, 0, 3600)
    clock_error_s: float = _key(0.0, -86400, 86400)
    clock_drift: float = _key(0.0, -0.5, 0.5)
    clock_step_s: float = _key(0.0, -86400, 86400)
    push_deg: float = _key(0.0, -10, 10)
    mishap_from_s: float = _key(0.0, 0, 1e6)
    mishap_until_s: float = _key(1e6, 0, 1e6)
    ripple_px: float = _key(0.0, 0, 5)
    coma_px: float = _key(0.0, 0, 10)
    shutter_duty_cycle: float = _key(0.5, 0.05, 0.95)
    shutter_rate_error: float = _key(0.0, -0.5, 0.5)
    shutter_wander: float = _key(0.0, 0, 0.05)
    shutter_sweep_cycles: float = _key(0.0, -5, 5)
    shutter_sweep_deg: float = _key(30.0, -360, 360)

    @cached_property
    def site(self) -> Site:
        return Site(self.lat_deg, self.lon_deg, self.height_m)

    @cached_property
    def camera(self) -> Camera:
        axis = enu_from_az_alt(self.axis_az_deg, self.axis_alt_deg)
        level = enu_from_az_alt(self.axis_az_deg + 90, 0)
        turn = rotation_matrix(np.radians([0, 0, self.roll_deg])) @ np.array([level, np.cross(axis, level), axis])
        centre = (self.width_px - 1) / 2 + self.centre_dx_px, (self.height_px - 1) / 2 + self.centre_dy_px
        return Camera(
            turn,
            np.array([self.focal_px, *centre, self.radial, *[0] * 6]),
            self.mirrored,
            self.width_px,
            self.height_px,
        )

    @property
    def psf(self) -> Psf:
        return Psf(self.psf_px, 0.0, self.halo_share, 2.5)

    @property
    def shutter(self) -> Shutter | None:
        return (
            Shutter(60 / (self.shutter_rpm * self.shutter_blades), self.shutter_duty_cycle)
            if self.shutter_rpm
            else None
        )

    @property
    def duty_cycle(self) -> float:
        return self.shutter.duty_cycle if self.shutter else 1.0

    @cached_property
    def observer(self) -> Observer:
        """The forward model of this camera, from its true values. `faults` adds what that model lacks."""
        calibration = Calibration(
            calibration_id="true",
            station=self.name,
            from_utc=datetime.min,
            until_utc=datetime.max,
            site=self.site,
            camera=self.camera,
            covariance=np.zeros((N_PARAMETERS, N_PARAMETERS)),
            systematic_px=0.0,
            psf=self.psf,
            losses=Losses(self.extinction_mag, self.vignetting_mag),
        )
        # A scene states its zero point for an open shutter, and the stars measure it through the turning one.
        return Observer(calibration, self.shutter, self.zero_point_mag + 2.5 * np.log10(self.duty_cycle))

    def observe(self, enu: Array) -> tuple[Array, Array]:
        """Return the pixels of stars, and their counts a second at magnitude 0 with the shutter open; 0 out of view."""
        return self._pixels_and_rates(self.observer.sight_along(enu, np.full(enu.shape[:-1], np.inf)))

    def observe_places(self, position_ecef_km: Array) -> tuple[Array, Array]:
        """As `observe`, for points in the air of absolute magnitude 0."""
        sight = self.observer.sight(position_ecef_km)
        xy_px, rate_dn_s = self._pixels_and_rates(sight)
        return xy_px, rate_dn_s * sight.dilution

    def _pixels_and_rates(self, sight: Sight) -> tuple[Array, Array]:
        is_seen = sight.in_view & (sight.enu[..., 2] > HORIZON_SINE)
        return sight.xy_px, self.observer.sensitivity_dn_s(sight.enu) * is_seen


@dataclass(frozen=True)
class Scene:
    stations: tuple[Station, ...]
    start_utc: datetime = datetime(2016, 8, 12)
    frames: int = _key(100, 1, 100_000)
    cadence_s: float = _key(2.0, 0.1, 600)
    exposure_s: float = _key(1.99, 0.05, 600)
    meteors: int = _key(20, 0, 100_000)
    brightest_mag: float = _key(-4.0, -15, 10)
    faintest_mag: float = _key(2.0, -15, 10)
    population_index: float = _key(1.0, 1, 6)
    shower: str = "PER"
    shower_share: float = _key(0.5, 0, 1)
    shower_ra_deg: float = _key(np.nan, 0, 360)
    shower_dec_deg: float = _key(np.nan, -90, 90)
    shower_speed_kms: float = _key(np.nan, 3, 73)
    aircraft: int = _key(0, 0, 1000)
    satellites: int = _key(0, 0, 1000)
    cosmic_rays: float = _key(0.3, 0, 100)
    cloud_cover: float = _key(0.0, 0, 1)
    wake_fraction: float = _key(0.0, 0, 0.9)
    wake_s: float = _key(0.1, 0.002, 1)
    seed: int = _key(1, 0, 2**63)

    @property
    def duration_s(self) -> float:
        return self.frames * self.cadence_s


def read_scene(path: str | Path | None = None) -> Scene:
    """Read a scene from a file, or the demo's scene if none is named."""
    try:
        values = tomllib.loads(whole_text(storable(path or DEMO)))
        listed = values.pop("stations", None)
        if not (isinstance(listed, list) and listed and all(isinstance(entry, dict) for entry in listed)):
            raise SposhcatError("has no [[stations]]; give each a name, lat_deg and lon_deg")
        return checked(
            Scene(**_typed(Scene, values), stations=tuple(Station(**_typed(Station, entry)) for entry in listed))
        )
    except tomllib.TOMLDecodeError as error:
        raise SposhcatError(
            f"{path}: is no TOML ({first_line(error)}); `sposhcat simulate --example` prints a scene"
        ) from None
    except SposhcatError as error:
        raise SposhcatError(f"{path}: {error}") from None


def checked(scene: Scene) -> Scene:
    names = [station.name for station in scene.stations]
    if len(set(names)) < len(names) or not all(
        name.isprintable() and name.strip(". ") and "/" not in name for name in names
    ):
        raise SposhcatError("each station needs a name of its own that can name a folder")
    if scene.exposure_s > scene.cadence_s or scene.brightest_mag > scene.faintest_mag:
        raise SposhcatError("exposure_s must not exceed cadence_s, nor brightest_mag faintest_mag")
    if len({np.isnan(value) for value in (scene.shower_ra_deg, scene.shower_dec_deg, scene.shower_speed_kms)}) > 1:
        raise SposhcatError("give shower_ra_deg, shower_dec_deg and shower_speed_kms together")
    return scene


def _typed(kind: Any, values: dict[str, Any]) -> dict[str, Any]:
    known = {key.name: key for key in fields(kind) if key.name != "stations"}
    if missing := [name for name, key in known.items() if key.default is MISSING and name not in values]:
        raise SposhcatError(f"a station lacks {', '.join(missing)}; add it")
    if unknown := sorted(values.keys() - known.keys()):
        raise SposhcatError(f"{unknown[0]} is no key of a {kind.__name__.lower()}; it has {', '.join(known)}")
    return {name: _value(name, value, known[name]) for name, value in values.items()}


def _value(name: str, value: Any, key: Any) -> Any:
    if key.type is datetime:
        try:
            time = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else str(value))
        except ValueError:
            raise SposhcatError(f"{name} is no time; write it like 2016-08-12T00:30:00") from None
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    least, most = key.metadata.get("range", (None, None))
    if type(value) not in (key.type, int if key.type is float else key.type) or (
        least is not None and not least <= value <= most
    ):
        raise SposhcatError(
            f"{name} = {value!r} will not do; "
            f"give {f'{least:g} to {most:g}' if least is not None else 'a ' + key.type.__name__}"
        )
    return key.type(value)
