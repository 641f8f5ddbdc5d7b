"""The columns of other networks' orbit catalogues, for reading and for writing them."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class NetworkColumn:
    name: str
    ours: str | None = None
    """A column of `imported_meteors`, or a part of the time."""
    unit: str = ""
    """The second line of a GMN header."""
    decimals: int = 6
    has_sigma: bool = False


_WITH_ERRORS = (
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


def error_column(name: str | None) -> str | None:
    """Return the column of `imported_meteors` that holds a column's error, if there is one."""
    return re.sub(r"(_deg|_kms|_au)?$", r"_err\1", name, count=1) if name and name in _WITH_ERRORS else None


def _measured(name: str, ours: str | None, unit: str, decimals: int) -> NetworkColumn:
    return NetworkColumn(name, ours, unit, decimals, has_sigma=True)


GMN_COLUMNS = (
    NetworkColumn("Unique trajectory", "published_id", "identifier"),
    NetworkColumn("Beginning", "jd", "Julian date", 12),
    NetworkColumn("Beginning", "stamp", "UTC Time"),
    NetworkColumn("IAU", None, "No"),
    NetworkColumn("IAU", "published_shower", "code"),
    NetworkColumn("Sol lon", "sol_lon_deg", "deg"),
    NetworkColumn("App LST", None, "deg"),
    _measured("RAgeo", "ra_geo_deg", "deg", 5),
    _measured("DECgeo", "dec_geo_deg", "deg", 5),
    _measured("LAMgeo", None, "deg", 5),
    _measured("BETgeo", None, "deg", 5),
    _measured("Vgeo", "v_geo_kms", "km/s", 5),
    _measured("LAMhel", None, "deg", 5),
    _measured("BEThel", None, "deg", 5),
    _measured("Vhel", "v_helio_kms", "km/s", 5),
    _measured("a", "a_au", "AU", 6),
    _measured("e", "e", "", 6),
    _measured("i", "i_deg", "deg", 6),
    _measured("peri", "peri_deg", "deg", 6),
    _measured("node", "node_deg", "deg", 6),
    _measured("Pi", None, "deg", 6),
    _measured("b", None, "deg", 6),
    _measured("q", "q_au", "AU", 6),
    _measured("f", None, "deg", 6),
    _measured("M", None, "deg", 6),
    _measured("Q", None, "AU", 6),
    _measured("n", None, "deg/day", 6),
    _measured("T", None, "years", 6),
    _measured("TisserandJ", "tisserand", "", 6),
    _measured("RAapp", None, "deg", 5),
    _measured("DECapp", None, "deg", 5),
    _measured("Azim +E", None, "of N  deg", 5),
    _measured("Elev", None, "deg", 5),
    _measured("Vinit", "v_init_kms", "km/s", 5),
    _measured("Vavg", "v_avg_kms", "km/s", 5),
    _measured("LatBeg", "begin_lat_deg", "+N deg", 6),
    _measured("LonBeg", "begin_lon_deg", "+E deg", 6),
    _measured("HtBeg", "begin_height_km", "km", 4),
    _measured("LatEnd", "end_lat_deg", "+N deg", 6),
    _measured("LonEnd", "end_lon_deg", "+E deg", 6),
    _measured("HtEnd", "end_height_km", "km", 4),
    NetworkColumn("Duration", "duration_s", "sec", 2),
    NetworkColumn("Peak", "abs_mag", "AbsMag", 2),
    NetworkColumn("Peak Ht", "peak_height_km", "km", 4),
    NetworkColumn("F", None, "param", 3),
    NetworkColumn("Mass kg", "mass_kg", "tau=0.7%"),
    NetworkColumn("Qc", "convergence_deg", "deg", 2),
    NetworkColumn("MedianFitErr", None, "arcsec"),
    NetworkColumn("Beg in", "begin_seen", "FOV"),
    NetworkColumn("End in", "end_seen", "FOV"),
    NetworkColumn("Num", "n_stations", "stat"),
    NetworkColumn("Participating", "stations", "stations"),
)
"""The columns of the Global Meteor Network's trajectory summaries."""

UFOORBIT_COLUMNS = tuple(
    NetworkColumn(*entry.split("="))  # type: ignore[arg-type]
    for entry in """
        _Version _# _localtime _mjd=mjd _sol=sol_lon_deg _ID1 _ID2 _amag=abs_mag _ra_o _dc_o _ra_t=ra_geo_deg
        _dc_t=dec_geo_deg _elng _elat _vo=v_avg_kms _vi=v_init_kms _vg=v_geo_kms _vs=v_helio_kms _a=a_au _q=q_au _e=e _p
        _peri=peri_deg _node=node_deg _incl=i_deg _stream=published_shower _dr _dv% _mag _Qo _dur=duration_s _av _Voa
        _Pra _Pdc _GPlng _GPlat _ra1 _dc1 _az1 _ev1 _lng1=begin_lon_deg _lat1=begin_lat_deg _H1=begin_height_km _LD1
        _Qr1 _Qd1 _ra2 _dc2 _lng2=end_lon_deg _lat2=end_lat_deg _H2=end_height_km _LD2 _Qr2 _Qd2 _LD21 _az1r _ev1r _evro
        _evrt _Nts _Nos _leap _rstar _ddeg _cdeg _drop _inout _tme _dt _GD _Qc=convergence_deg _dGP _Gm% _dv12% _zmv _Ed
        _Ex _QA _Y_ut=year _M_ut=month _D_ut=day _h_ut=hour _m_ut=minute _s_ut=second _No=n_stations _Qp
        _rat_sd=ra_geo_err_deg _dct_sd=dec_geo_err_deg _vg_sd=v_geo_err_kms _vi_sd=v_init_err_kms _a_sd=a_err_au
        _q_sd=q_err_au _e_sd=e_err _peri_sd=peri_err_deg _node_sd=node_err_deg _incl_sd=i_err_deg
    """.split()  # noqa: SIM905
)
"""The columns of UFOOrbit's CSV files. Only its later versions write the errors at the end."""
