"""Reference stars from VizieR, through astroquery."""

import html
import re
import warnings
from typing import Any

import erfa
import numpy as np
import pyarrow as pa
from astroquery.vizier import VizierClass
from scipy.spatial import cKDTree

from sposhcat.errors import SposhcatError, first_line
from sposhcat.ingest import text
from sposhcat.ingest.servers import failure_of, url_of
from sposhcat.sky.stars import Stars, bundled_stars
from sposhcat.sky.vectors import Array, dot, east_north, from_angles, to_angles

SERVER = "https://vizier.cds.unistra.fr"
FEWEST_STARS = 500
"""Fewer cannot calibrate a camera, and would put the bundled stars out of use."""
_OBSERVED = "RA(ICRS)", "DE(ICRS)"
"""Tycho's own places, of about 1991.5. Stars with no proper motion have only these."""
SAME_STAR_DEG, SAME_STAR_MAG = 0.01, 1.5
CATALOGUES = {
    "hipparcos": ("I/239/hip_main", "Vmag", ["HIP", "RAICRS", "DEICRS", "pmRA", "pmDE", "Vmag", "B-V", "V-I"]),
    "tycho2": (
        "I/259/tyc2",
        "VTmag",
        ["TYC1", "TYC2", "TYC3", "RAmdeg", "DEmdeg", "pmRA", "pmDE", "BTmag", "VTmag", *_OBSERVED],
    ),
}
_UNCHANGED = "the stars in use are unchanged, and the bundled ones need no network"


class _Vizier(VizierClass):
    """Astroquery's own takes only a host name, and always speaks HTTPS."""

    base_url = SERVER

    def _server_to_url(self, return_type: str = "votable") -> str:
        return f"{self.base_url}/viz-bin/{return_type}"


def fetch_stars(catalogue: str, faintest_mag: float, server: str | None = None) -> Any:
    """Rows of `stars`, as an Arrow table."""
    if catalogue not in CATALOGUES or not 4 <= faintest_mag <= 10:
        raise SposhcatError("give --catalogue hipparcos or tycho2, and a --faintest magnitude of 4 to 10")
    url = url_of(server or SERVER)
    table = _download(url, *CATALOGUES[catalogue], faintest_mag)
    try:
        ids, columns = _hipparcos(table) if catalogue == "hipparcos" else _tycho2(table)
    except KeyError as error:
        raise SposhcatError(f"{url}: its reply lacks the column {error}; {_UNCHANGED}") from None
    usable = np.flatnonzero(np.isfinite(columns["ra_deg"] + columns["dec_deg"] + columns["v_mag"]))
    usable = usable[np.unique(np.array(ids)[usable], return_index=True)[1]]
    if len(usable) < FEWEST_STARS:
        raise SposhcatError(f"{url}: sent {len(usable)} usable stars, too few to calibrate on; {_UNCHANGED}")
    stars = {name: values[usable] for name, values in (columns | {"star_id": np.array(ids)}).items()}
    if catalogue == "tycho2":
        stars = {name: np.r_[stars[name], more] for name, more in _lacking(stars, faintest_mag).items()}
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in stars.items()})


def _lacking(stars: dict[str, Array], faintest_mag: float) -> dict[str, Array]:
    """The bundled Hipparcos stars that are not among these. Tycho-2's main table leaves out the brightest."""
    bundled = bundled_stars()
    tree = cKDTree(from_angles(stars["ra_deg"], stars["dec_deg"]))
    nearest = tree.query(bundled.icrs, 3, distance_upper_bound=np.radians(SAME_STAR_DEG))[1]
    # A faint companion does not stand for its bright star.
    present = (np.append(stars["v_mag"], np.inf)[nearest] < bundled.v_mag[:, None] + SAME_STAR_MAG).any(axis=1)
    more = bundled.subset(~present & (bundled.v_mag < faintest_mag))
    ra_deg, dec_deg = to_angles(more.icrs)
    motions = (dot(more.motion_rad_yr, axis) / erfa.DMAS2R for axis in east_north(more.icrs))
    ids = np.array([f"HIP J{ra:09.5f}{dec:+09.5f}" for ra, dec in zip(ra_deg, dec_deg)], str)
    columns = {"star_id": ids, "ra_deg": ra_deg, "dec_deg": dec_deg, "v_mag": more.v_mag, "b_v": more.b_v}
    return columns | {"v_i": more.v_i} | dict(zip(("pm_ra_mas_yr", "pm_dec_mas_yr"), motions))


def _download(url: str, name: str, mag_column: str, columns: list[str], faintest_mag: float) -> Any:
    # Without row_limit, VizieR quietly sends the first 50 rows.
    client = _Vizier(columns=columns, row_limit=-1, timeout=120)
    client.base_url = url
    try:
        with warnings.catch_warnings(action="ignore"):
            reply = client.query_constraints_async(catalog=name, cache=False, **{mag_column: f"<{faintest_mag:g}"})
        if not (reason := _reported_error(reply.content)):
            reply.raise_for_status()
    except OSError as error:
        raise SposhcatError(f"{url}: {failure_of(error)}; {_UNCHANGED}") from None
    if reason:
        raise SposhcatError(f'{url}: sent the error "{reason}"; try later or another --server; {_UNCHANGED}')
    try:
        with warnings.catch_warnings(action="ignore"):
            tables = client._parse_result(reply)
    except Exception as error:
        raise SposhcatError(f"{url}: sent an error or no table ({first_line(error)[:120]}); {_UNCHANGED}") from None
    if b'value="OVERFLOW"' in reply.content:
        raise SposhcatError(f"{url}: cut its reply short; ask for a brighter --faintest")
    if not tables:
        raise SposhcatError(f"{url}: sent no stars; {_UNCHANGED}")
    return tables[0]


def _reported_error(reply: bytes) -> str | None:
    """The first of VizieR's own reasons. The later ones are its server's trace."""
    for attributes, body in re.findall(r"<(?:\w+:)?INFO\b([^>]*)>([^<]*)", reply.decode("utf-8", "replace")):
        named = dict(re.findall(r'(\w+)="([^"]*)"', attributes))
        is_status = (named.get("name"), named.get("value")) == ("QUERY_STATUS", "ERROR")
        reason = " ".join(html.unescape(body if is_status else named.get("value", "")).split())
        if reason and (is_status or named.get("name") == "Error"):
            return reason[:200]
    return None


def _floats(table: Any, name: str) -> Array:
    return np.asarray(np.ma.filled(np.ma.array(table[name], dtype=float), np.nan))


def _places(table: Any, ra: str, dec: str) -> dict[str, Array]:
    motions = {
        "pm_ra_mas_yr": np.nan_to_num(_floats(table, "pmRA")),
        "pm_dec_mas_yr": np.nan_to_num(_floats(table, "pmDE")),
    }
    return {"ra_deg": _floats(table, ra), "dec_deg": _floats(table, dec)} | motions


def _hipparcos(table: Any) -> tuple[list[str], dict[str, Array]]:
    """Convert a reply from the Hipparcos catalogue, whose places are of epoch 1991.25."""
    columns = _places(table, "RAICRS", "DEICRS") | {"b_v": _floats(table, "B-V"), "v_i": _floats(table, "V-I")}
    moved = Stars.from_columns(columns | {"v_mag": np.zeros(len(table))}, epoch_yr=1991.25)
    columns["ra_deg"], columns["dec_deg"] = to_angles(moved.icrs)
    return [f"HIP {number}" for number in table["HIP"]], columns | {"v_mag": _floats(table, "Vmag")}


def _tycho2(table: Any) -> tuple[list[str], dict[str, Array]]:
    """Johnson V and B-V by the catalogue's own linear transformation."""
    colour = _floats(table, "BTmag") - _floats(table, "VTmag")
    light = {
        "v_mag": _floats(table, "VTmag") - 0.09 * np.nan_to_num(colour),
        "b_v": 0.85 * colour,
        "v_i": np.full(len(table), np.nan),
    }
    places = _places(table, "RAmdeg", "DEmdeg")
    # A VOTable spells RA(ICRS) as RA_ICRS_.
    observed = [name for name in table.colnames if text.name_key(name) in map(text.name_key, _OBSERVED)]
    for axis, name in zip(("ra_deg", "dec_deg"), sorted(observed, reverse=True)):
        places[axis] = np.where(np.isfinite(places[axis]), places[axis], _floats(table, name))
    return [f"TYC {a}-{b}-{c}" for a, b, c in zip(table["TYC1"], table["TYC2"], table["TYC3"])], places | light
