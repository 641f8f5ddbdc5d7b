"""A shower's radiant, and how it moves through its activity."""

from dataclasses import dataclass, replace

import numpy as np

from sposhcat.sky.ecliptic import from_sun_centred, sun_centred_drift, to_sun_centred
from sposhcat.sky.vectors import Array, from_angles, to_angles, wrap_deg

USUAL_HALF_WIDTH_DEG = 5.0
"""Half the length of a shower's activity in solar longitude, where none is given."""
LEAST_SPREAD_DEG, LEAST_SPEED_SPREAD_FRACTION, LEAST_SPEED_SPREAD_KMS = 1.0, 0.035, 0.8
"""The IAU states no spreads. With these floors, 3 sigma is 3 deg or a tenth of the speed."""
DRIFT_SIGMA = 0.03
"""The radiant's uncertainty, in degrees for each degree from the peak.

Far from it, a straight drift is only a guess.
"""
FASTEST_DRIFT = 20.0
"""The limit of the drift in RA, in degrees a degree.

Near the pole a radiant's right ascension changes without bound.
"""


@dataclass(frozen=True)
class Shower:
    """The columns of `showers` that say who belongs."""

    code: str
    begin_sol_lon_deg: float
    peak_sol_lon_deg: float
    end_sol_lon_deg: float
    ra_deg: float
    dec_deg: float
    ra_drift: float
    dec_drift: float
    v_geo_kms: float
    radiant_spread_deg: float
    speed_spread_kms: float

    @classmethod
    def usual(cls, code: str, ra_deg: float, dec_deg: float, v_geo_kms: float, peak_sol_lon_deg: float) -> "Shower":
        """Make a shower of which only the peak is known. Its radiant keeps its place against the Sun."""
        step_deg = 0.1
        moved = from_sun_centred(*to_sun_centred(ra_deg, dec_deg, peak_sol_lon_deg), peak_sol_lon_deg + step_deg)
        return cls(
            code,
            (peak_sol_lon_deg - USUAL_HALF_WIDTH_DEG) % 360,
            peak_sol_lon_deg,
            (peak_sol_lon_deg + USUAL_HALF_WIDTH_DEG) % 360,
            ra_deg,
            dec_deg,
            float(np.clip(wrap_deg(moved[0] - ra_deg) / step_deg, -FASTEST_DRIFT, FASTEST_DRIFT)),
            float((moved[1] - dec_deg) / step_deg),
            v_geo_kms,
            LEAST_SPREAD_DEG,
            least_speed_spread_kms(v_geo_kms),
        )

    def with_peak(self, sol_lon_deg: float) -> "Shower":
        """Return the same drifting radiant, stated for another date."""
        step_deg = 0.1
        ra_deg, dec_deg = to_angles(self.radiant_icrs(np.array([sol_lon_deg, sol_lon_deg + step_deg])))
        return replace(
            self,
            peak_sol_lon_deg=sol_lon_deg,
            ra_deg=float(ra_deg[0]),
            dec_deg=float(dec_deg[0]),
            ra_drift=float(np.clip(wrap_deg(ra_deg[1] - ra_deg[0]) / step_deg, -FASTEST_DRIFT, FASTEST_DRIFT)),
            dec_drift=float((dec_deg[1] - dec_deg[0]) / step_deg),
        )

    def sun_centred_radiant(self, sol_lon_deg: Array) -> tuple[Array, Array]:
        peak = self.ra_deg, self.dec_deg, self.peak_sol_lon_deg
        lon_deg, lat_deg = to_sun_centred(*peak)
        later_deg = wrap_deg(sol_lon_deg - self.peak_sol_lon_deg)
        lon_drift, lat_drift = sun_centred_drift(*peak, self.ra_drift, self.dec_drift)
        return lon_deg + lon_drift * later_deg, lat_deg + lat_drift * later_deg

    def radiant_icrs(self, sol_lon_deg: Array) -> Array:
        return from_angles(*from_sun_centred(*self.sun_centred_radiant(sol_lon_deg), sol_lon_deg))

    def radiant_sigma_deg(self, sol_lon_deg: Array) -> Array:
        """Return the scatter of a member about the drifting radiant, on each axis."""
        return np.asarray(
            np.hypot(self.radiant_spread_deg, DRIFT_SIGMA * wrap_deg(sol_lon_deg - self.peak_sol_lon_deg))
        )

    def is_active(self, sol_lon_deg: Array, margin_deg: float) -> Array:
        width_deg = self.end_sol_lon_deg - self.begin_sol_lon_deg
        width_deg += 360 * (width_deg < 0)
        return np.asarray((sol_lon_deg - self.begin_sol_lon_deg + margin_deg) % 360 <= width_deg + 2 * margin_deg)


def least_speed_spread_kms(v_geo_kms: float) -> float:
    return max(LEAST_SPEED_SPREAD_FRACTION * v_geo_kms, LEAST_SPEED_SPREAD_KMS)
