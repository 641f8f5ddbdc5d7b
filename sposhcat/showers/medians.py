"""Medians of a shower's orbits and of its meteoroids' measures."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.showers.means import ORBIT, RADIANT, mean_angle_deg
from sposhcat.showers.meteors import Meteors
from sposhcat.sky.vectors import SIGMA_PER_MAD, Array, wrap_deg

ANGLES = "sol_lon_deg", "ra_geo_deg", "peri_deg", "node_deg"
"""These run through 0 and 360."""
_OF_BODY = (
    *("f_parameter", "f_1mag", "begin_pressure_pa", "peak_pressure_pa", "kb", "pe"),
    *("mass_ceplecha_kg", "mass_revelle_kg", "mass_borovicka_kg"),
)
_BOTH_SEEN = "begin_seen IS NOT false AND end_seen IS NOT false AND NOT is_impossible_mag(source, abs_mag)"
SEEN_VALUES = {
    "begin_height_km": "if(begin_seen IS NOT false, begin_height_km, NULL)",
    "peak_height_km": f"if(coalesce(peak_seen, {_BOTH_SEEN}), peak_height_km, NULL)",
    "end_height_km": "if(end_seen IS NOT false, end_height_km, NULL)",
    "mass_kg": f"if({_BOTH_SEEN} AND mass_kg > 0, mass_kg, NULL)",
} | {name: name for name in (*_OF_BODY, "flare_height_km", "flare_pressure_pa")}
"""SQL on `with_meteoroids` for each measure, which is NULL where it would rest on something that was not seen."""
METEOROID_COLUMNS = (*(f"{sql} AS seen_{name}" for name, sql in SEEN_VALUES.items()), "n_flares", "kb_group", "pe_type")


def with_meteoroids(source: str) -> str:
    """Return SQL that adds the meteoroids' measures to `meteors`, with those of each event's strongest flare."""
    return f"""(
        FROM {source} LEFT JOIN (
            SELECT event_id, peak_seen, n_flares, kb_group, pe_type, {", ".join(_OF_BODY)} FROM meteoroids
        ) USING (event_id) LEFT JOIN (
            SELECT event_id, arg_max(height_km, amplitude_mag) AS flare_height_km,
                arg_max(pressure_pa, amplitude_mag) AS flare_pressure_pa
            FROM flares GROUP BY event_id
        ) USING (event_id)
    )"""


def median_of(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None


def orbit_medians(meteors: Mapping[str, Array]) -> tuple[Row, Row]:
    """Return the median of each column of the paper's table, and the median deviations from them.

    The semi-major axis is that of the median 1/a, which passes through a parabola.
    """
    medians: Row = {}
    deviations: Row = {"a_au": None}
    for name in (*RADIANT, *ORBIT):
        values = meteors[name][np.isfinite(meteors[name])]
        middle = mean_angle_deg(values) if name in ANGLES and len(values) else None
        values = values if middle is None else middle + wrap_deg(values - middle)
        median = median_of(values)
        medians[name] = median if middle is None or median is None else median % 360
        deviations[name] = None if median is None else median_of(np.abs(values - median))
    inv_a = median_of((1 - meteors["e"]) / np.where(meteors["q_au"] > 0, meteors["q_au"], np.nan))
    return medians | {"a_au": 1 / inv_a if inv_a else None}, deviations


def meteoroid_stats(meteors: Meteors) -> Row:
    """Return the median of each measure with its error, the share with flares, and the counts in Ceplecha's groups."""
    row: Row = {name: median_summary(meteors[f"seen_{name}"]) for name in SEEN_VALUES}
    n_flares = meteors["n_flares"][np.isfinite(meteors["n_flares"])]
    row["flaring"] = {"n": len(n_flares), "n_with_flares": int(np.count_nonzero(n_flares))}
    for key, name, of in (("kb_groups", "kb_group", "seen_kb"), ("pe_types", "pe_type", "seen_pe")):
        row[key] = dict(sorted(Counter(meteors[name][np.isfinite(meteors[of])].tolist()).items()))
    return row


def median_summary(values: Array) -> Row:
    """Return the median of the values that are known. Its error is root(pi / 2) times that of their mean."""
    if not len(known := values[np.isfinite(values)]):
        return {"n": 0, "median": None, "median_err": None, "median_deviation": None}
    median = float(np.median(known))
    deviation = float(np.median(np.abs(known - median)))
    error = float(SIGMA_PER_MAD * deviation * np.sqrt(np.pi / 2 / (len(known) - 1))) if len(known) > 2 else None
    return {"n": len(known), "median": median, "median_err": error, "median_deviation": deviation}
