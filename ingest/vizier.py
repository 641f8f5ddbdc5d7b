"""Reference stars from VizieR, through astroquery."""

import warnings
from typing import Any

import numpy as np
import pyarrow as pa
from astroquery.vizier import VizierClass

from sposhcat.errors import SposhcatError, first_line
from sposhcat.sky.stars import Stars
from sposhcat.sky.vectors import Array, to_angles

SERVER = "https://vizier.cds.unistra.fr"
FEWEST_STARS = 500
"""Fewer cannot calibrate a camera, and would put the bundled stars out of use."""
CATALOGUES = {
    "hipparcos": ("I/239/hip_main", "Vmag", ["HIP", "RAICRS", "DEICRS", "pmRA", "pmDE", "Vmag", "B-V", "V-I"]),
    "tycho2": ("I/259/tyc2", "VTmag", ["TYC1", "TYC2", "TYC3", "RAmdeg", "DEmdeg", "pmRA", "pmDE", "BTmag", "VTmag"]),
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
    url = (server if server and "://" in server else f"https://{server}" if server else SERVER).rstrip("/")
    table = _download(url, *CATALOGUES[catalogue], faintest_mag)
    try:
        ids, columns = _hipparcos(table) if catalogue == "hipparcos" else _tycho2(table)
    except KeyError as error:
        raise SposhcatError(f"{url}: its reply lacks the column {error}; {_UNCHANGED}") from None
    usable = np.flatnonzero(np.isfinite(columns["ra_deg"] + columns["dec_deg"] + columns["v_mag"]))
    usable = usable[np.unique(np.array(ids)[usable], return_index=True)[1]]
    if len(usable) < FEWEST_STARS:
        raise SposhcatError(f"{url}: sent {len(usable)} usable stars, too few to calibrate on; {_UNCHANGED}")
    return pa.table(
        {name: pa.array(v[usable], from_pandas=True) for name, v in (columns | {"star_id": np.array(ids)}).items()}
    )


def _download(url: str, name: str, mag_column: str, columns: list[str], faintest_mag: float) -> Any:
    # Without row_limit, VizieR quietly sends the first 50 rows.
    client = _Vizier(columns=columns, row_limit=-1, timeout=120)
    client.base_url = url
    try:
        with warnings.catch_warnings(action="ignore"):
            reply = client.query_constraints_async(catalog=name, cache=False, **{mag_column: f"<{faintest_mag:g}"})
            reply.raise_for_status()
            tables = client._parse_result(reply)
    except OSError as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        raise SposhcatError(
            f"{url}: {f'answered {status}' if status else 'cannot be reached (no network?)'}; {_UNCHANGED}"
        ) from None
    except Exception as error:
        raise SposhcatError(f"{url}: sent an error or no table ({first_line(error)[:120]}); {_UNCHANGED}") from None
    if b'value="OVERFLOW"' in reply.content:
        raise SposhcatError(f"{url}: cut its reply short; ask for a brighter --faintest")
    if not tables:
        raise SposhcatError(f"{url}: sent no stars; {_UNCHANGED}")
    return tables[0]


def _floats(table: Any, name: str) -> Array:
    return np.asarray(np.ma.filled(np.ma.array(table[name], dtype=float), np.nan))


def _places(table: Any, ra: str, dec: str) -> dict[str, Array]:
    motions = {
        "pm_ra_mas_yr": np.nan_to_num(_floats(table, "pmRA")),
        "pm_dec_mas_yr": np.nan_to_num(_floats(table, "pmDE")),
    }
    return {"ra_deg": _floats(table, ra), "dec_deg": _floats(table, dec)} | motions


def _hipparcos(table: Any) -> tuple[list[str], dict[str, Array]]:
    """Its places are of epoch 1991.25."""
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
    return [f"TYC {a}-{b}-{c}" for a, b, c in zip(table["TYC1"], table["TYC2"], table["TYC3"])], _places(
        table, "RAmdeg", "DEmdeg"
    ) | light
