"""What a shower's numbers are compared with: its row of the list, and its parent's orbit."""

import re

from sposhcat.catalogue.records import from_row
from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.showers.means import ORBIT
from sposhcat.sky.showers import Shower

_DESIGNATION = re.compile(r"\d+[PD]\b|[CPD]/\d{4} ?[A-Za-z]\d+|\d{4} [A-Z]{2}\d*\b|\d+(?= [A-Z][a-z])")
_BODY = f"""
    SELECT name, sol_lon_deg, ra_geo_deg, dec_geo_deg, v_geo_kms, q_au / nullif(1 - e, 0) AS a_au, {", ".join(ORBIT)}
    FROM bodies LEFT JOIN body_radiants USING (body_id)
    WHERE upper(replace(body_id, ' ', '')) = upper(replace($name, ' ', '')) OR ends_with(name, ' ' || $name)
    ORDER BY body_id, abs(angle_diff(sol_lon_deg, $peak)) LIMIT 1
"""


def listed_orbit(listed: Row, sol_lon_deg: float | None) -> Row:
    """Return a shower's listed values under the names of `meteors`, with the radiant of a date or else of the peak."""
    shower = from_row(Shower, listed)
    shower = shower if sol_lon_deg is None else shower.with_peak(sol_lon_deg)
    row = {"sol_lon_deg": shower.peak_sol_lon_deg, "ra_geo_deg": shower.ra_deg, "dec_geo_deg": shower.dec_deg}
    a_au = listed["q_au"] / (1 - listed["e"]) if listed["q_au"] and listed["e"] not in (None, 1) else None
    return row | {"a_au": a_au} | {name: listed[name] for name in ("v_geo_kms", *ORBIT)}


def parent_orbit(db: Connection, listed: Row | None) -> Row | None:
    """Return the orbit of the parent that the list names, and the radiant that it predicts, if it has been imported."""
    if not (listed and (found := _DESIGNATION.search(listed["parent"] or ""))):
        return None
    return next(iter(fetch(db, _BODY, {"name": found[0], "peak": listed["peak_sol_lon_deg"]})), None)
