"""A person's verdicts, shower overrides and notes. They are only ever added to, so each can be undone."""

import re
from collections.abc import Sequence

from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.names import find_id, shower_code
from sposhcat.catalogue.rows import Connection, Row, among, fetch, insert, scalar
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError
from sposhcat.parsing import parse_night
from sposhcat.schema.solutions import SOLUTION

SPORADIC = ""
MOST_AT_ONCE = 100_000
LOST_REVIEWS = """
    SELECT * FROM curation
    WHERE coalesce(verdict, shower_override, notes) IS NOT NULL
        AND target_id IN (SELECT target_id FROM reviews WHERE NOT undone)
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
        _refuse_empty_note(field, value)
        _add(db, change, [target_id], field, value)
    return target_id


def review_many(store: Store, target_ids: Sequence[str], field: str, value: str | None) -> int:
    """Give many events or detections the same review, as one change. Their ids must be whole."""
    names = list(dict.fromkeys(map(str, target_ids)))
    if not 0 < len(names) <= MOST_AT_ONCE:
        raise SposhcatError(
            f"{len(names)} are chosen, and 1 to {MOST_AT_ONCE} can be reviewed at once; change the filters"
        )
    _refuse_empty_note(field, value)
    change = Change(store, "review")
    with change.writing() as db:
        events = "SELECT event_id FROM events UNION ALL SELECT event_id FROM imported_meteors"
        others = f"SELECT unnest($1::VARCHAR[]) EXCEPT ({events})"
        unknown = scalar(db, f"{others} EXCEPT SELECT detection_id FROM trails", [names])
        # The one that is likeliest to be refused speaks for all.
        _add(db, change, names, field, _checked(db, unknown or scalar(db, others, [names]) or names[0], field, value))
    return len(names)


def _night_or_station(db: Connection, typed: str) -> str | None:
    """Return the id under which a night's or a station's notes are kept, or None if the text names neither."""
    if _exists(db, "station_setups", "station", typed):
        return f"station/{typed}"
    station, _, night = typed.rpartition("/")
    if re.fullmatch(r"\d{4}-\d\d-\d\d", night) and (not station or _exists(db, "station_setups", "station", station)):
        return f"night/{parse_night(night)}" + f"/{station}" * bool(station)
    return None


def _refuse_empty_note(field: str, value: str | None) -> None:
    if field == "note" and not (value or "").strip():
        raise SposhcatError("the note is empty; give it some text")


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


def _add(db: Connection, change: Change, target_ids: list[str], field: str, value: str | None) -> None:
    query = f"""
        SELECT target_id, field, value FROM reviews WHERE {among("target_id")} AND field = ? AND field != 'note'
            AND NOT undone QUALIFY review_id = max(review_id) OVER (PARTITION BY target_id) ORDER BY target_id
    """
    earlier = fetch(db, query, [target_ids, field])
    rows = [{"target_id": name, "field": field, "value": value} for name in target_ids]
    change.edits.before["reviews"], change.edits.after["reviews"] = earlier, rows
    if len(rows) > 1:
        change.summary = f"{len(rows)} events or detections: {field} {_worded(value)}"
    else:
        change.summary = f"{target_ids[0]}: {field} {_worded(value)}"
        change.summary += "".join(f", was {_worded(old['value'])}" for old in earlier if old["value"] is not None)
    members = (
        f"SELECT event_id, list_sort(list(observation_id)) FROM event_members WHERE {among('event_id')} GROUP BY 1"
    )
    observations = dict(db.execute(members, [target_ids]).fetchall())
    solution = f"SELECT event_id, {SOLUTION} FROM meteors WHERE source = 'sposhcat' AND {among('event_id')}"
    is_accepted = observations and (field, value) == ("verdict", "accepted")
    solutions = dict(db.execute(solution, [list(observations)]).fetchall()) if is_accepted else {}
    first_id = scalar(db, "SELECT coalesce(max(review_id), 0) + 1 FROM reviews")
    made = {"made_utc": change.time_utc, "undone": False, "change_id": change.change_id}
    more = (
        {"review_id": number, "observations": observations.get(name), "solution": solutions.get(name)}
        for number, name in enumerate(target_ids, first_id)
    )
    insert(db, "reviews", [row | made | own for row, own in zip(rows, more)])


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
        change_id = latest[0]["change_id"]
        query = "SELECT count(*) FROM reviews JOIN changes USING (change_id) WHERE change_id = ? AND kind = 'review'"
        if typed and (count := scalar(db, query, [change_id])) > 1:
            raise SposhcatError(
                f"{target_id}: was reviewed with {count - 1} others; run `sposhcat undo {change_id}` for all of "
                "them, or review this one anew"
            )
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
