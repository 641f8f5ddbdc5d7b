"""The IAU Meteor Data Center's shower list, boiled down from several published solutions a shower to one."""

import re
from collections.abc import Iterator

import numpy as np

from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError
from sposhcat.ingest import text
from sposhcat.sky.ecliptic import from_sun_centred, sun_centred_drift, to_sun_centred
from sposhcat.sky.showers import LEAST_SPREAD_DEG, USUAL_HALF_WIDTH_DEG, least_speed_spread_kms
from sposhcat.sky.vectors import Array, from_angles, separation_deg, wrap_deg

_NUMBERS = {"begin": 8, "end": 9, "peak": 10, "ra": 11, "dec": 12, "ra_drift": 13, "dec_drift": 14, "v": 15, "n": 28}
_ELEMENTS = {"q_au": 23, "e": 24, "peri_deg": 25, "node_deg": 26, "i_deg": 27}
_NUMBER, _CODE, _STATUS, _NAME, _PARENT = 1, 3, 4, 6, 31
OUTLIER_DEG = 8.0


def read_showers(path: str) -> tuple[list[Row], list[str]]:
    """Rows of `showers`, and a message for each line that was left out."""
    solutions: dict[str, list[Row]] = {}
    refused = []
    for number, fields in _records(path):
        try:
            solution = _solution(fields)
        except ValueError as error:
            refused.append(f"{path}: line {number} {error}; mend or delete it")
        else:
            if solution:
                solutions.setdefault(solution["code"], []).append(solution)
    if not solutions:
        raise SposhcatError("holds no shower; give the Meteor Data Center's streamestablisheddata text file")
    return [_merged(found) for _, found in sorted(solutions.items())], refused


def _records(path: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in text.numbered_lines(path):
        if re.match(r'[\s"]*\d+[\s"]*[|;,\t]', line) or (line.count("|") > 8 and line[0] not in ":+"):
            delimiter = "|" if line.count("|") > 8 else text.delimiter_of(line)
            fields = line.split("|") if delimiter == "|" else text.split(line, delimiter)
            yield number, [field.strip(' "\t') for field in fields]


def _solution(fields: list[str]) -> Row | None:
    """None for one that the list itself marks as faulty, or that lacks a radiant or a speed."""
    if len(fields) <= _PARENT:
        raise ValueError(f"has {len(fields)} fields, too few for a shower")
    values = {name: _leading_number(fields[index]) for name, index in (_NUMBERS | _ELEMENTS).items()}
    code = fields[_CODE].upper()
    if not fields[_NUMBER].isdigit():
        raise ValueError("has no IAU number")
    if (
        _leading_number(fields[_STATUS]) < 0
        or not code
        or np.isnan([values[k] for k in ("peak", "ra", "dec", "v")]).any()
    ):
        return None
    if not (
        abs(values["dec"]) <= 90 and 0 <= values["ra"] <= 360 and 0 <= values["peak"] <= 360 and 0 < values["v"] < 100
    ):
        raise ValueError("has a radiant, a solar longitude or a speed out of range")
    return values | {"code": code, "name": fields[_NAME], "parent": fields[_PARENT], "number": int(fields[_NUMBER])}


def _leading_number(field: str) -> float:
    """The list writes doubtful values like `0.883 ?` or `(24.0)`."""
    found = re.match(r"[(\s]*([+-]?(?:\d+[.,]?\d*|[.,]\d+))", field)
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
    column = {name: np.array([row[name] for row in solutions]) for name in (*_NUMBERS, *_ELEMENTS)}
    lon, lat = to_sun_centred(column["ra"], column["dec"], column["peak"])
    weight = np.clip(np.nan_to_num(column["n"], nan=5), 3, 3000) ** 0.5
    apart = separation_deg(from_angles(lon, lat)[:, None], from_angles(lon, lat))
    centre = int(np.argmin((apart + 0.2 * np.abs(wrap_deg(column["peak"][:, None] - column["peak"]))) @ weight))
    weight = np.where(apart[centre] < OUTLIER_DEG, weight, 1e-9)
    later = wrap_deg(column["peak"] - column["peak"][centre])
    peak = column["peak"][centre] + _median(later, weight)
    later -= _median(later, weight)
    drifts = sun_centred_drift(column["ra"], column["dec"], column["peak"], column["ra_drift"], column["dec_drift"])
    lon_drift, lat_drift = (_median(drift, weight, 0.0) for drift in drifts)
    lon, lat = lon[centre] + wrap_deg(lon - lon[centre]) - lon_drift * later, lat - lat_drift * later
    middle, speed = (_median(lon, weight), _median(lat, weight)), _median(column["v"], weight)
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
    before, past = wrap_deg(peak - column["begin"]), wrap_deg(column["end"] - peak)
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
