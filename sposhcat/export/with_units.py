"""Rows as astropy tables, with the units and the meanings that the catalogue's comments give."""

import json
import re
from typing import TYPE_CHECKING, Any

from sposhcat.catalogue.reference import relations, split_unit
from sposhcat.catalogue.rows import Connection
from sposhcat.export.provenance import ascii_text
from sposhcat.export.rows import jsonable

if TYPE_CHECKING:
    from astropy.table import Table

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_UCDS = {
    **{
        "event_id": "meta.id;meta.main",
        "time_utc": "time.epoch",
        "shower": "meta.id.parent",
        "source": "meta.curation",
    },
    **{"ra_geo_deg": "pos.eq.ra;meta.main", "dec_geo_deg": "pos.eq.dec;meta.main"},
    **{"ra_app_deg": "pos.eq.ra", "dec_app_deg": "pos.eq.dec", "ecliptic_lat_deg": "pos.ecliptic.lat"},
    **dict.fromkeys(("sol_lon_deg", "sun_centred_lon_deg"), "pos.ecliptic.lon"),
    **dict.fromkeys(("v_geo_kms", "v_init_kms", "v_avg_kms", "v_end_kms", "v_helio_kms"), "phys.veloc"),
    **{"a_au": "phys.size.smajAxis", "q_au": "pos.distance;src.orbital", "e": "src.orbital.eccentricity"},
    **{"i_deg": "src.orbital.inclination", "peri_deg": "src.orbital.periastron", "node_deg": "src.orbital.node"},
    **{f"{end}_{axis}_deg": f"pos.earth.{axis}" for end in ("begin", "end") for axis in ("lat", "lon")},
    **{f"{place}_height_km": "pos.earth.altitude" for place in ("begin", "peak", "end")},
    **{
        "abs_mag": "phys.magAbs",
        "mass_kg": "phys.mass",
        "dynamic_mass_kg": "phys.mass",
        "tisserand": "src.orbital.TissJ",
    },
    **{"duration_s": "time.duration", "length_km": "phys.size", "convergence_deg": "pos.angDistance"},
    **{"n_stations": "meta.number", "quality": "meta.code.qual", "flags": "meta.note", "notes": "meta.note"},
}
"""The IVOA's unified content descriptor of each column that has one."""


def column_comments(db: Connection) -> dict[str, str]:
    """Return the comment of each name of a column. Where several tables have the name, that of `meteors` wins."""
    return {column["name"]: column["comment"] for relation in relations(db)[::-1] for column in relation["columns"]}


def ucd_of(name: str) -> str | None:
    measured = _UCDS.get(name.replace("_err", "")) if "_err" in name else None
    return f"stat.error;{measured.removesuffix(';meta.main')}" if measured else _UCDS.get(name)


def file_table(arrow: Any, comments: dict[str, str], kind: str) -> "Table":
    """Return an Arrow table as one that ECSV, FITS or VOTable can hold. Times become ISO 8601, and lists JSON."""
    from astropy.table import Table

    table = Table()
    for name, column in zip(arrow.column_names, arrow.columns):
        values = _numbers(column, "int64") if _is_numeric(column) else _texts(column, kind)
        table.add_column(_described(values, name, column, comments), rename_duplicate=True)
    return table


def python_table(arrow: Any, comments: dict[str, str]) -> "Table":
    """Return an Arrow table for use in Python: masked columns with units, and times as `Time`."""
    import numpy as np
    import pyarrow as pa
    from astropy.table import Table

    table = Table()
    for name, column in zip(arrow.column_names, arrow.columns):
        if pa.types.is_timestamp(column.type):
            table.add_column(_times(column), name=name, rename_duplicate=True)
            continue
        if _is_numeric(column):
            values = _numbers(column, "bool")
        elif pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            values = column.fill_null("").to_numpy().astype(str)
        else:
            values = np.fromiter(column.to_pylist(), object, len(column))
        table.add_column(_described(values, name, column, comments), rename_duplicate=True)
    return table


def _described(values: Any, name: str, column: Any, comments: dict[str, str]) -> Any:
    from astropy.table import MaskedColumn

    meaning, unit = split_unit(comments.get(name))
    unit, meta = unit if values.dtype.kind in "fi" else None, {"ucd": ucd} if (ucd := ucd_of(name)) else None
    return MaskedColumn(values, name, column.is_null().to_numpy(), unit=unit, description=meaning or None, meta=meta)


def _is_numeric(column: Any) -> bool:
    from pyarrow import types

    return any(test(column.type) for test in (types.is_floating, types.is_decimal, types.is_integer, types.is_boolean))


def _numbers(column: Any, truth_type: str) -> Any:
    from pyarrow import types

    if types.is_floating(column.type) or types.is_decimal(column.type):
        return column.cast("float64").to_numpy()
    return column.cast("int64").fill_null(0).to_numpy().astype(truth_type if types.is_boolean(column.type) else "int64")


def _texts(column: Any, kind: str) -> Any:
    import numpy as np

    values = jsonable(column.to_pylist())
    texts = ["" if value is None else value if isinstance(value, str) else json.dumps(value) for value in values]
    if kind == "votable":
        texts = [_NOT_IN_XML.sub(lambda found: ascii_text(found[0]), text) for text in texts]
    return np.array(list(map(ascii_text, texts)) if kind == "fits" else texts, str)


def _times(column: Any) -> Any:
    """Return timestamps as `Time`, by way of their calendar parts. Astropy would parse a datetime64 as text, slowly."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc
    from astropy.time import Time

    filled = column.cast(pa.timestamp("us")).fill_null(pa.scalar(946_684_800_000_000, pa.timestamp("us")))
    parts = {
        part: getattr(pc, part)(filled).to_numpy() for part in ("year", "month", "day", "hour", "minute", "second")
    }
    parts["second"] = parts["second"] + pc.subsecond(filled).to_numpy()
    times = Time(parts, format="ymdhms", scale="utc", precision=6)
    times.format = "isot"
    if column.null_count:
        times[column.is_null().to_numpy()] = np.ma.masked
    return times
