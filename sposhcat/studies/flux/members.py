"""The events that a flux counts, and their magnitudes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sposhcat.catalogue.rows import Connection, fetch_arrays
from sposhcat.sky.vectors import Array
from sposhcat.studies.flux import build
from sposhcat.studies.selection import Selection

COLUMNS = *build.COLUMNS, "light_per_km"


def members_of(db: Connection, selection: Selection) -> dict[str, Array]:
    """Of any quality, since the planted meteors are counted so too. The watches decide on the solar longitude."""
    condition, parameters = replace(selection.of_own(), sol_lon_deg=None).condition()
    query = f"""
        SELECT time_utc, {", ".join(COLUMNS)}
        FROM trajectories SEMI JOIN (FROM meteors WHERE {condition}) USING (event_id) ORDER BY time_utc, event_id
    """
    return fetch_arrays(db, query, parameters)


def peak_magnitudes(events: Mapping[str, Array], speed_kms: Array | float) -> Array:
    """An event with no speed of its own is given the shower's, without which its light has no rate."""
    assumed_mag = -2.5 * np.log10(np.where(events["light_per_km"] > 0, events["light_per_km"], np.nan) * speed_kms)
    return np.where(np.isfinite(events["abs_mag"]), events["abs_mag"], assumed_mag)
