"""Meteors in the layouts of other networks: GMN's trajectory summary, and UFOOrbit's CSV.

No value is rounded, so an import reads back what was written. An imported meteor keeps its network's id and label.
"""

from collections.abc import Iterator
from pathlib import Path

import erfa
import numpy as np
import pyarrow as pa

from sposhcat.catalogue.networks import GMN_COLUMNS, UFOORBIT_COLUMNS, NetworkColumn, error_column
from sposhcat.catalogue.rows import Connection, Row, fetch, now_utc, scalar
from sposhcat.catalogue.settings import read_settings
from sposhcat.export.guard import output_file
from sposhcat.showers.selection import Selection
from sposhcat.sky.earth import SPIN_RAD_S, Site
from sposhcat.sky.timescales import J2000_JD, earth_orientation, icrs_to_ecef, tt_days
from sposhcat.sky.vectors import az_alt_from_enu, norm, to_angles

GMN_EFFICIENCY = 0.007
"""The luminous efficiency that heads GMN's column of masses."""
_GROUND = ("v_ground_kms", "ra_of_date_deg", "dec_of_date_deg", "az_deg", "alt_deg", "sidereal_deg")
_CHOSEN = """
    SELECT m.* REPLACE (
        coalesce(published_id, m.event_id) AS published_id, coalesce(v_ground_kms, v_init_kms) AS v_init_kms,
        CASE WHEN source = 'sposhcat' OR shower_override IS NOT NULL THEN shower ELSE published_shower END
            AS published_shower,
        CASE WHEN source = 'sposhcat' THEN mass_kg * {mass_scale!r} ELSE mass_kg END AS mass_kg
    ), g.* EXCLUDE (event_id)
    FROM (FROM meteors WHERE v_geo_kms IS NOT NULL AND {condition}) m LEFT JOIN ground g USING (event_id)
"""
_BOUND = "CASE WHEN a_au > 0 THEN {} END"
_DERIVED = {
    "App LST": "sidereal_deg",
    **dict.fromkeys(("LAMgeo", "_elng"), "ecliptic_lon(ra_geo_deg, dec_geo_deg)"),
    **dict.fromkeys(("BETgeo", "_elat"), "ecliptic_lat(ra_geo_deg, dec_geo_deg)"),
    **dict.fromkeys(("T", "_p"), _BOUND.format("a_au ** 1.5")),
    **{"Pi": "wrap360(peri_deg + node_deg)", "b": "perihelion_lat(i_deg, peri_deg)"},
    **{"Q": _BOUND.format("a_au * (1 + e)"), "n": _BOUND.format("0.9856077 / a_au ** 1.5")},
    **{"RAapp": "ra_of_date_deg", "DECapp": "dec_of_date_deg", "Azim +E": "az_deg", "Elev": "alt_deg"},
    **{"_ra_o": "ra_app_deg", "_dc_o": "dec_app_deg", "_LD21": "length_km", "_evro": "alt_deg"},
    "F": "(begin_height_km - peak_height_km) / nullif(begin_height_km - end_height_km, 0)",
}
"""Columns that an import does not read, by their names in either layout."""
_TEXTS = {
    "jd": "format('{:.12f}', 2440587.5 + epoch(time_utc) / 86400)",
    "mjd": "format('{:.9f}', 40587 + epoch(time_utc) / 86400)",
    "stamp": "strftime(time_utc, '%Y-%m-%d %H:%M:%S.%f')",
    "second": "format('{:.6f}', microsecond(time_utc) / 1e6)",
    **{part: f"{part}(time_utc)::VARCHAR" for part in ("year", "month", "day", "hour", "minute")},
    "n_stations": "n_stations::VARCHAR",
}


def export_network(db: Connection, selection: Selection, target: Path, kind: str) -> int:
    """Write the meteors in a network's layout, and return the number that were left out for having no orbit."""
    condition, parameters = selection.condition()
    db.register("ground", _over_the_ground(db, selection))
    chosen = _CHOSEN.format(
        condition=condition, mass_scale=read_settings(db)["light.luminous_efficiency"] / GMN_EFFICIENCY
    )
    header, cells = _gmn() if kind == "gmn" else _ufoorbit()
    query = f"""
        SELECT {cells} FROM ({chosen}) LEFT JOIN (SELECT code, iau_number FROM showers) ON code = published_shower
        ORDER BY time_utc, event_id
    """
    with output_file(target, db) as partial, partial.open("w", encoding="utf-8", newline="") as out:
        out.write(header)
        for batch in db.sql(query, params=parameters).to_arrow_reader(10_000):
            out.writelines(f"{line}\n" for line in batch[0].to_pylist())
    return int(scalar(db, f"SELECT count(*) FROM meteors WHERE v_geo_kms IS NULL AND {condition}", parameters))


def _over_the_ground(db: Connection, selection: Selection) -> pa.Table:
    """Return the entry speeds and apparent radiants as the ground sees them, which is how both networks give them.

    GMN's radiant is also for the equinox of date.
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
    return list(map(float, (norm(back_kms), *of_date, *local, sidereal_deg % 360)))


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


def _gmn() -> tuple[str, str]:
    """Return the header of a GMN summary, and SQL for one of its lines."""
    texts = _TEXTS | {name: _plain(name, ";") for name in ("published_id", "stations")}
    texts["published_shower"] = f"coalesce({_plain('published_shower', ';')}, '...')"
    cells = list(_gmn_cells(texts))
    names = "; ".join(name.center(width) for name, _, _, width in cells)
    units = "; ".join(unit.center(width) for _, unit, _, width in cells)
    rule = "; ".join("-" * width for *_, width in cells)
    header = f"# Summary generated on {now_utc()} UTC by sposhcat\n# {names}\n# {units}\n# {rule}\n"
    padded = (f"format('{{:>{width}}}', coalesce({sql}, 'None'))" for _, _, sql, width in cells)
    return header, f"concat_ws('; ', {', '.join(padded)})"


def _gmn_cells(texts: dict[str, str]) -> Iterator[tuple[str, str, str, int]]:
    for column in GMN_COLUMNS:
        sql = texts.get(column.ours or "") or _number(column)
        sql = "coalesce(iau_number, -1)::VARCHAR" if column.unit == "No" else sql
        yield column.name, column.unit, sql, {"published_id": 20, "jd": 20, "stamp": 26}.get(column.ours or "", 10)
        if column.has_sigma:
            yield "+/-", "sigma", _number(NetworkColumn("+/-", error_column(column.ours), decimals=4)), 7


def _ufoorbit() -> tuple[str, str]:
    texts = _TEXTS | {"published_shower": f"'_' || coalesce({_plain('published_shower', ',')}, 'spo')"}
    texts |= {"_Version": "'0'", "_#": "(row_number() OVER (ORDER BY time_utc, event_id))::VARCHAR"}
    texts |= {"_localtime": "strftime(time_utc, '_%Y%m%d_%H%M%S')", "_ID1": f"'_' || {_plain('event_id', ',')}"}
    cells = (f"coalesce({texts.get(column.ours or column.name) or _number(column)}, '')" for column in UFOORBIT_COLUMNS)
    return ",".join(column.name for column in UFOORBIT_COLUMNS) + "\n", f"concat_ws(',', {', '.join(cells)})"
