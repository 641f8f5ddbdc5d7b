"""Take a change back, make it again, or give up the rows that would allow either.

An undo and a redo are the same swap: the rows that the change put in go to the schema `removed`, and those that lie
there come back.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from sposhcat.catalogue import adoption, removal
from sposhcat.catalogue.blocks import refresh_blocks
from sposhcat.catalogue.changes import Change, removed_tables
from sposhcat.catalogue.edits import Edits, apply_edits, can_apply
from sposhcat.catalogue.ownership import DEPENDENTS, KEYS
from sposhcat.catalogue.rows import Connection, Row, fetch, quoted, scalar
from sposhcat.catalogue.store import Store
from sposhcat.errors import SposhcatError

RECORDS = "undo", "redo", "purge"
"""These kinds of change only act on others, and a plain `undo` passes over them."""
_BESIDE_A_JOB = "review", "setting", "shower", "observing time", "campaign", "correction"
"""These can be made and undone while `reduce` or `ingest` runs."""
_HOLDER = "SELECT max(change_id) FROM changes WHERE change_id = $1 OR (undoes = $1 AND merged_by IS NULL)"
"""A change's removed rows lie under its own id, or under that of its latest undo or redo."""


def undo(store: Store, change_id: int | None) -> tuple[Row, Row]:
    """Undo a change, by default the latest that is in force. Undoing an undo makes its change again.

    Returns the rows of `history` for the undo itself, and for the change.
    """
    with store.read() as db:
        chosen = _chosen(db, change_id)
        kind = _row(db, chosen["undoes"] or chosen["change_id"])["kind"]
    is_small = kind in _BESIDE_A_JOB
    with nullcontext() if is_small else store.job(), store.write() if is_small else store.write_much() as db:
        return undo_in(db, store, chosen["change_id"])


def undo_in(db: Connection, store: Store, change_id: int) -> tuple[Row, Row]:
    """Undo a change inside an open transaction."""
    target = _target(db, _row(db, change_id))
    edits = Edits.of(target) if target["undone"] else Edits.of(target).reversed()
    _refuse_if_in_the_way(db, target, edits)
    kind, verb = ("redo", "redid") if target["undone"] else ("undo", "undid")
    record = Change(store, kind, f"{verb}: {target['summary']}")
    record.undoes, record.edits, record.has_effect = target["change_id"], edits, True
    with record.recording(db):
        if target["kind"] != "review":
            _swap(db, record, target)
    _follow_history(db, "$1 IN (change_id, merged_by)", target["change_id"])
    if target["kind"] == "merge":
        follow_merged_undos(db, target["change_id"])
    return _row(db, record.change_id), _row(db, target["change_id"])


def follow_merged_undos(db: Connection, merge_id: int) -> None:
    """Bring up to date the reviews that the undos and redos of a merged catalogue act on."""
    _follow_history(db, "change_id IN (SELECT undoes FROM changes WHERE merged_by = $1)", merge_id)


def _follow_history(db: Connection, condition: str, change_id: int) -> None:
    """Mark the reviews of some changes as undone or in force, as the history has them."""
    changes = f"SELECT change_id, undone FROM history WHERE {condition}"
    statement = f"UPDATE reviews r SET undone = h.undone FROM ({changes}) h WHERE r.change_id = h.change_id"
    db.execute(f"{statement} AND r.undone != h.undone", [change_id])


def _row(db: Connection, change_id: int) -> Row:
    if not (rows := fetch(db, "FROM history WHERE change_id = ?", [change_id])):
        raise SposhcatError(f"{change_id}: no change has this id; `sposhcat history` lists them")
    return rows[0]


def _chosen(db: Connection, change_id: int | None) -> Row:
    query = f"SELECT max(change_id) FROM history WHERE NOT undone AND merged_by IS NULL AND kind NOT IN {RECORDS}"
    if change_id is None and (change_id := scalar(db, query)) is None:
        raise SposhcatError("there is no change to undo")
    return _row(db, change_id)


def _named(change: Row) -> str:
    return f"change {change['change_id']} ({change['summary']})"


def _target(db: Connection, chosen: Row) -> Row:
    """Return the change whose state is to turn, or refuse one that cannot."""
    target = _row(db, chosen["undoes"]) if chosen["undoes"] else chosen
    if target["merged_by"] and (target["kind"] != "review" or _row(db, target["merged_by"])["undone"]):
        raise SposhcatError(
            f"{_named(target)} was made in another catalogue; it comes and goes with merge {target['merged_by']}"
        )
    if target["undone"] != (chosen["kind"] == "undo"):
        holder = scalar(db, "SELECT max(change_id) FROM changes WHERE undoes = ?", [target["change_id"]])
        again = f"; `sposhcat undo {holder}` makes it again" * target["undone"]
        raise SposhcatError(f"{_named(chosen)} has been undone already{again}")
    if target["kind"] in ("sql", "purge") or target["is_purged"]:
        why = "its rows were purged" if target["is_purged"] else "it kept no earlier values"
        raise SposhcatError(
            f"{_named(target)} cannot be {'made again' if target['undone'] else 'undone'}, since {why}; "
            "go back to a backup, or name another change from `sposhcat history`"
        )
    return target


def _refuse_if_in_the_way(db: Connection, target: Row, edits: Edits) -> None:
    verb = "made again" if target["undone"] else "undone"
    if later := (_later_reviews(db, target) if target["kind"] == "review" else _later_changes(db, target, edits)):
        more = f", and so are {len(later) - 1} more" * (len(later) > 1)
        raise SposhcatError(
            f"{_named(target)} cannot be {verb}: {_named(later[-1])} is in the way{more}; "
            f"run `sposhcat undo {later[-1]['change_id']}` first"
        )
    if not can_apply(db, edits):
        raise _altered(db, target, "its values are no longer as it left them")


def _altered(db: Connection, target: Row, how: str) -> SposhcatError:
    """Refuse a change whose rows differ from what the history expects, and name the likeliest cause."""
    query = "FROM history WHERE change_id > ? AND merged_by IS NULL AND kind IN ? ORDER BY kind = 'sql', change_id"
    later = fetch(db, query, [target["change_id"], ["sql", "undo", "ingest", "merge"]])
    cause = f", perhaps through {_named(later[-1])}" if later else ""
    return SposhcatError(f"{_named(target)} cannot be reversed: {how}{cause}; make the change that you want by hand")


def _later_reviews(db: Connection, target: Row) -> list[Row]:
    query = """
        FROM history WHERE change_id IN (
            SELECT later.change_id FROM reviews own JOIN reviews later USING (target_id, field)
            WHERE own.change_id = ? AND later.review_id > own.review_id AND field != 'note' AND NOT later.undone
        ) ORDER BY change_id
    """
    return fetch(db, query, [target["change_id"]])


def _later_changes(db: Connection, target: Row, edits: Edits) -> list[Row]:
    """Return the later changes in force that set the same values or rows, or that need or remove the same station."""
    query = f"""
        SELECT *, change_id IN (
            SELECT later.change_id FROM changed_keys own JOIN changed_keys later USING (table_name, key)
            WHERE own.change_id = $1 AND later.change_id > $1
        ) AS shares_rows
        FROM history WHERE change_id > $1 AND NOT undone AND merged_by IS NULL AND kind NOT IN {("review", *RECORDS)}
        ORDER BY change_id
    """
    claims = list(edits.claims())

    def is_in_the_way(later: Row) -> bool:
        theirs = Edits.of(later)
        return bool(
            later["shares_rows"]
            or edits.whole_stations().intersection(later["stations"] or ())
            or theirs.whole_stations().intersection(target["stations"] or ())
            or any(claim.overlaps(other) for other in theirs.claims() for claim in claims)
        )

    return list(filter(is_in_the_way, fetch(db, query, [target["change_id"]])))


def _swap(db: Connection, record: Change, target: Row) -> None:
    change_id = target["change_id"]
    holder, twins = scalar(db, _HOLDER, [change_id]), removed_tables(db)

    def keys(table: str, is_removed: bool = False) -> str:
        chosen = f"change_id = {change_id} AND table_name = '{table}' AND is_removed = {is_removed}"
        return f"SELECT key FROM changed_keys WHERE {chosen}"

    def offered(table: str) -> str:
        return f"(FROM removed.{table} WHERE removed_by = {holder})" if table in twins else f"(FROM {table} LIMIT 0)"

    # A frame that only got another time keeps its results.
    removal.mark(db, f"{keys('frames')} EXCEPT {keys('frames', True)}", keys("tracks"))
    removal.take_out_marked(db, record)
    spans = _spans(db, keys("frames"))
    for table, key in KEYS.items():
        for name in (table, *DEPENDENTS.get(table, ())):
            record.take_out(db, name, f"{key} IN ({keys(table)})")
    apply_edits(db, record.edits)
    if clashes := adoption.same_start(db, offered):
        raise _altered(db, target, f"{clashes[0][3]} has taken the place of {clashes[0][2]}")
    adoption.adopt(db, offered)
    for span in spans:
        refresh_blocks(db, *span)
    observed = " UNION ".join(f"SELECT station FROM {table}" for table in ("frames", "tracks", "observing_times"))
    if lacking := scalar(db, f"FROM ({observed}) EXCEPT SELECT station FROM station_setups"):
        raise _altered(db, target, f"observations of {lacking} would be left without their station")
    _delete_removed(db, [holder])
    db.execute("UPDATE changed_keys SET is_removed = NOT is_removed WHERE change_id = ?", [change_id])


def _spans(db: Connection, frames: str) -> list[tuple[Any, ...]]:
    query = f"SELECT station, min(start_utc), max(start_utc) FROM frames WHERE frame_id IN ({frames}) GROUP BY 1"
    return db.execute(query).fetchall()


def _delete_removed(db: Connection, holders: Sequence[int]) -> None:
    for table in removed_tables(db):
        db.execute(f"DELETE FROM removed.{quoted(table)} WHERE removed_by IN (SELECT unnest(?::INTEGER[]))", [holders])


def purgeable(db: Connection, change_ids: Sequence[int] | None) -> list[Row]:
    """Return the changes, or those among some, that keep removed rows. Each has `n_rows` of observed rows."""
    ids = None if change_ids is None else [(row := _row(db, n))["undoes"] or row["change_id"] for n in change_ids]
    query = """
        SELECT change_id, time_utc, summary, undone, n_rows FROM history
        JOIN (SELECT change_id, count(*) AS n_rows FROM changed_keys WHERE is_removed GROUP BY 1) USING (change_id)
        WHERE NOT is_purged AND coalesce(list_contains(?::INTEGER[], change_id), true) ORDER BY change_id
    """
    rows = fetch(db, query, [ids])
    for change_id in sorted(set(ids or ()) - {row["change_id"] for row in rows}):
        raise SposhcatError(
            f"{_named(_row(db, change_id))} keeps no removed rows; `sposhcat purge` lists those that do"
        )
    return rows


def purge(store: Store, change_ids: Sequence[int] | None) -> list[Row]:
    """Delete for good the rows that some changes took out, and return those changes."""
    record = Change(store, "purge")
    with store.job(), record.writing() as db:
        rows = purgeable(db, change_ids)
        ids = [row["change_id"] for row in rows]
        _delete_removed(db, [scalar(db, _HOLDER, [change_id]) for change_id in ids])
        db.execute("UPDATE changes SET is_purged = true WHERE change_id IN (SELECT unnest(?::INTEGER[]))", [ids])
        record.summary, record.has_effect = f"purged the removed rows of change {', '.join(map(str, ids))}", bool(ids)
    return rows
