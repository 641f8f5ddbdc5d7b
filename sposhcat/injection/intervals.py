"""Common observing intervals: the times in which two or more stations were observing together."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from sposhcat.camera.calibration import Calibration
from sposhcat.camera.depth import DepthMap, cells_of
from sposhcat.catalogue.packing import unpack
from sposhcat.catalogue.setups import Setup
from sposhcat.reduce.pair.planes import SHORTEST_BASELINE_KM
from sposhcat.sky.earth import up_at
from sposhcat.sky.radiants import ground_velocity_kms
from sposhcat.sky.showers import Shower
from sposhcat.sky.timescales import seconds_between
from sposhcat.sky.vectors import Array, norm, unit


@dataclass(frozen=True, eq=False)
class StationCoverage:
    """What one station could see during one row of `coverage`."""

    setup: Setup
    calibration: Calibration
    packed_depth: bytes
    frame_exposure_s: float
    exposed_fraction: float
    is_stated: bool

    @cached_property
    def depth(self) -> DepthMap:
        return DepthMap(**unpack(self.packed_depth))

    def cells_of(self, xy_px: Array) -> tuple[Array, Array]:
        """Return the rows and columns of the depth map that hold these pixels."""
        camera = self.calibration.camera
        return cells_of(xy_px, (camera.width_px, camera.height_px), len(self.depth.limiting_mag))

    def is_apart_from(self, other: "StationCoverage") -> bool:
        return bool(norm(self.setup.site.ecef_km - other.setup.site.ecef_km) > SHORTEST_BASELINE_KM)


@dataclass(frozen=True, eq=False)
class ObservingInterval:
    """A common observing interval: a stretch of time in which the same stations observed under the same sky."""

    from_utc: datetime
    until_utc: datetime
    stations: tuple[StationCoverage, ...]
    sol_lon_deg: float

    @property
    def seconds(self) -> float:
        return seconds_between(self.from_utc, self.until_utc)

    @property
    def middle_km(self) -> Array:
        return np.asarray(np.mean([station.setup.site.ecef_km for station in self.stations], axis=0))

    @property
    def stated_fraction(self) -> float:
        """The exposed fraction of the stations that kept only some frames.

        Elsewhere injected meteors fall into the gaps between frames as real ones do, and the efficiency allows for it.
        """
        return float(np.prod([station.exposed_fraction for station in self.stations if station.is_stated]))

    @property
    def network(self) -> str:
        """A name for the year's set of cameras.

        Intervals of one network share their detection efficiency at equal SNR.
        """
        cameras = (
            f"{station.setup.station} " + ("stated" if station.is_stated else f"{station.exposed_fraction:.1f}")
            for station in self.stations
        )
        return f"{self.from_utc.year}: {', '.join(cameras)}"

    def velocity_kms(self, shower: Shower, place_km: Array) -> Array:
        """Return the Earth-fixed velocity of the shower's meteoroids at a place."""
        radiant = shower.radiant_icrs(np.array(self.sol_lon_deg))
        time_utc = self.from_utc
        return ground_velocity_kms(radiant, np.array(shower.v_geo_kms), place_km, time_utc)

    def radiant_alt_deg(self, shower: Shower) -> float:
        return float(np.degrees(np.arcsin(-unit(self.velocity_kms(shower, self.middle_km)) @ up_at(self.middle_km))))

    def cut(self, time_utc: datetime) -> tuple["ObservingInterval", "ObservingInterval"]:
        return replace(self, until_utc=time_utc), replace(self, from_utc=time_utc)
