"""The public functions that need no catalogue: the orbit of a radiant, and the D criteria."""

from __future__ import annotations

from datetime import date, datetime
from typing import TYPE_CHECKING, Any

import duckdb
import numpy as np
import pyarrow as pa

from sposhcat import schema
from sposhcat.api.arguments import Number, converted, plain_argument
from sposhcat.catalogue.rows import Row
from sposhcat.errors import SposhcatError, check_range
from sposhcat.showers.means import ORBIT

if TYPE_CHECKING:
    from astropy.time import Time

_RADIANT = "ra_geo_deg", "dec_geo_deg", "v_geo_kms", "sol_lon_deg"


@converted
def orbit_from_radiant(
    ra_deg: Number,
    dec_deg: Number,
    v_geo_kms: Number,
    time: datetime | str | Time | None = None,
    *,
    sol_lon_deg: Number | None = None,
) -> Row:
    """Returns the orbit of a geocentric J2000 radiant and speed, at a time in UTC or else at a solar longitude.

    The dict has the radiant and the elements under the names of `meteors`. The meteoroid is put at the Earth's centre.
    """
    from sposhcat.sky.encounters import orbit_at_time, orbit_of_radiant
    from sposhcat.sky.ephemeris import solar_longitude_deg

    if (time is None) == (sol_lon_deg is None):
        raise SposhcatError("give a time or sol_lon_deg, and only one of them")
    check_range("ra_deg", ra_deg, -360, 360)
    check_range("dec_deg", dec_deg, -90, 90)
    check_range("v_geo_kms", v_geo_kms, 0.01, 1000)
    check_range("sol_lon_deg", sol_lon_deg, 0, 360)
    if isinstance(time, date):
        time_utc = time if isinstance(time, datetime) else datetime(time.year, time.month, time.day)
        elements, date_deg = orbit_at_time(ra_deg, dec_deg, v_geo_kms, time_utc), solar_longitude_deg(time_utc)
    else:
        elements = orbit_of_radiant(ra_deg, dec_deg, v_geo_kms, date_deg := float(sol_lon_deg or 0))
    row = dict(zip((*_RADIANT, *ORBIT), (ra_deg % 360, dec_deg, v_geo_kms, float(date_deg), *elements)))
    return row | {"a_au": row["q_au"] / (1 - row["e"]) if row["e"] != 1 else None}


def d_sh(first: Any, second: Any) -> Any:
    """Returns the D criterion of Southworth & Hawkins (1963).

    Each orbit is a dict, a row or a table with `q_au`, `e`, `i_deg`, `peri_deg` and `node_deg`. Two single orbits give
    a float. A table gives an array, with NaN where an element is missing.
    """
    return _criterion("d_sh", ORBIT, first, second)


def d_drummond(first: Any, second: Any) -> Any:
    """Returns the D criterion of Drummond (1981), for orbits as `d_sh` takes them."""
    return _criterion("d_drummond", ORBIT, first, second)


def d_jopek(first: Any, second: Any) -> Any:
    """Returns the D criterion of Jopek (1993), for orbits as `d_sh` takes them."""
    return _criterion("d_jopek", ORBIT, first, second)


def d_valsecchi(first: Any, second: Any) -> Any:
    """Returns D_N of Valsecchi et al. (1999), from `ra_geo_deg`, `dec_geo_deg`, `v_geo_kms` and `sol_lon_deg`."""
    return _criterion("d_valsecchi", _RADIANT, first, second)


def _criterion(macro: str, names: tuple[str, ...], *orbits: Any) -> Any:
    """Work a criterion out by the catalogue's own SQL macro, so that Python and SQL cannot differ."""
    try:
        columns = np.broadcast_arrays(*(_numbers(name, orbit[name]) for orbit in orbits for name in names))
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise SposhcatError(
            f"{macro} needs two orbits, or equally many, each with {', '.join(names)} ({error})"
        ) from None
    table = pa.table(
        {f"c{number}": pa.array(values.ravel(), from_pandas=True) for number, values in enumerate(columns)}
    )
    with duckdb.connect() as db:
        db.execute(schema.macros_sql())
        db.register("orbits", table)
        found = db.sql(f"SELECT {macro}({', '.join(table.column_names)}) FROM orbits").to_arrow_table()[0].to_numpy()
    return found.reshape(columns[0].shape) if columns[0].ndim else float(found[0])


def _numbers(name: str, values: Any) -> Any:
    mask = np.ma.getmaskarray(values)
    return np.where(mask, np.nan, np.asarray(plain_argument(name, values), float))
