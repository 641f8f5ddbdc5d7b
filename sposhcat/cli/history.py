"""Commands on the archive's past and on other catalogues: history, undo, purge, merge and diff."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sposhcat.cli.terminal import (
    BRIEF,
    FormatOption,
    OutputFormat,
    Yes,
    catalogue,
    confirmed,
    group,
    option,
    say,
    show,
    suggest,
)
from sposhcat.errors import SposhcatError

if TYPE_CHECKING:
    from sposhcat.catalogue.rows import Row

app = group()
Other = Annotated[
    Path,
    typer.Argument(metavar="OTHER", help="A catalogue, a backup or a dump, of any format; for diff, also a release."),
]


@app.command()
def history(
    last: Annotated[int | None, typer.Option(min=1, metavar="N", help="Only the last N changes.")] = None,
    style: FormatOption = OutputFormat.table,
) -> None:
    """List the changes that people made, oldest first. JSON and CSV have the values before and after."""
    if style == "csv":
        query = "FROM (FROM history ORDER BY change_id DESC LIMIT ?) ORDER BY change_id"
        return show(catalogue().sql(query, [last]), style)
    rows = catalogue().history(last)
    show(list(map(_brief_change, rows)) if style in BRIEF else rows, style)
    return None if rows else say("no change has been made yet")


def _brief_change(row: "Row") -> "Row":
    marks = {"undone": row["undone"], "purged": row["is_purged"], f"from merge {row['merged_by']}": row["merged_by"]}
    summary = "".join(f"[{mark}] " for mark, is_so in marks.items() if is_so) + row["summary"]
    return {
        "id": row["change_id"],
        "time_utc": f"{row['time_utc']:%Y-%m-%d %H:%M}",
        "author": row["author"],
        "summary": summary,
    }


@app.command()
def undo(
    change_id: Annotated[
        int | None, typer.Argument(help="Its id in `history`; else the latest that is in force.")
    ] = None,
) -> None:
    """Take a change back. Undoing an undo makes the change again."""
    record = catalogue().undo(change_id)
    verb, _, summary = record["summary"].partition(": ")
    say(f"{verb} change {record['undoes']}: {summary}")
    reduce = "; `sposhcat reduce` redoes what depends on it" * bool(catalogue().out_of_date())
    say(f"`sposhcat undo {record['change_id']}` reverses this{reduce}")


@app.command()
def purge(
    change_ids: Annotated[
        list[int] | None, typer.Argument(metavar="[CHANGE_ID]...", help="Only these changes' rows; else all.")
    ] = None,
    yes: Yes = False,
) -> None:
    """Delete removed rows for good, after listing them. Their removal can then no longer be undone."""
    if not (rows := catalogue().purge(change_ids or None)):
        return say("no removed rows are kept")
    show(
        [
            {"id": row["change_id"], "rows": row["n_rows"], "summary": "[undone] " * row["undone"] + row["summary"]}
            for row in rows
        ]
    )
    if not confirmed("Delete their rows for good?", yes):
        return say("nothing was purged; add --yes to do it")
    catalogue().purge([row["change_id"] for row in rows], really=True)
    return say("purged; the file uses the space again, and a backup is smaller")


@app.command()
def merge(
    other: Other,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what it would add; store nothing.")] = False,
) -> None:
    """Take another catalogue into this one, with its results, reviews and history. It needs no raw frames."""
    from sposhcat.catalogue.changes import worded_counts
    from sposhcat.catalogue.merge import MergeConflictError

    try:
        report = catalogue().merge(other, dry_run=dry_run)
        conflicts = report.conflicts
    except MergeConflictError as error:
        conflicts = error.conflicts
    for line in conflicts:
        say(f"conflict: {line}")
    if conflicts:
        raise SposhcatError(f"{other}: nothing was merged; settle each conflict, and merge again")
    for line in report.notes:
        say(f"note: {line}")
    counts = worded_counts(report.added)
    say(f"{'would add' if dry_run else 'added'} {counts}" if counts else f"{other} holds nothing new")
    if counts and not dry_run:
        suggest("reduce")


@app.command()
def diff(
    other: Other,
    campaign: Annotated[str | None, option("NAME", "Only this campaign.")] = None,
    style: FormatOption = OutputFormat.table,
) -> None:
    """List the events that were added, removed or changed since a backup, with how far they moved and why."""
    rows = catalogue().diff(other, campaign)
    show(list(map(_brief_difference, rows)) if style in BRIEF else rows, style)
    counts = Counter(row["change"] for row in rows)
    far = sum((row["shift_sigma"] or 0) > 1 for row in rows)
    summary = f"{counts['added']} added, {counts['removed']} removed, {counts['changed']} changed"
    say(f"{summary}; {far} moved by more than their errors" if rows else "no event differs")


def _brief_difference(row: "Row") -> "Row":
    none = {"quality": "none", "shower": "sporadic", "verdict": "no verdict"}
    pairs = ((row[f"{name}_before"] or none[name], row[f"{name}_after"] or none[name]) for name in none)
    turns = ", ".join(
        f"{before} -> {after}" for before, after in pairs if before != after and row["change"] == "changed"
    )
    shift = None if row["shift_sigma"] is None else round(row["shift_sigma"], 2)
    return {
        "event_id": row["event_id"],
        "change": row["change"],
        "sigmas": shift,
        "became": turns,
        "likely cause": row["cause"],
    }
