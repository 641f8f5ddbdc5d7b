"""A person's verdicts, shower overrides and notes. They are only ever added to, so each can be undone."""

import re

from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.names import find_id, shower_code
from sposhcat.catalogue.rows import Connection, Row, fetch, insert, scalar
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.parsing import parse_night
from sposhcat.schema.solutions import SOLUTION

SPORADIC = ""
LOST_REVIEWS = """
    SELECT * FROM curation
    WHERE coalesce(verdict, shower_override, notes) IS NOT NULL
        AND NOT starts_with(target_id, 'night/') AND NOT starts_with(target_id, 'station/')
        AND target_id NOT IN (SELECT event_id FROM events)
        AND target_id NOT IN (
            SELECT detection_id FROM direct_trails SEMI JOIN reviews ON detection_id = target_id
            UNION ALL SELECT detection_id FROM guided_trails
        )
        AND target_id NOT IN (SELECT event_id FROM imported_meteors SEMI JOIN reviews ON event_id = target_id)
    ORDER BY target_id
"""
OUTGROWN_REVIEWS = """
    SELECT target_id, list_filter(observations, lambda name: name NOT IN members) AS departed FROM (
        SELECT target_id, arg_max(observations, review_id) AS observations FROM reviews
        WHERE NOT undone AND field != 'note' GROUP BY target_id
    ) JOIN curation USING (target_id) JOIN (
        SELECT event_id AS target_id, list(observation_id) AS members FROM event_members
        WHERE event_id IN (SELECT target_id FROM reviews) GROUP BY event_id
    ) USING (target_id)
    WHERE coalesce(verdict, shower_override) IS NOT NULL AND NOT list_has_all(members, observations) ORDER BY target_id
"""
"""Events that have lost an observation since a person judged them."""


def review(store: Store, typed: str, field: str, value: str | None) -> str:
    """Review the event or detection whose id begins or ends with `typed`, and return its whole id.

    A note may also go on a night, a station or STATION/NIGHT. A value of None withdraws a verdict or a shower.
    """
    change = Change(store, "review")
    with change.writing() as db:
        target_id = _night_or_station(db, typed) if field == "note" else None
        if not target_id:
            target_id = find_id(db, typed, with_detections=True) or typed
            value = _checked(db, target_id, field, value)
        if field == "note" and not (value or "").strip():
            raise SposhcatError("the note is empty; give it some text")
        _add(db, change, {"target_id": target_id, "field": field, "value": value})
    return target_id


def _night_or_station(db: Connection, typed: str) -> str | None:
    """Return the id under which a night's or a station's notes are kept, or None if the text names neither."""
    if _exists(db, "station_setups", "station", typed):
        return f"station/{typed}"
    station, _, night = typed.rpartition("/")
    if re.fullmatch(r"\d{4}-\d\d-\d\d", night) and (not station or _exists(db, "station_setups", "station", station)):
        return f"night/{parse_night(night)}" + f"/{station}" * bool(station)
    return None


def _checked(db: Connection, target_id: str, field: str, value: str | None) -> str | None:
    """Refuse a review that cannot be, and return its value as it is stored."""
    is_event = any(_exists(db, table, "event_id", target_id) for table in ("events", "imported_meteors"))
    if not is_event and not _exists(db, "trails", "detection_id", target_id):
        others = ", or name a station or a night's date" * (field == "note")
        raise SposhcatError(f"{target_id}: no event or detection has this id; see `meteors` and `detections`{others}")
    if field not in ("verdict", "shower", "note"):
        raise SposhcatError(f"{field!r} cannot be reviewed; give verdict, shower or note")
    if field == "verdict" and value not in ("accepted", "rejected", None):
        raise SposhcatError(f"{value!r} is no verdict; give accepted or rejected")
    return _shower_code(db, target_id, value, is_event) if field == "shower" else value


def _add(db: Connection, change: Change, row: Row) -> None:
    query = """
        SELECT target_id, field, value FROM reviews
        WHERE target_id = ? AND field = ? AND field != 'note' AND NOT undone ORDER BY review_id DESC LIMIT 1
    """
    earlier = fetch(db, query, [row["target_id"], row["field"]])
    change.edits.before["reviews"], change.edits.after["reviews"] = earlier, [row]
    change.summary = f"{row['target_id']}: {row['field']} {_worded(row['value'])}"
    change.summary += "".join(f", was {_worded(old['value'])}" for old in earlier if old["value"] is not None)
    members = "SELECT list(observation_id ORDER BY observation_id) FROM event_members WHERE event_id = ?"
    solution = f"SELECT {SOLUTION} FROM meteors WHERE source = 'sposhcat' AND event_id = ?"
    observations = scalar(db, members, [row["target_id"]])
    is_accepted_event = observations and (row["field"], row["value"]) == ("verdict", "accepted")
    more = {
        "review_id": scalar(db, "SELECT coalesce(max(review_id), 0) + 1 FROM reviews"),
        "observations": observations,
        "solution": scalar(db, solution, [row["target_id"]]) if is_accepted_event else None,
    }
    insert(db, "reviews", [row | more | {"made_utc": change.time_utc, "undone": False, "change_id": change.change_id}])


def _worded(value: str | None) -> str:
    return "withdrawn" if value is None else value or "sporadic"


def undo_review(store: Store, typed: str | None = None) -> Row:
    """Undo the latest review, of one target or of any, and return it. The id may be shortened."""
    from sposhcat.catalogue.undo import undo_in

    with store.write() as db:
        target_id = typed and (_night_or_station(db, typed) or find_id(db, typed, with_detections=True) or typed)
        query = "FROM reviews WHERE NOT undone AND target_id = coalesce(?, target_id) ORDER BY review_id DESC LIMIT 1"
        if not (latest := fetch(db, query, [target_id])):
            raise SposhcatError("there is no review to undo")
        # A review that was written with SQL is in no change, and one that was revived so disagrees with its change.
        if scalar(db, "SELECT NOT undone FROM history WHERE change_id = ?", [latest[0]["change_id"]]):
            undo_in(db, store, latest[0]["change_id"])
        db.execute("UPDATE reviews SET undone = true WHERE review_id = ?", [latest[0]["review_id"]])
        return latest[0]


def _exists(db: Connection, table: str, column: str, value: str) -> bool:
    return bool(scalar(db, f"SELECT count(*) FROM {table} WHERE {column} = ?", [value]))


def _shower_code(db: Connection, target_id: str, code: str | None, is_event: bool) -> str | None:
    if not is_event:
        raise SposhcatError(f"{target_id}: one station's detection has no radiant; set the shower on an event")
    if code is None or code.strip().lower() in (SPORADIC, "spo", "sporadic"):
        return code and SPORADIC
    return shower_code(db, code)
