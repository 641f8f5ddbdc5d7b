"""What a figure of many meteors is about: a selection, and how it is to be grouped."""

from dataclasses import dataclass

import numpy as np

from sposhcat.catalogue.classifier import METEOR_INPUTS
from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.errors import SposhcatError
from sposhcat.showers.common_date import SunCentredDrift
from sposhcat.showers.medians import with_meteoroids
from sposhcat.showers.meteors import Meteors, group_key
from sposhcat.showers.selection import Selection
from sposhcat.showers.stats import FOR_MEANS, mean_of

MOST_GROUPS = 8
"""More could not be told apart on one figure."""


@dataclass(frozen=True)
class PlotOptions:
    limit_mag: float | None = None
    by: str | None = None
    bin_deg: float | None = None
    at_sol_lon_deg: float | None = None


@dataclass(frozen=True)
class PlotSubject:
    db: Connection
    selection: Selection
    options: PlotOptions

    def rows(self, *names: str) -> Meteors:
        """Load columns or SQL expressions of the meteors that have a value in the first. Duplicates are still there."""
        key = group_key(self.options.by, self.options.bin_deg or 1) if self.options.by else "''"
        source = with_meteoroids(METEOR_INPUTS)
        meteors = Meteors.load(self.db, self.selection, *names, f"{key} AS group_key", source=source)
        if not (known := np.isfinite(meteors[first := names[0].rpartition(" AS ")[2]])).any():
            what = first.removeprefix("seen_").replace("trusted_mag", "abs_mag")
            raise SposhcatError(
                f"no meteor that passes the filters has a value of {what}; widen them, or see `sposhcat status`"
            )
        return meteors.subset(known)

    def groups(self, rows: Meteors) -> dict[str, Meteors]:
        """Return each group's meteors once, under its label. With no grouping there is one, whose label is empty."""
        if len(parts := rows.split("group_key")) > MOST_GROUPS:
            raise SposhcatError(
                f"--by {self.options.by} gives {len(parts)} groups, and a figure can show {MOST_GROUPS}; "
                "narrow the filters, or give a wider --bin"
            )
        return {self._label(name): own.distinct() for name, own in parts.items()}

    def _label(self, name: str | float) -> str:
        if self.options.by == "sol-lon":
            return f"from {name:g} deg"
        return "no campaign" if self.options.by == "campaign" and not name else str(name)

    @property
    def listed(self) -> Row | None:
        return next(iter(fetch(self.db, "FROM showers WHERE code = ?", [self.selection.code])), None)

    @property
    def is_stream(self) -> bool:
        return self.selection.code not in (None, "SPO")

    def drift(self) -> SunCentredDrift:
        """Return the drift that `stats` gives for the same meteors."""
        meteors = self.rows("ra_geo_deg", *FOR_MEANS).distinct()
        return SunCentredDrift.of(mean_of(self.db, meteors, self.is_stream).row, self.listed)

    def at_common_date(self, rows: Meteors) -> Meteors:
        """Move radiants and elements to the solar longitude that was asked for, if any."""
        at_deg = self.options.at_sol_lon_deg
        return rows if at_deg is None else Meteors(rows.columns | self._moved(rows, at_deg))

    def _moved(self, rows: Meteors, at_deg: float) -> Row:
        # Their own dates stay, since those tell duplicates and neighbours.
        return self.drift().moved(rows.columns, at_deg) | {"sol_lon_deg": rows["sol_lon_deg"]}

    def title(self, count: int) -> str:
        name, code = (self.listed or {}).get("name"), self.selection.code
        subject = f"{name} ({code})" if name else {None: "All", "SPO": "Sporadics"}.get(code)
        at_deg = self.options.at_sol_lon_deg
        moved = "" if at_deg is None else f",\nmoved to solar longitude {at_deg:g} deg"
        return f"{subject or code}: {count:,} meteor{'s' * (count != 1)}{moved}"
