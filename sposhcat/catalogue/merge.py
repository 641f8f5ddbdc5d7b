"""Take another catalogue into this one, in one transaction. No raw frame is needed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from sposhcat.catalogue import migrate, places
from sposhcat.catalogue.adoption import adopt
from sposhcat.catalogue.changes import Change, worded_counts
from sposhcat.catalogue.edits import CURATED_KEYS
from sposhcat.catalogue.merge_conflicts import CORRECTIONS_IN, RIVAL_REVIEWS, SAME_REVIEW, conflicts
from sposhcat.catalogue.others import beside
from sposhcat.catalogue.ownership import KEYS
from sposhcat.catalogue.rows import Connection, copy_rows, scalar, temporary
from sposhcat.catalogue.settings import defaults, read_settings
from sposhcat.catalogue.store import Store
from sposhcat.catalogue.undo import follow_merged_undos
from sposhcat.errors import SposhcatError
from sposhcat.files import storable

_STANDING = "coalesce(merged_by, 0) NOT IN (SELECT change_id FROM {0}history WHERE kind = 'merge' AND undone)"
"""The changes that came with a merge which was undone count as never having come."""
_ALIASES = """
    SELECT theirs.event_id AS their_id, min(ours.event_id) AS our_id
    FROM other.event_members theirs JOIN event_members ours USING (observation_id)
    WHERE theirs.event_id NOT IN (SELECT event_id FROM events)
    GROUP BY theirs.event_id HAVING count(DISTINCT ours.station) > 1 AND count(DISTINCT ours.event_id) = 1
"""
"""One meteor can have two ids, if the catalogues first paired it from different observations."""
_NEW_IMPORTS = """(
    FROM other.imported_meteors theirs WHERE NOT EXISTS (
        FROM imported_meteors ours
        WHERE upper(ours.published_id) = upper(theirs.published_id) AND abs(epoch(ours.time_utc - theirs.time_utc)) < 10
    )
)"""


@dataclass
class MergeReport:
    """What a merge added, or what stopped it."""

    added: dict[str, int] = field(default_factory=dict)
    """The number of new stations, frames, tracks, events, reviews and so on. Those with none are left out."""
    conflicts: list[str] = field(default_factory=list)
    """A line each, with its remedy. If there is any, nothing was merged."""
    notes: list[str] = field(default_factory=list)
    """A line for each thing that stays as this catalogue has it."""


class MergeConflictError(SposhcatError):
    """Two catalogues contradict each other. `conflicts` has a line for each contradiction."""

    def __init__(self, other: Path, lines: list[str]) -> None:
        count = f"{len(lines)} conflicts" if len(lines) > 1 else "a conflict"
        super().__init__(f"{other}: nothing was merged, because of {count}: {lines[0]}")
        self.conflicts = lines


def merge(store: Store, other: Path, dry_run: bool) -> MergeReport:
    """Merge a catalogue or a dump. A dry run does all the work, and then rolls it back."""
    change, name = Change(store, "merge"), storable(other)
    with store.job(), beside(store, other, read_only=False) as db, store.transaction(db, keep=not dry_run):
        _list_reviews(db)
        report = MergeReport(conflicts=conflicts(db, name))
        if report.conflicts and dry_run:
            return report
        if report.conflicts:
            raise MergeConflictError(other, report.conflicts)
        with change.recording(db, *CURATED_KEYS):
            n_changes = _merge_history(db, change)
            added = _merge_curated(db) | _merge_observed(db, change, other)
            added |= {"reviews": _merge_reviews(db, change), "corrections": _merge_corrections(db, change)}
            report.added = {
                what: count for what, count in (added | {"changes of the history": n_changes}).items() if count
            }
            change.has_effect = bool(report.added)
            change.summary = f"merged {name}: {worded_counts(report.added)}"
        report.notes = list(_notes(db))
    return report


def _list_reviews(db: Connection) -> None:
    temporary(db, "aliases", _ALIASES)
    for name, prefix in (("our_reviews", ""), ("their_reviews", "other.")):
        fallen = f"SELECT change_id FROM {prefix}changes WHERE NOT ({_STANDING.format(prefix)})"
        rows = f"(FROM {prefix}reviews WHERE coalesce(change_id, 0) NOT IN ({fallen})) r"
        renamed = "SELECT r.* REPLACE (coalesce(our_id, target_id) AS target_id)"
        temporary(db, name, f"{renamed} FROM {rows} LEFT JOIN aliases ON their_id = target_id")


def _merge_history(db: Connection, change: Change) -> int:
    """Number the other's new changes on from ours, and the merge itself after them."""
    query = f"""
        SELECT theirs.change_id AS their_id, ours.change_id IS NULL AS is_new,
            is_new OR ours.merged_by IS NOT NULL OR kind = 'review' AS follows_there,
            coalesce(ours.change_id, {change.change_id - 1} + count_if(is_new) OVER (ORDER BY their_id)) AS our_id
        FROM (FROM other.changes WHERE {_STANDING.format("other.")}) theirs LEFT JOIN (
            SELECT DISTINCT ON (time_utc, kind, summary) * FROM changes WHERE {_STANDING.format("")} ORDER BY change_id
        ) ours USING (time_utc, kind, summary)
    """
    temporary(db, "change_ids", query)
    change.change_id += scalar(db, "SELECT count(*) FROM change_ids WHERE is_new")
    # An undo that was made there cannot take back a value that was set here. It does take back a review.
    rows = f"""(
        SELECT c.* REPLACE (own.our_id AS change_id, target.our_id AS undoes, {change.change_id} AS merged_by)
        FROM other.changes c JOIN change_ids own ON own.their_id = change_id AND own.is_new
        LEFT JOIN change_ids target ON target.their_id = undoes AND target.follows_there
    )"""
    return copy_rows(db, "changes", rows)


def _merge_curated(db: Connection) -> dict[str, int]:
    n_stations = temporary(
        db, "new_stations", "SELECT station FROM other.station_setups EXCEPT SELECT name FROM stations"
    )
    copy_rows(db, "station_setups", "(FROM other.station_setups WHERE station IN (FROM new_stations))")
    copy_rows(db, "masks", "other.masks", "OR IGNORE")
    return {
        "stations": n_stations,
        "settings": copy_rows(db, "settings", "other.settings", "OR IGNORE") if _is_unused(db) else 0,
        "showers": copy_rows(db, "showers", "(FROM other.showers WHERE origin = 'user')", "OR IGNORE"),
        "campaigns": copy_rows(db, "campaigns", "other.campaigns", "OR IGNORE"),
        "observing times": copy_rows(db, "observing_times", "other.observing_times", "OR IGNORE"),
    }


def _is_unused(db: Connection) -> bool:
    """Tell whether the catalogue has no results of its own that the other's settings and stars could change."""
    return not scalar(db, "SELECT EXISTS (FROM frames) OR EXISTS (FROM tracks) OR EXISTS (FROM imported_meteors)")


def _merge_observed(db: Connection, change: Change, other: Path) -> dict[str, int]:
    query = """
        SELECT theirs.* REPLACE (coalesce(ours.run_id, (SELECT coalesce(max(run_id), 0) FROM runs)
            + count_if(ours.run_id IS NULL) OVER (ORDER BY theirs.run_id)) AS run_id), theirs.run_id AS their_id
        FROM other.runs theirs LEFT JOIN (SELECT started_utc, min(run_id) AS run_id FROM runs GROUP BY 1) ours
            USING (started_utc)
    """
    temporary(db, "their_runs", query)
    copy_rows(db, "runs", "their_runs", "OR IGNORE")
    takes_stars = _is_unused(db) and not scalar(db, "SELECT count(*) FROM stars")
    special = {
        "imported_meteors": _NEW_IMPORTS,
        "stars": f"(FROM other.stars WHERE {takes_stars})",
        "work": """(
            SELECT w.* REPLACE (coalesce(r.run_id, 0) AS run_id)
            FROM other.work w LEFT JOIN their_runs r ON their_id = w.run_id
        )""",
    }
    counts = adopt(db, lambda table: special.get(table, f"other.{table}"))
    for table in KEYS:
        change.note_added(db, table, f"FROM new_{table}")
    query = """
        SELECT station FROM frames WHERE frame_id IN (FROM new_frames)
        UNION SELECT station FROM tracks WHERE track_id IN (FROM new_tracks)
    """
    change.stations |= {name for (name,) in db.execute(query).fetchall()}
    counts["detections"] = scalar(db, "SELECT count(*) FROM new_detections")
    if counts["frames"]:
        copy_rows(db, "open_nights", "other.open_nights", "OR IGNORE")
    copy_rows(db, "detection_names", "(FROM other.detection_names ANTI JOIN detection_names USING (detection_id))")
    names = "(FROM other.event_names WHERE event_id NOT IN (SELECT their_id FROM aliases))"
    copy_rows(db, "event_names", names, "OR IGNORE")
    copy_rows(db, "planted_meteors", "(FROM other.planted_meteors ANTI JOIN planted_meteors USING (shower, network))")
    new_frames, home = "(FROM frames WHERE frame_id IN (FROM new_frames))", scalar(db, "SELECT folder FROM other.home")
    places.point_at(db, places.moved_along(db, new_frames, home, other.resolve()))
    return {what.replace("_", " "): count for what, count in counts.items()}


def _merge_reviews(db: Connection, change: Change) -> int:
    temporary(db, "upheld", f"SELECT review_id FROM ({RIVAL_REVIEWS})")
    last_id = "(SELECT coalesce(max(review_id), 0) FROM reviews)"
    rows = f"""(
        SELECT r.* REPLACE (
            {last_id} + row_number() OVER (ORDER BY review_id) AS review_id,
            coalesce(our_id, {change.change_id}) AS change_id
        )
        FROM (FROM their_reviews ANTI JOIN our_reviews USING ({SAME_REVIEW})) r
        LEFT JOIN change_ids ON their_id = change_id
    )"""
    count = copy_rows(db, "reviews", rows)
    # A verdict that was given and withdrawn there must not hide ours, which therefore goes after it.
    db.execute(f"UPDATE reviews SET review_id = review_id + {last_id} WHERE review_id IN (FROM upheld)")
    follow_merged_undos(db, change.change_id)
    return count


def _merge_corrections(db: Connection, change: Change) -> int:
    """Let each correction come or go as the other's new changes have it. One that was withdrawn here stays so."""
    changes = f"(FROM changes WHERE merged_by = {change.change_id})"
    is_touched = f"correction_id IN ({CORRECTIONS_IN.format(changes)})"
    is_withdrawn = "correction_id NOT IN (SELECT correction_id FROM other.corrections)"
    db.execute(f"DELETE FROM corrections WHERE {is_touched} AND {is_withdrawn}")
    known = CORRECTIONS_IN.format(
        f"(FROM changes WHERE {_STANDING.format('')} AND kind NOT IN ('merge', 'undo', 'redo'))"
    )
    rows = f"(FROM other.corrections WHERE {is_touched} OR correction_id NOT IN ({known}))"
    return copy_rows(db, "corrections", rows, "OR IGNORE")


def _notes(db: Connection) -> Iterator[str]:
    ours, theirs = read_settings(db), read_settings(db, "other.settings")
    for key in (key for key in defaults() if ours[key] != theirs[key]):
        yield f"{key} is {theirs[key]:g} there and stays {ours[key]:g} here, so `reduce` redoes what depends on it"
    if scalar(db, "SELECT EXISTS (FROM other.stars ANTI JOIN stars USING (star_id))"):
        yield "it was calibrated on other stars, so `reduce` calibrates its nights again on those of this catalogue"
    for their_id, our_id in db.execute("FROM aliases ORDER BY ALL").fetchall():
        yield f"its event {their_id} is {our_id} here, which keeps that id and takes its reviews"
    query = (
        "SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = 'other' AND schema_name != 'removed'"
    )
    ours_too = migrate.own_names()
    if own := [name for schema, name in db.execute(query).fetchall() if schema != "main" or name not in ours_too]:
        yield f"its user's own tables were left there: {', '.join(sorted(own))}"
