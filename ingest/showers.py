"""The IAU Meteor Data Center's shower list, boiled down from several published solutions a shower to one."""

import re

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError
from sposhcat.ingest.shower_formats import records
from sposhcat.sky.ecliptic import daily_motion_deg, from_sun_centred, sun_centred_drift, to_sun_centred
from sposhcat.sky.showers import LEAST_SPREAD_DEG, USUAL_HALF_WIDTH_DEG, least_speed_spread_kms
from sposhcat.sky.vectors import Array, from_angles, separation_deg, wrap_deg

_NUMBERS = "begin", "end", "peak", "ra", "dec", "ra_drift", "dec_drift", "v", "n", "sun_lon", "lat"
_ELEMENTS = "q_au", "e", "peri_deg", "node_deg", "i_deg"
OUTLIER_DEG = 8.0
AGREEING_DEG = 2.0
"""Means and medians of one sample differ between its columns by less than this, in 99% of the list's solutions."""
DOUBTED_WEIGHT = 1e-3


def read_showers(path: str) -> tuple[list[Row], list[str]]:
    """Rows of `showers`, and a message for each line that was left out."""
    solutions: dict[str, list[Row]] = {}
    refused = []
    for record in records(path):
        try:
            solution = _solution(record.named())
        except ValueError as error:
            refused.append(f"{path}: line {record.line} {error}; mend or delete it")
        else:
            if solution:
                solutions.setdefault(solution["code"], []).append(solution)
    if not solutions:
        why = f" ({refused[0].removeprefix(f'{path}: ').split(';')[0]})" if refused else ""
        raise SposhcatError(f"holds no shower{why}; give the Meteor Data Center's streamestablisheddata text file")
    return [_merged(found) for _, found in sorted(solutions.items())], refused


def _solution(fields: dict[str, str]) -> Row | None:
    """Read one solution of a shower.

    Return None if the list marks it as faulty, or if it lacks a radiant or a speed.
    """
    values = {name: _leading_number(fields.get(name, "")) for name in _NUMBERS + _ELEMENTS}
    code = fields["code"].upper()
    if int(fields["status"]) < 0 or not code or np.isnan([values[k] for k in ("peak", "ra", "dec", "v")]).any():
        return None
    if not (
        abs(values["dec"]) <= 90 and 0 <= values["ra"] <= 360 and 0 <= values["peak"] <= 360 and 0 < values["v"] < 100
    ):
        raise ValueError("has a radiant, a solar longitude or a speed out of range")
    values |= {name: values[name] / daily_motion_deg(values["peak"]) for name in ("ra_drift", "dec_drift")}
    values |= _checked(values)
    return values | {"code": code, "name": fields["name"], "parent": fields["parent"], "number": int(fields["number"])}


def _checked(values: dict[str, float]) -> dict[str, float]:
    """Hold a solution's radiant and date against its own Sun-centred radiant, and let its orbit decide if they differ.

    Some give the date of the peak beside the radiant of another date. Return that radiant's own date, and a factor for
    the solution's weight, which is small if nothing explains the difference.
    """
    lon_deg, lat_deg = map(float, to_sun_centred(values["ra"], values["dec"], values["peak"]))
    if not separation_deg(from_angles(lon_deg, lat_deg), from_angles(values["sun_lon"], values["lat"])) > AGREEING_DEG:
        return {"date": values["peak"], "trust": 1.0}
    dates = values["peak"], values["peak"] + float(wrap_deg(lon_deg - values["sun_lon"]))
    # A meteoroid meets the Earth at one of its nodes.
    misses_deg = np.abs(wrap_deg(2 * (values["node_deg"] - np.array(dates)))) / 2
    is_explained = misses_deg.min() < AGREEING_DEG / 2 and abs(lat_deg - values["lat"]) < AGREEING_DEG
    return (
        {"date": dates[misses_deg.argmin()], "trust": 1.0}
        if is_explained
        else {"date": dates[0], "trust": DOUBTED_WEIGHT}
    )


def _leading_number(field: str) -> float:
    """The list writes doubtful values like `0.883 ?` or `(24.0)`."""
    found = re.match(r"[(\s]*([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)", field.replace("\N{MINUS SIGN}", "-"))
    return float(found[1].replace(",", ".")) if found else np.nan


def _median(values: Array, weight: Array, otherwise: float = np.nan) -> float:
    known = np.isfinite(values)
    return (
        float(np.quantile(values[known], 0.5, weights=weight[known], method="inverted_cdf"))
        if known.any()
        else otherwise
    )


def _merged(solutions: list[Row]) -> Row:
    """Weighted medians about the solution that is nearest to all the others, in Sun-centred coordinates."""
    column = {name: np.array([row[name] for row in solutions]) for name in (*_NUMBERS, *_ELEMENTS, "date", "trust")}
    lon, lat = to_sun_centred(column["ra"], column["dec"], column["date"])
    weight = np.clip(np.nan_to_num(column["n"], nan=5), 3, 3000) ** 0.5 * column["trust"]
    apart = separation_deg(from_angles(lon, lat)[:, None], from_angles(lon, lat))
    centre = int(np.argmin((apart + 0.2 * np.abs(wrap_deg(column["peak"][:, None] - column["peak"]))) @ weight))
    weight = np.where(apart[centre] < OUTLIER_DEG, weight, 1e-9)
    later = wrap_deg(column["peak"] - column["peak"][centre])
    peak = column["peak"][centre] + _median(later, weight)
    later = wrap_deg(column["date"] - peak)
    drifts = sun_centred_drift(column["ra"], column["dec"], column["date"], column["ra_drift"], column["dec_drift"])
    lon_drift, lat_drift = (_median(drift, weight, 0.0) for drift in drifts)
    lon = lon[centre] + wrap_deg(lon - lon[centre]) - lon_drift * later
    lat = lat - lat_drift * later
    middle = (_median(lon, weight), _median(lat, weight))
    speed = _median(column["v"], weight)
    ra, dec = from_sun_centred(
        middle[0] + np.array([0, 0.01]) * lon_drift,
        middle[1] + np.array([0, 0.01]) * lat_drift,
        peak + np.array([0, 0.01]),
    )
    scatter_deg = _median(separation_deg(from_angles(lon, lat), from_angles(*middle)), weight)
    row = {
        "ra_deg": ra[0],
        "dec_deg": dec[0],
        "ra_drift": 100 * wrap_deg(ra[1] - ra[0]),
        "dec_drift": 100 * (dec[1] - dec[0]),
    }
    row |= {"v_geo_kms": speed, "radiant_spread_deg": np.hypot(LEAST_SPREAD_DEG, min(scatter_deg, 2))}
    row["speed_spread_kms"] = np.hypot(least_speed_spread_kms(speed), _median(np.abs(column["v"] - speed), weight))
    row |= _activity(column, weight, peak) | {name: round(float(value), 2) for name, value in row.items()}
    # One solution's whole orbit, since medians of the elements would belong to none.
    orbit = solutions[
        int(np.argmax(np.isfinite([column[name] for name in _ELEMENTS]).sum(axis=0) * 1e3 + weight - np.abs(later)))
    ]
    return _names(solutions) | row | {name: orbit[name] for name in _ELEMENTS}


def _activity(column: dict[str, Array], weight: Array, peak: float) -> Row:
    before = wrap_deg(peak - column["begin"])
    past = wrap_deg(column["end"] - peak)
    spans = (before >= 0) & (past >= 0)
    reach = [max(_median(side[spans], weight[spans], USUAL_HALF_WIDTH_DEG), 1.0) for side in (before, past)]
    places = {"begin_sol_lon_deg": peak - reach[0], "peak_sol_lon_deg": peak, "end_sol_lon_deg": peak + reach[1]}
    return {name: round(float(value) % 360, 2) for name, value in places.items()}


def _names(solutions: list[Row]) -> Row:
    parents = [row["parent"] for row in solutions if row["parent"].strip("?- ")]
    first = solutions[0]
    parent = max(reversed(parents), key=parents.count, default=None)
    return {
        "code": first["code"],
        "iau_number": first["number"],
        "name": first["name"],
        "origin": "iau",
        "parent": parent,
    }
