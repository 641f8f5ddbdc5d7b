"""Undo, purge, merge and compare, with what must follow from each."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sposhcat.api.freshness import warn_if_out_of_date
from sposhcat.catalogue import undo as undoing
from sposhcat.catalogue.blocks import rebuild_blocks
from sposhcat.catalogue.changes import Change
from sposhcat.catalogue.edits import Edits
from sposhcat.catalogue.merge import MergeReport, merge
from sposhcat.catalogue.query import plain_sql_errors
from sposhcat.catalogue.rows import Connection, Row
from sposhcat.catalogue.store import Store
from sposhcat.progress import Progress
from sposhcat.showers.selection import Selection

LONGEST_SQL_SUMMARY = 200


def undo(store: Store, change_id: int | None, progress: Progress) -> Row:
    """Undo a change, and return the undo's own row of the history."""
    record, target = undoing.undo(store, change_id)
    edits = Edits.of(target)
    if edits.rows("showers") or any(row["key"].startswith("classify.") for row in edits.rows("settings")):
        from sposhcat.reduce.runner import reclassify

        reclassify(store, progress)
    elif target["kind"] in ("import", "removal", "ingest", "merge"):
        _classify_new(store, progress)
    elif target["kind"] == "correction":
        from sposhcat.api.corrections import refit

        refit(store, progress, record["summary"], edits.rows("corrections"))
    return record


def purge(store: Store, change_ids: Sequence[int] | None, really: bool) -> list[Row]:
    if really:
        return undoing.purge(store, change_ids)
    with store.read() as db:
        return undoing.purgeable(db, change_ids)


def merge_from(store: Store, other: Path, dry_run: bool, progress: Progress) -> MergeReport:
    report = merge(store, other, dry_run)
    if report.added and not dry_run:
        _classify_new(store, progress)
    return report


def diff_with(store: Store, other: Path, campaign: str | None) -> list[Row]:
    from sposhcat.catalogue.diff import diff
    from sposhcat.export.release.comparing import diff_release, is_release

    with store.read() as db, plain_sql_errors():
        selection = Selection(campaign=campaign).resolved(db)
        warn_if_out_of_date(db, selection)
        rows = diff_release(db, other) if is_release(other) else None
    return [
        row for row in (diff(store, other) if rows is None else rows) if selection.campaign in (None, row["campaign"])
    ]


def _classify_new(store: Store, progress: Progress) -> None:
    from sposhcat.reduce.runner import classify_new

    classify_new(store, progress)


@contextmanager
def writing_sql(store: Store, text: str) -> Iterator[Connection]:
    """Open a transaction for a user's own SQL. The history gets its text, but cannot know what it replaced."""
    words = " ".join(text.split())
    shown = words[:LONGEST_SQL_SUMMARY] + "..." * (len(words) > LONGEST_SQL_SUMMARY)
    change = Change(store, "sql", f"sql --write, which cannot be undone: {shown}")
    change.edits.after["sql"] = [{"text": text}]
    with change.writing() as db:
        yield db
        db.execute("RESET search_path; UPDATE settled_days SET inputs = NULL")  # Any table may have changed.
        if "frames" in text.lower() or "station_setups" in text.lower():
            rebuild_blocks(db)
