"""Campaigns: named spans of nights."""

from datetime import date, datetime

from sposhcat.catalogue.rows import Connection, Row, fetch, insert, scalar
from sposhcat.catalogue.stations import night_limit
from sposhcat.errors import SposhcatError

_LISTED = """
    SELECT name, first_night, last_night, count(DISTINCT night) AS nights, coalesce(sum(frames), 0)::BIGINT AS frames,
        (SELECT count(*) FROM meteors WHERE source = 'sposhcat' AND campaign = c.name) AS events
    FROM campaigns c LEFT JOIN (
        SELECT night, n_frames AS frames FROM block_setups UNION ALL SELECT night, 0 FROM track_times
    ) ON night BETWEEN first_night AND last_night GROUP BY name, first_night, last_night ORDER BY first_night
"""


def campaign_rows(db: Connection) -> list[Row]:
    """Return each campaign with its numbers of observed nights, of frames and of events."""
    return fetch(db, _LISTED)


def campaign_named(db: Connection, name: str) -> Row:
    """Return a campaign's row. Case does not matter."""
    rows = fetch(db, "FROM campaigns ORDER BY first_night")
    if found := next((row for row in rows if row["name"].casefold() == name.strip().casefold()), None):
        return found
    known = ", ".join(row["name"] for row in rows[-12:]) or "none"
    raise SposhcatError(f"no campaign is named {name!r} (known: {known}); use `sposhcat campaign add`")


def campaign_span_utc(db: Connection, campaign: Row) -> tuple[datetime, datetime]:
    """Return the noons, at the stations' median longitude, that begin and end a campaign."""
    lon_deg = scalar(db, "SELECT coalesce(median(lon_deg), 0) FROM station_setups")
    return night_limit(campaign["first_night"], lon_deg, 0), night_limit(campaign["last_night"], lon_deg, 1)


def define_campaign(db: Connection, name: str, first_night: date, last_night: date) -> None:
    """Name a span of nights, or give a campaign another span."""
    if not name.strip() or not name.isprintable():
        raise SposhcatError(f"{name!r} cannot name a campaign; use printable characters")
    if isinstance(first_night, datetime) or isinstance(last_night, datetime) or first_night > last_night:
        raise SposhcatError("give --from and --until as the dates on which the first and the last night began")
    db.execute("DELETE FROM campaigns WHERE lower(name) = lower(?)", [name.strip()])
    query = "FROM campaigns WHERE first_night <= ? AND last_night >= ? ORDER BY first_night"
    for other in fetch(db, query, [last_night, first_night]):
        raise SposhcatError(
            f"campaign {other['name']} has the nights from {other['first_night']} to {other['last_night']}, "
            "and a night belongs to one campaign; choose other nights, or change that one first"
        )
    insert(db, "campaigns", [{"name": name.strip(), "first_night": first_night, "last_night": last_night}])


def remove_campaign(db: Connection, name: str) -> None:
    db.execute("DELETE FROM campaigns WHERE name = ?", [campaign_named(db, name)["name"]])
