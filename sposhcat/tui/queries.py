"""The queries behind the browser's tables and maps, a page at a time."""

from dataclasses import dataclass, replace
from typing import Any

from sposhcat.catalogue.query import run_query
from sposhcat.catalogue.rows import Connection, Row, fetch, fetch_arrays, quoted, scalar
from sposhcat.showers.selection import Selection

MOST_ON_MAP = 3000
BRIGHT_MAG, BRIGHT_SNR, SURE_P_METEOR = -3, 100, 0.9
_EVENTS_WITH = "SELECT event_id FROM detections WHERE event_id IS NOT NULL AND"
QUEUE = f"""(
    FROM (
        SELECT *, CASE
            WHEN event_id IN (SELECT event_id FROM moved_since_accepted) THEN 'moved'
            WHEN verdict IS NOT NULL THEN NULL
            WHEN quality = 'poor' AND (abs_mag < {BRIGHT_MAG} OR event_id IN ({_EVENTS_WITH} snr > {BRIGHT_SNR}))
                THEN 'bright, poor'
            WHEN event_id IN ({_EVENTS_WITH} p_meteor < {SURE_P_METEOR} AND verdict IS NULL) THEN 'uncertain'
        END AS why FROM meteors WHERE source = 'sposhcat'
    ) WHERE why IS NOT NULL
)"""
"""SQL for the events that most need a person's look, with the reason."""
DETECTION_GROUPS = {
    "unpaired meteors": "kind = 'meteor' AND event_id IS NULL",
    "rejected": "kind != 'meteor'",
    "paired": "event_id IS NOT NULL",
    "uncertain": f"p_meteor BETWEEN {1 - SURE_P_METEOR:g} AND {SURE_P_METEOR} AND verdict IS NULL",
    "reviewed": "coalesce(verdict, notes) IS NOT NULL",
    "all": "true",
}


@dataclass(frozen=True)
class Listing:
    """Rows of a view in some order; or, with no columns, a user's query as it stands."""

    source: str
    columns: tuple[str, ...] = ()
    """The columns to show, of which the first is a key."""
    condition: str = "true"
    parameters: tuple[Any, ...] = ()
    order: str = ""
    descending: bool = False

    def sql(self, columns: str = "*") -> str:
        if not self.columns:
            return self.source
        order = f"{quoted(self.order)} {'DESC' if self.descending else 'ASC'} NULLS LAST, {self.columns[0]}"
        return f"SELECT {columns} FROM {self.source} WHERE {self.condition} ORDER BY {order}"

    def page(self, db: Connection, offset: int, size: int) -> tuple[list[str], list[tuple[Any, ...]]]:
        if self.columns:
            query = f"{self.sql(', '.join(map(quoted, self.columns)))} LIMIT {size} OFFSET {offset}"
            return list(self.columns), db.execute(query, self.parameters).fetchall()
        result = run_query(db, self.source)
        return result.columns, result.relation.limit(size, offset).fetchall() if result.columns else []

    @property
    def chosen(self) -> tuple[Any, ...]:
        """What decides its rows, whatever their order."""
        return self.source, self.condition, self.parameters

    def keys(self, db: Connection) -> list[str]:
        return [key for (key,) in db.execute(self.sql(self.columns[0]), self.parameters).fetchall()]

    def count(self, db: Connection) -> int:
        return int(scalar(db, f"SELECT count(*) FROM {self.source} WHERE {self.condition}", self.parameters))


def events_listing(selection: Selection, columns: tuple[str, ...], order: str, descending: bool) -> Listing:
    condition, parameters = selection.condition()
    return Listing("meteors", tuple(dict.fromkeys((*columns, order))), condition, tuple(parameters), order, descending)


def first_filled_group(db: Connection) -> str:
    """Return the first group that has any detection, of those that are worth opening on."""
    names = "unpaired meteors", "uncertain", "paired"
    filled = (name for name in names if scalar(db, f"SELECT EXISTS (FROM detections WHERE {DETECTION_GROUPS[name]})"))
    return next(filled, "all")


def detection(db: Connection, detection_id: str) -> Row | None:
    query = """
        SELECT d.* EXCLUDE (profile_dn), path FROM (FROM detections WHERE detection_id = ?) d
        LEFT JOIN frames USING (frame_id)
    """
    return next(iter(fetch(db, query, [detection_id])), None)


def radiant_map(db: Connection, members: Selection, sun_centred: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the radiants of a shower's members, and of the other meteors of its season.

    If there are many, a sample is taken.
    """
    axes = (
        "sun_centred_lon_deg AS lon, ecliptic_lat_deg AS lat"
        if sun_centred
        else "ra_geo_deg AS lon, dec_geo_deg AS lat"
    )
    listed = fetch(db, "SELECT * FROM showers WHERE code = ?", [members.code])
    season = (listed[0]["begin_sol_lon_deg"] - 1, listed[0]["end_sol_lon_deg"] + 1) if listed else None
    found = []
    for selection in (members, replace(members, shower=None, sol_lon_deg=members.sol_lon_deg or season)):
        condition, parameters = selection.condition()
        chosen = f"FROM meteors WHERE {condition} AND v_geo_kms IS NOT NULL"
        every = 1 + scalar(db, f"SELECT count(*) {chosen}", parameters) // MOST_ON_MAP
        found.append(fetch_arrays(db, f"SELECT {axes} {chosen} AND hash(time_utc) % {every} = 0", parameters))
    return found[0], found[1]
