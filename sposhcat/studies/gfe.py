"""An event's timed sight lines as Global Fireball Exchange files, one for each station."""

import re
from pathlib import Path

import numpy as np
from astropy.table import Table

from sposhcat.catalogue.rows import Connection, Row, fetch
from sposhcat.catalogue.setups import Setup, Setups
from sposhcat.errors import SposhcatError
from sposhcat.sky.timescales import after
from sposhcat.sky.vectors import az_alt_from_enu, from_angles
from sposhcat.studies.outputs import check_output, output_file
from sposhcat.version import __version__

_LINES = """
    SELECT station, time_utc AS start_utc, list(time_s ORDER BY time_s) AS time_s, list(ra_deg ORDER BY time_s) AS
        ra_deg,
        list(dec_deg ORDER BY time_s) AS dec_deg, list(c.abs_mag ORDER BY time_s) AS abs_mag
    FROM light_curves c JOIN trajectories USING (event_id) WHERE event_id = $1 GROUP BY station, time_utc
    UNION ALL BY NAME
    SELECT m.station, m.start_utc, time_s, ra_deg, dec_deg FROM event_members m JOIN tracks
        ON track_id = observation_id WHERE event_id = $1
    ORDER BY station, start_utc
"""


def export_gfe(db: Connection, event_id: str, folder: Path) -> list[Path]:
    tracks, setups, paths = fetch(db, _LINES, [event_id]), Setups(db), list[Path]()
    if not tracks:
        raise SposhcatError(
            f"{event_id}: has no timed sight lines; give the id of an event that was reduced here and has a speed"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for track in tracks:
        stem = f"{track['start_utc']:%Y-%m-%dT%H_%M_%S}_sposhcat_{re.sub(r'[^A-Za-z0-9_-]', '_', track['station'])}"
        paths.append(folder / f"{stem}{f'_{len(paths)}' * (folder / f'{stem}.ecsv' in paths)}.ecsv")
        check_output(paths[-1], db)
    for track, path in zip(tracks, paths):
        with output_file(path, db) as partial:
            _table(track, setups.at(track["station"], track["start_utc"])).write(
                partial, format="ascii.ecsv", delimiter=","
            )
    return paths


def _table(track: Row, setup: Setup) -> Table:
    site, time_s = setup.site, np.array(track["time_s"])
    az_deg, alt_deg = az_alt_from_enu(
        site.star_enu_during(from_angles(track["ra_deg"], track["dec_deg"]), track["start_utc"], time_s)
    )
    times = [after(track["start_utc"], seconds).isoformat(timespec="microseconds") for seconds in time_s]
    columns = {
        "datetime": times,
        "ra": track["ra_deg"],
        "dec": track["dec_deg"],
        "azimuth": az_deg,
        "altitude": alt_deg,
    }
    meta: Row = {"obs_latitude": site.lat_deg, "obs_longitude": site.lon_deg, "obs_elevation": site.height_m}
    meta |= {
        "obs_elevation_datum": setup.height_datum,
        "origin": f"sposhcat {__version__}",
        "camera_id": track["station"],
    }
    table = Table(
        columns,
        units=dict.fromkeys(("ra", "dec", "azimuth", "altitude"), "deg"),
        meta=meta | {"isodate_start_obs": times[0]},
    )
    if track["abs_mag"]:
        table["abs_mag"] = np.ma.masked_invalid(np.array(track["abs_mag"], float))
        table.meta |= {"mag_label": "abs_mag", "comment": "Sight lines to the path that was fitted to all stations"}
    return table
