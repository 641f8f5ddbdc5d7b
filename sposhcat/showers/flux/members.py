"""The events that a flux counts, and their magnitudes."""

from dataclasses import replace

from sposhcat.catalogue.rows import Connection, fetch_arrays
from sposhcat.injection.light_curve_model import EVENT_COLUMNS
from sposhcat.showers.selection import Selection
from sposhcat.sky.vectors import Array


def members_of(db: Connection, selection: Selection) -> dict[str, Array]:
    """Load the shower's events of any quality, since injected meteors are counted so too.

    One that only a person found is left out, as no person looks for the injected meteors.
    The observing intervals, not the events, are filtered by solar longitude.
    """
    condition, parameters = replace(selection.of_own(), sol_lon_deg=None).condition()
    query = f"""
        SELECT time_utc, {", ".join(EVENT_COLUMNS)}
        FROM trajectories SEMI JOIN (FROM meteors WHERE {condition} AND NOT found_by_hand) USING (event_id)
        ORDER BY time_utc, event_id
    """
    return fetch_arrays(db, query, parameters)
