"""A shower's statistics as the tables of a paper."""

from decimal import Decimal
from typing import Any

from sposhcat.catalogue.rows import Row
from sposhcat.report.text import to_error
from sposhcat.showers.listed import listed_orbit
from sposhcat.showers.meteors import GROUP_KEYS
from sposhcat.showers.stats import ERRORS

QUANTITY_NAMES = {
    **{"ra_geo_deg": "RA", "dec_geo_deg": "Dec", "v_geo_kms": "speed", "q_au": "q", "e": "e", "i_deg": "i"},
    **{"peri_deg": "argument of perihelion", "population_index": "r", "kb": "K_B", "pe": "PE"},
    **{"begin_height_km": "begin height", "peak_height_km": "peak height", "end_height_km": "end height"},
    **{"f_parameter": "F", "f_1mag": "F at 1 mag", "flare_height_km": "flare height"},
    **{f"{place}_pressure_pa": f"{place} pressure" for place in ("begin", "peak", "flare")},
    **{"mass_kg": "mass", "mass_ceplecha_kg": "mass by Ceplecha & McCrosky"},
    **{"mass_revelle_kg": "mass by ReVelle & Ceplecha", "mass_borovicka_kg": "mass by Borovicka et al."},
}
_UNITS = {"km": "km", "pa": "Pa", "kg": "kg"}
_INDEX_KEYS = "population_index", "population_index_err", "completeness_limit_mag", "n_complete"
_DECIMALS = {"q_au": 4, "e": 4, "a_au": 2}


def paper_tables(stats: Row) -> list[list[Row]]:
    """Return the orbits, the meteoroids, and either the counts by magnitude or the groups' r and their tests."""
    groups = stats.get("groups", [])
    indexes = [{"": _label(one), "n": one["n"]} | {key: _rounded(one[key], 2) for key in _INDEX_KEYS} for one in groups]
    tests = [
        {
            "quantity": QUANTITY_NAMES[test["quantity"]],
            "p": _figures(test["p"], 2),
            "differ": "yes" if test["differ"] else "no",
        }
        for test in stats.get("differences", [])
    ]
    return list(filter(None, (orbit_table(stats), meteoroid_table(stats), indexes or stats["magnitudes"], tests)))


def flat_row(stats: Row) -> Row:
    """Return the plain values of a shower or a group, with its medians, for one row of CSV."""
    row = {key: value for key, value in stats.items() if key not in ("iau", "parent", "halves_r")}
    row = {key: value for key, value in row.items() if not isinstance(value, dict | list)}
    row |= {f"median_{name}": value for name, value in stats["medians"].items()}
    for name, own in stats["meteoroids"].items():
        row |= {f"median_{name}": own["median"], f"median_{name}_err": own["median_err"]} if "median" in own else {}
    return row


def orbit_table(stats: Row) -> list[Row]:
    """Lay out the means and the medians beside the listed orbit and the parent's, as the paper's table does."""
    rows = _orbit_rows(stats, "")
    if any((stated := {name: stats["median_errors"][error] for name, error in ERRORS.items()}).values()):
        rows.append(_errors_row("median error", stated))
    rows += [row for group in stats.get("groups", []) for row in _orbit_rows(group, f"{_label(group)}: ")]
    if listed := stats["iau"]:
        orbit = listed_orbit(listed, stats["sol_lon_deg"] if stats["moved_by_drift"] else None)
        rows.append(
            _values_row(f"{'IAU' if listed['origin'] == 'iau' else 'defined'} at {orbit['sol_lon_deg']:.5g} deg", orbit)
        )
    if parent := stats["parent"]:
        date = "" if parent["sol_lon_deg"] is None else f" at {parent['sol_lon_deg']:.1f} deg"
        rows.append(_values_row(parent["name"] + date, parent))
    return rows


def _orbit_rows(stats: Row, prefix: str) -> list[Row]:
    errors = {name: stats.get(error) for name, error in ERRORS.items()}
    mean = _values_row(f"{prefix}mean", stats) | {n: to_error(stats[n], error) for n, error in errors.items() if error}
    return [
        mean | {"n": stats.get("n_in_means", 0)},
        _errors_row("its error", errors),
        _values_row(f"{prefix}median", stats["medians"]),
        _errors_row("its deviation", stats["median_deviations"]),
    ]


def _values_row(label: str, values: Row) -> Row:
    return {"": label} | {name: _rounded(values.get(name), _DECIMALS.get(name, 2)) for name in ERRORS}


def _errors_row(label: str, errors: Row) -> Row:
    return {"": label} | {name: to_error(errors[name], errors[name]) for name in ERRORS}


def meteoroid_table(stats: Row) -> list[Row]:
    """Return a row for each measure of the meteoroids, of all the meteors and then of each group."""
    parts = [stats, *stats.get("groups", [])]
    rows = []
    for name in (name for name, own in stats["meteoroids"].items() if "median" in own):
        unit = _UNITS.get(name.rpartition("_")[2])
        for part in (part for part in parts if part["meteoroids"][name]["n"]):
            own = part["meteoroids"][name]
            error = _figures(own["median_err"], 2)
            median = _figures(own["median"], 3) if unit in ("kg", "Pa") or not error else to_error(own["median"], error)
            shown_error = error if unit in ("kg", "Pa") else to_error(error, error)
            rows.append((QUANTITY_NAMES[name] + f" ({unit})" * bool(unit), part, own["n"], median, shown_error))
    for part in parts:
        own = part["meteoroids"]
        counts = (
            {f"with flares, of {own['flaring']['n']}": own["flaring"]["n_with_flares"]} if own["flaring"]["n"] else {}
        )
        counts |= {f"K_B group {name}": count for name, count in own["kb_groups"].items()}
        counts |= {f"PE type {name}": count for name, count in own["pe_types"].items()}
        rows += [(label, part, count, None, None) for label, count in counts.items()]
    return [
        {"meteoroids": label}
        | ({"group": _label(part)} if len(parts) > 1 else {})
        | dict(zip(("n", "median", "error"), values))
        for label, part, *values in rows
    ]


def _label(group: Row) -> str:
    keys = [key for key, _ in GROUP_KEYS.values() if key in group]
    return "all" if not keys else "no campaign" if group[keys[0]] is None else str(group[keys[0]])


def _rounded(value: Any, decimals: int) -> Any:
    return Decimal(f"{value:.{decimals}f}") if isinstance(value, float) else value


def _figures(value: float | None, count: int) -> float | None:
    return None if value is None else float(f"{value:.{count}g}")
