"""Load the orbits of a search from the catalogue."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from sposhcat.catalogue.classifier import METEOR_INPUTS
from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.rows import Connection
from sposhcat.errors import SposhcatError
from sposhcat.showers.means import ORBIT
from sposhcat.showers.meteors import Meteors
from sposhcat.showers.selection import Selection
from sposhcat.showers.streams.sample import BINS_PER_DEG, YEAR_BINS, OrbitSample, date_of
from sposhcat.showers.streams.scan import DURATIONS_DEG, FEWEST
from sposhcat.sky.ecliptic import to_sun_centred
from sposhcat.sky.matching.by_orbit import has_precise_radiant
from sposhcat.sky.matching.records import INPUTS, Radiants
from sposhcat.sky.vectors import Array

MOST_ORBITS = 10_000_000
SLOWEST_KMS = 1.0
_COLUMNS = (*INPUTS, *ORBIT, "event_id")


@dataclass(frozen=True, eq=False)
class Orbits:
    """The orbits of a search. Each array is in the sample's order."""

    sample: OrbitSample
    event_ids: Array
    elements: dict[str, Array]
    notes: list[str]
    """What was left out or added."""


def load_orbits(db: Connection, selection: Selection) -> Orbits:
    condition, parameters = selection.condition()
    if db.execute(f"SELECT count(*) FROM meteors WHERE {condition}", parameters).fetchall()[0][0] > MOST_ORBITS:
        raise SposhcatError(f"a search takes at most {MOST_ORBITS} meteors; choose some with --from or --source")
    meteors, notes = _usable(db, selection)
    if (count := len(meteors["time_s"])) < FEWEST:
        raise SposhcatError(
            f"{count} usable orbits pass the filters, too few to search; widen them, or add some with `sposhcat import`"
        )
    others = _at_other_dates(db, selection, meteors["sol_lon_deg"])
    if others and (n_others := len(others["time_s"])):
        meteors = {name: np.concatenate([values, others[name]]) for name, values in meteors.items()}
        notes.append(f"{n_others} orbits from other dates give the background")
    order = np.lexsort([meteors["ra_geo_deg"], meteors["sol_lon_deg"] % 360])
    sol_lon_deg, ra_deg, dec_deg = (meteors[name][order] for name in ("sol_lon_deg", "ra_geo_deg", "dec_geo_deg"))
    radiants_deg = to_sun_centred(ra_deg, dec_deg, sol_lon_deg)
    sample = OrbitSample.of(sol_lon_deg % 360, *radiants_deg, meteors["v_geo_kms"][order], order < count)
    return Orbits(sample, meteors["event_id"][order], {name: meteors[name][order] for name in ORBIT}, notes)


def _usable(db: Connection, selection: Selection) -> tuple[dict[str, Array], list[str]]:
    meteors = Meteors.load(db, selection, *_COLUMNS, source=METEOR_INPUTS)
    known = meteors["v_geo_kms"] > SLOWEST_KMS
    with np.errstate(all="ignore"):
        sharp = known & has_precise_radiant(from_row(Radiants, meteors.columns))
    kept = np.flatnonzero(sharp)
    kept = kept[np.lexsort([meteors["ra_geo_deg"][kept], meteors["time_s"][kept]])]
    duplicates = meteors.subset(kept).originals() >= 0
    left_out = {
        "have no orbit": ~known,
        "have errors over 2 deg or 10%": known & ~sharp,
        "repeat another row": duplicates,
    }
    notes = [f"left out {which.sum()} of the meteors, which {why}" for why, which in left_out.items() if which.any()]
    used = "time_s", "sol_lon_deg", "ra_geo_deg", "dec_geo_deg", "v_geo_kms", "event_id", *ORBIT
    return {name: meteors[name][kept[~duplicates]] for name in used}, notes


def _at_other_dates(db: Connection, selection: Selection, sol_lon_deg: Array) -> dict[str, Array] | None:
    """Load, as background, the orbits that only a filter on time left out and that lie well clear of the selection's
    dates.
    """
    if not (selection.since or selection.until or selection.sol_lon_deg or selection.campaign):
        return None
    gap = round(DURATIONS_DEG[2] * BINS_PER_DEG)
    covered = maximum_filter1d(np.bincount(date_of(sol_lon_deg), minlength=YEAR_BINS), 2 * gap + 1, mode="wrap")
    others, _ = _usable(db, replace(selection, since=None, until=None, sol_lon_deg=None, campaign=None))
    clear = covered[date_of(others["sol_lon_deg"])] == 0
    return {name: values[clear] for name, values in others.items()}
