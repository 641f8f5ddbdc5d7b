"""Move radiants and orbits to one solar longitude, so that samples of different dates can be compared."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.showers.means import ORBIT
from sposhcat.sky.ecliptic import from_sun_centred, sun_centred_drift, to_sun_centred
from sposhcat.sky.vectors import Array, wrap_deg

LISTED_DRIFT_ERR = 0.1
"""The error that is assumed for a listed drift, in degrees a degree.

A fitted drift is used if it is better than this.
"""


@dataclass(frozen=True, eq=False)
class SunCentredDrift:
    """A steady drift in Sun-centred ecliptic coordinates, at a constant speed.

    Rates are for a degree of solar longitude.
    """

    origin: str
    """fitted, listed, or with the Sun."""
    lon_rate: float
    lat_rate: float
    rate_err: float
    """On the sky, along each axis."""
    mean: Row
    """The mean radiant, at which the elements' rates are taken."""

    @classmethod
    def of(cls, mean: Row, listed: Row | None) -> "SunCentredDrift":
        """Take the drift from a mean radiant if it measures one well, or else from the shower's row of the list."""
        if mean.get("ra_drift") is not None:
            error = np.hypot(mean["ra_drift_err"] * np.cos(np.radians(mean["dec_geo_deg"])), mean["dec_drift_err"])
            if (error := error / np.sqrt(2)) < LISTED_DRIFT_ERR:
                place = (mean[name] for name in ("ra_geo_deg", "dec_geo_deg", "sol_lon_deg", "ra_drift", "dec_drift"))
                lon_rate, lat_rate = map(float, sun_centred_drift(*place))
                return cls("fitted", lon_rate, lat_rate, float(error), mean)
        if listed:
            place = (listed[name] for name in ("ra_deg", "dec_deg", "peak_sol_lon_deg", "ra_drift", "dec_drift"))
            lon_rate, lat_rate = map(float, sun_centred_drift(*place))
            return cls("listed", lon_rate, lat_rate, LISTED_DRIFT_ERR, mean)
        return cls("with the Sun", 0, 0, LISTED_DRIFT_ERR, mean)

    def radiant_at(self, seen: Mapping[str, Any], sol_lon_deg: Array | float) -> tuple[Array, Array]:
        """Return the RA and Dec that one meteor or many would have had on another date."""
        lon_deg, lat_deg = to_sun_centred(seen["ra_geo_deg"], seen["dec_geo_deg"], seen["sol_lon_deg"])
        later_deg = wrap_deg(sol_lon_deg - np.asarray(seen["sol_lon_deg"]))
        return from_sun_centred(lon_deg + self.lon_rate * later_deg, lat_deg + self.lat_rate * later_deg, sol_lon_deg)

    def moved(self, seen: Mapping[str, Any], sol_lon_deg: float) -> Row:
        """Return the columns of one meteor or many, with the radiant and the elements of another date."""
        later_deg = wrap_deg(sol_lon_deg - np.asarray(seen["sol_lon_deg"]))
        row = dict(seen) | dict(zip(("ra_geo_deg", "dec_geo_deg"), self.radiant_at(seen, sol_lon_deg)))
        row |= {name: seen[name] + rate * later_deg for name, rate in self._rates.items() if seen.get(name) is not None}
        row |= {name: row[name] % 360 for name in ("peri_deg", "node_deg") if row.get(name) is not None}
        return row | {"sol_lon_deg": sol_lon_deg + 0 * later_deg}

    def moved_mean(self, mean: Row, sol_lon_deg: float) -> Row:
        """Move a mean radiant and orbit. The radiant's errors grow by that of the drift."""
        if mean["ra_geo_deg"] is None:
            return mean
        row = self.moved(mean, sol_lon_deg)
        growth_deg = self.rate_err * wrap_deg(sol_lon_deg - mean["sol_lon_deg"])
        for name, scale in (("ra_geo_err_deg", np.cos(np.radians(row["dec_geo_deg"]))), ("dec_geo_err_deg", 1)):
            row[name] = mean[name] and np.hypot(mean[name], growth_deg / scale)
        if row["q_au"] is not None:
            row["inv_a_per_au"] = (1 - row["e"]) / row["q_au"]
            row["a_au"] = 1 / row["inv_a_per_au"] if row["inv_a_per_au"] else None
        return row

    @cached_property
    def _rates(self) -> dict[str, float]:
        """The change of each element that goes with the drift."""
        from sposhcat.sky.encounters import orbit_of_radiant

        dates_deg = self.mean["sol_lon_deg"] + np.array([-0.5, 0.5])
        places = zip(*self.radiant_at(self.mean, dates_deg), dates_deg)
        before, after = (np.array(orbit_of_radiant(ra, dec, self.mean["v_geo_kms"], date)) for ra, dec, date in places)
        # A radiant that crosses the ecliptic swaps its nodes, which turns two of the angles by 180 deg.
        return dict(zip(ORBIT, (wrap_deg(2 * (after - before)) / 2).tolist()))
