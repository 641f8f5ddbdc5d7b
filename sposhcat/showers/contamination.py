"""How many of a shower's members are sporadics that happened to match it."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from sposhcat.catalogue.classifier import METEOR_INPUTS, classifier_of
from sposhcat.catalogue.records import fetch_as, from_row
from sposhcat.catalogue.rows import Connection, fetch_arrays
from sposhcat.showers.selection import Selection
from sposhcat.sky.ecliptic import to_sun_centred
from sposhcat.sky.matching.by_orbit import classify
from sposhcat.sky.matching.records import INPUTS, Radiants
from sposhcat.sky.showers import Shower
from sposhcat.sky.vectors import Array, east_north, from_angles, to_angles

N_DECOYS = 12
USUAL_ERR_DEG = 0.7


def sporadic_fraction(db: Connection, selection: Selection) -> float | None:
    """Estimate the fraction of a shower's members that are sporadics, or return None if the shower is not listed."""
    decoys = expected_sporadics(db, selection)
    probabilities = selection.columns(db, "shower_probability")["shower_probability"]
    return None if decoys is None else fraction_of_members(sum(decoys.values()), probabilities)


def fraction_of_members(n_by_decoys: float, probabilities: Array) -> float | None:
    """Add the members that were matched by their great circles, which each have a probability of belonging."""
    return (
        min(float(n_by_decoys + np.nansum(1 - probabilities)) / len(probabilities), 1.0) if len(probabilities) else None
    )


def expected_sporadics(db: Connection, selection: Selection, key: str = "0") -> dict[Any, float] | None:
    """Estimate how many of a shower's members are sporadics, or return None if the shower is not listed.

    This is an on/off measurement: decoy radiants in a ring around the shower claim sporadics as the shower itself does.
    The numbers are for each value of `key`, which is SQL on `meteors`.
    """
    if not (listed := fetch_as(Shower, db, "FROM showers WHERE code = ?", [selection.code])):
        return None
    shower = listed[0]
    limits = classifier_of(db).limits
    ring_deg = min(2.1 * limits.max_distance * np.hypot(shower.radiant_spread_deg, USUAL_ERR_DEG), 60)
    condition, parameters = replace(selection, shower="sporadic").condition()
    near = "angular_separation(sun_centred_lon_deg, ecliptic_lat_deg, ?, ?) < ? AND abs(v_geo_kms / ? - 1) < 0.6"
    centre = map(float, to_sun_centred(shower.ra_deg, shower.dec_deg, shower.peak_sol_lon_deg))
    query = f"SELECT {', '.join(INPUTS)}, {key} AS key FROM {METEOR_INPUTS} WHERE {condition} AND {near}"
    found = fetch_arrays(db, query, [*parameters, *centre, 2 * ring_deg + 10, shower.v_geo_kms])
    is_active = shower.is_active(found["sol_lon_deg"], limits.activity_margin_deg)
    found = {name: values[is_active] for name, values in found.items()}
    sporadics = from_row(Radiants, found)
    claims = (classify(sporadics, [decoy], limits).auto_shower == shower.code for decoy in _decoys(shower, ring_deg))
    counts = Counter(value for claimed in claims for value in found["key"][claimed].tolist())
    return {value: count / N_DECOYS for value, count in counts.items()}


def _decoys(shower: Shower, ring_deg: float) -> list[Shower]:
    centre = from_angles(shower.ra_deg, shower.dec_deg)
    ring = from_angles(np.arange(N_DECOYS) * 360 / N_DECOYS, 90 - ring_deg) @ np.array([*east_north(centre), centre])
    places = (Shower.usual("", *at, shower.v_geo_kms, shower.peak_sol_lon_deg) for at in zip(*to_angles(ring)))
    return [
        replace(shower, ra_deg=s.ra_deg, dec_deg=s.dec_deg, ra_drift=s.ra_drift, dec_drift=s.dec_drift) for s in places
    ]
