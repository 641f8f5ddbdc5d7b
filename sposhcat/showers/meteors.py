"""The meteors of a study as arrays, and the rows among them that are one meteor twice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sposhcat.catalogue.rows import Connection
from sposhcat.errors import SposhcatError
from sposhcat.showers.selection import Selection
from sposhcat.sky.earth import MEAN_RADIUS_KM
from sposhcat.sky.vectors import Array, from_angles, separation_deg, wrap_deg

SAME_S, SAME_KM, SAME_RADIANT_DEG = 5.0, 30.0, 15.0
"""Two networks, or two pairs of stations, publish one meteor within these. The distance is that of either end."""
PLACELESS_S, PLACELESS_RADIANT_DEG = 0.5, 3.0
"""The limits for rows that give no place, where two members of one shower could else pass for one."""
SAME_SOL_LON_DEG, MOST_ROWS_APART = 0.02, 12
TRUSTED_MAG = "if(is_impossible_mag(source, abs_mag), NULL, abs_mag) AS trusted_mag"
GROUP_KEYS = {
    "year": ("year", "year(time_utc)"),
    "source": ("source", "source"),
    "campaign": ("campaign", "coalesce(campaign, '')"),
    "sol-lon": ("from_sol_lon_deg", "round(floor(sol_lon_deg / {0!r}::DOUBLE) * {0!r}::DOUBLE, 6)"),
}
"""For each way to group meteors: the name of its key in `stats`, and SQL for that, with the width of a bin."""
_ENDS = [f"{end}_{axis}_deg" for end in ("begin", "end") for axis in ("lon", "lat")]
_ALWAYS = (
    *("source", "epoch(time_utc) AS time_s", "coalesce(n_stations, 0) AS station_count"),
    *("sol_lon_deg", "ra_geo_deg", "dec_geo_deg", *_ENDS),
)


def group_key(by: str, bin_deg: float) -> str:
    """Return SQL on `meteors` for the group that each meteor is in."""
    if by not in GROUP_KEYS or not 0 < bin_deg <= 360:
        raise SposhcatError(
            "group with --by year, source or campaign, or with --by sol-lon and a --bin of up to 360 degrees"
        )
    return GROUP_KEYS[by][1].format(float(bin_deg))


@dataclass(frozen=True, eq=False)
class Meteors:
    """Columns of some meteors. A number that is not known is NaN."""

    columns: dict[str, Array]

    @classmethod
    def load(cls, db: Connection, selection: Selection, *names: str, source: str = "meteors") -> "Meteors":
        """Load these columns, or any SQL expressions, with those that tell duplicates."""
        return cls(selection.columns(db, *dict.fromkeys([*names, *_ALWAYS]), source=source))

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["time_s"])

    def subset(self, index: Array) -> "Meteors":
        if index.dtype == bool and index.all():
            return self
        return Meteors({name: values[index] for name, values in self.columns.items()})

    def split(self, name: str) -> dict[str | float, "Meteors"]:
        """Return the meteors with each value of a column, in order. An empty text comes last, and NaN is left out."""
        values = sorted({value for value in set(self[name].tolist()) if value == value}, key=lambda v: (v == "", v))
        return {value: self.subset(self[name] == value) for value in values}

    def distinct(self) -> "Meteors":
        """Return each meteor once."""
        return self._distinct

    @cached_property
    def _distinct(self) -> "Meteors":
        return self.subset(self.originals() < 0)

    def originals(self) -> Array:
        """Return for each row the index of a better row of the same meteor, or -1 if there is none.

        An event that was reduced here is the best, and never a copy. Then comes the row with more stations.
        """
        found, order = np.full(len(self), -1), np.argsort(self["time_s"], kind="stable")
        time_s = self["time_s"][order]
        for apart in range(1, MOST_ROWS_APART):
            if not len(close := np.flatnonzero(time_s[apart:] - time_s[:-apart] < SAME_S)):
                break
            pairs = order[np.array([close, close + apart])]
            pairs = pairs[:, self._are_same(pairs)]
            is_own = self["source"][pairs] == "sposhcat"
            # The radiant breaks the last tie, so that the choice does not depend on the order of the rows.
            keys = self["ra_geo_deg"], -self["time_s"], self["station_count"]
            worse, better = np.take_along_axis(pairs, np.lexsort([*(key[pairs] for key in keys), is_own], axis=0), 0)
            found[worse[~is_own.all(axis=0)]] = better[~is_own.all(axis=0)]
        return found

    def _are_same(self, pairs: Array) -> Array:
        def apart_deg(lon: str, lat: str) -> Array:
            return separation_deg(*from_angles(self[lon][pairs], self[lat][pairs]))

        apart_km = MEAN_RADIUS_KM * np.radians(np.fmin(apart_deg(*_ENDS[:2]), apart_deg(*_ENDS[2:])))
        radiants_deg = apart_deg("ra_geo_deg", "dec_geo_deg")
        placeless = (np.ptp(self["time_s"][pairs], axis=0) < PLACELESS_S) & (radiants_deg < PLACELESS_RADIANT_DEG)
        same = np.where(np.isnan(apart_km), placeless, (apart_km < SAME_KM) & (radiants_deg < SAME_RADIANT_DEG))
        return np.asarray(same & (np.abs(wrap_deg(np.subtract(*self["sol_lon_deg"][pairs]))) < SAME_SOL_LON_DEG))
