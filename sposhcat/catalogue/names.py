"""What a person means by a shower's name or by a shortened id."""

import difflib
import unicodedata

from sposhcat.catalogue.rows import Connection, Row, fetch, scalar
from sposhcat.errors import SposhcatError

MOST_OFFERED = 6
_EVENT_IDS = "SELECT event_id AS id FROM events UNION ALL SELECT event_id FROM imported_meteors"
_DETECTION_IDS = "SELECT detection_id AS id FROM trails"
_SHOWERS = """
    SELECT code, name, iau_number FROM showers
    UNION ALL SELECT DISTINCT shower_override, NULL, NULL FROM curation WHERE shower_override != ''
"""
"""A code that a review gave stays usable after its shower has left the list."""


def shower_code(db: Connection, typed: str) -> str:
    """Return the code of the shower that has this code, name or IAU number."""
    if (code := find_shower(db, typed)) is None:
        raise SposhcatError(f"{typed}: no shower has this code or name; {shower_advice(db, typed)}")
    return code


def find_shower(db: Connection, typed: str) -> str | None:
    listed = fetch(db, _SHOWERS)
    if any(row["code"] == typed.strip().upper() for row in listed):
        return typed.strip().upper()
    named = {row["code"] for row in listed if _bare(typed) in {_bare(row["name"]), _bare(row["iau_number"])} - {""}}
    return named.pop() if len(named) == 1 else None


def shower_advice(db: Connection, typed: str) -> str:
    listed = fetch(db, _SHOWERS)
    bare = _bare(typed)

    def likeness(row: Row) -> float:
        texts = _bare(row["name"]), _bare(row["code"])
        within = len(bare) > 3 and bare in texts[0]
        return max(0.8 * within, *(difflib.SequenceMatcher(None, bare[:80], text).ratio() for text in texts))

    near = [row for row in sorted(listed, key=likeness, reverse=True)[:MOST_OFFERED] if likeness(row) > 0.6]
    near = [row for row in near if likeness(row) > likeness(near[0]) - 0.1]
    offers = ", ".join(row["code"] + f" ({row['name']})" * bool(row["name"]) for row in near)
    return f"the nearest: {offers}. " * bool(near) + f"{'See' if near else 'see'} `sposhcat showers list`"


def _bare(name: object) -> str:
    """Strip a name of case, accents, punctuation and a plural's s. Aquariids are often spelt with one i."""
    letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", str(name or "")).casefold()))
    return letters.replace("ii", "i").removesuffix("s").lstrip("0")


def event_id_of(db: Connection, typed: str) -> str:
    if (found := find_id(db, typed)) is None:
        raise SposhcatError(f"{typed}: no event has this id; see SELECT event_id FROM meteors")
    return found


def find_id(db: Connection, typed: str, with_detections: bool = False) -> str | None:
    """Return the whole id that begins or ends with the typed text, or None. Text that fits several is refused."""
    return _completed(db, typed, _EVENT_IDS + f" UNION ALL {_DETECTION_IDS}" * with_detections)


def observation_id_of(db: Connection, typed: str) -> str:
    if (found := _completed(db, typed, f"{_DETECTION_IDS} UNION ALL SELECT track_id FROM tracks")) is None:
        raise SposhcatError(f"{typed}: no detection or track has this id; `sposhcat show EVENT` lists an event's")
    return found


def _completed(db: Connection, typed: str, ids: str) -> str | None:
    typed = typed.strip()
    if not typed or scalar(db, f"SELECT count(*) FROM ({ids}) WHERE id = ?", [typed]):
        return typed or None
    query = f"SELECT count(*), min(id, {MOST_OFFERED}) FROM ({ids}) WHERE starts_with(id, $1) OR ends_with(id, $1)"
    ((count, first),) = db.execute(query, [typed]).fetchall()
    if count > 1:
        more = ", ..." * (count > len(first))
        raise SposhcatError(f"{typed}: {count} ids begin or end so ({', '.join(first)}{more}); give more of it")
    return str(first[0]) if count else None
