"""Meteors in the layouts of other networks: GMN's trajectory summary, and UFOOrbit's CSV.

No value is rounded, so an import reads back what was written. An imported meteor keeps its network's id and label.
"""

from collections.abc import Iterator
from pathlib import Path

import erfa
import numpy as np
import pyarrow as pa

from sposhcat.catalogue.networks import GMN_COLUMNS, UFOORBIT_COLUMNS, NetworkColumn, error_column
from sposhcat.catalogue.rows import Connection, Row, fetch, scalar
from sposhcat.catalogue.settings import read_settings
from sposhcat.export.guard import output_file
from sposhcat.export.provenance import Provenance
from sposhcat.model.luminous_efficiency import CONSTANT_POWER_W
from sposhcat.showers.selection import Selection
from sposhcat.sky.earth import MEAN_RADIUS_KM, SPIN_RAD_S, Site
from sposhcat.sky.geoid import geoid_height_m
from sposhcat.sky.timescales import J2000_JD, earth_orientation, icrs_to_ecef, tt_days
from sposhcat.sky.vectors import az_alt_from_enu, norm, to_angles

GMN_EFFICIENCY, GMN_POWER_W = 0.007, 1210.0
"""The luminous efficiency that heads GMN's column of masses, and its power for a meteor of magnitude 0."""
GMN_LINE_END = "\n\r"
"""GMN's own readers count the header's lines by this. The last line of a file has only the first of the two."""
UFOORBIT_VERSION = 513
_GROUND = ("v_ground_kms", "ra_of_date_deg", "dec_of_date_deg", "az_deg", "alt_deg", "sidereal_deg", "geoid_km")
_CHOSEN = """
    SELECT m.* REPLACE (
        coalesce(published_id, m.event_id) AS published_id, coalesce(v_ground_kms, v_init_kms) AS v_init_kms,
        CASE WHEN source = 'sposhcat' OR shower_override IS NOT NULL THEN shower ELSE published_shower END
            AS published_shower,
        CASE WHEN source = 'sposhcat' THEN coalesce(mass_constant_kg, mass_kg) * {mass_scale!r} ELSE mass_kg END
            AS mass_kg,
        begin_height_km - coalesce(geoid_km, 0) AS begin_height_km,
        end_height_km - coalesce(geoid_km, 0) AS end_height_km,
        peak_height_km - coalesce(geoid_km, 0) AS peak_height_km, replace(stations, ', ', ',') AS stations
    ), g.* EXCLUDE (event_id), if(source = 'sposhcat', f_parameter, {f}) AS f_parameter,
        {sidereal} AS local_sidereal_deg
    FROM (FROM meteors WHERE v_geo_kms IS NOT NULL AND {condition}) m LEFT JOIN ground g USING (event_id)
    LEFT JOIN (SELECT event_id, mass_constant_kg, f_parameter FROM meteoroids) USING (event_id)
"""
_IMPORTED_F = "(begin_height_km - peak_height_km) / nullif(begin_height_km - end_height_km, 0)"
_SIDEREAL = """coalesce(
    sidereal_deg, wrap360(280.46061837 + 360.98564736629 * (epoch(time_utc) / 86400 - 10957.5) + begin_lon_deg)
)"""
"""For an imported meteor, the mean sidereal time of Meeus (1998, eq. 12.4)."""
_LATER_DEG = "angle_diff(sol_lon_deg, peak_sol_lon_deg)"
_OFF_SHOWER_DEG = (
    f"angular_separation(ra_geo_deg, dec_geo_deg, ra_deg + ra_drift * {_LATER_DEG}, dec_deg + dec_drift * {_LATER_DEG})"
)
_ARC_DEG = "angular_separation(begin_lon_deg, begin_lat_deg, end_lon_deg, end_lat_deg)"
_LEVEL_KM = f"(radians({_ARC_DEG}) * ({MEAN_RADIUS_KM} + (begin_height_km + end_height_km) / 2))"
_DROP_KM = "(begin_height_km - end_height_km)"
_SLOPE_DEG = f"degrees(atan2({_DROP_KM}, {_LEVEL_KM})) + {_ARC_DEG} / 2"
_BACK_AZ_DEG = """wrap360(degrees(atan2(
    angle_diff(begin_lon_deg, end_lon_deg) * cos(radians(begin_lat_deg)), begin_lat_deg - end_lat_deg
)))"""
"""These give an imported meteor's length and apparent radiant from its two ends, on a round Earth."""
_BOUND = "CASE WHEN a_au > 0 THEN {} END"
_DERIVED = {
    "App LST": "local_sidereal_deg",
    **dict.fromkeys(("LAMgeo", "_elng"), "ecliptic_lon(ra_geo_deg, dec_geo_deg)"),
    **dict.fromkeys(("BETgeo", "_elat"), "ecliptic_lat(ra_geo_deg, dec_geo_deg)"),
    **dict.fromkeys(("T", "_p"), _BOUND.format("a_au ** 1.5")),
    **{"Pi": "wrap360(peri_deg + node_deg)", "b": "perihelion_lat(i_deg, peri_deg)"},
    **{"Q": _BOUND.format("a_au * (1 + e)"), "n": _BOUND.format("0.9856077 / a_au ** 1.5")},
    **{"RAapp": "ra_of_date_deg", "DECapp": "dec_of_date_deg", "Azim +E": "az_deg", "Elev": "alt_deg"},
    **{"_ra_o": "ra_app_deg", "_dc_o": "dec_app_deg", "_evro": "alt_deg"},
    **{"F": "f_parameter", "_LD21": f"if(source = 'sposhcat', length_km, sqrt({_LEVEL_KM} ** 2 + {_DROP_KM} ** 2))"},
    **{"_az1r": f"coalesce(az_deg, {_BACK_AZ_DEG})", "_ev1r": f"coalesce(alt_deg, {_SLOPE_DEG})"},
    "_evrt": "90 - angular_separation(local_sidereal_deg, begin_lat_deg, ra_geo_deg, dec_geo_deg)",
    "_dr": f"if(published_shower IS NULL, -1, {_OFF_SHOWER_DEG})",
    "_dv%": "if(published_shower IS NULL, -1, 100 * (v_geo_kms / listed_kms - 1))",
}
"""Columns that an import does not read, by their names in either layout."""
_TEXTS = {
    "jd": "format('{:.12f}', 2440587.5 + epoch(time_utc) / 86400)",
    "mjd": "format('{:.9f}', 40587 + epoch(time_utc) / 86400)",
    "stamp": "strftime(time_utc, '%Y-%m-%d %H:%M:%S.%f')",
    "second": "format('{:.6f}', microsecond(time_utc) / 1e6)",
    **{part: f"{part}(time_utc)::VARCHAR" for part in ("year", "month", "day", "hour", "minute")},
    "n_stations": "n_stations::VARCHAR",
    **{name: f"CASE {name} WHEN true THEN 'True' WHEN false THEN 'False' END" for name in ("begin_seen", "end_seen")},
}


def export_network(db: Connection, selection: Selection, target: Path, kind: str, made: Provenance) -> int:
    """Write the meteors in a network's layout, and return the number that were left out for having no orbit."""
    condition, parameters = selection.condition()
    db.register("ground", _over_the_ground(db, selection))
    mass_scale = read_settings(db)["light.luminous_efficiency"] / GMN_EFFICIENCY * GMN_POWER_W / CONSTANT_POWER_W
    chosen = _CHOSEN.format(condition=condition, mass_scale=mass_scale, f=_IMPORTED_F, sidereal=_SIDEREAL)
    (header, cells), line_end = (_gmn(made), GMN_LINE_END) if kind == "gmn" else (_ufoorbit(), "\n")
    query = f"""
        SELECT {cells} FROM ({chosen}) LEFT JOIN (
            SELECT code, iau_number, peak_sol_lon_deg, ra_deg, dec_deg, ra_drift, dec_drift, v_geo_kms AS listed_kms
            FROM showers
        ) ON code = published_shower ORDER BY time_utc, event_id
    """
    with output_file(target, db) as partial, partial.open("w", encoding="utf-8", newline="") as out:
        out.write(line_end.join(header))
        for batch in db.sql(query, params=parameters).to_arrow_reader(10_000):
            out.writelines(line_end + line for line in batch[0].to_pylist())
        out.write("\n")
    return int(scalar(db, f"SELECT count(*) FROM meteors WHERE v_geo_kms IS NULL AND {condition}", parameters))


def _over_the_ground(db: Connection, selection: Selection) -> pa.Table:
    """Return the entry speeds and apparent radiants as the ground sees them, which is how both networks give them.

    GMN's radiant is also for the equinox of date. Both give heights above sea level, so the geoid's height comes too.
    """
    condition, parameters = selection.condition()
    query = f"""
        SELECT event_id, time_utc, begin_lat_deg, begin_lon_deg, state FROM trajectories
        WHERE state IS NOT NULL AND event_id IN (SELECT event_id FROM meteors WHERE {condition})
    """
    rows = fetch(db, query, parameters)
    values = np.reshape(list(map(_ground_values, rows)), (-1, len(_GROUND))).T
    return pa.table({"event_id": pa.array([row["event_id"] for row in rows], pa.string())} | dict(zip(_GROUND, values)))


def _ground_values(row: Row) -> list[float]:
    to_ecef = icrs_to_ecef(row["time_utc"])
    days = tt_days(row["time_utc"])
    position_km, velocity_kms = np.reshape(row["state"], (2, 3)) @ to_ecef.T
    back_kms = np.cross(SPIN_RAD_S, position_km) - velocity_kms
    of_date = to_angles(erfa.pmat00(J2000_JD, days) @ to_ecef.T @ back_kms)
    local = az_alt_from_enu(Site(row["begin_lat_deg"], row["begin_lon_deg"], 0).ecef_to_enu @ back_kms)
    sidereal_deg = np.degrees(erfa.gst00b(J2000_JD, earth_orientation(row["time_utc"])[0])) + row["begin_lon_deg"]
    geoid_km = geoid_height_m(row["begin_lat_deg"], row["begin_lon_deg"]) / 1e3
    return list(map(float, (norm(back_kms), *of_date, *local, sidereal_deg % 360, geoid_km)))


def _number(column: NetworkColumn) -> str:
    """Return SQL that prints a column with the network's decimals, or with more if the value has more."""
    if column.ours:
        fits = f"round({column.ours}, {column.decimals}) = {column.ours}"
        return f"CASE WHEN {fits} THEN {_fixed(column.ours, column)} ELSE {column.ours}::VARCHAR END"
    return _fixed(_DERIVED[column.name], column) if column.name in _DERIVED else "NULL"


def _fixed(value: str, column: NetworkColumn) -> str:
    return f"format('{{:.{column.decimals}f}}', {value})"


def _plain(value: str, separator: str) -> str:
    """Return SQL for text that can neither split a line nor run as a spreadsheet's formula."""
    return rf"""regexp_replace({value}, '[{separator}"[:cntrl:]]|^\s*[-=+@#]', '_', 'g')"""


def _gmn(made: Provenance) -> tuple[list[str], str]:
    """Return the header of a GMN summary, and SQL for one of its lines."""
    texts = _TEXTS | {name: _plain(name, ";") for name in ("published_id", "stations")}
    texts["published_shower"] = f"coalesce({_plain('published_shower', ';')}, '...')"
    # GMN's readers split this cell, and fail on one that they take for missing.
    texts["stations"] = f"coalesce({texts['stations']}, '-')"
    cells = list(_gmn_cells(texts))
    names = "; ".join(name.center(width) for name, _, _, width in cells)
    units = "; ".join(unit.center(width) for _, unit, _, width in cells)
    rule = "; ".join("-" * width for *_, width in cells)
    header = [f"# Summary generated on {made}", f"# {names}", f"# {units}", f"# {rule}"]
    padded = (f"format('{{:>{width}}}', coalesce({sql}, 'None'))" for _, _, sql, width in cells)
    return header, f"concat_ws('; ', {', '.join(padded)})"


def _gmn_cells(texts: dict[str, str]) -> Iterator[tuple[str, str, str, int]]:
    for column in GMN_COLUMNS:
        sql = texts.get(column.ours or "") or _number(column)
        sql = "coalesce(iau_number, -1)::VARCHAR" if column.unit == "No" else sql
        yield column.name, column.unit, sql, {"published_id": 20, "jd": 20, "stamp": 26}.get(column.ours or "", 10)
        if column.has_sigma:
            yield "+/-", "sigma", _number(NetworkColumn("+/-", error_column(column.ours), decimals=4)), 7


def _ufoorbit() -> tuple[list[str], str]:
    texts = _TEXTS | {"published_shower": f"'_' || coalesce({_plain('published_shower', ',')}, 'spo')"}
    texts |= {"_Version": f"'{UFOORBIT_VERSION}'", "_#": "(row_number() OVER (ORDER BY time_utc, event_id))::VARCHAR"}
    texts |= {"_localtime": "strftime(time_utc, '_%Y%m%d_%H%M%S')", "_ID2": f"'_' || {_plain('event_id', ',')}"}
    texts["_ID1"] = "'_' || coalesce('(UNIFIED_' || n_stations || ')', '')"
    cells = (f"coalesce({texts.get(column.ours or column.name) or _number(column)}, '')" for column in UFOORBIT_COLUMNS)
    return [",".join(column.name for column in UFOORBIT_COLUMNS)], f"concat_ws(',', {', '.join(cells)})"
