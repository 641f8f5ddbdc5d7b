"""A person's verdicts, shower overrides and notes. They are only ever added to, so each can be undone."""

from sposhcat.catalogue.names import find_id, shower_code
from sposhcat.catalogue.rows import Connection, Row, fetch, now_utc, scalar
from sposhcat.errors import SposhcatError

SPORADIC = ""
LOST_REVIEWS = """
    SELECT * FROM curation
    WHERE coalesce(verdict, shower_override, notes) IS NOT NULL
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


def review(db: Connection, typed_id: str, field: str, value: str | None) -> str:
    """Review the event or detection whose id begins or ends with `typed_id`, and return its whole id."""
    target_id = find_id(db, typed_id, with_detections=True) or typed_id
    add_review(db, target_id, field, value)
    return target_id


def add_review(db: Connection, target_id: str, field: str, value: str | None) -> int:
    """Store a review and return its id. A value of None withdraws a verdict or a shower."""
    is_event = any(_exists(db, table, "event_id", target_id) for table in ("events", "imported_meteors"))
    if not is_event and not _exists(db, "trails", "detection_id", target_id):
        raise SposhcatError(f"{target_id}: no event or detection has this id; see `meteors` and `detections`")
    if field == "shower":
        value = _shower_code(db, target_id, value, is_event)
    elif field == "verdict" and value not in ("accepted", "rejected", None):
        raise SposhcatError(f"{value!r} is no verdict; give accepted or rejected")
    elif field == "note" and not (value or "").strip():
        raise SposhcatError("the note is empty; give it some text")
    review_id = scalar(db, "SELECT coalesce(max(review_id), 0) + 1 FROM reviews")
    members = "SELECT list(observation_id ORDER BY observation_id) FROM event_members WHERE event_id = $2"
    db.execute(
        f"INSERT INTO reviews VALUES ($1, $2, $3, $4, $5, false, ({members}))",
        [review_id, target_id, field, value, now_utc()],
    )
    return int(review_id)


def undo_review(db: Connection, target_id: str | None = None) -> Row:
    """Undo the latest review, of one target or of any, and return it. The id may be shortened."""
    if target_id:
        target_id = find_id(db, target_id, with_detections=True) or target_id
    latest = fetch(
        db,
        "SELECT * FROM reviews WHERE NOT undone AND target_id = coalesce(?, target_id) ORDER BY review_id DESC LIMIT 1",
        [target_id],
    )
    if not latest:
        raise SposhcatError("there is no review to undo")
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
