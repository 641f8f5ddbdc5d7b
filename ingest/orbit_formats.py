"""The layouts of other networks' orbit catalogues, recognised from a header line."""

import re
from dataclasses import dataclass

from sposhcat.errors import SposhcatError
from sposhcat.ingest import text

REQUIRED = ("sol_lon_deg", "ra_geo_deg", "dec_geo_deg", "v_geo_kms")
_GMN = {
    "sol_lon_deg": "sol lon", "ra_geo_deg": "rageo",
    "dec_geo_deg": "decgeo", "v_geo_kms": "vgeo", "v_helio_kms": "vhel",
    "a_au": "a", "e": "e", "i_deg": "i", "peri_deg": "peri", "node_deg": "node", "q_au": "q", "tisserand": "tisserandj",
    "v_init_kms": "vinit", "v_avg_kms": "vavg", "begin_lat_deg": "latbeg", "begin_lon_deg": "lonbeg",
    "begin_height_km": "htbeg", "end_lat_deg": "latend", "end_lon_deg": "lonend", "end_height_km": "htend",
    "duration_s": "duration", "abs_mag": "peak", "peak_height_km": "peak ht", "mass_kg": "mass kg",
    "convergence_deg": "qc", "n_stations": "num", "stations": "participating", "published_id": "unique trajectory",
    "jd": "beginning",
}  # fmt: skip
_GMN_DATA_STORE = {
    "sol_lon_deg": "sol_lon_deg", "ra_geo_deg": "rageo_deg", "dec_geo_deg": "decgeo_deg", "v_geo_kms": "vgeo_km_s",
    "v_helio_kms": "vhel_km_s", "a_au": "a_au", "e": "e", "i_deg": "i_deg", "peri_deg": "peri_deg",
    "node_deg": "node_deg", "q_au": "q_au", "tisserand": "tisserandj", "v_init_kms": "vinit_km_s",
    "v_avg_kms": "vavg_km_s", "begin_lat_deg": "latbeg_n_deg", "begin_lon_deg": "lonbeg_e_deg",
    "begin_height_km": "htbeg_km", "end_lat_deg": "latend_n_deg", "end_lon_deg": "lonend_e_deg",
    "end_height_km": "htend_km", "duration_s": "duration_sec", "abs_mag": "peak_absmag", "peak_height_km": "peak_ht_km",
    "mass_kg": "mass_kg_tau_0_7", "convergence_deg": "qc_deg", "n_stations": "num_stat",
    "stations": "participating_stations", "published_id": "unique_trajectory_identifier",
    "jd": "beginning_julian_date", "stamp": "beginning_utc_time", "published_shower": "iau_code",
}  # fmt: skip
"""The same columns, as GMN's web service and its Python package name them."""
_GMN_WITH_SIGMA = (
    "ra_geo_deg",
    "dec_geo_deg",
    "v_geo_kms",
    "v_init_kms",
    "a_au",
    "q_au",
    "e",
    "i_deg",
    "peri_deg",
    "node_deg",
)
_GMN_ORDER = ("jd", *REQUIRED, "a_au", "e", "i_deg", "peri_deg", "node_deg", "q_au")
_UFOORBIT = {
    "mjd": "_mjd", "sol_lon_deg": "_sol", "abs_mag": "_amag", "ra_geo_deg": "_ra_t", "dec_geo_deg": "_dc_t",
    "v_avg_kms": "_vo", "v_init_kms": "_vi", "v_geo_kms": "_vg", "v_helio_kms": "_vs", "a_au": "_a", "q_au": "_q",
    "e": "_e", "peri_deg": "_peri", "node_deg": "_node", "i_deg": "_incl", "published_shower": "_stream",
    "duration_s": "_dur", "begin_lon_deg": "_lng1", "begin_lat_deg": "_lat1", "begin_height_km": "_h1",
    "end_lon_deg": "_lng2", "end_lat_deg": "_lat2",
    "end_height_km": "_h2", "convergence_deg": "_qc", "n_stations": "_no",
    "year": "_y_ut", "month": "_m_ut", "day": "_d_ut", "hour": "_h_ut", "second": "_s_ut",
    "ra_geo_err_deg": "_rat_sd", "dec_geo_err_deg": "_dct_sd", "v_geo_err_kms": "_vg_sd", "v_init_err_kms": "_vi_sd",
    "a_err_au": "_a_sd", "q_err_au": "_q_sd", "e_err": "_e_sd", "peri_err_deg": "_peri_sd", "node_err_deg": "_node_sd",
    "i_err_deg": "_incl_sd",
}  # fmt: skip
TEXT_COLUMNS = ("published_id", "published_shower", "stations", "stamp")


@dataclass(frozen=True)
class Layout:
    name: str
    delimiter: str
    n_fields: int
    columns: dict[str, int]
    """The place of each column, under its name in `imported_meteors` or that of a part of the time."""


def layout_of(line: str) -> Layout | None:
    """None unless the line is a header. Where letter case alone tells two columns apart, their order does too."""
    if "rageo" not in (lowered := line.lower()) and "_ra_t" not in lowered:
        return None
    delimiter = text.delimiter_of(line)
    names = [name.strip(' #"\r').lower() for name in text.split(line, delimiter)]
    while names and not names[-1]:
        names.pop()
    spellings = next((s for s in (_GMN, _GMN_DATA_STORE) if s["ra_geo_deg"] in names), _UFOORBIT)
    name = "ufoorbit" if spellings is _UFOORBIT else "gmn"
    columns = {ours: names.index(theirs) for ours, theirs in spellings.items() if theirs in names}
    if len(columns) < 3:
        return None
    needed = (*REQUIRED, "jd" if name == "gmn" else "mjd")
    if missing := [spellings[column] for column in needed if column not in columns]:
        raise SposhcatError(f"its header lacks {', '.join(missing)}; export it again with every column")
    columns |= _gmn_extras(names, columns) if name == "gmn" else _last_places(names, minute="_m_ut")
    return Layout(name, delimiter, len(names), columns)


def _gmn_extras(names: list[str], columns: dict[str, int]) -> dict[str, int]:
    """Every sigma is headed +/-, which a spreadsheet turns into an error code."""
    order = [columns[name] for name in _GMN_ORDER if name in columns]
    if order != sorted(order) and ("rageo" in names or any(name.startswith("sigma") for name in names)):
        raise SposhcatError("its columns are out of GMN's order, which alone tells the sigmas apart; restore it")
    places = {name: columns[name] + 1 for name in _GMN_WITH_SIGMA if name in columns and columns[name] + 1 < len(names)}
    sigmas = {
        re.sub(r"(_deg|_kms|_au)?$", r"_err\1", name, count=1): place
        for name, place in places.items()
        if re.match(r"'?=?\+/-|name\?|err:|sigma", names[place])
    }
    return sigmas | _last_places(names, stamp="beginning", published_shower="iau")


def _last_places(names: list[str], **wanted: str) -> dict[str, int]:
    """Of names that stand twice."""
    return {
        ours: len(names) - 1 - names[::-1].index(theirs) for ours, theirs in wanted.items() if names.count(theirs) > 1
    }
