"""Global Fireball Exchange files, by version 1.2 of that standard and as WMPL reads them: one for each camera."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml

from sposhcat.catalogue.rows import Connection, Row, now_utc, scalar
from sposhcat.errors import SposhcatError
from sposhcat.export.guard import check_output, output_file
from sposhcat.export.sightings import ExportedTrack, exported_tracks
from sposhcat.showers.selection import Selection
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import Array, az_alt_from_enu, from_angles
from sposhcat.version import __version__

UNMEASURED_ERR_MAG = 9.99
"""WMPL needs a number in every cell. A point with no magnitude gets its neighbours', and this error."""
_UNITS = {"ra": "deg", "dec": "deg", "azimuth": "deg", "altitude": "deg", "x_image": "pix", "y_image": "pix"}
_TYPES = {"U": "string", "b": "bool", "f": "float64"}


def export_gfe(db: Connection, event_id: str, folder: Path) -> list[Path]:
    sightings = exported_tracks(db, event_id)
    paths = list[Path]()
    folder.mkdir(parents=True, exist_ok=True)
    for seen in sightings:
        station = re.sub(r"[^A-Za-z0-9_-]", "_", seen.setup.station)
        stem = f"{after(seen.zero_utc, seen.time_s[0]):%Y-%m-%dT%H_%M_%S}_SPOSHCAT_{station}"
        paths.append(folder / f"{stem}{f'_{len(paths)}' * (folder / f'{stem}.ecsv' in paths)}.ecsv")
        check_output(paths[-1], db)
    for seen, path in zip(sightings, paths):
        with output_file(path, db) as partial:
            partial.write_text("".join(f"{line}\n" for line in _lines(seen)), "utf-8")
    return paths


def export_all_gfe(db: Connection, selection: Selection, folder: Path) -> list[str]:
    """Write a folder of files for each event.

    Return a note for each that could not be written, and for imported ones.
    """
    condition, parameters = selection.condition()
    query = f"SELECT event_id FROM meteors WHERE source = 'sposhcat' AND {condition} ORDER BY time_utc, event_id"
    if not (events := db.execute(query, parameters).fetchall()):
        raise SposhcatError("no event that was reduced here passes the filters, and only those have sight lines")
    n_imported = scalar(db, f"SELECT count(*) FROM meteors WHERE {condition}", parameters) - len(events)
    notes = [f"left out {n_imported} of the meteors, which were imported and have no sight lines"] * bool(n_imported)
    for (event_id,) in events:
        try:
            export_gfe(db, event_id, folder / event_id)
        except SposhcatError as error:
            notes.append(f"left out {event_id}: {str(error).removeprefix(f'{event_id}: ')}")
    return notes


def _lines(seen: ExportedTrack) -> Iterator[str]:
    """Yield the lines of an ECSV file.

    Astropy's writer is not used: it drops the zeros that the standard asks for, and folds long lines that WMPL reads
    one by one.
    """
    columns = _columns(seen)
    yield from ("# %ECSV 0.9", "# ---", "# datatype:")
    for name, values in columns.items():
        unit = "deg" if name.endswith(("azimuth", "altitude")) else _UNITS.get(name)
        yield f"# - {{name: {name}, {f'unit: {unit}, ' * bool(unit)}datatype: {_TYPES[values.dtype.kind]}}}"
    yield from ("# delimiter: ','", "# meta: !!omap")
    for key, value in _meta(seen, "mag_data" if "mag_data" in columns else "no_mag_data").items():
        yield "# - " + (f"{{{key}: {value:.7f}}}" if isinstance(value, float) else _yaml_entry(key, value))
    yield from ("# schema: astropy-2.0", ",".join(columns))
    for row in zip(*columns.values()):
        yield ",".join(f"{value:.7f}" if isinstance(value, float) else str(value) for value in row)


def _yaml_entry(key: str, value: object) -> str:
    value = " ".join(value.split()) if isinstance(value, str) else value
    return yaml.safe_dump({key: value}, default_flow_style=True, width=float("inf"), allow_unicode=True).strip()


def _meta(seen: ExportedTrack, mag_label: str) -> Row:
    setup = seen.setup
    meta: Row = {"obs_latitude": setup.lat_deg, "obs_longitude": setup.lon_deg}
    meta |= {"obs_elevation": float(round(setup.sea_level_height_m, 2)), "origin": f"sposhcat {__version__}"}
    meta |= {"camera_id": setup.station} | {key: value for key, value in seen.meta.items() if value is not None}
    meta |= {"mag_label": mag_label, "no_frags": 1, "date_utc": now_utc().isoformat(timespec="seconds")}
    return meta | ({} if seen.is_timed else {"timing": "fitted"})


def _columns(seen: ExportedTrack) -> dict[str, Array]:
    icrs = from_angles(seen.ra_deg, seen.dec_deg)
    nothing = np.zeros(len(seen.time_s))
    az_deg, alt_deg = az_alt_from_enu(seen.setup.site.star_enu_during(icrs, seen.zero_utc, seen.time_s))
    times = [after(seen.zero_utc, seconds).isoformat(timespec="microseconds") for seconds in seen.time_s]
    columns = {"datetime": np.array(times), "ra": seen.ra_deg, "dec": seen.dec_deg, "azimuth": az_deg}
    columns |= {"altitude": alt_deg} | dict(zip(("x_image", "y_image"), np.nan_to_num(seen.xy_px).T))
    known = np.isfinite(seen.mag)
    errors = {"altitude": seen.alt_err_deg, "azimuth": seen.az_err_deg}
    if known.any():
        columns["mag_data"] = np.interp(seen.time_s, seen.time_s[known], seen.mag[known])
        if np.isfinite(seen.mag_err).any() or not known.all():
            errors["mag"] = np.where(known, np.nan_to_num(seen.mag_err), UNMEASURED_ERR_MAG)
    else:
        columns["no_mag_data"] = nothing
    for name, values in errors.items():
        if np.isfinite(values).any():
            columns |= dict.fromkeys((f"err_minus_{name}", f"err_plus_{name}"), np.nan_to_num(values))
    return columns | ({} if seen.saturated is None else {"saturated_pixels": seen.saturated.astype(bool)})
